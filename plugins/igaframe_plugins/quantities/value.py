"""Values at a point."""

from collections.abc import Sequence

from igaframe import Problem, Quantity
from igaframe.interfaces import PointValue
from igaframe_plugins.quantities.derivative import derivative


class Value(Quantity):
    """The solution at the point `at`, or with `of` a derivative such as "dudx"."""

    def __init__(self, at: Sequence[float | str], of: str = "u") -> None:
        self.at, self.of = at, of

    def state(self, problem: Problem) -> PointValue:
        at = problem.parameters.evaluate(self.at, "coordinate")
        return PointValue(at, derivative(self.of, problem))
