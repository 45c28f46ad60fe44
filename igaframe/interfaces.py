"""What estimators, markers, refiners and solvers must provide. For bases see `igaframe.basis`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from scipy import sparse

from igaframe.arrays import Array
from igaframe.basis import Basis
from igaframe.problem import Problem
from igaframe.splines import Space

if TYPE_CHECKING:
    from igaframe.context import Context


@dataclass(frozen=True, eq=False)
class Estimate:
    """One estimate of the energy error.

    `indicators` are squared, one per cell. `bound` says whether `value` is claimed to be an
    "upper" or a "lower" bound. `caveats` say why that claim is unproved, and `assumptions` what
    it takes for granted. `floor` is a value that refining the solution will not get below.
    `details` go into the report and must be plain numbers, text, lists or dicts.
    """

    value: float
    indicators: Array | None = None
    bound: Literal["upper", "lower"] | None = None
    caveats: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    floor: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)


class Estimator(ABC):
    """Estimates the energy error of a solution. State between steps goes in `context.memory`."""

    @abstractmethod
    def estimate(self, context: "Context") -> Estimate:
        """The estimate for `context.solution`."""


class Marker(ABC):
    """Chooses the cells to refine."""

    @abstractmethod
    def mark(self, indicators: Array) -> Array:
        """A Boolean mask of the cells, from their squared `indicators`."""


class Refiner(ABC):
    """Makes the next basis."""

    @abstractmethod
    def refine(self, basis: Basis, marked: Array) -> Basis:
        """A basis that contains `basis`, with at least the cells of the mask `marked` split."""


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


class NotConverged(Exception):
    """Raised by a solver with its best `x`. The run goes on with it, and the bounds still hold."""

    def __init__(self, message: str, x: Array) -> None:
        super().__init__(message)
        self.x = x


class Solver(ABC):
    """Solves the linear system of a step."""

    @abstractmethod
    def solve(self, system: System) -> Array:
        """The solution `x`."""
