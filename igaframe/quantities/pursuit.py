"""The quantities of a run from step to step: their intervals, and where to refine for them."""

from collections.abc import Callable, Sequence

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.hypotheses import EVALUATION
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh
from igaframe.errors import place, whole_number
from igaframe.interfaces import Energy, Interval, WeightedSum
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context
from igaframe.quantities.adjoint import enclose
from igaframe.quantities.contact import with_contacts
from igaframe.quantities.energy import EnergyFunctional
from igaframe.quantities.functional import Functional, NoBounds
from igaframe.quantities.interval import Enclosure
from igaframe.quantities.level import Levelled, stated_mean
from igaframe.quantities.point import PointFunctional
from igaframe.quantities.site import Site
from igaframe.quantities.standing import Standing
from igaframe.quantities.weighted import WeightedFunctional
from igaframe.records.goals import Goal, about
from igaframe.splines import Need

AIM = 0.6  # of the wanted half-width, since a prediction may fall short

TWO_VALUES = (
    "The point lies on a slit, or where the domain touches itself, so the solution has a value on "
    "either side. Move it slightly to the side that is meant."
)


class Pursuit(Standing):
    """One goal of a run on splines."""

    def __init__(self, goal: Goal, data: SplineDataMesh, first: Basis) -> None:
        super().__init__(goal)
        self._data, self._first = data, first
        self._functional: Functional | None = None
        self._site: Site | None = None
        self.by_direction: Callable[[], Array] | None = None
        with about(goal.name):
            self._read()

    def _read(self) -> None:
        """Find all that is wrong with the input, before anything is solved."""
        problem = self._data.problem
        stated = self._statement(problem)
        self._mean = stated_mean(problem, getattr(stated, "domain_mean", None))
        if isinstance(stated, WeightedSum):
            self._functional = own = WeightedFunctional(self._data, stated)
            if self._mean is not None and own.weights.scalar:
                self._functional = Levelled(own, own.of_one(), self._mean)
        elif isinstance(stated, Energy):
            self._functional = EnergyFunctional(self._data)
        else:
            self._site, self._along = Site.of(problem.domain, stated.at), stated.derivative
            if stated.derivative is not None:
                whole_number("derivative", stated.derivative, 0, problem.dim - 1)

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
            value = self._at_point(context) if self._site else refusal.value
            value = np.nan if hypotheses.floating and self._site and self._along is None else value
            self._refuse(refusal, value)
            return False
        if self._functional:
            primal = OwnFlux.of(context)
            caveats += hypotheses.underflow(primal.error.bound, not primal.w.coefficients.any())
        assumptions = (*problem.domain.assumptions, *hypotheses.assumptions, *self._moved())
        self._narrow(found, caveats, assumptions)
        self.by_direction = found.by_direction
        return self._judge(found, hypotheses)

    def _enclose(self, primal: OwnFlux) -> Enclosure:
        if self._functional is None:
            assert self._site is not None
            self._functional = PointFunctional(self._data, self._site, self._along, self._first)
            if self._mean is not None and self._along is None:
                self._functional = Levelled(self._functional, Measured(1.0, EVALUATION), self._mean)
        self._functional = with_contacts(self._functional, primal, self._first)
        self._functional.fit(primal, max(self.wanted / 50, self.interval.half_width / 3000))
        return self._finite(enclose(primal, self._functional, self.wanted))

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
            if self._site.opposite:
                raise NoBounds(TWO_VALUES)
            return None
        lows, highs = np.transpose([s.datum(self._data, min(s.sides & dirichlet)) for s in banks])
        low, high = lows.min(), highs.max()
        if not np.isfinite(high - low):
            raise NoBounds("The Dirichlet datum is singular at the point.")
        if lows.max() > highs.min():
            raise NoBounds(TWO_VALUES)
        size = max(-low, high)
        rounding = EVALUATION * size + hypotheses.jump.size
        ends = float(low - rounding), float(high + rounding)
        return Enclosure(*ends, (ends[1] - ends[0]) / 2, 0.0, 0.0, size, np.zeros(1))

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


def advance(pursuits: Sequence[Pursuit], context: Context) -> dict[str, Interval]:
    """The intervals after this step. One that is met is not computed again."""
    due = [pursuit for pursuit in pursuits if not pursuit.interval.met]
    for pursuit in pursuits:
        pursuit.indicators = 0.0
    too_rough = [pursuit.advance(context) for pursuit in due]
    if any(too_rough):
        SplineHypotheses.of(context).resolve_by(0.2)
    return {pursuit.goal.name: pursuit.interval for pursuit in pursuits}


def need_of(pursuits: Sequence[Pursuit]) -> Need:
    """What those that are not settled ask of the next mesh."""
    excess = {p.by_direction: np.sum(p.indicators) for p in pursuits if not p.settled}
    errors = np.sum([size * shares() for shares, size in excess.items() if shares], axis=0)
    return Need(errors, AIM * min(len(excess) ** 0.5 / sum(excess.values()), 1.0))
