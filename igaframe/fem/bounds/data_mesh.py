"""A triangulation on which quadrature sees all of a problem's data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.data_mesh import DataMesh, Integrand, Survey
from igaframe.discretisation.tables import Table
from igaframe.fem.bounds.batch import Batch
from igaframe.fem.bounds.sample import SimplexSample
from igaframe.formulas import Function
from igaframe.formulas.cover import Cover, Net
from igaframe.formulas.evaluation import Reading
from igaframe.geometry import Side
from igaframe.geometry.simplicial import MeshDomain, Simplices, Triangulation
from igaframe.geometry.simplicial.simplices import edge_lengths
from igaframe.integration.envelopes import Hosts
from igaframe.integration.quadrature import Counts, as_array
from igaframe.problem import Problem

MOST_ADDED = {2: 30_000, 3: 40_000}  # cells beyond those of the user's mesh
BATCH_POINTS = 40_000
EXACT_CELLS = 3_000  # the true error is a check on `exact`, and no bound rests on it


class SimplexDataMesh(DataMesh):
    """One mesh, `volume`, serves the cells, the boundary and the reference solution."""

    volume: Triangulation

    def __init__(self, problem: Problem, domain: MeshDomain) -> None:
        self._twisted = domain.maps.twist is not None
        self._most = len(domain.triangulation) + MOST_ADDED[domain.dim]
        super().__init__(problem, domain.triangulation)

    def region(self, sides: list[Side] | None) -> list[Simplices]:
        if sides is None:
            return [self.volume.in_patch(patch) for patch in range(len(self.problem.materials))]
        return [self.volume.on_side(side) for side in sides]

    def leader(self, patch: int, face: int | None) -> int:
        return patch

    def group(self, leader: int, face: int | None) -> Simplices:
        if face is None:
            return self.volume.in_patch(leader)
        return self.volume.on_side(Side(leader, face))

    def support(self) -> list[Simplices]:
        return self.region(None) + self.region(self.natural_sides)

    def cover(self, pieces: Simplices, radii: int = 1) -> Cover:
        normal = None if pieces.face is None else self.volume.normals(pieces)
        cover = Cover.of_boxes(*pieces.bounding_boxes(), self.scale, radii)
        return replace(cover, normal=normal, net=partial(_net, pieces))

    def rows(self, pieces: Simplices) -> Array:
        """Where the cells or faces that hold the pieces are in their `table`."""
        return np.searchsorted(keys(self.table(pieces.patch, pieces.face).pieces), keys(pieces))

    def batches(self, region: Sequence[Simplices], count: int) -> Iterator[Batch]:
        for pieces in region:
            size = max(BATCH_POINTS // count**pieces.dim, 1)
            for start in range(0, len(pieces), size):
                own = pieces[start : start + size]
                yield Batch(self.problem, self.volume, own, count, partial(self._reading, own))

    def sample(self, batch: Batch) -> SimplexSample:
        return SimplexSample(batch, partial(self._formulas, batch.pieces))

    def _reading(self, pieces: Simplices) -> Reading:
        if not self.has_switches(pieces.patch, pieces.face):
            return {}
        return self.table(pieces.patch, pieces.face).reading(self.rows(pieces)[:, None])

    def _formulas(self, pieces: Simplices) -> tuple[Table, Hosts]:
        table, rows = self.table(pieces.patch, pieces.face), self.rows(pieces)
        widths = (table.cover.high - table.cover.low)[:, rows]
        share = (np.ptp(pieces.corners, axis=1).T / np.where(widths > 0, widths, 1)).max(axis=0)
        return table, Hosts.of(rows, np.tile(share, (pieces.dim, 1)))

    def _evaluate(self, integrand: Integrand, pieces: Simplices, points: Counts) -> Array:
        samples = map(self.sample, self.batches([pieces], points[0]))
        return np.concatenate(
            [as_array(integrand(s), len(s.values.pieces), 1) for s in samples], -1
        )

    def _cause(self, pieces: Simplices) -> str | None:
        return "the elements are no parallelograms" if self._twisted else None

    def refine(self, cells: Array, most: int) -> bool:
        """Halve those cells, unless there are none or the mesh would have more than `most`."""
        cells = np.unique(cells[self._widths(None, cells) > self.finest / 8])
        if not len(cells) or len(self.volume) + len(cells) * (2**self.volume.dim - 1) > most:
            return False
        self.volume = self.boundary = self.volume.refined(cells)
        return True

    def grade(self, due: Callable[[Triangulation], Array], added: int | None = None) -> Array:
        """Halve cells until none is `due`, with so many `added` at most.

        If that fails, undo it and return their elements.
        """
        before = self.volume
        most = self._most if added is None else len(before) + added
        while len(cells := due(self.volume)):
            if not self.refine(cells, most):
                elements = self.volume.element[cells]
                self.volume = self.boundary = before
                return elements
        return cells

    def resolve_exact(self) -> None:
        """Bisect further where the exact solution has features of its own."""

        def exact(cells: Simplices) -> tuple[Function, ...]:
            return tuple(filter(None, [self.problem.materials[cells.patch].exact]))

        most = len(self.volume) + EXACT_CELLS
        while survey := self.survey(None, exact):
            if not self.refine(survey.cell[survey.rough > 1e-7 * survey.typical], most):
                break

    def _measures(self, pieces: Simplices) -> Array:
        return pieces.measures

    def _widths(self, sides: list[Side] | None, cells: Array) -> Array:
        return self.volume.diameters[cells] / self.length

    def _bisect(self, sides: list[Side] | None, cells: Array) -> bool:
        return self.refine(cells, self._most)

    def _neighbourhoods(
        self, sides: list[Side] | None, survey: Survey, cores: Array
    ) -> tuple[int, Callable[[int], Array]]:
        from scipy.spatial import KDTree

        width = self.volume.diameters[survey.cell[cores]].max()
        distance = KDTree(survey.centre.T[cores]).query(survey.centre.T)[0]
        return int(np.log2(self.length / width)), lambda levels: distance <= width * 2**levels


def keys(pieces: Simplices) -> Array:
    """A number for each cell or face of the mesh. They rise within a patch and within a side."""
    return pieces.owner * 5 + (0 if pieces.face is None else 1 + pieces.opposite)


def _net(pieces: Simplices, inset: Array) -> Net:
    """The simplices, shrunk by about `inset`, as multilinear maps with collapsed sides."""
    longest = edge_lengths(pieces.corners).max(axis=1)
    height = pieces.measures / longest ** (pieces.dim - 1)
    share = np.minimum(pieces.dim * inset / height, 0.5)[:, None, None]
    corners = pieces.corners + share * (pieces.corners.mean(axis=1, keepdims=True) - pieces.corners)
    bits = np.indices((2,) * pieces.dim)
    corner = np.max([(k + 1) * bit for k, bit in enumerate(bits)], axis=0)
    points = corners.transpose(1, 2, 0)[corner]
    return points, np.ones_like(points[..., :1, :])
