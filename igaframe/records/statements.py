"""What the recorded goals stand for, as their quantities state it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from igaframe.interfaces.quantity import PointValue, Quantity, Statement
from igaframe.interfaces.step import Step
from igaframe.problem import Problem
from igaframe.records.goals import Goal
from igaframe.records.results import Record
from igaframe.records.stages import make_stage


def points(result: Record) -> dict[str, Sequence[float]]:
    """Where the quantities that belong to a point are taken, by name."""
    stated = {goal.name: _statement(goal, result.problem) for goal in result.goals}
    return {name: found.at for name, found in stated.items() if isinstance(found, PointValue)}


def carried_over(start: Record, goals: Sequence[Goal]) -> list[Step]:
    """The steps of `start`, with the intervals of only those names that mean what they meant."""
    earlier = {goal.name: goal for goal in start.goals}
    kept = [g for g in goals if g.name in earlier and _alike(g, earlier[g.name], start.problem)]

    def carried(step: Step) -> Step:
        intervals = {
            goal.name: replace(old, met=bool(old.half_width <= goal.wanted(old.value)))
            for goal in kept
            if (old := step.quantities.get(goal.name))
        }
        return replace(step, quantities=intervals) if step.quantities else step

    return list(map(carried, start.steps))


def _alike(goal: Goal, other: Goal, problem: Problem) -> bool:
    stated = _statement(goal, problem)
    with suppress(ValueError):  # weights given as arrays do not compare
        return stated is not None and stated == _statement(other, problem)
    return False


def _statement(goal: Goal, problem: Problem) -> Statement | None:
    """None if the quantity cannot be made again, as where its plugin is not installed."""
    with suppress(Exception):
        stated = make_stage(Quantity, goal.stage.again(), "").state(problem)
        if isinstance(stated, PointValue):
            return replace(stated, at=tuple(map(float, stated.at)))
        return stated
    return None
