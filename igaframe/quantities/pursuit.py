"""The quantities of a run from step to step: their intervals, and where to refine for them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import EVALUATION
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.bounds.verdict import label
from igaframe.discretisation import SplineDataMesh
from igaframe.errors import InputError, PluginError, place, whole_number
from igaframe.geometry import Side
from igaframe.interfaces import Energy, Interval, PointValue, WeightedSum
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context
from igaframe.quantities.adjoint import Enclosure, enclose
from igaframe.quantities.energy import EnergyFunctional
from igaframe.quantities.functional import Functional, NoBounds
from igaframe.quantities.point import GRADIENT, PointFunctional
from igaframe.quantities.site import Site
from igaframe.quantities.weighted import WeightedFunctional
from igaframe.records.goals import Goal, about

PATIENCE = 6  # steps within which an interval must narrow by a fifth
ZERO = 1e-2  # times rtol times the size of its terms: the half-width at which zero counts as zero
TWO_VALUES = (
    "The point lies on a slit, or where the domain touches itself, so the solution has a value on "
    "either side. Move it slightly to the side that is meant."
)


class Pursuit:
    """One goal. Its `interval` is the best so far, since each step's holds for the exact solution.

    It is `settled` once the goal is met, or once `obstacle` says why it never will be. Until then,
    `indicators` are the cells' shares of the half-width, in units of the one that is wanted.
    """

    def __init__(self, goal: Goal, data: SplineDataMesh, first: Basis) -> None:
        self.goal, self._data, self._first = goal, data, first
        self.interval = Interval(-np.inf, np.inf, np.nan)
        self.obstacle = ""
        self.indicators: Array | float = 0.0
        self._halves: list[float] = []
        self._functional: Functional | None = None
        self._site: Site | None = None
        with about(goal.name):
            self._read()

    @property
    def settled(self) -> bool:
        return self.interval.met or bool(self.obstacle)

    def _read(self) -> None:
        """Find all that is wrong with the input, before anything is solved."""
        problem, stage = self._data.problem, self.goal.stage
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
        if isinstance(stated, WeightedSum):
            self._functional = WeightedFunctional(self._data, stated)
        elif isinstance(stated, Energy):
            self._functional = EnergyFunctional(self._data)
        elif isinstance(stated, PointValue):
            self._site, self._along = Site.of(problem.domain, stated.at), stated.derivative
            if stated.derivative is not None:
                whole_number("derivative", stated.derivative, 0, problem.dim - 1)
        else:
            raise PluginError(
                f"{label(stage.origin)} must state a WeightedSum, a PointValue or the Energy, but "
                f"returned {stated!r:.80}."
            )

    def advance(self, context: Context) -> bool:
        """Take in one step. The result says whether finer data meshes would narrow the interval."""
        hypotheses, problem = SplineHypotheses.of(context), context.problem
        caveats = (*problem.domain.caveats, *problem.caveats, *hypotheses.caveats)
        self.indicators = 0.0
        try:
            if hypotheses.ill_posed:
                raise NoBounds(hypotheses.caveats[0])
            found = self._datum(hypotheses) or self._enclose(OwnFlux.of(context))
        except NoBounds as refusal:
            self.obstacle = str(refusal)
            value = self._at_point(context) if self._site else refusal.value
            value = np.nan if hypotheses.floating and self._site and self._along is None else value
            self.interval = Interval(-np.inf, np.inf, value, (self.obstacle,))
            return False
        if self._functional:
            primal = OwnFlux.of(context)
            caveats += hypotheses.underflow(primal.error.bound, not primal.w.coefficients.any())
        assumptions = (*problem.domain.assumptions, *hypotheses.assumptions, *self._moved())
        self._narrow(found, caveats, assumptions)
        return self._judge(found, hypotheses)

    def _enclose(self, primal: OwnFlux) -> Enclosure:
        if self._functional is None:
            assert self._site is not None
            self._functional = PointFunctional(self._data, self._site, self._along, self._first)
        # The least size that the interval allows, since its midpoint may be far off at first.
        wanted = self.goal.wanted(max(self.interval.lower, -self.interval.upper, 0.0))
        self._functional.fit(primal, max(wanted / 50, self.interval.half_width / 3000))
        found = enclose(primal, self._functional, wanted)
        if not np.isfinite(found.upper - found.lower):
            raise NoBounds("The integrals are not finite: the data are NaN or infinite somewhere.")
        return found

    def _datum(self, hypotheses: SplineHypotheses) -> Enclosure | None:
        """The value at a point of a Dirichlet side."""
        if self._site is None:
            return None
        banks, dirichlet = (self._site, *self._site.opposite), set(self._data.dirichlet_sides)
        if not all(site.sides & dirichlet for site in banks):
            if self._site.opposite:
                raise NoBounds(TWO_VALUES)
            return None
        if self._along is not None:
            raise NoBounds(GRADIENT)
        lows, highs = np.transpose([self._range(s, min(s.sides & dirichlet)) for s in banks])
        low, high = lows.min(), highs.max()
        if not np.isfinite(high - low):
            raise NoBounds("The Dirichlet datum is singular at the point.")
        if lows.max() > highs.min():
            raise NoBounds(TWO_VALUES)
        size = max(-low, high)
        rounding = EVALUATION * size + hypotheses.jump.size
        ends = float(low - rounding), float(high + rounding)
        return Enclosure(*ends, (ends[1] - ends[0]) / 2, 0.0, 0.0, size, np.zeros(1))

    def _range(self, site: Site, side: Side) -> tuple[float, float]:
        """That of the side's datum, within rounding of the point."""
        [g], x = self._data.problem.conditions[side].values, site.x[:, None]
        if not g.is_formula:
            return g(x)[0], g(x)[0]
        [low], [high], _ = g.enclose(x - site.rounding, x + site.rounding)
        return low, high

    def _at_point(self, context: Context) -> float:
        assert self._site is not None
        x, solution = self._site.x[:, None], context.solution
        return float(
            solution(x)[0] if self._along is None else solution.gradient(x)[self._along, 0]
        )

    def _moved(self) -> list[str]:
        if not (self._site and self._site.moved):
            return []
        where, by = place(self._site.x), self._site.moved
        onto = "the boundary" if self._site.sides else "a knot line"
        return [f"The point was moved by {by:.1e} onto {onto}, at {where}."]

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

    def _judge(self, found: Enclosure, hypotheses: SplineHypotheses) -> bool:
        interval, data = self.interval, self._data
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


def advance(pursuits: Sequence[Pursuit], context: Context) -> dict[str, Interval]:
    """The intervals after this step. One that is met is not computed again."""
    due = [pursuit for pursuit in pursuits if not pursuit.interval.met]
    for pursuit in pursuits:
        pursuit.indicators = 0.0
    too_rough = [pursuit.advance(context) for pursuit in due]
    if any(too_rough):
        SplineHypotheses.of(context).resolve_by(0.2)
    return {pursuit.goal.name: pursuit.interval for pursuit in pursuits}
