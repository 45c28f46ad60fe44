"""The majorant of one approximation `v` with one flux `y`, evaluated from the functions themselves.

    d = y - A grad v        r = f - c v + div y        s = h - alpha v - y . n

For every phi that vanishes on the Dirichlet sides, the residual of v is
(d, grad phi) + (r, phi) + (s, phi)_N. That holds for any y in H(div), however it was found.
"""

from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import EVALUATION, NOISE
from igaframe.bounds.splines.entities import Datum
from igaframe.bounds.splines.extension import Extension
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.discretisation import Coefficients
from igaframe.discretisation.coefficients import Pair
from igaframe.integration import Accuracy, Batch, integrate_checked, walk
from igaframe.integration.checked import ON_DATA_CELL
from igaframe.integration.kernels import gather
from igaframe.splines import Spline


@dataclass(frozen=True)
class Defect:
    """At the points of a batch: `dual` is d, or None on a face; `balance` is r, or s on a face."""

    dual: Array | None
    balance: Array

    @staticmethod
    def of(data: Coefficients, v: Pair, y: Spline) -> "Defect":
        batch = data.batch
        supply = data.f - data.c * v[0] if data.reacts else data.f
        if data.condition:
            return Defect(None, supply - batch.apply("normal", y))
        field, divergence = batch.field_and_divergence(y)
        return Defect(field - data.flux(v[1]), supply + divergence)

    def tested(self, batch: Batch, phi: Pair) -> Array:
        """Per box, the residual applied to `phi`."""
        total = batch.integral(self.balance, phi[0])
        return total if self.dual is None else total + batch.integral(self.dual, phi[1])


@dataclass(frozen=True)
class Majorisation:
    """`bound` >= |||u - v|||, its parts, and squared `indicators` on the cells of v.

    `dual` is the norm of d, `equilibrium` that of r, `neumann` that of s, and `boundary` the energy
    of an extension of g - v. `rounding` is included in the bound. `doubt` is the share of the
    bound that stands for quadrature error.
    """

    bound: float
    dual: float
    equilibrium: float
    neumann: float
    boundary: float
    rounding: float
    quadrature_error: float
    indicators: Array


def majorise(
    given: SplineHypotheses, v: Spline, y: Spline, rtol: float, few: int | None = None
) -> Majorisation:
    """sqrt((dual + C equilibrium + C_N neumann)^2 + boundary^2), with integrals good to `rtol`."""
    data, constants, mesh = given.data, given.constants, v.space.mesh
    rounding = rounding_level(given, v, constants.friedrichs if y.space.mesh is mesh else 0.0)
    units = np.array([1.0, constants.friedrichs, constants.trace]) ** 2

    def integrand(batch: Batch) -> Array:
        coefficients, squares = data.on(batch), np.zeros((3, len(batch.boxes)))
        defect = Defect.of(coefficients, batch.value_and_gradient(v), y)
        if defect.dual is not None:
            squares[0] = batch.integral(coefficients.resisted(defect.dual), defect.dual)
        squares[2 if defect.dual is None else 1] = batch.integral(defect.balance, defect.balance)
        return squares * units[:, None]

    points = max(v.space.degree, y.space.degree) + 1
    accuracy = Accuracy(points, rtol, rounding**2, few, (y.space.mesh,), data)
    region = data.cells(mesh, y.space.mesh) + data.faces(data.natural_sides, mesh, y.space.mesh)
    found = integrate_checked(data.problem.domain, region, integrand, (3, len(mesh)), accuracy)
    parts, widened = np.sqrt(found.total), np.sqrt(found.total + found.quadrature_error)
    boundary, boundary_shares = _boundary_term(
        given, v, rtol, NOISE * rounding + 0.1 * np.sqrt(rtol) * parts.sum()
    )

    bound = float(np.hypot(widened.sum() + given.hidden, boundary[1])) + rounding
    plain = float(np.hypot(parts.sum() + given.hidden, boundary[0])) + rounding
    _, equilibrium, neumann = parts / np.sqrt(np.where(units > 0, units, 1))
    return Majorisation(
        bound=bound if np.isfinite(bound) else np.inf,
        dual=float(parts[0]),
        equilibrium=float(equilibrium),
        neumann=float(neumann),
        boundary=boundary[0],
        rounding=rounding,
        quadrature_error=bound - plain,
        indicators=np.nan_to_num(found.cells.sum(axis=0) + boundary_shares),
    )


def meets_dirichlet_data(given: SplineHypotheses, v: Spline) -> bool:
    """Whether the data are zero and so is the trace of `v`, exactly."""
    on_sides = v.space.dofs_on(given.data.dirichlet_sides)
    return given.data.homogeneous and not v.coefficients[on_sides].any()


def _boundary_term(
    given: SplineHypotheses, v: Spline, rtol: float, negligible: float
) -> tuple[tuple[float, float], Array | float]:
    """The energy of an extension of g - v, as computed and from above; and the cells' shares."""
    if meets_dirichlet_data(given, v):
        return (0.0, 0.0), 0.0

    def mismatch(batch: Batch, datum: Datum) -> Array:
        return datum.on(batch) - batch.apply("value", v)

    def energy(data: Coefficients, z: Pair) -> Array:
        return data.energy(z, z)[None]

    points = max(v.space.degree + 3, ON_DATA_CELL)
    extension = Extension(given.data, given.entities, mismatch, [v.space.mesh], points)
    found, rest = extension.integrate(energy, 1, Accuracy(points, rtol, negligible**2))
    square, doubt = found.total[0] + rest, found.quadrature_error[0]
    shares = extension.shares * square / (extension.shares.sum() or 1.0)
    return (float(np.sqrt(square)), float(np.sqrt(square + doubt))), shares


def rounding_level(given: SplineHypotheses, v: Spline, friedrichs: float = 0.0) -> float:
    """How far rounding may move an energy norm that involves `v`.

    A gradient is a difference of coefficients over a cell width. With `friedrichs`, a divergence
    of the flux on the same cells is allowed for as well. The coordinates' own rounding, the
    roughness left in the coefficients, and jumps of the size of rounding act on v as a whole.
    """
    problem, eps, relative = given.problem, EVALUATION, given.relative_rounding

    def work(batch: Batch) -> Array:
        data = given.data.on(batch)
        [(block, start)] = v.space.components(batch.patch)
        local = gather(v.local[None, start:], block.functions, batch.cells(block))[0]
        steepness = ((batch.inverse / batch.width[:, None, None]) ** 2).sum(axis=1)
        diffusion, degree = data.largest_diffusion, v.space.degree
        stiffness = diffusion * degree**2 * steepness.sum(axis=0)
        # The gradient at the centre may vanish by symmetry; the spread of the coefficients not.
        slope = (batch.apply("grad", v) ** 2).sum(axis=0)
        density = diffusion * (slope + np.ptp(local, axis=0) ** 2 * steepness.min(axis=0))
        squares = (eps * np.abs(local).max(axis=0)) ** 2 * (stiffness + data.c)
        squares = squares + density * (relative**2 + (eps * friedrichs) ** 2 * stiffness)
        return np.array([np.nansum(batch.dx * squares), np.nanmax(data.largest_diffusion)])

    found = np.array([part for _, part in walk(problem.domain, v.space.mesh.region(), 1, work)])
    return float(np.sqrt(found[:, 0].sum()) + given.jump_energy(found[:, 1].max()))
