"""What a bound rests on, and the way from a computed number to an estimate."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import as_estimate
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.majorisation import boundary_term, rounding_level
from igaframe.errors import InputError
from igaframe.interfaces import Estimate
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context, require_same_domain
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux, FluxBasis

RTOL = 1e-5  # the error allowed to squared norms on a given mesh, where digits count


class BoundaryTerm(NamedTuple):
    """An energy `norm` from above, and the squared `indicators` (cells,) that share it out."""

    norm: float
    indicators: Array


class Hypotheses:
    """The checks and the proved constants of the context's problem. They are found once per run.

    For every phi that vanishes on the Dirichlet sides, ||phi|| <= `friedrichs` |||phi|||, and
    ||phi|| <= `trace` |||phi||| on the Neumann and Robin sides. `ellipticity` bounds the
    diffusion from below. If `ill_posed`, there may be no solution of finite energy.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._checked = context, checked(context)
        constants = self._checked.constants
        self.friedrichs, self.trace = constants.friedrichs, constants.trace
        self.ellipticity, self.ill_posed = constants.ellipticity, self._checked.ill_posed

    @property
    def omitted(self) -> float:
        """Add this to a bound on the residual: it stands for data that the integrals leave out."""
        return resolved(self._context).omitted

    def boundary_term(self, beside: float = 0.0, rtol: float = RTOL) -> BoundaryTerm:
        """The energy of an extension of the solution's error on the Dirichlet sides.

        Its square adds to that of a bound on the residual. Give that bound as `beside`, so that
        no digits are computed that the sum would not show.
        """
        hypotheses, v = resolved(self._context), self._context.solution.spline
        norms, shares = boundary_term(hypotheses, v, rtol, beside, rounding_level(hypotheses, v))
        return BoundaryTerm(float(norms[0]), np.nan_to_num(np.zeros(len(v.space.mesh)) + shares))

    def upper_bound(
        self,
        value: float,
        indicators: Array | None = None,
        flux: Flux | None = None,
        **details: Any,
    ) -> Estimate:
        """The estimate for an upper bound: widened for rounding, with caveats and assumptions."""
        hypotheses, v = self._checked, self._context.solution.spline
        if self.ill_posed:
            return as_estimate(hypotheses, "upper", np.inf)
        elsewhere = flux is not None and flux.basis.space.mesh is not v.space.mesh
        rounding = rounding_level(hypotheses, v, 0.0 if elsewhere else self.friedrichs)
        value, of_zero = hypotheses.widened(value, rounding, "upper"), not v.coefficients.any()
        estimate = as_estimate(
            hypotheses, "upper", value, indicators, rounding=rounding, of_zero=of_zero
        )
        return replace(estimate, details={**details, **estimate.details}, flux=flux)

    def lower_bound(
        self,
        value: float,
        indicators: Array | None = None,
        reference: Field | None = None,
        **details: Any,
    ) -> Estimate:
        """The same for a lower bound."""
        hypotheses, v = self._checked, self._context.solution.spline
        if self.ill_posed:
            return as_estimate(hypotheses, "lower", 0.0)
        value = hypotheses.widened(value, rounding_level(hypotheses, v), "lower")
        estimate = as_estimate(hypotheses, "lower", value, indicators)
        return replace(estimate, details={**details, **estimate.details}, reference=reference)


def checked(context: Context) -> SplineHypotheses:
    """The hypotheses of a problem for which the bounds are proved."""
    if not context.problem.is_of("diffusion"):
        raise InputError(
            "The toolkit's bounds are made for the equation 'diffusion', and say nothing about "
            f"{context.problem.equation_title}."
        )
    return SplineHypotheses.of(context)


def resolved(context: Context, *bases: Basis | FluxBasis) -> SplineHypotheses:
    """The same for work in those `bases`, with the data resolved well below this step's error."""
    hypotheses = checked(context)
    for basis in bases:
        require_same_domain(context.problem, basis)
    if not hypotheses.ill_posed:
        last = context.history[-1] if context.history else None
        low_guess = last.lower / 8 if last and last.lower else 1e-5 * context.energy_norm
        context.shared(resolved, lambda: hypotheses.resolve_to(low_guess))
    return hypotheses
