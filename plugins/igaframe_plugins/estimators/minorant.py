"""The guaranteed lower bound."""

from igaframe import Context, Estimate
from igaframe.bounds.hypotheses import TARGET, as_estimate
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.sharpening import sharp
from igaframe.bounds.splines.two_sided import on_fixed_mesh
from igaframe_plugins.estimators.options import FunctionalBound


class Minorant(FunctionalBound):
    """The functional minorant: a guaranteed lower bound on the energy error.

    With the same `degree` and `target` as the majorant, and no `lag`, the two share all work.
    """

    def __init__(
        self, degree: int | None = None, lag: int | None = None, target: float = TARGET
    ) -> None:
        super().__init__("raviart-thomas", degree, lag, target)

    def estimate(self, context: Context) -> Estimate:
        given, spaces = SplineHypotheses.of(context), self.spaces(context)
        if given.ill_posed:
            return as_estimate(given, "lower", 0.0)
        if self.lag is None:
            bounds = sharp(context, spaces, self.target)
        else:
            bounds = on_fixed_mesh(context, spaces, context.mesh(self.lag))
        return as_estimate(
            given,
            "lower",
            bounds.lower,
            indicators=bounds.indicators(context.basis.mesh),
            dofs=bounds.reference.w.space.size,
            cells=len(bounds.reference.mesh),
        )
