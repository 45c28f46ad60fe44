"""What a run returns: its steps, and the verdict on the last one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from igaframe.arrays import Array
from igaframe.basis import Basis
from igaframe.field import Field
from igaframe.interfaces import Estimate
from igaframe.problem import Problem
from igaframe.registry import Origin


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """One solution with its bounds: `lower <= true energy error <= upper` if `guaranteed`.

    `upper` is infinite where no estimator gives an upper bound. `error` is the true error, where
    the problem has an exact solution. `marked` is the mask of the cells refined after this step.
    `state` is what a resumed run needs from this one.
    """

    solution: Field
    lower: float
    upper: float
    error: float | None
    energy_norm: float
    caveats: tuple[str, ...]
    assumptions: tuple[str, ...]
    estimates: Mapping[str, Estimate]
    origins: Mapping[str, Origin]
    warnings: tuple[str, ...] = ()
    seconds: Mapping[str, float] = field(default_factory=dict)
    marked: Array | None = None
    state: Mapping[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        verdict = "guaranteed" if self.guaranteed else "not guaranteed"
        return f"<Step: {self.dofs} unknowns, error in [{self.lower:.4g}, {self.upper:.4g}], {verdict}>"

    @property
    def guaranteed(self) -> bool:
        """Whether every hypothesis of the bounds was checked. If not, `caveats` says why."""
        return not self.caveats

    @property
    def basis(self) -> Basis:
        return self.solution.basis

    @property
    def dofs(self) -> int:
        return self.basis.dofs

    @property
    def cells(self) -> int:
        return len(self.basis.mesh)

    @property
    def levels(self) -> int:
        return self.basis.mesh.levels


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The steps of a run. Bounds, error and solution are those of the last step.

    `converged` says that the run reached what it was asked for, and `reason` why it stopped.
    `options` are the run's stopping criteria and stages.
    """

    problem: Problem
    steps: tuple[Step, ...]
    converged: bool
    reason: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Result of {len(self.steps)} steps, ending in {self.steps[-1]!r}. {self.reason}>"

    @property
    def solution(self) -> Field:
        return self.steps[-1].solution

    @property
    def basis(self) -> Basis:
        return self.steps[-1].basis

    @property
    def dofs(self) -> int:
        return self.steps[-1].dofs

    @property
    def lower(self) -> float:
        return self.steps[-1].lower

    @property
    def upper(self) -> float:
        return self.steps[-1].upper

    @property
    def error(self) -> float | None:
        return self.steps[-1].error

    @property
    def energy_norm(self) -> float:
        return self.steps[-1].energy_norm

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.steps[-1].estimates

    @property
    def guaranteed(self) -> bool:
        return self.steps[-1].guaranteed

    @property
    def caveats(self) -> tuple[str, ...]:
        return self.steps[-1].caveats

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.steps[-1].assumptions
