"""The guaranteed upper bound."""

import numpy as np

from igaframe import Context, Estimate
from igaframe.bounds.hypotheses import MARGIN, NOISE, TARGET, as_estimate
from igaframe.bounds.splines.flux import FluxSystem
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.majorisation import majorise
from igaframe.bounds.splines.sharpening import sharp
from igaframe.bounds.splines.two_sided import FIXED_QUADRATURE, expected_error
from igaframe.errors import whole_number
from igaframe_plugins.estimators.options import FunctionalBound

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
        given = SplineHypotheses.of(context)
        if given.ill_posed:
            return as_estimate(given, "upper", np.inf)
        if self.lag is not None:
            return self._by_alternation(context, given, self.lag)
        bounds = sharp(context, self.spaces(context), self.target)
        error, flux = bounds.reference.error, bounds.reference.y.space
        hidden = given.hidden if given.data.source.final and given.data.flux.final else 0.0
        return as_estimate(
            given,
            "upper",
            bounds.upper,
            doubtful=bounds.quadrature_error > 0.2 * bounds.upper + NOISE * bounds.rounding,
            indicators=bounds.indicators(context.basis.mesh),
            floor=error.bound if bounds.exhausted else bounds.rounding + hidden,
            of_zero=not context.solution.coefficients.any(),
            dual=bounds.compared.dual,
            equilibrium=error.equilibrium,
            neumann=error.neumann,
            boundary=error.boundary,
            distance=bounds.compared.comparison.distance.value**0.5,
            reference_bound=error.bound,
            rounding=bounds.rounding,
            dofs=flux.size,
            cells=len(flux.mesh),
            degree=bounds.reference.spaces.flux_degree,
        )

    def _by_alternation(self, context: Context, given: SplineHypotheses, lag: int) -> Estimate:
        v, space = context.solution.spline, self.spaces(context).of_flux(context.mesh(lag))
        given.resolve_to(expected_error(context))
        constants, beta, y, iterates = given.constants, 1.0, None, []
        for left in reversed(range(self.iterations)):
            system = FluxSystem(given, space, 1 / beta)
            y = system.balanced(v) if system.capped else system.corrected(v, y)
            del system
            rtol = ROUGH_QUADRATURE if left else FIXED_QUADRATURE
            found = majorise(given, v, y, rtol, few=v.space.degree + 1)
            iterates.append(found)
            balance = constants.friedrichs * found.equilibrium + constants.trace * found.neumann
            beta = float(np.clip(np.nan_to_num(balance / (found.dual or 1.0)), *BETA_RANGE))
        best = min(iterates, key=lambda iterate: iterate.bound)
        return as_estimate(
            given,
            "upper",
            best.bound * (1 + MARGIN),
            doubtful=best.quadrature_error > 0.2 * best.bound + NOISE * best.rounding,
            indicators=best.indicators,
            floor=best.rounding,
            of_zero=not v.coefficients.any(),
            dual=best.dual,
            equilibrium=best.equilibrium,
            neumann=best.neumann,
            boundary=best.boundary,
            rounding=best.rounding,
            dofs=space.size,
            cells=len(space.mesh),
        )
