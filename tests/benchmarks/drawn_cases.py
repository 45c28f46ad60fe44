"""Random problems with known solutions, and random approximations to them, from a seed."""

from itertools import product
from typing import NamedTuple

import numpy as np
from true_errors import Manufactured

import igaframe as iga
from igaframe import shapes
from igaframe_plugins import NURBS, THB, BSpline

LINEAR, QUADRATIC = [0, 0, 1, 1], [0, 0, 0, 1, 1, 1]


def bent(random, counts, rational=False):
    """A grid of curved quadratic patches, each in an orientation of its own."""
    dim = len(counts)
    net = np.moveaxis(np.indices([2 * n + 1 for n in counts]), 0, -1) / 2
    net = (net + random.uniform(-0.08, 0.08, net.shape)) * random.uniform(0.5, 1.2, dim)
    weights = random.uniform(0.75, 1.35, net.shape[:-1]) if rational else np.ones(net.shape[:-1])
    patches = []
    for index in product(*map(range, counts)):
        part = tuple(slice(2 * i, 2 * i + 3) for i in index)
        order, flips = random.permutation(dim), tuple(np.flatnonzero(random.random(dim) < 0.5))
        points = np.flip(net[part].transpose(*order, dim), flips)
        own = np.flip(weights[part].transpose(order), flips)
        patches.append(iga.Patch([QUADRATIC] * dim, points, own))
    return iga.Domain(patches)


def sector(radius=1.0):
    """A quarter disc whose first side is collapsed to the origin."""
    arc, weights = radius * np.array([(1, 0), (1, 1), (0, 1)]), [1, 0.5**0.5, 1]
    return iga.Domain(iga.Patch([LINEAR, QUADRATIC], [0 * arc, arc], [weights, weights]))


def one_patch_disc(radius=1.0):
    """A disc on which det J vanishes at the four corners of the parameters."""
    net = [[(-1, -1), (-2, 0), (-1, 1)], [(0, -2), (0, 0), (0, 2)], [(1, -1), (2, 0), (1, 1)]]
    line = np.array([1, 0.5**0.5, 1])
    return iga.Domain(
        iga.Patch([QUADRATIC] * 2, radius * 0.5**0.5 * np.array(net), np.outer(line, line))
    )


GEOMETRIES = {
    "curved": lambda random: bent(random, (1, 1)),
    "rational": lambda random: bent(random, (1, 1), rational=True),
    "two patches": lambda random: bent(random, (2, 1), rational=True),
    "four patches": lambda random: bent(random, (2, 2)),
    "strip": lambda random: shapes.rectangle((random.uniform(2, 4), random.uniform(0.1, 0.5))),
    "quarter annulus": lambda random: shapes.quarter_annulus(random.uniform(0.2, 1), 1.5),
    "L-shape": lambda random: shapes.l_shape(),
    "degenerate disc": lambda random: one_patch_disc(random.uniform(0.5, 1.5)),
    "degenerate L-shape": lambda random: shapes.l_shape_c1(),
    "collapsed side": lambda random: sector(random.uniform(0.5, 1.5)),
    "solid": lambda random: bent(random, (1, 1, 1), rational=random.random() < 0.5),
}
ESTIMATORS = ("default", "default", "lagged", "componentwise")
BOUNDARIES = ("dirichlet", "neumann", "robin", "mixed", "mixed", "mixed", "one dirichlet side")


def choice(random, options):
    return options[random.integers(len(options))]


def phase(random, dim, steepest):
    slopes = random.uniform(-steepest, steepest, dim)
    terms = [f"{slope:+.2f}*{name}" for slope, name in zip(slopes, "xyz")]
    return f"({random.uniform(0, 6):.2f}{''.join(terms)})"


def _positive(random, dim, low, high):
    """A constant or a variable coefficient, of a size between 10^low and 10^high."""
    size = f"{10 ** random.uniform(low, high):.3g}"
    return size if random.random() < 0.5 else f"{size}*(1.5+sin{phase(random, dim, 2)})"


def _diffusion(random, dim):
    if random.random() < 0.5:
        return _positive(random, dim, -1, 1)
    rotation = np.linalg.qr(random.normal(size=(dim, dim)))[0]
    matrix = rotation * 10 ** random.uniform(-0.5, 1, dim) @ rotation.T
    rows = [[f"{matrix[min(i, k), max(i, k)]:.4f}" for k in range(dim)] for i in range(dim)]
    if random.random() < 0.5:
        rows[0][0] += f"+0.3*(1+cos{phase(random, dim, 2)})"
    return rows


def materials(random, domain):
    """One solution; the diffusion jumps between patches only where the solution's flux is 0."""
    dim, count = domain.dim, len(domain.patches)
    exact = f"sin{phase(random, dim, 3)}*exp({phase(random, dim, 1)}-3)"
    exact += f"+cos{phase(random, dim, 2)}"
    reactions = [choice(random, ["0", _positive(random, dim, -2, 3)]) for _ in range(count)]
    if random.random() < 0.5:
        reactions = [choice(random, ["0", reactions[0]])] * count
    if count == 3 and random.random() < 0.6:  # the L-shape, whose interfaces lie on the axes
        exact = f"cos({random.uniform(1, 3):.2f}*x)*cos({random.uniform(1, 3):.2f}*y)"
        diffusions = [_positive(random, dim, -1, 1) for _ in range(count)]
    else:
        diffusions = [_diffusion(random, dim)] * count
    return [{"exact": exact, "diffusion": a, "reaction": c} for a, c in zip(diffusions, reactions)]


def conditions(random, domain, style):
    kinds = {"mixed": ["dirichlet", "neumann", "robin"], "one dirichlet side": ["neumann"]}
    drawn = {side: choice(random, kinds.get(style, [style])) for side in domain.boundary_sides}
    if style == "one dirichlet side":
        drawn[choice(random, domain.boundary_sides)] = "dirichlet"
    return {
        side: _positive(random, domain.dim, -1, 2) if kind == "robin" else kind
        for side, kind in drawn.items()
        if kind != "dirichlet"
    }


def _basis(random, domain):
    planar = domain.dim == 2
    kind = choice(random, [THB, THB, THB, BSpline, NURBS])
    degree = int(random.integers(1, 5 if planar else 3))
    if kind is NURBS:
        degree = max(degree, *(max(patch.degrees) for patch in domain.patches))
    basis = kind(domain, degree, int(random.integers(1, 4 if planar else 3)))
    for _ in range(random.integers(4 if planar else 2)):
        marked = np.zeros(len(basis.mesh), bool)
        start = random.choice(np.flatnonzero(basis.mesh.cells.level == basis.mesh.levels - 1))
        marked[start : start + random.integers(1, 7)] = True
        basis = basis.refine(marked)
    return basis


def _estimators(random, style, degree):
    if style == "default":
        return None
    auxiliary = {"lag": 0, "degree": degree + int(random.integers(3))}
    flux = "componentwise" if style == "componentwise" else "raviart-thomas"
    return [{"name": "majorant", "flux": flux, **auxiliary}, {"name": "minorant", **auxiliary}]


def _perturbed(random, solution):
    """All coefficients, those on the boundary, or one, moved by 1e-9 to 10."""
    basis, size = solution.basis, 10 ** random.uniform(-9, 1)
    moved = choice(
        random,
        [
            np.ones(basis.dofs),
            basis.space.dofs_on([tuple(side) for side in basis.domain.boundary_sides]),
            np.arange(basis.dofs) == random.integers(basis.dofs),
        ],
    )
    return iga.Field(basis, solution.coefficients + size * moved * random.normal(size=basis.dofs))


class Outcome(NamedTuple):
    seed: int
    geometry: str
    boundary: str
    estimators: str
    result: iga.Result
    error: float

    @property
    def holds(self):
        return self.result.lower <= self.error <= self.result.upper

    def __str__(self):
        result = self.result
        return (
            f"seed {self.seed} ({self.geometry}, {self.boundary}, {self.estimators}, "
            f"{result.basis!r}): error {self.error:.8g}, bounds {result.lower:.8g} and "
            f"{result.upper:.8g}. {' '.join(result.caveats)}"
        )


def certify_drawn(seed):
    """Draw a case, certify it, and integrate its true error. Seeds take the geometries in turn."""
    random = np.random.default_rng(seed)
    geometry = list(GEOMETRIES)[seed % len(GEOMETRIES)]
    boundary, style = choice(random, BOUNDARIES), ESTIMATORS[seed % len(ESTIMATORS)]
    domain = GEOMETRIES[geometry](random)
    known = Manufactured(domain, materials(random, domain), conditions(random, domain, boundary))
    problem, basis = known.problem(), _basis(random, domain)
    solution = iga.solve(problem, basis=basis, estimators=["residual"], max_steps=1).solution
    v = _perturbed(random, solution)
    result = iga.certify(problem, v, estimators=_estimators(random, style, basis.degree))
    return Outcome(seed, geometry, boundary, style, result, known.error(v))
