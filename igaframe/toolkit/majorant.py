"""The steps of the majorant in a given flux basis: finding a flux, and the bound from it."""

from dataclasses import replace

from igaframe.bounds.hypotheses import as_estimate
from igaframe.bounds.splines import majorisation
from igaframe.bounds.splines.flux import FluxSystem
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.bounds.splines.reference import PENALTY
from igaframe.errors import InputError
from igaframe.interfaces import Estimate
from igaframe.interfaces.context import Context
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux, FluxBasis
from igaframe.toolkit.hypotheses import RTOL, resolved


def optimal_flux(
    context: Context, basis: FluxBasis, beta: float, start: Flux | None = None
) -> Flux:
    """The flux that minimises m_d^2 + (C^2 m_eq^2 + C_N^2 m_N^2) / `beta` for the solution.

    It is computed as a correction to `start`, which removes the rounding in that.
    """
    if not beta > 0:
        raise InputError(f"beta must be positive, but {beta!r} was given.")
    if start and start.basis.space is not basis.space:
        raise InputError("The flux `start` must be in the same basis.")
    system, v = FluxSystem(resolved(context, basis), basis.space, 1 / beta), context.solution.spline
    y = (
        system.balanced(v)
        if system.capped
        else system.corrected(v, start.spline if start else None)
    )
    return Flux(basis, y.coefficients)


def equilibrated_flux(context: Context, basis: FluxBasis, field: Field) -> Flux:
    """A flux close to that of `field`, with almost no residual that the basis could remove."""
    system = FluxSystem(resolved(context, basis, field.basis), basis.space, PENALTY)
    return Flux(basis, system.balanced(field.spline).coefficients)


def majorise(context: Context, flux: Flux | None = None, rtol: float = RTOL) -> Estimate:
    """The upper bound on the solution's error that any `flux` gives.

    Its `details` hold the norms "dual" (m_d), "equilibrium" (m_eq), "neumann" (m_N) and
    "boundary". Their squares are integrated to `rtol`; what remains widens the bound. Without a
    flux it is the step's own, on the solution's mesh, which quantities need anyway.
    """
    hypotheses = resolved(context, flux.basis) if flux else SplineHypotheses.of(context)
    if hypotheses.ill_posed:
        return as_estimate(hypotheses, "upper", float("inf"))
    v, given = context.solution.spline, flux is not None
    if flux is None:
        own = OwnFlux.of(context)
        flux = Flux(FluxBasis(context.problem.domain, own.y.space), own.y.coefficients)
    if given or own.w is not v:
        found = majorisation.majorise(hypotheses, v, flux.spline, rtol)
    else:
        found = own.error
    limit = hypotheses.limit(found, found.rounding)
    if given and found.bound > 4 * limit.floor:
        limit = limit._replace(cause="the flux is held in a fixed space. Leave out `lag`.")
    estimate = as_estimate(
        hypotheses,
        "upper",
        hypotheses.widened(found.bound, found.rounding, "upper"),
        found.indicators,
        rounding=found.rounding,
        estimated_share=found.estimate,
        limit=limit,
        of_zero=not v.coefficients.any(),
        **found.details,
        dofs=flux.basis.dofs,
        cells=flux.basis.cell_count,
    )
    return replace(estimate, flux=flux)
