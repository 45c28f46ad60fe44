"""The guaranteed upper bound."""

import numpy as np

from igaframe import Context, Estimate
from igaframe.bounds.hypotheses import as_estimate
from igaframe.bounds.splines.flux import FluxSystem
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.majorisation import majorise
from igaframe.bounds.splines.sharpening import sharp
from igaframe.bounds.two_sided import TARGET
from igaframe.errors import whole_number
from igaframe_plugins.estimators.functional_bound import (
    FIXED_QUADRATURE,
    FunctionalBound,
    expected_error,
)

BETA_RANGE = 1e-5, 1e3
ROUGH_QUADRATURE = 1e-2  # enough to update beta; the bound is then wider, and still holds


class Majorant(FunctionalBound):
    """The functional majorant: a guaranteed upper bound on the energy error.

    `flux` is "raviart-thomas" or the paper's "componentwise". On the fixed mesh that a `lag`
    gives, the flux is found by `iterations` steps of the paper's alternation with beta.
    """

    def __init__(
        self,
        flux: str = "raviart-thomas",
        degree: int | None = None,
        lag: int | None = None,
        target: float = TARGET,
        iterations: int = 2,
    ) -> None:
        super().__init__(flux, degree, lag, target)
        self.iterations = whole_number("iterations", iterations, 1, 100)

    def estimate(self, context: Context) -> Estimate:
        hypotheses = SplineHypotheses.of(context)
        if hypotheses.ill_posed:
            return as_estimate(hypotheses, "upper", np.inf)
        if self.lag is not None:
            return self._by_alternation(context, hypotheses, self.lag)
        bounds, reference, dual, limit = sharp(context, self.spaces(context), self.target)
        return as_estimate(
            hypotheses,
            "upper",
            bounds.upper,
            bounds.indicators,
            rounding=bounds.rounding,
            estimated_share=bounds.estimated_share,
            limit=limit,
            of_zero=not context.solution.coefficients.any(),
            **bounds.details | {"dual": dual},
            dofs=reference.y.space.size,
            cells=len(reference.mesh),
            degree=reference.spaces.flux_degree,
        )

    def _by_alternation(self, context: Context, hypotheses: SplineHypotheses, lag: int) -> Estimate:
        v, space = context.solution.spline, self.spaces(context).of_flux(context.mesh(lag))
        hypotheses.resolve_to(expected_error(context))
        constants, beta, y, iterates = hypotheses.constants, 1.0, None, []
        for left in reversed(range(self.iterations)):
            system = FluxSystem(hypotheses, space, 1 / beta)
            y = system.balanced(v) if system.capped else system.corrected(v, y)
            del system
            found = majorise(hypotheses, v, y, ROUGH_QUADRATURE if left else FIXED_QUADRATURE)
            iterates.append(found)
            balance = constants.friedrichs * found.equilibrium + constants.trace * found.neumann
            beta = float(np.clip(np.nan_to_num(balance / (found.dual or 1.0)), *BETA_RANGE))
        best = min(iterates, key=lambda iterate: iterate.bound)
        limit = hypotheses.limit(best, best.rounding)
        if best.bound > 4 * limit.floor:
            limit = limit._replace(cause="the flux is held in a fixed space. Leave out `lag`.")
        return as_estimate(
            hypotheses,
            "upper",
            hypotheses.widened(best.bound, best.rounding, "upper"),
            best.indicators,
            rounding=best.rounding,
            estimated_share=best.estimate,
            limit=limit,
            of_zero=not v.coefficients.any(),
            **best.details,
            dofs=space.size,
            cells=len(space.mesh),
        )
