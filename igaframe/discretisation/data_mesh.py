"""Meshes on which quadrature sees all of a problem's data.

Sampling cannot find a spike between its points. Interval arithmetic can: on each box it bounds
the `rough` part of a formula, the part that is not analytic on the scale of the box. Boxes are
bisected until that part is negligible, and every integral is taken on their common refinement.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import place
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.problem import Problem

MOST_UNBOUNDED = 1_500
NEGLIGIBLE = 1e-12  # relative roughness at which bisection stops
TOLERATED = 1e-9  # relative roughness of a coefficient that voids a guarantee
PROBE = 0.4371  # a place within a box that no switch is likely to pass through

# Cells, or faces on one side, of any shape: they have a `patch`, a `face` and an `owner` each.
Pieces = Any
Lookup = Callable[[Pieces], tuple[Function, ...]]


@dataclass(frozen=True)
class Roughness:
    """What stays hidden of one kind of data: its `size`, and `where` most of it is."""

    size: float = 0.0
    where: str = ""
    final: bool = True  # further bisection cannot lower it
    extrapolated: bool = False
    amplitude: float = 0.0  # for Dirichlet data: that of a jump with as much energy


@dataclass(frozen=True)
class Survey:
    """Per box: its cell, patch, physical corners and measure, and enclosures of some functions.

    `noise` is how far rounding may move their values at one point, and `sample` is such a value.
    """

    cell: Array
    patch: Array
    low: Array
    high: Array
    measure: Array
    largest: Array
    smallest: Array
    rough: Array
    noise: Array
    sample: Array

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2


Judge = Callable[[Survey], tuple[Array, Roughness]]  # the boxes to bisect, and what is left


def _relative(survey: Survey, scale: Array) -> tuple[Array, Roughness]:
    """Roughness against a `scale` per box; without a positive one it is infinite."""
    shares = np.where(scale > 0, (survey.rough + survey.noise) / scale, np.inf)
    worst = int(np.argmax(shares))
    due = ~(scale > 0) | (survey.rough > NEGLIGIBLE * scale)
    return due, Roughness(float(shares[worst]), place(survey.centre[:, worst]))


class DataMesh(ABC):
    """The data meshes of one problem, `volume` and `boundary`. They grow when `tighten` asks.

    `source` and `flux` hold the L2 norms of the rough parts of f and of the Neumann and Robin
    data. `pointwise` holds the largest roughness of each other kind of data, relative to its
    size on the spot. For the reaction and alpha that size is raised by `floors`.
    `homogeneous` says that all Dirichlet data are zero.
    """

    def __init__(self, problem: Problem, mesh: Any) -> None:
        self.problem = problem
        self.volume = self.boundary = mesh
        bounds = np.asarray(problem.domain.bounds)
        offset = np.abs(bounds).max() / np.linalg.norm(bounds[1] - bounds[0])
        self.finest = max(2.0**-42, 64 * np.finfo(float).eps * offset)
        conditions, materials = problem.conditions, problem.materials
        self.dirichlet_sides = [s for s, c in conditions.items() if c.kind == "dirichlet"]
        self.natural_sides = [s for s, c in conditions.items() if c.kind != "dirichlet"]
        self.homogeneous = all(
            g.constant == 0 for s in self.dirichlet_sides for g in conditions[s].values
        )

        def values(boxes: Pieces) -> tuple[Function, ...]:
            return conditions[Side(boxes.patch, boxes.face or 0)].values

        def alpha(boxes: Pieces) -> tuple[Function, ...]:
            return (conditions[Side(boxes.patch, boxes.face or 0)].alpha,)

        self._values = values
        self._scale, self.floors = np.abs(bounds).max(axis=0), _floors(problem)

        def against(name: str) -> Judge:
            return lambda survey: _relative(survey, survey.smallest + self.floors[name])

        self.pointwise = {
            "diffusion": self._pointwise(
                None,
                lambda b: getattr(materials[b.patch].stiffness, "entries", ()),
                self._judge_diffusion,
            ),
            "reaction": self._pointwise(
                None, lambda b: materials[b.patch].coefficients, against("reaction")
            ),
            "alpha": self._pointwise(self.natural_sides, alpha, against("alpha")),
            "dirichlet": self._pointwise(self.dirichlet_sides, values, self._judge_dirichlet),
        }
        self.source = self.flux = Roughness(np.inf, final=False)
        self.requests: list[tuple[float, float]] = []
        self._tighten(None, None)

    def tighten(self, source: float, flux: float) -> None:
        """Bisect until the rough parts are this small. Repeating `requests` gives these meshes."""
        self.requests.append((source, flux))
        self._tighten(source, flux)

    def _tighten(self, source: float | None, flux: float | None) -> None:
        """None means small beside the data."""
        materials = self.problem.materials
        if not self.source.final and (source is None or self.source.size > source):
            self.source = self._in_mean(None, lambda b: materials[b.patch].loads, source)
        if not self.flux.final and (flux is None or self.flux.size > flux):
            self.flux = self._in_mean(self.natural_sides, self._values, flux)

    @abstractmethod
    def region(self, sides: list[Side] | None) -> Sequence[Pieces]:
        """The cells of `volume`, or the faces of `boundary` on `sides`."""

    @abstractmethod
    def bounding_boxes(self, boxes: Pieces) -> tuple[Array, Array]:
        """The corners (d, n) of physical boxes that hold the pieces."""

    @abstractmethod
    def _measures(self, boxes: Pieces) -> Array:
        """The measure of each piece, from above."""

    @abstractmethod
    def _wide(self, sides: list[Side] | None, cells: Array) -> Array:
        """Which of those cells are wider than half of `finest`."""

    @abstractmethod
    def _bisect(self, sides: list[Side] | None, cells: Array) -> bool:
        """Split those cells, unless there are none or too many."""

    @abstractmethod
    def _neighbourhoods(
        self, sides: list[Side] | None, survey: Survey, cores: Array
    ) -> tuple[int, Callable[[int], Array]]:
        """The level of the `cores`, and the mask of what lies within some levels of them."""

    def _survey(self, sides: list[Side] | None, lookup: Lookup) -> Survey | None:
        """Enclosures on the boxes whose data are formulas; None if there are no such boxes."""
        parts = []
        for boxes in self.region(sides):
            formulas = [f for f in lookup(boxes) if f.is_formula and f.constant is None]
            if formulas:
                low, high = self.bounding_boxes(boxes)
                probe = low + PROBE * (high - low)
                found = [f.enclose(low, high, self._scale) for f in formulas]
                at_probe = [f.enclose(probe, probe, self._scale) for f in formulas]
                largest = np.max([np.maximum(-e.low, e.high) for e in found], axis=0)
                smallest = np.max([np.maximum(e.low, -e.high).clip(0) for e in found], axis=0)
                rough = np.sum([e.rough for e in found], axis=0)
                rough = np.where(np.isfinite(largest + rough), rough, np.inf)
                noise = np.nan_to_num(sum(e.high - e.low for e in at_probe), posinf=0)
                sample = np.nan_to_num(at_probe[0].low, neginf=np.nan, nan=np.nan)
                placed = boxes.owner, np.full(len(rough), boxes.patch), low, high
                parts.append(
                    (*placed, self._measures(boxes), largest, smallest, rough, noise, sample)
                )
        return Survey(*(np.hstack(part) for part in zip(*parts))) if parts else None

    def _pointwise(self, sides: list[Side] | None, lookup: Lookup, judge: Judge) -> Roughness:
        """Resolve data everywhere. Data that cannot be resolved leave the meshes as they were."""
        before = self.volume, self.boundary
        while survey := self._survey(sides, lookup):
            with np.errstate(all="ignore"):
                due, found = judge(survey)
            if not self._bisect(sides, survey.cell[due & self._wide(sides, survey.cell)]):
                if not found.size <= TOLERATED:
                    self.volume, self.boundary = before
                return found
        return Roughness()

    def _judge_diffusion(self, survey: Survey) -> tuple[Array, Roughness]:
        """Against each box's own least eigenvalue, since the bounds integrate the inverse too.

        That inverse has no peak between the points if the eigenvalue varies little in the box.
        """
        least, central = np.zeros((2, len(survey.cell)))
        for patch in np.unique(survey.patch):
            diffusion, own = self.problem.materials[patch].stiffness, survey.patch == patch
            if all(entry.is_formula for entry in diffusion.entries):
                boxes = (survey.low, survey.high), (survey.centre, survey.centre)
                least[own], central[own] = (
                    diffusion.smallest_eigenvalue(low[:, own], high[:, own], self._scale)
                    for low, high in boxes
                )
            else:  # a caveat of its own says that nothing is proved
                least[own] = central[own] = survey.largest[own]
        least = np.fmax(least, self.problem.constants.get("ellipticity", 0.0))
        return _relative(survey, np.where(least >= central / 4, least, 0.0))

    def _judge_dirichlet(self, survey: Survey) -> tuple[Array, Roughness]:
        """Against the data's range, since a constant carries no energy.

        Isolated kinks end up in boxes as small as rounding. If the data are bounded there, they
        do no harm unless they jump, which is checked on its own.
        """
        wide = self._wide(self.dirichlet_sides, survey.cell)
        rough = np.where(wide | (survey.rough == np.inf), survey.rough, 0.0)
        samples = survey.sample[np.isfinite(survey.sample)]
        spread = np.ptp(samples) if len(samples) else 0.0
        worst = int(np.argmax(rough))
        # The energy of a rough part grows like the root of its frequency, up to 1 / finest.
        amplitude = rough[worst] / np.sqrt(self.finest) + survey.noise[wide].max(initial=0.0)
        size = rough[worst] / spread if rough[worst] else 0.0
        where = place(survey.centre[:, worst])
        return rough > 1e-16 * spread, Roughness(size, where, amplitude=amplitude)

    def _in_mean(self, sides: list[Side] | None, lookup: Lookup, wanted: float | None) -> Roughness:
        """Resolve data in the L2 norm. Isolated singularities are followed down to rounding."""
        while survey := self._survey(sides, lookup):
            unbounded = ~(survey.rough < 1e150)
            squares = np.where(unbounded, 0.0, survey.rough) ** 2 * survey.measure
            seen = (
                np.where(unbounded, 0.0, np.minimum(survey.smallest, 1e150)) ** 2 @ survey.measure
            )
            allowed = 1e-4 * seen if wanted is None else max(wanted**2, NEGLIGIBLE**2 * seen)
            noise = np.minimum(survey.noise, 1e150) ** 2 @ survey.measure
            due, allowed = unbounded.copy(), max(allowed, noise)
            if squares.sum() > allowed:
                due |= squares > max(allowed / len(squares), 0.03 * squares.max())
            due &= self._wide(sides, survey.cell)
            hopeless = unbounded.sum() > MOST_UNBOUNDED
            if hopeless or not self._bisect(sides, survey.cell[due]):
                where = place(survey.centre[:, np.argmax(np.where(unbounded, np.inf, squares))])
                tail = np.inf if (due & unbounded).any() else self._tail(sides, survey, unbounded)
                left = squares.sum() + tail
                final = left > allowed or left <= max(NEGLIGIBLE**2 * seen, noise)
                size = float(np.sqrt(left) + np.sqrt(noise))
                return Roughness(size, where, bool(final), bool(unbounded.any()))
        return Roughness()

    def _tail(self, sides: list[Side] | None, survey: Survey, unbounded: Array) -> float:
        """The integral of f^2 over the last boxes at a singularity, if its shells die out fast."""
        if not unbounded.any():
            return 0.0
        squares = np.where(unbounded, 0.0, np.minimum(survey.largest, 1e150)) ** 2 * survey.measure
        level, near = self._neighbourhoods(sides, survey, unbounded)

        def around_cores(generations: int) -> float:
            return float(squares[near(generations)].sum())

        # If eight levels lower the integral fourfold, those not reached add up to less than the
        # last eight. An integral that diverges, however slowly, does not fall at all.
        inner = around_cores(8)
        return inner if level >= 20 and 4 * inner <= around_cores(16) - inner else np.inf


def _floors(problem: Problem) -> dict[str, float]:
    """About the reaction and the alpha that weigh as much as the diffusion. Any value is safe."""
    bounds = np.asarray(problem.domain.bounds)
    length, centre = float(np.linalg.norm(bounds[1] - bounds[0])), bounds.mean(axis=0)[:, None]
    diffusions = [a for m in problem.materials if (a := m.stiffness) and a.entries[0].is_formula]
    values = [float(diffusion.entries[0](centre)[0]) for diffusion in diffusions]
    diffusion = min((value for value in values if 0 < value < np.inf), default=1.0)
    return {"reaction": diffusion / length**2, "alpha": diffusion / length}
