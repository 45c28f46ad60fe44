"""The linear system of a step, and what a solver must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from scipy import sparse

from igaframe.arrays import Array
from igaframe.problem import Problem
from igaframe.splines import Space

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class System:
    """`matrix @ x = rhs`, symmetric and positive definite, for coefficients in `space`.

    Rows and columns in the mask `fixed` hold only their diagonal entry, and `rhs` is zero there.
    An iterative solver starts from `guess` and may stop once the error's norm in the matrix is
    below `tolerance`, which is zero if no discretisation error is known yet.
    """

    matrix: sparse.csr_array
    rhs: Array
    fixed: Array
    guess: Array
    tolerance: float
    space: Space
    problem: Problem
    _shared: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, done once for all right-hand sides of this matrix: a place for factors."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]


class NotConverged(Exception):
    """Raised by a solver with its best `x`. The run goes on with it, and the bounds still hold."""

    def __init__(self, message: str, x: Array) -> None:
        super().__init__(message)
        self.x = x

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.x), vars(self)


class Solver(ABC):
    """Solves the linear system of a step."""

    @abstractmethod
    def solve(self, system: System) -> Array:
        """The solution `x`."""
