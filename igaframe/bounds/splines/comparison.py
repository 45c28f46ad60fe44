"""Integrate a spline against a better one; `bracket` turns the result into bounds."""

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Comparison, Measured
from igaframe.bounds.hypotheses import NOISE
from igaframe.bounds.residual import Residual
from igaframe.bounds.splines.extension import Extension
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.majorisation import meets_dirichlet_data, precision, rounding_level
from igaframe.bounds.splines.reference import Reference
from igaframe.bounds.two_sided import TwoSided
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.integration import Accuracy, Batch, Integrals, walk
from igaframe.integration.assembly import times
from igaframe.integration.operands import Integral
from igaframe.splines import Mesh, Spline, common_refinement

SAMPLE = 2000  # cells that a rough distance looks at


def compare(
    hypotheses: SplineHypotheses, v: Spline, reference: Reference, rtol: float, plain: bool = False
) -> tuple[TwoSided, float]:
    """Both bounds for `v`, and about the norm of y - A grad v, which only the report needs.

    `plain` ones are |||w - v||| +- U. They leave the residual of w unknown, and spare its integral.
    """
    data, mesh, rounding = hypotheses.data, v.space.mesh, rounding_level(hypotheses, v)
    w, y = reference.w, reference.y

    def integrand(sample: SplineSample) -> list[Integral]:
        better = sample.function(w)
        psi, residual = better - sample.function(v), Residual.of(sample, better, sample.flux(y))
        dual = Integral()
        if not sample.on_face:
            gap = residual.dual.values + times(sample.values.diffusion, psi.gradient.values)
            dual = Integral(sample.product(sample.values.resisted(gap), gap))
        omitted = hypotheses.omitted_square(sample, psi)
        return [sample.energy(psi, psi), residual.tested(psi), omitted, dual]

    def distance_alone(sample: SplineSample) -> list[Integral]:
        psi = sample.function(w) - sample.function(v)
        return [sample.energy(psi, psi)]

    points = max(v.space.degree, w.space.degree, 0 if plain else y.space.degree) + 1
    region = data.cells(mesh, w.space.mesh) + data.faces(data.natural_sides, mesh, w.space.mesh)
    accuracy = Accuracy(points, rtol, rounding**2)
    if plain:
        found = data.integrate(region, distance_alone, (1, len(mesh)), accuracy)
        [dual] = _measured(found)
        comparison = Comparison(dual, Measured(0.0, np.inf))
    else:
        found = data.integrate(region, integrand, (4, len(mesh)), accuracy)
        distance, residual, omitted, dual = _measured(found)
        comparison = Comparison(distance, residual.within(hypotheses.omitted * omitted.high**0.5))
    estimate = found.estimate[:2].sum()
    if not (plain or all(meets_dirichlet_data(hypotheses, each) for each in (v, w))):
        comparison, more = _extended(hypotheses, v, reference, comparison, rtol, rounding)
        estimate += more
    indicators = np.nan_to_num(found.cells[0]) + _beyond(reference, mesh, data.leaders)
    return TwoSided(hypotheses, comparison, reference.error, indicators, rounding, estimate), float(
        dual.value**0.5
    )


def _beyond(reference: Reference, mesh: Mesh, leaders: Array) -> Array:
    """Per cell of the solution's mesh, the squared error that the reference still misses.

    It counts where the reference is the finer of the two, as at a singularity: about half of its
    own majorant, the other half being the flux's.
    """
    squares = np.zeros(len(mesh))
    for boxes in reference.mesh.region(leaders):
        hosts = mesh.locate(boxes.patches, boxes.centre)
        finer = (boxes.width < 0.75 * mesh.widths[:, hosts]).all(axis=0)
        np.add.at(squares, hosts[finer], reference.error.indicators[boxes.owner[finer]] / 2)
    return squares


def rough_distance(hypotheses: SplineHypotheses, v: Spline, w: Spline) -> float:
    """About |||w - v|||, from a sample of the cells; good for steering only."""
    region = v.space.mesh.region(hypotheses.data.leaders)
    stride = max(len(v.space.mesh) // SAMPLE, 1)
    if stride > 1:
        random = np.random.default_rng(0)
        region = [boxes[random.random(len(boxes)) < 1 / stride] for boxes in region]

    def work(batch: Batch) -> float:
        better, own = batch.value_and_gradient(w), batch.value_and_gradient(v)
        psi = better[0] - own[0], better[1] - own[1]
        return hypotheses.data.on(batch).energy(psi, psi).sum()

    region = common_refinement(region, w.space.mesh)
    parts = walk(hypotheses.problem.domain, region, v.space.degree + 2, work)
    return float(np.sqrt(stride * sum(square for _, square in parts)))


def _extended(
    hypotheses: SplineHypotheses,
    v: Spline,
    reference: Reference,
    plain: Comparison,
    rtol: float,
    rounding: float,
) -> tuple[Comparison, float]:
    """The comparison with the terms of an extension zeta of the trace of psi = w - v."""
    w, y, constants = reference.w, reference.y, hypotheses.constants

    def integrand(sample: SplineSample, zeta: Pair) -> list[Integral]:
        better = sample.function(w)
        psi, residual = better - sample.function(v), Residual.of(sample, better, sample.flux(y))
        omitted = hypotheses.omitted_square(sample, zeta)
        return [sample.energy(zeta, zeta), residual.tested(zeta), sample.energy(psi, zeta), omitted]

    digits = precision(rtol, plain.distance.value**0.5, rounding)
    extension = Extension(hypotheses.data, hypotheses.blends, [(-1, v), (1, w)], False, digits)
    atol = rtol * plain.distance.value + (NOISE * rounding) ** 2
    accuracy = Accuracy(max(extension.points, y.space.degree + 1), rtol, atol)
    mass = constants.friedrichs**-2, (constants.trace or 1.0) ** -2
    found, rest = extension.integrate(integrand, 4, accuracy, extension.meshes, mass)
    energy, tested, overlap, omitted = _measured(found)
    # On the zones left out, Cauchy-Schwarz: with that mass, l_w is at most its majorant in L2.
    unseen = hypotheses.omitted * omitted.high**0.5 + (rest and reference.error.in_l2 * rest**0.5)
    residual = Measured(plain.residual.value - tested.value, plain.residual.quadrature_error)
    comparison = Comparison(
        plain.distance,
        residual.within(tested.quadrature_error + unseen),
        Measured(energy.value + rest, energy.quadrature_error),
        overlap.within((plain.distance.high * rest) ** 0.5),
    )
    return comparison, found.estimate[0].sum()


def _measured(found: Integrals) -> list[Measured]:
    return [Measured(*pair) for pair in zip(found.total, found.quadrature_error)]
