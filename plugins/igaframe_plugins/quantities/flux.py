"""The flux through sides."""

from collections.abc import Sequence

from igaframe import Problem, Quantity
from igaframe.interfaces import WeightedSum


class Flux(Quantity):
    """The integral of A grad u . n over the sides `on`. Heat that enters is positive."""

    def __init__(self, on: str | Sequence[str]) -> None:
        self.on = on

    def state(self, problem: Problem) -> WeightedSum:
        return WeightedSum(flux=dict.fromkeys(problem.sides(self.on), 1.0))
