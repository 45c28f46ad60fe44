"""What a run leaves behind: its steps, and the verdict on the last one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from igaframe.interfaces import Estimate, Interval
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.field import Field
from igaframe.interfaces.step import Step
from igaframe.problem import Problem
from igaframe.records.goals import Goal
from igaframe.records.stages import Stage


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The steps of a run. Bounds, error and solution are those of the last step.

    `converged` says that the run reached what it was asked for, and `reason` why it stopped.
    `options` are the run's stopping criteria, and `stages` record its method.
    `default_criterion` says that none was given, so that `rtol` refers to the offset-free norm.
    `goals` are the quantities that were asked for.
    """

    problem: Problem
    steps: tuple[Step, ...]
    converged: bool
    reason: str
    options: Mapping[str, Any] = field(default_factory=dict)
    stages: tuple[Stage, ...] = ()
    default_criterion: bool = False
    goals: tuple[Goal, ...] = ()

    def __repr__(self) -> str:
        if not self.steps:
            return f"<Result of no steps. {self.reason}>"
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
    def quantities(self) -> Mapping[str, Interval]:
        return self.steps[-1].quantities

    @property
    def guaranteed(self) -> bool:
        return self.steps[-1].guaranteed

    @property
    def caveats(self) -> tuple[str, ...]:
        return self.steps[-1].all_caveats

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.steps[-1].all_assumptions
