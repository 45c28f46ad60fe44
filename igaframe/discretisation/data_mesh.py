"""Meshes on which a problem's formulas are analytic, but for a rough part that is small.

Sampling cannot find a spike between its points. Interval arithmetic can: on each cell it bounds
the part of a formula that is not analytic there. Cells are bisected to make that part small, and
every integral is taken on their common refinement with the other meshes. What stays rough enters
the bound on the quadrature error, so the bisection decides about sharpness and not validity.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.tables import Table, frobenius
from igaframe.errors import place
from igaframe.formulas import Function
from igaframe.formulas.cover import EPS, RADII, Cover
from igaframe.formulas.enclosure import enclose, is_delicate, vanishes_on
from igaframe.formulas.graph import Node
from igaframe.geometry import Side
from igaframe.integration.operands import Integral
from igaframe.integration.quadrature import Accuracy, Counts, Integrals, Pieces, to_tolerance
from igaframe.problem import Problem

MOST_UNBOUNDED = 1_500
FEW_CELLS = 2_000  # a mesh may grow to this size at once, and beyond it fourfold
NEGLIGIBLE = 1e-12  # relative roughness at which bisection stops
TOLERATED = 1e-9  # relative roughness of data that are given up as unresolved
SLIGHT = 0.05  # relative roughness of a coefficient that only widens the bounds
SLIGHT_CELLS = {2: 30_000, 3: 6_000}  # that may be added for such a coefficient
SPOTS = np.array([[0.5, 0.5, 0.5], [0.13, 0.71, 0.37], [0.83, 0.19, 0.61]])  # within a cell's box

Lookup = Callable[[Pieces], tuple[Function, ...]]
Integrand = Callable[[Any], Sequence[Integral]]  # of a `Sample`


@dataclass(frozen=True)
class Roughness:
    """What stays rough of one kind of data: its `size`, and `where` most of it is."""

    size: float = 0.0
    where: str = ""
    final: bool = True  # further bisection cannot lower it
    tail: float = 0.0  # the L2 norm in the last cells at a singularity, by extrapolation


@dataclass(frozen=True)
class Survey:
    """Per piece: its cell, physical corners and measure, and the fields of a `Split`.

    `low` and `high` belong to the first function, the other fields to all of them together.
    """

    cell: Array
    lower: Array
    upper: Array
    measure: Array
    low: Array
    high: Array
    continuous: Array
    largest: Array
    smallest: Array
    rough: Array
    noise: Array
    radius: Array

    @property
    def centre(self) -> Array:
        return (self.lower + self.upper) / 2

    @property
    def typical(self) -> float:
        """A size that the functions reach somewhere, or else their largest finite bound."""
        finite = np.isfinite(self.largest)
        return float(self.smallest[finite].max(initial=0) or self.largest[finite].max(initial=0))

    @property
    def spread(self) -> float:
        """The width of the first function's range, where it is bounded."""
        bounded = np.isfinite(self.high - self.low)
        if not bounded.any():
            return 0.0
        return float(self.high[bounded].max() - self.low[bounded].min())


Judge = Callable[[Survey], tuple[Array, Array]]  # the pieces to bisect, and their roughness


class DataMesh(ABC):
    """The data meshes of one problem, `volume` and `boundary`. They grow when `tighten` asks.

    `source` and `flux` hold the L2 norms of the rough parts of f and of the Neumann and Robin
    data. `unresolved` names the other kinds of data that bisection gave up on, each with a place.
    `slightly_rough` does the same for coefficients such as 1 + sqrt(x), which keep the guarantee.
    `estimated` holds the places where the error of an integral had no bound, by cause.
    `homogeneous` says that all Dirichlet data are zero.
    """

    def __init__(self, problem: Problem, mesh: Any) -> None:
        self.problem = problem
        self.volume = self.boundary = mesh
        bounds = np.asarray(problem.domain.bounds)
        self.length = float(np.linalg.norm(bounds[1] - bounds[0]))
        self.scale = np.abs(bounds).max(axis=0)
        self.finest = max(2.0**-41, 256 * EPS * self.scale.max() / self.length)
        conditions, materials = problem.conditions, problem.materials
        self.dirichlet_sides = [s for s, c in conditions.items() if c.kind == "dirichlet"]
        self.natural_sides = [
            s
            for s, c in conditions.items()
            if c.kind != "dirichlet" and s not in problem.domain.axis
        ]
        self.robin_sides = [s for s in self.natural_sides if conditions[s].alpha.constant != 0]
        self.homogeneous = all(map(self._vanishes, self.region(self.dirichlet_sides)))
        self.estimated: dict[str, list[Array]] = {}
        self._tables: dict[tuple[int, int | None], tuple[Any, Table]] = {}
        self._surveyed: dict[object, tuple[Array, ...]] = {}
        self.unresolved: dict[str, str] = {}
        self.slightly_rough: dict[str, str] = {}
        floor = _least_diffusion(problem) / self.length
        for name, sides, lookup, judge in (
            ("diffusion", None, self._stiffness, self._judge_stiffness),
            (
                "reaction",
                None,
                lambda b: materials[b.leader].coefficients,
                _above(floor / self.length),
            ),
            ("alpha", self.natural_sides, lambda b: (self.condition(b).alpha,), _above(floor)),
            ("dirichlet", self.dirichlet_sides, self._values, _judge_dirichlet),
        ):
            if name == "dirichlet" and self.homogeneous:
                continue
            self._resolve_pointwise(name, sides, lookup, judge)
        self.source = self.flux = Roughness(np.inf, final=False)
        self.requests: list[tuple[float, float]] = []
        self._tighten(None, None)

    # What a kind of mesh supplies

    @abstractmethod
    def region(self, sides: list[Side] | None) -> Sequence[Pieces]:
        """The cells of `volume`, or the faces of `boundary` on `sides`, in groups of like data."""

    @abstractmethod
    def leader(self, patch: int, face: int | None) -> int:
        """That of the group which holds a patch, or one of its sides."""

    @abstractmethod
    def group(self, leader: int, face: int | None) -> Pieces:
        """All cells or faces with that leader."""

    @abstractmethod
    def support(self) -> Sequence[Pieces]:
        """The cells and the Neumann and Robin faces: all that the weak form integrates over."""

    @abstractmethod
    def cover(self, pieces: Pieces, radii: int = 1) -> Cover:
        """The pieces as formulas are enclosed on them."""

    @abstractmethod
    def _evaluate(self, integrand: Integrand, pieces: Pieces, points: Counts) -> Array:
        """The integrand on samples of the pieces; see `quadrature.Evaluate`."""

    @abstractmethod
    def _cause(self, pieces: Pieces) -> str | None:
        """Why the geometry leaves integrals on those pieces without a bound, if it does."""

    @abstractmethod
    def _measures(self, pieces: Pieces) -> Array:
        """The measure of each piece, from above."""

    @abstractmethod
    def _widths(self, sides: list[Side] | None, cells: Array) -> Array:
        """Those of the cells, as shares of their patch or of the domain."""

    @abstractmethod
    def _bisect(self, sides: list[Side] | None, cells: Array) -> bool:
        """Split those cells, unless there are none or too many."""

    @abstractmethod
    def _neighbourhoods(
        self, sides: list[Side] | None, survey: Survey, cores: Array
    ) -> tuple[int, Callable[[int], Array]]:
        """The level of the `cores`, and the mask of what lies within some levels of them."""

    # Integrals

    def integrate(
        self,
        region: Sequence[Pieces],
        integrand: Integrand,
        shape: tuple[int, int],
        accuracy: Accuracy,
        **options: Any,
    ) -> Integrals:
        """Sum `m` integrals by owner into `shape` = (m, owners), and note where they are estimated.

        Each piece lies in one cell of the data mesh, and of the mesh of every function involved.
        """
        found = to_tolerance(region, partial(self._evaluate, integrand), shape, accuracy, **options)
        for pieces in found.estimated:
            places = self.estimated.setdefault(
                self._cause(pieces) or "the data vary too sharply", []
            )
            for x in self.cover(pieces[:: 1 + len(pieces) // 16]).centre.T:
                if all(np.linalg.norm(x - known) > self.length / 5 for known in places):
                    places.append(x)
        return found

    def functions(self, patch: int, face: int | None) -> tuple[Function, ...]:
        """All that is evaluated in a patch, or on one of its sides."""
        if face is None:
            material = self.problem.materials[patch]
            entries = material.stiffness.entries if material.stiffness else ()
            return *entries, *material.coefficients, *material.loads
        condition = self.problem.conditions[Side(patch, face)]
        if condition.kind != "dirichlet":
            return *condition.values, condition.alpha
        slopes = (s for g in condition.values for s in g.tangential_partials[: self.problem.dim])
        return *condition.values, *slopes

    def has_switches(self, patch: int, face: int | None) -> bool:
        """Whether evaluation there may need a `Reading`."""
        return is_delicate([f.graph for f in self.functions(patch, face) if f.graph is not None])

    def table(self, patch: int, face: int | None) -> Table:
        """The formulas on the group that holds a patch, or one of its sides."""
        mesh, patch = self.volume if face is None else self.boundary, self.leader(patch, face)
        if self._tables.get((patch, face), (None,))[0] is not mesh:
            pieces = self.group(patch, face)
            functions, cover = self.functions(patch, face), self.cover(pieces, len(RADII))
            table = Table(functions, pieces, cover, self._singular(pieces))
            self._tables[patch, face] = mesh, table
        return self._tables[patch, face][1]

    def _singular(self, pieces: Pieces) -> tuple[Function, ...]:
        """What the integrals leave out where it is unbounded: loads to their `tail`, and the slopes
        of Dirichlet data to the allowance for jumps."""
        if pieces.face is None:
            return self._loads(pieces) if 0 < self.source.tail < np.inf else ()
        if self.condition(pieces).kind == "dirichlet":
            return self._slopes(pieces)
        return self._values(pieces) if 0 < self.flux.tail < np.inf else ()

    # Bisection

    def tighten(self, source: float, flux: float) -> bool:
        """Bisect towards rough parts this small, and say whether a mesh has changed.

        Unless they are 0, a mesh grows at most fourfold. Repeating `requests` gives these meshes.
        """
        volume, boundary = self.volume, self.boundary
        self._tighten(source, flux)
        if changed := self.volume is not volume or self.boundary is not boundary:
            self.requests.append((source, flux))
        return changed

    def _tighten(self, source: float | None, flux: float | None) -> None:
        """None means small beside the data."""
        if not self.source.final and (source is None or self.source.size > source):
            self.source = self._resolve_in_mean(None, self._loads, source)
        if not self.flux.final and (flux is None or self.flux.size > flux):
            self.flux = self._resolve_in_mean(self.natural_sides, self._values, flux)

    def divisible(self, sides: list[Side] | None, survey: Survey) -> Array:
        """Cells at a singularity stop at `finest`. Their neighbours must get smaller than that."""
        least = self.finest / np.where(survey.rough < np.inf, 8, 2)
        return self._widths(sides, survey.cell) > least

    def _vanishes(self, faces: Pieces) -> bool:
        varying = (g for g in self._values(faces) if g.constant != 0)
        return all(g.graph and vanishes_on(g.graph, self.cover(faces)) for g in varying)

    def condition(self, faces: Pieces) -> Any:
        """The one on those faces of the boundary."""
        return self.problem.conditions[Side(faces.leader, faces.face)]

    def _values(self, faces: Pieces) -> tuple[Function, ...]:
        return self.condition(faces).values

    def _slopes(self, faces: Pieces) -> tuple[Function, ...]:
        return self.functions(faces.leader, faces.face)[len(self._values(faces)) :]

    def _loads(self, cells: Pieces) -> tuple[Function, ...]:
        return self.problem.materials[cells.leader].loads

    def _stiffness(self, cells: Pieces) -> tuple[Function, ...]:
        return getattr(self.problem.materials[cells.leader].stiffness, "entries", ())

    def dirichlet_survey(self) -> Survey | None:
        """The Dirichlet data, constants included."""
        return self.survey(self.dirichlet_sides, self._values, constants=True)

    def survey(
        self, sides: list[Side] | None, lookup: Lookup, constants: bool = False
    ) -> Survey | None:
        """Enclosures on the pieces whose data are formulas; None if there are no such pieces."""
        parts, stiffness = [], lookup == self._stiffness
        for pieces in self.region(sides):
            formulas = [f for f in lookup(pieces) if constants or f.constant is None]
            if graphs := tuple(f.graph for f in formulas if f.graph is not None):
                # Bisection towards a point leaves most patches and sides as they were.
                key, cover = (pieces.leader, pieces.face, graphs, stiffness), self.cover(pieces)
                fields = self._surveyed.get(key)
                if not (fields and np.array_equal(fields[:2], (cover.low, cover.high))):
                    slopes = self._slopes(pieces) if sides is self.dirichlet_sides else ()
                    fields = self._enclosed(pieces, cover, graphs, slopes, stiffness)
                    self._surveyed[key] = fields
                parts.append((pieces.owner, *fields))
        return Survey(*(np.hstack(part) for part in zip(*parts))) if parts else None

    def _enclosed(
        self,
        pieces: Pieces,
        cover: Cover,
        graphs: Sequence[Node],
        slopes: Sequence[Function],
        stiffness: bool,
    ) -> tuple[Array, ...]:
        """The fields of a `Survey` but the first."""
        found = enclose([*graphs, *filter(None, (s.graph for s in slopes))], cover)[0]
        splits, of_slopes = found[: len(graphs)], found[len(graphs) :]
        smallest = np.max([split.smallest for split in splits], axis=0)
        if stiffness:
            smallest = self._least_eigenvalue(pieces, cover)
        # A slope counts with what it makes of the values across the piece.
        width = np.linalg.norm(cover.high - cover.low, axis=0)
        rough = sum(s.rough for s in splits) + width * sum(s.rough for s in of_slopes)
        noise = sum(s.noise for s in splits) + width * sum(s.noise for s in of_slopes)
        together, first = frobenius(splits), splits[0]
        placed = cover.low, cover.high, self._measures(pieces)
        sizes = together.size, smallest, rough, noise, together.radius[0].max(axis=0)
        return *placed, first.low, first.high, first.continuous, *sizes

    def _least_eigenvalue(self, cells: Pieces, cover: Cover) -> Array:
        """Of the stiffness; 0 where that varies so much that its inverse may have a peak."""
        stiffness = self.problem.materials[cells.leader].stiffness
        if not all(entry.is_formula for entry in stiffness.entries):
            return np.full(len(cells), np.inf)  # a caveat of its own says that nothing is proved
        least = stiffness.smallest_eigenvalue(cover)
        least = np.fmax(least, self.problem.constants.get("ellipticity", 0.0))
        width = cover.high - cover.low
        spots = [cover.low + share[: len(width), None] * width for share in SPOTS]
        seen = [stiffness.smallest_eigenvalue(Cover.of_boxes(x, x, 0.0)) for x in spots]
        return np.where(least >= np.fmax.reduce(seen) / 8, least, 0.0)

    def _judge_stiffness(self, survey: Survey) -> tuple[Array, Array]:
        """Against each cell's own least eigenvalue, since the bounds integrate the inverse too."""
        due, roughness = _above(0.0)(survey)
        # The inverse is analytic only as far as the complex values keep off zero.
        steep = survey.radius > survey.smallest / 2
        return due | (steep & (steep.sum() < FEW_CELLS / 2**self.problem.dim)), roughness

    def _resolve_pointwise(
        self, name: str, sides: list[Side] | None, lookup: Lookup, judge: Judge
    ) -> None:
        """Bisect until the data are analytic but in the finest cells, or else note a place.

        Data that cannot be resolved leave the meshes as they were, unless they are `SLIGHT`.
        """
        before, slight, most = (self.volume, self.boundary), None, 0
        while survey := self.survey(sides, lookup):
            with np.errstate(all="ignore"):
                due, roughness = judge(survey)
            most = most or len(survey.cell) + SLIGHT_CELLS[self.problem.dim]
            # Only the diffusion is inverted, so the others may be rough where they vanish.
            small = name != "diffusion" and survey.rough.max() <= SLIGHT * survey.typical
            if (small or roughness.max() <= SLIGHT) and len(survey.cell) <= most:
                slight = (self.volume, self.boundary) if name != "dirichlet" else None
            wide = self.divisible(sides, survey)
            if not self._bisect(sides, survey.cell[due & wide]):
                roughness = np.where(wide | ~np.isfinite(survey.high - survey.low), roughness, 0.0)
                if not roughness.max() <= TOLERATED:
                    self.volume, self.boundary = slight or before
                    noted = self.slightly_rough if slight else self.unresolved
                    noted[name] = place(survey.centre[:, np.argmax(roughness)])
                return

    def _resolve_in_mean(
        self, sides: list[Side] | None, lookup: Lookup, wanted: float | None
    ) -> Roughness:
        """Resolve data in the L2 norm. Isolated singularities are followed down to rounding."""
        room = max(FEW_CELLS, 4 * len(self.volume if sides is None else self.boundary))
        while survey := self.survey(sides, lookup):
            unbounded = ~(survey.rough < 1e150)
            squares = np.where(unbounded, 0.0, survey.rough) ** 2 * survey.measure
            seen = np.where(unbounded, 0, np.minimum(survey.smallest, 1e150)) ** 2 @ survey.measure
            floor = max(NEGLIGIBLE**2 * seen, np.minimum(survey.noise, 1e150) ** 2 @ survey.measure)
            allowed = max(1e-4 * seen if wanted is None else wanted**2, floor)
            due = unbounded.copy()
            if squares.sum() > allowed:
                due |= squares > max(allowed / len(squares), 0.03 * squares.max())
            due &= self.divisible(sides, survey)
            grown = len(survey.cell) + due.sum() * (2**self.problem.dim - 1)
            paused = grown > room and wanted != 0 and not (due & unbounded).any()
            spread_out = unbounded.sum() > MOST_UNBOUNDED
            if paused or spread_out or not self._bisect(sides, survey.cell[due]):
                where = place(survey.centre[:, np.argmax(np.where(unbounded, np.inf, squares))])
                tail = np.inf if (due & unbounded).any() else self._tail(sides, survey, unbounded)
                final = not paused and not floor < squares.sum() <= allowed
                return Roughness(float(np.sqrt(squares.sum())), where, final, float(np.sqrt(tail)))
        return Roughness()

    def _tail(self, sides: list[Side] | None, survey: Survey, unbounded: Array) -> float:
        """The integral of f^2 over the last cells at a singularity, if its shells die out fast."""
        if not unbounded.any():
            return 0.0
        squares = np.where(unbounded, 0.0, np.minimum(survey.largest, 1e150)) ** 2 * survey.measure
        level, near = self._neighbourhoods(sides, survey, unbounded)

        def around_cores(generations: int) -> float:
            return float(squares[near(generations)].sum())

        # If eight levels lower the integral fourfold, those not reached add up to less than the
        # last eight. An integral that diverges, however slowly, does not fall at all.
        inner = around_cores(8)
        return inner if level >= 20 and 0 < 4 * inner <= around_cores(16) - inner else np.inf


def _above(floor: float) -> Judge:
    """Roughness against a coefficient's size on the spot, raised by a `floor`."""

    def judge(survey: Survey) -> tuple[Array, Array]:
        size = survey.smallest + floor
        due = ~(size > 0) | (survey.rough > np.maximum(NEGLIGIBLE * size, survey.noise))
        return due, np.where(size > 0, survey.rough / size, np.inf)

    return judge


def _judge_dirichlet(survey: Survey) -> tuple[Array, Array]:
    """Against the data's range, since a constant carries no energy. Any jump is followed."""
    rough = np.where(survey.rough > survey.noise, survey.rough, 0.0)
    due = ~survey.continuous | (rough > 1e-15 * survey.spread)
    return due, np.where(survey.continuous, np.where(rough > 0, rough / survey.spread, 0), np.inf)


def _least_diffusion(problem: Problem) -> float:
    """About its size, to weigh the reaction and alpha against. Any value is safe."""
    centre = np.asarray(problem.domain.bounds).mean(axis=0)[:, None]
    stiffness = [a for m in problem.materials if (a := m.stiffness) and a.entries[0].is_formula]
    values = [float(a.entries[0](centre)[0]) for a in stiffness]
    return min((value for value in values if 0 < value < np.inf), default=1.0)
