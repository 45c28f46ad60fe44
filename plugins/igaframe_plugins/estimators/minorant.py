"""The guaranteed lower bound. For a solution v with residual l, and a better solution w,

    |||u - v||| >= l(w - v) / |||w - v|||

if both have the same Dirichlet values. This is the paper's 2 (J(v) - J(w)) with the best multiple
of w - v. The residual is written through a flux y, so that no large terms cancel.
"""

from igaframe import Context, Estimate, toolkit
from igaframe_plugins.estimators.functional_bound import FunctionalBound


class Minorant(FunctionalBound):
    """The functional minorant: a guaranteed lower bound on the energy error.

    With the same `degree` and `target` as the majorant, and no `lag`, the two share all work.
    """

    def __init__(
        self, degree: int | None = None, lag: int | None = None, target: float = toolkit.TARGET
    ) -> None:
        super().__init__("raviart-thomas", degree, lag, target)

    def estimate(self, context: Context) -> Estimate:
        hypotheses = toolkit.Hypotheses(context)
        if hypotheses.ill_posed:
            return hypotheses.lower_bound(0.0)
        if self.lag is None:
            return toolkit.self_refining_bracket(context, self.spaces, self.target).lower

        # The paper's Algorithm 3: solve again in a richer space, and compare.
        w = toolkit.galerkin_solution(context, self.spaces.basis(context, self.lag))
        y = toolkit.equilibrated_flux(context, self.spaces.flux_basis(context, self.lag), w)
        return toolkit.bracket(context, w, y).lower
