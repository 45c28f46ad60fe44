"""The majorant of one spline `v` with one flux `y`, evaluated from the functions themselves.

    |||u - v|||^2 <= (||d||_{1/A} + C ||r|| + C_N ||s||)^2 + |||z|||^2

with d, r and s as in `bounds.residual`, and z any extension of g - v from the Dirichlet sides.
"""

from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import EVALUATION, NOISE
from igaframe.bounds.majorisation import Majorisation
from igaframe.bounds.residual import Residual
from igaframe.bounds.splines.extension import Extension
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.load import Load
from igaframe.bounds.splines.multilevel import multilevel_bound
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.integration import Accuracy, Batch, walk
from igaframe.integration.kernels import gather
from igaframe.integration.operands import Integral, inner
from igaframe.splines import Spline

DOMINANT = 3  # C ||r|| over the other terms, from which the multilevel bound is worth its cost
LOOSE = 1.3  # the bound over its value without quadrature error, from which a second pass pays


def majorise(
    hypotheses: SplineHypotheses,
    v: Spline,
    y: Spline,
    rtol: float,
    multilevel: bool = False,
    load: Load | None = None,
    negligible: float = 0.0,
) -> Majorisation:
    """The bound, with its integrals good to `rtol`. It is not yet widened for rounding.

    With `multilevel`, a smaller bound may take the place of C ||r||. With a `load`, `v`
    approximates the solution for that load and for its own Dirichlet values. No effort goes into
    a bound below what is `negligible`.
    """
    data, constants, mesh = hypotheses.data, hypotheses.constants, v.space.mesh
    rounding = rounding_level(hypotheses, v, constants.friedrichs if y.space.mesh is mesh else 0.0)
    units = np.array([1.0, constants.friedrichs, constants.trace])

    def residual(sample: SplineSample) -> Residual:
        return Residual.of(
            sample, sample.function(v), sample.flux(y), load.on(sample) if load else None
        )

    def squares(sample: SplineSample, of_balance: float = units[1] ** 2) -> list[Integral]:
        d, r = residual(sample)
        if sample.on_face:
            return [Integral(), Integral(), inner(r, r, units[2] ** 2)]
        return [inner(d, d, sample.resistance), inner(r, r, of_balance), Integral()]

    points, omitted = max(v.space.degree, y.space.degree) + 1, (load or hypotheses).omitted
    region = data.cells(mesh, y.space.mesh) + data.faces(data.natural_sides, mesh, y.space.mesh)
    region = load.cut(region, mesh) if load else region
    accuracy = Accuracy(points, rtol, max(rounding, negligible) ** 2)
    found = data.integrate(region, squares, (3, len(mesh)), accuracy)
    norms, indicators = np.sqrt(found.widened.sum(axis=2)), found.cells + found.errors
    in_l2 = float(norms[0].sum() + omitted)
    _, equilibrium, neumann = np.sqrt(found.total) / np.where(units > 0, units, 1)
    if multilevel and DOMINANT * (norms[0, 0] + norms[0, 2]) < norms[0, 1] < np.inf:
        accuracy = Accuracy(
            points, 0.0, 0.02 * norms[0, 0] * data.problem.domain.size**0.5 / units[1]
        )
        cells = [boxes for boxes in region if boxes.face is None]
        means = data.integrate(
            cells, lambda s: [inner(residual(s).balance, s.one)], (1, len(mesh)), accuracy
        )
        # The two passes may halve boxes differently, and so leave out different parts of a load.
        bound_for = partial(
            multilevel_bound, hypotheses, mesh, unseen=load.omitted / units[1] if load else 0.0
        )
        high, shares = bound_for(indicators[1] / units[1] ** 2, means)
        if high < norms[0, 1]:
            low, _ = bound_for(found.cells[1] / units[1] ** 2, means, False)
            norms[:, 1] = (
                high,
                low if found.rough[1].any() else high,
                low if found.estimate[1].any() else high,
            )
            indicators[1] = shares
            # The other terms were integrated to a share of C ||r||, which no longer counts.
            computed = np.sqrt(found.total[::2]).sum() + high
            if norms[0].sum() > max(LOOSE * computed, negligible):
                accuracy = Accuracy(points, rtol, max(rounding, negligible, rtol * high) ** 2)
                again = data.integrate(region, lambda s: squares(s, 0.0), (3, len(mesh)), accuracy)
                norms[:, ::2] = np.sqrt(again.widened.sum(axis=2))[:, ::2]
                indicators[::2] = (again.cells + again.errors)[::2]
    boundary, boundary_shares = np.zeros(3), np.zeros(())
    if load is None:
        boundary, boundary_shares = boundary_term(hypotheses, v, rtol, norms[0].sum(), rounding)
    bound, smooth, unestimated = np.hypot(norms.sum(axis=1) + omitted, boundary)
    return Majorisation(
        bound=float(bound) if np.isfinite(bound) else np.inf,
        dual=float(np.sqrt(found.total[0])),
        equilibrium=float(equilibrium),
        neumann=float(neumann),
        boundary=float(boundary[0]),
        in_l2=in_l2,
        rounding=rounding,
        rough=float(bound - smooth),
        estimate=float(bound - unestimated),
        indicators=np.nan_to_num(indicators.sum(axis=0) + boundary_shares),
    )


def meets_dirichlet_data(hypotheses: SplineHypotheses, v: Spline) -> bool:
    """Whether the data are zero and so is the trace of `v`, exactly."""
    on_sides = v.space.dofs_on(hypotheses.data.dirichlet_sides)
    return hypotheses.data.homogeneous and not v.coefficients[on_sides].any()


def boundary_gap(
    hypotheses: SplineHypotheses, v: Spline, rtol: float, error: Majorisation
) -> float:
    """A number B such that an extension z of g - v has |||z|||, ||z|| / C and ||z||_N / C_N <= B.

    A residual applied to z is then at most B times its majorant in L2.
    """
    constants = hypotheses.constants
    mass = constants.friedrichs**-2, (constants.trace or 1.0) ** -2
    return float(boundary_term(hypotheses, v, rtol, error.in_l2, error.rounding, mass)[0][0])


def boundary_term(
    hypotheses: SplineHypotheses,
    v: Spline,
    rtol: float,
    interior: float,
    rounding: float,
    mass: tuple[float, float] = (0.0, 0.0),
) -> tuple[Array, Array]:
    """The energy norm of an extension of g - v, as `Integrals.widened`; and the cells' shares.

    `mass` adds its squares in the domain and on the Neumann and Robin sides, with those weights.
    """
    if meets_dirichlet_data(hypotheses, v):
        return np.zeros(3), np.zeros(())

    def square(sample: SplineSample, z: Pair) -> list[Integral]:
        return [sample.energy(z, z) + inner(z.value, z.value, mass[sample.on_face])]

    data, digits = hypotheses.data, precision(rtol, interior, rounding)
    extension = Extension(data, hypotheses.blends, [(-1, v)], not data.homogeneous, digits)
    accuracy = Accuracy(extension.points, rtol, rtol * interior**2 + (NOISE * rounding) ** 2)
    found, rest = extension.integrate(square, 1, accuracy, mass=mass)
    norms = np.sqrt(found.widened[:, 0, 0] + rest)
    return norms, extension.shares * norms[0] ** 2 / (extension.shares.sum() or 1.0)


def precision(rtol: float, norm: float, rounding: float) -> float:
    """The relative error in boundary values that moves an energy `norm` by about `rtol` of it."""
    return float(np.clip(np.nan_to_num(rtol * norm / (rounding or 1.0)), 0.1, 1e10)) * EVALUATION


def rounding_level(hypotheses: SplineHypotheses, v: Spline, friedrichs: float = 0.0) -> float:
    """How far rounding may move an energy norm that involves `v`.

    A gradient is a difference of coefficients over a cell width. With `friedrichs`, a divergence
    of the flux on the same cells is allowed for as well. The coordinates' own rounding acts on v
    as a whole. On a Robin side, alpha weighs the rounding of the values there.
    """
    problem, eps, relative = hypotheses.problem, EVALUATION, hypotheses.relative_rounding

    def work(batch: Batch) -> Array:
        data = hypotheses.data.on(batch)
        [(block, start)] = batch.components(v.space)
        local = gather(v.local[None, start:], block.functions, batch.cells(block))[0]
        steepness = ((batch.inverse / batch.width[:, None, None]) ** 2).sum(axis=1)
        diffusion, degree = data.largest_diffusion, v.space.degree
        stiffness = diffusion * degree**2 * steepness.sum(axis=0)
        # The gradient at the centre may vanish by symmetry; the spread of the coefficients not.
        slope = (batch.apply("grad", v) ** 2).sum(axis=0)
        density = diffusion * (slope + np.ptp(local, axis=0) ** 2 * steepness.min(axis=0))
        squares = (eps * np.abs(local).max(axis=0)) ** 2 * (stiffness + data.c)
        squares = squares + density * (relative**2 + (eps * friedrichs) ** 2 * stiffness)
        return np.nansum(batch.dx * squares)

    def on_robin_side(batch: Batch) -> Array:
        size = np.abs(batch.apply("value", v)).reshape(batch.shape).max(axis=0)
        return np.nansum(batch.dx * hypotheses.data.on(batch).c * (eps * size) ** 2)

    data, space = hypotheses.data, v.space
    cells, faces = space.mesh.region(data.leaders), data.on_sides(space.mesh, data.robin_sides)
    parts = [
        *walk(problem.domain, space.apart(cells), 1, work),
        *walk(problem.domain, space.apart(faces), space.degree + 1, on_robin_side),
    ]
    return float(np.sqrt(sum(square for _, square in parts)))
