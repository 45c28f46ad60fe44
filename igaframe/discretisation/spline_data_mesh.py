"""The data meshes of a problem on spline patches; see `data_mesh`."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from copy import copy
from functools import cached_property, partial

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.coefficients import Coefficients
from igaframe.discretisation.data_mesh import DataMesh, Integrand, Survey
from igaframe.discretisation.grading import graded, touches_axis
from igaframe.discretisation.kinks import following_the_data
from igaframe.discretisation.spline_sample import MapTable, SplineSample
from igaframe.discretisation.tables import Table
from igaframe.formulas import Function
from igaframe.formulas.cover import Cover
from igaframe.formulas.evaluation import Reading
from igaframe.geometry import Side
from igaframe.integration import Batch, map_envelopes, walk
from igaframe.integration.envelopes import Hosts
from igaframe.integration.maps import charts_of
from igaframe.integration.quadrature import Counts, as_array
from igaframe.integration.sampling import gauss
from igaframe.problem import Problem
from igaframe.splines import Boxes, Grid, Mesh, Region
from igaframe.splines.mesh import FINEST

MOST_CELLS = 50_000
EXACT_CELLS = 1_500  # the true error is a check on `exact`, and no bound rests on it
OVERHANG = 2e-15  # of a box beyond its cell, by the rounding of breaks that two grids share


class SplineDataMesh(DataMesh):
    """`grid` is the one given, with lines where the data ask for them; auxiliary spaces use it.

    The data meshes are refined from `geometry`, on whose cells the map has bounds. `ungraded`
    names a place where that failed, if there is one.

    Patches with one material and maps of one family are integrated together. `leaders` (patches,)
    has the first of each such group. A degenerate patch stays alone.
    """

    volume: Mesh
    boundary: Mesh

    def __init__(self, problem: Problem, grid: Grid) -> None:
        domain, patches = problem.domain, range(len(problem.materials))
        kinds = zip(map(id, problem.materials), domain.atlas.leaders.tolist())
        self.leaders = np.array(
            _firsts([i if domain.degenerate[i] else k for i, k in zip(patches, kinds)])
        )
        sides = [*problem.conditions]
        firsts = _firsts(
            [(self.leaders[s.patch], s.side, id(problem.conditions[s])) for s in sides]
        )
        self._side_leaders = np.tile(np.array(patches), (2 * domain.dim, 1))
        for side, first in zip(sides, firsts):
            self._side_leaders[side.side, side.patch] = sides[first].patch
        self.grid = following_the_data(problem, grid)
        self.geometry, self.ungraded = graded(domain, self.grid, self.leaders, MOST_CELLS)
        self._maps: dict[tuple[int, int | None], tuple[Array, MapTable]] = {}
        super().__init__(problem, self.geometry)

    def cells(self, mesh: Mesh, *others: Mesh) -> Region:
        """The cells of `mesh`, which own the boxes, cut along `others` and the data."""
        region = mesh.region(self.leaders)
        for other in dict.fromkeys([*others, self.volume]):
            if other is not mesh and len(other) > len(self.leaders):
                region = [other.cut(boxes) for boxes in region]
        return region

    def faces(self, sides: list[Side], mesh: Mesh, *others: Mesh) -> Region:
        """The faces of `mesh` on `sides`, cut along `others` and the data."""
        region = self.on_sides(mesh, sides)
        for other in (*others, self.boundary):
            region = [other.cut(boxes) for boxes in region]
        return region

    def on_sides(self, mesh: Mesh, sides: Iterable[Side]) -> Region:
        """The faces of `mesh` on `sides` as they are, in groups."""
        groups: dict[tuple[int, int], list[int]] = {}
        for patch, face in sides:
            groups.setdefault((self.leader(patch, face), face), []).append(patch)
        return [mesh.side(patches, face) for (_, face), patches in groups.items()]

    def region(self, sides: list[Side] | None) -> Region:
        return (
            self.volume.region(self.leaders)
            if sides is None
            else self.on_sides(self.boundary, sides)
        )

    def leaders_of(self, face: int | None) -> Array:
        """The `leaders`, or those for that side of each patch, which share the condition too."""
        return self.leaders if face is None else self._side_leaders[face]

    def leader(self, patch: int, face: int | None) -> int:
        return int(self.leaders_of(face)[patch])

    def group(self, leader: int, face: int | None, mesh: Mesh | None = None) -> Boxes:
        mesh = mesh or (self.volume if face is None else self.boundary)
        if face is not None:
            return mesh.side(np.flatnonzero(self.leaders_of(face) == leader), face)
        cells = np.flatnonzero(self.leaders[mesh.cells.patch] == leader)
        return mesh.boxes(mesh.leaves[cells], cells)

    def support(self) -> Region:
        return self.region(None) + self.region(self.natural_sides)

    def cover(self, pieces: Boxes, radii: int = 1) -> Cover:
        return map_envelopes.cover(
            charts_of(self.problem.domain, pieces), pieces, self.scale, radii
        )

    def reading(self, batch: Batch, inside: bool = False) -> Reading:
        """The branches that the formulas take on a batch. Pass it whenever one is evaluated.

        On a boundary face they are those of its condition, or with `inside` those of the material.
        """
        boxes, face = batch.boxes, None if inside else batch.boxes.face
        if face is not None and (
            boxes.width[face // 2].any() or Side(boxes.leader, face) not in self.problem.conditions
        ):
            face = None
        if not self.has_switches(boxes.leader, face):
            return {}
        table, hosts = self.formulas(boxes, face)
        return table.reading(hosts.cell, hosts.inside)

    def on(self, batch: Batch, inside: bool = False) -> Coefficients:
        """The problem's data at the points of a batch, as plain arrays."""
        return Coefficients(self.problem, batch, self.reading(batch, inside), inside)

    def sample(self, batch: Batch) -> SplineSample:
        """The same as operands of bounded integrals."""
        boxes = batch.boxes
        formulas = partial(self.formulas, boxes, boxes.face)
        return SplineSample(batch, self.on(batch), self.map(boxes), formulas)

    def formulas(self, boxes: Boxes, face: int | None) -> tuple[Table, Hosts]:
        """The formulas of the patch or of that side, and the cells that hold the boxes."""
        table = self.table(boxes.leader, face)
        return table, _hosts(
            self.volume if face is None else self.boundary, table.pieces.owner, boxes
        )

    def map(self, boxes: Boxes) -> tuple[MapTable, Hosts]:
        """The same for the patch's map."""
        key = self.leader(boxes.leader, boxes.face), boxes.face
        if key not in self._maps:
            own = self.group(*key, self.geometry)
            self._maps[key] = own.owner, MapTable(self.problem.domain, own)
        cells, table = self._maps[key]
        return table, _hosts(self.geometry, cells, boxes)

    @cached_property
    def of_exact(self) -> Mesh:
        """The data mesh, bisected further where the exact solution has features of its own."""
        materials, mesh = self.problem.materials, self.volume

        def exact(boxes: Boxes) -> tuple[Function, ...]:
            known = materials[boxes.leader].exact
            return known if isinstance(known, tuple) else tuple(filter(None, [known]))

        scratch = copy(self)
        while survey := scratch.survey(None, exact):
            rough = survey.rough > 1e-7 * survey.typical
            due = survey.cell[rough & scratch.divisible(None, survey)]
            crowded = len(scratch.volume) + len(due) * 2**mesh.dim > len(mesh) + EXACT_CELLS
            if crowded or not scratch._bisect(None, due):
                break
        return scratch.volume

    def _evaluate(self, integrand: Integrand, pieces: Boxes, points: Counts) -> Array:
        def work(batch: Batch) -> Array:
            return as_array(integrand(self.sample(batch)), len(batch.boxes), batch.dim)

        parts = walk(self.problem.domain, [pieces], [*map(gauss, points)], work)
        return np.concatenate([fields for _, fields in parts], axis=-1)

    def _cause(self, pieces: Boxes) -> str | None:
        if self.problem.domain.degenerate[pieces.leader]:
            return f"det J of patch {pieces.leader} nears zero"
        if self.problem.domain.axisymmetric:
            cells = self.geometry.cut(Boxes.whole(np.unique(pieces.patches), 2))
            if touches_axis(self.problem.domain, cells).any():
                return "a patch touches the axis in a point"
        return None

    def _measures(self, pieces: Boxes) -> Array:
        return np.hstack([m for _, m in walk(self.problem.domain, [pieces], 2, _measure)])

    def _widths(self, sides: list[Side] | None, cells: Array) -> Array:
        widths = (self.volume if sides is None else self.boundary).widths[:, cells]
        return widths.max(axis=0) * (widths.min(axis=0) > FINEST)

    def _bisect(self, sides: list[Side] | None, cells: Array) -> bool:
        mesh = self.volume if sides is None else self.boundary
        cells = np.unique(cells)
        if len(mesh) + len(cells) * (2**mesh.dim - 1) > MOST_CELLS:
            return False
        finer = mesh.split(mesh.cells[cells])
        if sides is None:
            self.volume = finer
        else:
            self.boundary = finer
        return finer is not mesh

    def _neighbourhoods(
        self, sides: list[Side] | None, survey: Survey, cores: Array
    ) -> tuple[int, Callable[[int], Array]]:
        mesh = self.volume if sides is None else self.boundary
        cells = mesh.cells[survey.cell]
        level = int(cells.level[cores].min())

        def near(generations: int) -> Array:
            ancestor = mesh.find(cells.lifted_to(max(level - generations, 0)))
            return np.isin(ancestor, ancestor[cores])

        return level, near


def _firsts(keys: Sequence[Hashable]) -> list[int]:
    """For each key, the position of the first that equals it."""
    seen: dict[Hashable, int] = {}
    return [seen.setdefault(key, position) for position, key in enumerate(keys)]


def _hosts(mesh: Mesh, cells: Array, boxes: Boxes) -> Hosts:
    """Where the boxes lie among those `cells` of the mesh."""
    if len(cells) == 1:
        found, row = np.full(len(boxes), cells[0]), np.zeros(len(boxes), np.int64)
    else:
        found, order = mesh.locate(boxes.patches, boxes.centre), np.argsort(cells, kind="stable")
        row = order[np.searchsorted(cells, found, sorter=order)]
        assert (cells[row] == found).all(), "The boxes do not share their leader's data."
    lower, upper = (corner.take(mesh.leaves[found], axis=1) for corner in (mesh.lower, mesh.upper))
    inside = ((boxes.lower >= lower - OVERHANG) & (boxes.upper <= upper + OVERHANG)).all(axis=0)
    return Hosts.of(row, boxes.width / (upper - lower), inside)


def _measure(batch: Batch) -> Array:
    """Generously, since two points per direction may fall short of a curved box's measure."""
    return 1.5 * batch.integral(np.ones(1))
