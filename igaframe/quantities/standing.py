"""Where one goal stands, on any mesh: its best interval, and whether to refine for it."""

from dataclasses import replace

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import Hypotheses
from igaframe.bounds.verdict import label
from igaframe.errors import InputError, PluginError
from igaframe.interfaces import Interval
from igaframe.interfaces.quantity import Statement
from igaframe.problem import Problem
from igaframe.quantities.functional import NoBounds
from igaframe.quantities.interval import Enclosure
from igaframe.records.goals import Goal

PATIENCE = 6  # steps within which an interval must narrow by a fifth
ZERO = 1e-2  # times rtol times the size of its terms: the half-width at which zero counts as zero


class Standing:
    """One goal. Its `interval` is the best so far, since each step's holds for the exact solution.

    It is `settled` once the goal is met, or once `obstacle` says why it never will be. Until then,
    `indicators` are the cells' shares of the half-width, in units of the one that is wanted.
    """

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.interval = Interval(-np.inf, np.inf, np.nan)
        self.obstacle = ""
        self.indicators: Array | float = 0.0
        self._halves: list[float] = []

    @property
    def settled(self) -> bool:
        return self.interval.met or bool(self.obstacle)

    @property
    def wanted(self) -> float:
        """For the least size that the interval allows, since its midpoint may be far off."""
        return self.goal.wanted(max(self.interval.lower, -self.interval.upper, 0.0))

    @property
    def shortfall(self) -> str:
        """What to say of a goal that is settled but not met."""
        return f"The quantity {self.goal.name!r} misses its tolerance. {self.obstacle}"

    def _statement(self, problem: Problem) -> Statement:
        stage = self.goal.stage
        if not problem.is_of("diffusion"):
            raise InputError(f"Quantities have no intervals for {problem.equation_title}.")
        try:
            stated = stage.instance.state(problem)
        except Exception as error:
            if stage.origin.builtin or isinstance(error, InputError):
                raise
            raise PluginError(
                f"{label(stage.origin)} failed: {type(error).__name__}: {error}"
            ) from error
        if not isinstance(stated, Statement):
            raise PluginError(
                f"{label(stage.origin)} must state a WeightedSum, a PointValue or the Energy, but "
                f"returned {stated!r:.80}."
            )
        return stated

    def _refuse(self, refusal: NoBounds, value: float) -> None:
        self.obstacle = str(refusal)
        self.interval = Interval(-np.inf, np.inf, value, (self.obstacle,))

    @staticmethod
    def _finite(found: Enclosure) -> Enclosure:
        if not np.isfinite(found.upper - found.lower):
            raise NoBounds("The integrals are not finite: the data are NaN or infinite somewhere.")
        return found

    def _narrow(
        self, found: Enclosure, caveats: tuple[str, ...], assumptions: tuple[str, ...]
    ) -> None:
        lower, upper, old = found.lower, found.upper, self.interval
        if found.estimate > 0.2 * (upper - lower) / 2 + found.rounding:
            caveats += ("The error of its integrals is mostly estimated; see the assumptions.",)
        if found.underflows:
            caveats += ("Its terms are so small that their squares underflow. Use other units.",)
        if not caveats and old.guaranteed:
            if max(lower, old.lower) > min(upper, old.upper):
                self.obstacle = "The intervals of two steps are disjoint, so a hypothesis fails."
                caveats += (self.obstacle,)
            elif old.lower > lower or old.upper < upper:
                assumptions += old.assumptions
                lower, upper = max(lower, old.lower), min(upper, old.upper)
        texts = tuple(dict.fromkeys(caveats)), tuple(dict.fromkeys(assumptions))
        new = Interval(lower, upper, lower / 2 + upper / 2, *texts)
        self.interval = replace(new, met=bool(new.half_width <= self.goal.wanted(new.value)))
        self._halves.append(new.half_width)

    def _judge(self, found: Enclosure, hypotheses: Hypotheses) -> bool:
        """Set `obstacle` or `indicators`, and say whether finer data meshes would help."""
        interval, data = self.interval, hypotheses.data
        half, wanted = interval.half_width, self.goal.wanted(interval.value)
        if self.settled:
            return False
        lasting = found.rough * (data.source.final and data.flux.final)
        if interval.lower <= 0 <= interval.upper and not self.goal.tol:
            wanted = ZERO * self.goal.wanted(found.size)
            if half <= max(wanted, 4 * found.rounding):
                self.obstacle = (
                    f"It is zero to within {2 * half:.1e}, so rtol cannot be met. Give it a tol."
                )
                return False
        if wanted < found.rounding + lasting and half < 4 * (found.rounding + lasting):
            cause = "rounding" if found.rounding > lasting else "a change of the data inside cells"
            self.obstacle = f"Its half-width stays near {half:.1e} because of {cause}."
        elif len(self._halves) > PATIENCE and half > 0.8 * self._halves[-1 - PATIENCE]:
            self.obstacle = f"Its half-width stays near {half:.1e} however the mesh is refined."
        else:
            self.indicators = found.shares * half / wanted if wanted else found.shares
        return not self.obstacle and found.rough > 0.2 * half
