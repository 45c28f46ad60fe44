"""A triangulation on which quadrature sees all of a problem's data."""

from collections.abc import Callable, Iterator

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.data_mesh import DataMesh, Survey
from igaframe.fem.bounds.batch import Batch, batches
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.geometry.simplicial import MeshDomain, Simplices, Triangulation
from igaframe.problem import Problem

MOST_ADDED = {2: 30_000, 3: 40_000}  # cells beyond those of the user's mesh
EXACT_CELLS = 3_000  # the true error is a check on `exact`, and no bound rests on it


class SimplexDataMesh(DataMesh):
    """One mesh, `volume`, serves the cells, the boundary and the reference solution."""

    volume: Triangulation

    def __init__(self, problem: Problem, domain: MeshDomain) -> None:
        self.length = float(np.ptp(domain.bounds, axis=0).max())
        self._most = len(domain.triangulation) + MOST_ADDED[domain.dim]
        super().__init__(problem, domain.triangulation)

    def region(self, sides: list[Side] | None) -> list[Simplices]:
        if sides is None:
            return [self.volume.in_patch(patch) for patch in range(len(self.problem.materials))]
        return [self.volume.on_side(side) for side in sides]

    def support(self) -> list[Simplices]:
        """The cells and the Neumann and Robin faces: all that the weak form integrates over."""
        return self.region(None) + self.region(self.natural_sides)

    def batches(self, region: list[Simplices], count: int) -> Iterator[Batch]:
        return batches(self.problem, self.volume, region, count)

    def bounding_boxes(self, boxes: Simplices) -> tuple[Array, Array]:
        return boxes.bounding_boxes()

    def refine(self, cells: Array, most: int) -> bool:
        """Halve those cells, unless there are none or the mesh would have more than `most`."""
        cells = np.unique(cells[self._wide(None, cells)])
        if not len(cells) or len(self.volume) + len(cells) * (2**self.volume.dim - 1) > most:
            return False
        self.volume = self.boundary = self.volume.refined(cells)
        return True

    def grade(self, due: Callable[[Triangulation], Array]) -> Array:
        """Halve cells until none is `due`. If that fails, undo it and return their elements."""
        before = self.volume
        while len(cells := due(self.volume)):
            if not self.refine(cells, self._most):
                elements = self.volume.element[cells]
                self.volume = self.boundary = before
                return elements
        return cells

    def resolve_exact(self) -> None:
        """Bisect further where the exact solution has features of its own."""

        def exact(cells: Simplices) -> tuple[Function, ...]:
            return tuple(filter(None, [self.problem.materials[cells.patch].exact]))

        most = len(self.volume) + EXACT_CELLS
        while survey := self._survey(None, exact):
            samples = np.abs(survey.sample[np.isfinite(survey.sample)])
            if not self.refine(survey.cell[survey.rough > 1e-7 * samples.max(initial=0.0)], most):
                break

    def _measures(self, boxes: Simplices) -> Array:
        return boxes.measures

    def _wide(self, sides: list[Side] | None, cells: Array) -> Array:
        return self.volume.diameters[cells] > self.finest * self.length / 2

    def _bisect(self, sides: list[Side] | None, cells: Array) -> bool:
        return self.refine(cells, self._most)

    def _neighbourhoods(
        self, sides: list[Side] | None, survey: Survey, cores: Array
    ) -> tuple[int, Callable[[int], Array]]:
        from scipy.spatial import KDTree

        width = self.volume.diameters[survey.cell[cores]].max()
        distance = KDTree(survey.centre.T[cores]).query(survey.centre.T)[0]
        return int(np.log2(self.length / width)), lambda levels: distance <= width * 2**levels
