"""The guaranteed lower bound."""

from igaframe import Context, Estimate
from igaframe.bounds.hypotheses import as_estimate
from igaframe.bounds.splines.comparison import compare
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.reference import Reference
from igaframe.bounds.splines.sharpening import sharp
from igaframe.bounds.two_sided import TARGET
from igaframe_plugins.estimators.functional_bound import (
    FIXED_QUADRATURE,
    FunctionalBound,
    expected_error,
)


class Minorant(FunctionalBound):
    """The functional minorant: a guaranteed lower bound on the energy error.

    With the same `degree` and `target` as the majorant, and no `lag`, the two share all work.
    """

    def __init__(
        self, degree: int | None = None, lag: int | None = None, target: float = TARGET
    ) -> None:
        super().__init__("raviart-thomas", degree, lag, target)

    def estimate(self, context: Context) -> Estimate:
        hypotheses, spaces = SplineHypotheses.of(context), self.spaces(context)
        if hypotheses.ill_posed:
            return as_estimate(hypotheses, "lower", 0.0)
        if self.lag is None:
            bounds, reference, *_ = sharp(context, spaces, self.target)
        else:
            hypotheses.resolve_to(expected_error(context))
            reference = Reference.on(hypotheses, spaces, context.mesh(self.lag), FIXED_QUADRATURE)
            bounds, _ = compare(hypotheses, context.solution.spline, reference, FIXED_QUADRATURE)
        return as_estimate(
            hypotheses,
            "lower",
            bounds.lower,
            bounds.indicators,
            dofs=reference.w.space.size,
            cells=len(reference.mesh),
        )
