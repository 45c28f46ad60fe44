"""Values at a point."""

from collections.abc import Sequence

from igaframe import Problem, Quantity
from igaframe.interfaces import PointValue
from igaframe_plugins.quantities.derivative import derivative


class Value(Quantity):
    """The solution at the point `at`, or with `of` a derivative such as "dudx".

    Where only fluxes are prescribed, `domain_mean` picks the solution with that mean.
    """

    def __init__(
        self, at: Sequence[float | str], of: str = "u", domain_mean: float | str | None = None
    ) -> None:
        self.at, self.of, self.domain_mean = at, of, domain_mean

    def state(self, problem: Problem) -> PointValue:
        at = problem.parameters.evaluate(self.at, "coordinate")
        mean = problem.parameters.evaluate(self.domain_mean, "domain_mean")
        return PointValue(at, derivative(self.of, problem), mean)
