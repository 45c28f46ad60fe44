"""Both bounds from a reference pair: a better solution w, and a flux y that bounds its error."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from igaframe import registry
from igaframe.bounds.hypotheses import as_estimate
from igaframe.bounds.splines.comparison import compare
from igaframe.bounds.splines.majorisation import majorise
from igaframe.bounds.splines.reference import Reference, Spaces
from igaframe.bounds.splines.sharpening import Sharp, sharp
from igaframe.bounds.two_sided import TARGET
from igaframe.discretisation.galerkin import solve_galerkin
from igaframe.errors import real_number
from igaframe.interfaces import Estimate
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context, require_solution_of
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux, FluxBasis
from igaframe.toolkit.hypotheses import RTOL, Hypotheses, checked, resolved
from igaframe.toolkit.spaces import AuxiliarySpaces, as_basis, with_degrees


class Bracket(NamedTuple):
    """A lower and an upper bound on the solution's error."""

    lower: Estimate
    upper: Estimate


def galerkin_solution(context: Context, basis: Basis) -> Field:
    """The problem solved in another basis."""
    data, solver = resolved(context, basis).data, registry.create("solver", "direct")
    return Field(
        basis, solve_galerkin(data, basis.space, solver, extra_points=1).spline.coefficients
    )


def bracket(context: Context, reference: Field, flux: Flux, rtol: float = RTOL) -> Bracket:
    """The bounds that any continuous `reference` and any `flux` give.

    They are close if the pair solves the problem much better than the solution does.
    """
    require_solution_of(context.problem, reference)
    hypotheses, w, y = resolved(context, flux.basis), reference.spline, flux.spline
    if hypotheses.ill_posed:
        return _no_bounds(context)
    if y.space.mapping == "piola":
        spaces = Spaces("raviart-thomas", w.space.degree, y.space.degree - 1)
    else:
        spaces = Spaces("componentwise", w.space.degree, y.space.degree)
    pair = Reference(spaces, w, y, majorise(hypotheses, w, y, rtol))
    bounds, dual = compare(hypotheses, context.solution.spline, pair, rtol)
    limit = hypotheses.limit(pair.error, bounds.rounding)
    if pair.error.bound > 4 * limit.floor:
        limit = limit._replace(cause="the reference is held in a fixed space.")
    return _estimates(context, Sharp(bounds, pair, dual, limit), reference, flux)


def self_refining_bracket(
    context: Context, spaces: AuxiliarySpaces, target: float = TARGET
) -> Bracket:
    """The bounds from a pair that refines its own mesh until upper / lower <= `target`.

    The pair lasts from step to step, and calls with equal arguments share all work.
    """
    target, domain = real_number("target", target, 1), context.problem.domain
    if checked(context).ill_posed:
        return _no_bounds(context)
    found = sharp(context, with_degrees(spaces, context), target)
    w, y = found.reference.w, found.reference.y
    # Data that are not finite leave bounds with a caveat, and no function to show for them.
    finite = np.isfinite(w.coefficients).all()
    reference = Field(as_basis(domain, w.space), w.coefficients) if finite else None
    return _estimates(context, found, reference, Flux(FluxBasis(domain, y.space), y.coefficients))


def _no_bounds(context: Context) -> Bracket:
    hypotheses = Hypotheses(context)
    return Bracket(hypotheses.lower_bound(0.0), hypotheses.upper_bound(np.inf))


def _estimates(context: Context, found: Sharp, reference: Field | None, flux: Flux) -> Bracket:
    bounds, pair, hypotheses = found.bounds, found.reference, found.bounds.hypotheses
    lower = as_estimate(
        hypotheses,
        "lower",
        bounds.lower,
        bounds.indicators,
        dofs=pair.w.space.size,
        cells=len(pair.mesh),
    )
    upper = as_estimate(
        hypotheses,
        "upper",
        bounds.upper,
        bounds.indicators,
        rounding=bounds.rounding,
        estimated_share=bounds.estimated_share,
        limit=found.limit,
        of_zero=not context.solution.coefficients.any(),
        **bounds.details | {"dual": found.dual},
        dofs=flux.basis.dofs,
        cells=flux.basis.cell_count,
        degree=pair.spaces.flux_degree,
    )
    return Bracket(*(replace(each, flux=flux, reference=reference) for each in (lower, upper)))
