"""The adjoint solution of one quantity on splines, and the integrals that `interval` needs."""

from dataclasses import replace
from functools import partial

import numpy as np

from igaframe.bounds.splines.directions import directions
from igaframe.bounds.splines.majorisation import majorise, meets_dirichlet_data
from igaframe.bounds.splines.own_flux import QUADRATURE, OwnFlux
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.integration import Accuracy, Batch, Form, Integrals
from igaframe.integration.assembly import Terms
from igaframe.integration.operands import Integral
from igaframe.quantities import interval
from igaframe.quantities.functional import Functional
from igaframe.quantities.interval import Enclosure, Majorants, widened_error
from igaframe.splines import Spline


def enclose(primal: OwnFlux, functional: Functional, wanted: float) -> Enclosure:
    """Effort is spared where it would change the half-width by far less than is `wanted`."""
    wanted *= abs(functional.divisor.value)
    zeta, norm = _adjoint(primal, functional)
    eta = primal.system.balanced(zeta, functional)
    slack = min(0.02 * wanted / (widened_error(primal) or np.inf), 0.1 * norm)
    adjoint = majorise(primal.hypotheses, zeta, eta, QUADRATURE, True, functional, slack)
    both = Majorants(primal, adjoint, not (zeta.coefficients.any() or eta.coefficients.any()))
    found = _computed_terms(primal, functional, zeta, eta, both.tolerance(wanted, norm))
    (own, dual), of_primal = both.shares(functional.quadratic), primal.directions
    of_adjoint = partial(directions, functional.data, zeta, eta, adjoint)
    enclosure = both.enclosure(functional, found)
    return replace(enclosure, by_direction=lambda: own * of_primal() + dual * of_adjoint())


def _adjoint(primal: OwnFlux, functional: Functional) -> tuple[Spline, float]:
    """The Galerkin solution zeta, and about its energy norm."""
    data, mesh, operator = functional.data, primal.space.mesh, primal.operator

    def form(batch: Batch) -> Form:
        q, vector = functional.values(batch)
        terms: Terms = [("value", q), ("grad", vector)]
        return Form(vector=[(name, values) for name, values in terms if np.any(values)])

    region = functional.cut(data.cells(mesh) + data.faces(data.natural_sides, mesh), mesh)
    load = operator.assemble_load(list(filter(functional.acts_on, region)), form)
    zeta = operator.solve(load, functional.lift(primal.space)).spline
    return zeta, float(abs(zeta.coefficients @ (load + operator.reactions(zeta, load))) ** 0.5)


def _computed_terms(
    primal: OwnFlux, functional: Functional, zeta: Spline, eta: Spline, atol: float
) -> Integrals:
    hypotheses, data, mesh = primal.hypotheses, functional.data, primal.space.mesh

    def integrand(sample: SplineSample) -> list[Integral]:
        parts, w = functional.anywhere(sample), sample.function(primal.w)
        condition = data.scale.max() * np.abs(sample.batch.inverse).max(axis=(0, 1, 2))
        if sample.on_face and sample.values.condition.kind == "dirichlet":
            return interval.on_dirichlet_face(sample, parts, w, sample.flux(eta)[1], condition)
        z = sample.function(zeta)
        return interval.on_support(hypotheses, sample, parts, w, z, functional.quadratic, condition)

    sides = data.natural_sides
    if not meets_dirichlet_data(hypotheses, primal.w):
        sides = sides + data.dirichlet_sides
    region = functional.cut(data.cells(mesh) + data.faces(sides, mesh), mesh)
    points = max(primal.space.degree, eta.space.degree) + 1
    return data.integrate(region, integrand, (interval.TERMS, 1), Accuracy(points, 0.0, atol))
