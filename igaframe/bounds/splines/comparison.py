"""Integrate an approximation against a better one; `bracket` turns the result into bounds."""

from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Comparison, Measured
from igaframe.bounds.splines.extension import Extension
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.majorisation import NOISE, Defect, meets_dirichlet_data, rounding_level
from igaframe.bounds.splines.reference import Reference
from igaframe.discretisation import Coefficients
from igaframe.discretisation.coefficients import Pair
from igaframe.integration import Accuracy, Batch, Integrals, integrate_checked, walk
from igaframe.splines import Spline, common_refinement

SAMPLE = 2000  # cells that a rough distance looks at


@dataclass(frozen=True)
class Compared:
    """`indicators` is |||w - v|||^2 on the cells of v. `dual` is the norm of y - A grad v."""

    comparison: Comparison
    indicators: Array
    dual: float
    rounding: float


def compare(given: SplineHypotheses, v: Spline, reference: Reference, rtol: float) -> Compared:
    """All integrals of `Comparison`. The residual of w is taken through the flux y.

    In that form each of its terms is small, and nothing cancels.
    """
    data, mesh, rounding = given.data, v.space.mesh, rounding_level(given, v)
    w, y = reference.w, reference.y

    def integrand(batch: Batch) -> Array:
        coefficients, parts = data.on(batch), np.zeros((4, len(batch.boxes)))
        better, psi = _difference(batch, v, w)
        defect = Defect.of(coefficients, better, y)
        parts[0], parts[1] = coefficients.energy(psi, psi), defect.tested(batch, psi)
        if defect.dual is not None:
            gap = defect.dual + coefficients.flux(psi[1])
            parts[2] = batch.integral(coefficients.resisted(gap), gap)
        parts[3] = _hidden_share(given, batch, psi)
        return parts

    degree = v.space.degree
    points = max(degree, w.space.degree, y.space.degree) + 1
    accuracy = Accuracy(points, rtol, rounding**2, degree + 1, (w.space.mesh,), data)
    region = data.cells(mesh, w.space.mesh) + data.faces(data.natural_sides, mesh, w.space.mesh)
    found = integrate_checked(data.problem.domain, region, integrand, (4, len(mesh)), accuracy)
    distance, residual, dual, hidden = _measured(found)
    residual = Measured(residual.value, residual.quadrature_error + _hidden_residual(given, hidden))
    comparison = Comparison(distance, residual)
    if not (meets_dirichlet_data(given, v) and meets_dirichlet_data(given, w)):
        atol = rtol * distance.value + (NOISE * rounding) ** 2
        comparison = _extended(
            given, v, reference, comparison, Accuracy(points, rtol, atol, data=data)
        )
    return Compared(comparison, np.nan_to_num(found.cells[0]), float(np.sqrt(dual.value)), rounding)


def rough_distance(given: SplineHypotheses, v: Spline, w: Spline) -> float:
    """About |||w - v|||, from a sample of the cells; good for steering only."""
    region = v.space.mesh.region()
    stride = max(len(v.space.mesh) // SAMPLE, 1)
    if stride > 1:
        random = np.random.default_rng(0)
        region = [boxes[random.random(len(boxes)) < 1 / stride] for boxes in region]

    def work(batch: Batch) -> float:
        psi = _difference(batch, v, w)[1]
        return given.data.on(batch).energy(psi, psi).sum()

    region = common_refinement(region, w.space.mesh)
    parts = walk(given.problem.domain, region, v.space.degree + 2, work)
    return float(np.sqrt(stride * sum(square for _, square in parts)))


def _difference(batch: Batch, v: Spline, w: Spline) -> tuple[Pair, Pair]:
    """w, and w - v."""
    better, own = batch.value_and_gradient(w), batch.value_and_gradient(v)
    return better, (better[0] - own[0], better[1] - own[1])


def _extended(
    given: SplineHypotheses, v: Spline, reference: Reference, plain: Comparison, accuracy: Accuracy
) -> Comparison:
    """The comparison with the terms of an extension zeta of the trace of psi."""
    w, y, constants = reference.w, reference.y, given.constants

    def trace(batch: Batch, _: object) -> Array:
        return batch.apply("value", w) - batch.apply("value", v)

    def integrand(data: Coefficients, zeta: Pair) -> Array:
        better, psi = _difference(data.batch, v, w)
        tested = Defect.of(data, better, y).tested(data.batch, zeta)
        hidden = _hidden_share(given, data.batch, zeta)
        return np.array([data.energy(zeta, zeta), tested, data.energy(psi, zeta), hidden])

    meshes = v.space.mesh, w.space.mesh
    extension = Extension(given.data, given.entities, trace, meshes, accuracy.points)
    mass = constants.friedrichs**-2, (constants.trace or 1.0) ** -2
    found, rest = extension.integrate(integrand, 4, accuracy, meshes, mass)
    energy, tested, overlap, hidden = _measured(found)
    # On the zones left out, Cauchy-Schwarz: with that mass, l_w has the norm of its majorant.
    doubt = tested.quadrature_error + _hidden_residual(given, hidden)
    doubt += reference.error.bound * rest**0.5 if rest else 0.0
    return Comparison(
        plain.distance,
        Measured(plain.residual.value - tested.value, plain.residual.quadrature_error + doubt),
        Measured(energy.value + rest, energy.quadrature_error),
        Measured(overlap.value, overlap.quadrature_error + (plain.distance.high * rest) ** 0.5),
    )


def _hidden_share(given: SplineHypotheses, batch: Batch, phi: Pair) -> Array:
    """The L2 norms of phi, squared and weighted as the data's rough parts ask; an energy."""
    constants = given.constants
    hidden, constant = (
        (given.hidden_source, constants.friedrichs)
        if batch.boxes.face is None
        else (given.hidden_flux, constants.trace)
    )
    if not hidden:
        return np.zeros(len(batch.boxes))
    return hidden / (constant * given.hidden) * batch.integral(phi[0], phi[0])


def _hidden_residual(given: SplineHypotheses, share: Measured) -> float:
    """What the data's rough parts may add to a residual, by Cauchy-Schwarz over both kinds."""
    return given.hidden * float(np.sqrt(share.high))


def _measured(found: Integrals) -> list[Measured]:
    return [
        Measured(float(value), float(doubt))
        for value, doubt in zip(found.total, found.quadrature_error)
    ]
