"""True errors, integrated without the estimators and without `igaframe.integration`.

Splines are evaluated by SciPy from their knots and coefficients, the map by `Patch.evaluate`,
and formulas and their gradients by SymPy.
"""

from dataclasses import dataclass, field
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy
from scipy.interpolate import BSpline, NdBSpline

import igaframe as iga
from igaframe.geometry.axis import about_axis

COORDINATES = sympy.symbols("x y z", real=True)
POINTS_AT_ONCE = 100_000
MOST_BOXES = 20_000  # to subdivide in one round, beyond the number of cells


@cache
def formula(text, dim, derivative=None):
    """A function of points (d, ...) from one of our own formulas, or its derivative."""
    expression = sympy.sympify(text, locals={symbol.name: symbol for symbol in COORDINATES})
    if derivative is not None:
        expression = expression.diff(COORDINATES[derivative])
    function = sympy.lambdify(COORDINATES[:dim], expression, "numpy")
    return lambda x: function(*x) + np.zeros(x.shape[1:])


class Sample(NamedTuple):
    """A field at points (d, boxes, q) of a patch, or of its side `face`, with their weights."""

    patch: int
    face: int | None
    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    dx: np.ndarray


def _bsplines(line, member, level, index, points):
    """Values and derivatives (2, boxes, q, p + 1) of the B-splines on each box's cell."""
    found = np.empty((2, *points.shape, line.degree + 1))
    cells, group = np.unique(np.column_stack([level, index]), axis=0, return_inverse=True)
    for number, knots in enumerate(line.window(*cells.T.copy(), member)):
        splines = BSpline.construct_fast(knots, np.eye(line.degree + 1), line.degree)
        chosen = group.ravel() == number
        found[:, chosen] = splines(points[chosen]), splines(points[chosen], 1)
    return found


def _spline(v, patch, cells, lines):
    """The value and the parametric gradient (1 + d, boxes * q) on the tensor points `lines`."""
    [(block, start)] = v.basis.space.components(patch)
    active = v.basis.mesh.cells[cells]
    local = v.spline.local[start + block.functions[block.rows(cells)]]
    factors = [
        _bsplines(axis.line, block.member(patch), active.level, active.index[:, k], lines[k])
        for k, axis in enumerate(block.axes)
    ]
    found = []
    for direction in range(-1, len(lines)):
        values = local
        for k, factor in enumerate(factors):
            values = values.reshape(len(cells), factor.shape[-1], -1)
            values = (factor[int(k == direction)] @ values).transpose(0, 2, 1)
        found.append(values.ravel())
    return np.array(found)


def sample(v, patch, face, cells, lower, upper, count):
    """`v` at `count` Gauss points per direction in boxes (d, n) that lie in its `cells`."""
    geometry, dim = v.basis.domain.patches[patch], len(lower)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    rules = [((nodes + 1) / 2, weights / 2)] * dim
    width = upper - lower
    if face is not None:
        rules[face // 2], width[face // 2] = (np.zeros(1), np.ones(1)), 1.0
    fractions = np.array(list(product(*(points for points, _ in rules)))).T
    parameters = (lower[..., None] + width[..., None] * fractions[:, None]).reshape(dim, -1)
    lines = [lower[k, :, None] + width[k, :, None] * rules[k][0] for k in range(dim)]
    spline = _spline(v, patch, cells, lines)
    if v.basis.space.mapping == "rational" and geometry.weights is not None:
        weight = NdBSpline(geometry.knots, geometry.weights, geometry.degrees)
        spline /= weight(parameters.T)
        for k, order in enumerate(np.eye(dim, dtype=int)):
            spline[1 + k] -= spline[0] * weight(parameters.T, nu=order) / weight(parameters.T)
    x, jacobian = geometry.evaluate(parameters)
    columns = list(jacobian.transpose(1, 0, 2))
    if dim == 2:
        cofactors = np.array([columns[1][::-1] * [[1], [-1]], columns[0][::-1] * [[-1], [1]]])
    else:
        cofactors = np.array([np.cross(columns[k - 2], columns[k - 1], axis=0) for k in range(3)])
    det = (cofactors[0] * columns[0]).sum(axis=0)
    gradient = np.einsum("kn,kin->in", spline[1:], cofactors) / np.where(det == 0, np.inf, det)
    measure = np.abs(det) if face is None else np.linalg.norm(cofactors[face // 2], axis=0)
    dx = np.outer(width.prod(axis=0), reduce(np.kron, (w for _, w in rules)))
    x, value, gradient, measure = (
        array.reshape(*array.shape[:-1], *dx.shape) for array in (x, spline[0], gradient, measure)
    )
    return Sample(patch, face, x, value, gradient, dx * measure)


def _by_box(v, density, job, count):
    patch, face, cells, lower, upper = job
    size, parts = POINTS_AT_ONCE // count ** len(lower), []
    for start in range(0, len(cells), size):
        part = slice(start, start + size)
        at = sample(v, patch, face, cells[part], lower[:, part], upper[:, part], count)
        parts.append((density(at) * at.dx).sum(axis=1))
    return np.concatenate(parts)


def _halved(job, chosen):
    patch, face, cells, lower, upper = job
    cells, lower, upper = cells[chosen], lower[:, chosen], upper[:, chosen]
    for k in range(len(lower)):
        if face is None or k != face // 2:
            count, middle = len(cells), (lower[k] + upper[k]) / 2
            cells, lower, upper = np.tile(cells, 2), np.tile(lower, 2), np.tile(upper, 2)
            upper[k, :count] = lower[k, count:] = middle
    return patch, face, cells, lower, upper


def integrate(v, density, sides=(), rtol=1e-6):
    """The integral of `density(Sample)` over the domain and `sides`.

    Cells are halved wherever two Gauss rules disagree.
    """
    mesh, count = v.basis.mesh, v.basis.degree + 3
    region = [(boxes, None) for boxes in mesh.region()]
    region += [(mesh.side(*side), side[1]) for side in sides]
    jobs = [(b.patch, face, b.owner, b.lower, b.upper) for b, face in region]
    settled = 0.0
    for _ in range(150):
        rich = [_by_box(v, density, job, count + 1) for job in jobs]
        gaps = [abs(_by_box(v, density, job, count) - values) for job, values in zip(jobs, rich)]
        total, ordered = settled + sum(map(np.sum, rich)), np.sort(np.concatenate(gaps))
        if ordered.sum() <= rtol * abs(total):
            return float(total)
        limit = ordered[np.searchsorted(np.cumsum(ordered), rtol * abs(total) / 8)]
        if (ordered >= limit).sum() > MOST_BOXES + len(mesh):
            break
        settled += sum(values[gap < limit].sum() for values, gap in zip(rich, gaps))
        jobs = [_halved(job, gap >= limit) for job, gap in zip(jobs, gaps) if gap.max() >= limit]
    raise ArithmeticError(f"The integral {total:g} is still in doubt by {ordered.sum():g}.")


@dataclass(frozen=True)
class Manufactured:
    """A problem made from its solution. `materials` has a dict of formulas for each patch.

    `conditions` maps a `Side` to "neumann", or to the coefficient of a Robin condition; the
    other sides are Dirichlet sides.
    """

    domain: iga.Domain
    materials: list
    conditions: dict = field(default_factory=dict)

    @staticmethod
    def of(domain, exact, conditions=None, **coefficients):
        """With one material, and `conditions` by boundary name."""
        by_side = {s: kind for on, kind in (conditions or {}).items() for s in domain.select(on)}
        materials = [{"exact": exact, **coefficients}] * len(domain.patches)
        return Manufactured(domain, materials, by_side)

    def problem(self, **options):
        boundary, axis = [], about_axis(self.domain, options.get("axisymmetric", False)).axis
        for side in (side for side in self.domain.boundary_sides if side not in axis):
            kind = self.conditions.get(side, "dirichlet")
            stated = (kind,) if kind in ("dirichlet", "neumann") else ("robin", None, kind)
            boundary.append(iga.Boundary(str(side), *stated))
        if all(material == self.materials[0] for material in self.materials):
            options |= self.materials[0]
        else:
            options["material"] = [{"patches": [i], **m} for i, m in enumerate(self.materials)]
        return iga.Problem(self.domain, boundary=boundary, **options)

    def error(self, v, **options):
        """The energy norm of u - v."""
        robin = [side for side, kind in self.conditions.items() if kind != "neumann"]
        return np.sqrt(integrate(v, self._density, robin, **options))

    def _density(self, at):
        material, dim = self.materials[at.patch], self.domain.dim
        difference = formula(material["exact"], dim)(at.x) - at.value
        if at.face is not None:
            return formula(self.conditions[at.patch, at.face], dim)(at.x) * difference**2
        gradient = [formula(material["exact"], dim, k)(at.x) - at.gradient[k] for k in range(dim)]
        density = formula(material.get("reaction", 0), dim)(at.x) * difference**2
        diffusion = material.get("diffusion", 1)
        if not isinstance(diffusion, list):
            return density + formula(diffusion, dim)(at.x) * sum(g**2 for g in gradient)
        return density + sum(
            formula(diffusion[i][k], dim)(at.x) * gradient[i] * gradient[k]
            for i, k in np.ndindex(dim, dim)
        )


@dataclass(frozen=True)
class UnitLoad:
    """-Laplace u = 1 with u = 0 on the boundary. `energy` is |||u|||^2, where that is known."""

    domain: iga.Domain
    energy: float | None = None

    def problem(self):
        return iga.Problem(self.domain, source=1)

    def captured(self, v):
        """|||u|||^2 - |||u - v|||^2, for a `v` that vanishes on the boundary."""
        return integrate(v, lambda at: 2 * at.value - (at.gradient**2).sum(axis=0), rtol=1e-14)

    def error(self, v, rtol=None):
        """A difference of energies, so integrated to rounding whatever `rtol` is."""
        return None if self.energy is None else np.sqrt(self.energy - self.captured(v))
