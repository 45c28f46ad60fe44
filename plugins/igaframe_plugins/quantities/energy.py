"""The energy of the solution."""

from igaframe import Problem, Quantity
from igaframe.interfaces import Energy as Statement


class Energy(Quantity):
    """a(u, u), the square of the energy norm."""

    def state(self, problem: Problem) -> Statement:
        return Statement()
