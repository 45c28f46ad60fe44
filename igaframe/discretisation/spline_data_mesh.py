"""Spline meshes on which quadrature sees all of a problem's data; see `bisection`."""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.coefficients import Coefficients
from igaframe.discretisation.data_mesh import DataMesh, Survey
from igaframe.discretisation.grading import graded
from igaframe.formulas import Function
from igaframe.formulas.evaluation import Reading
from igaframe.geometry import Side
from igaframe.integration.batch import Batch
from igaframe.integration.walk import walk
from igaframe.problem import Problem
from igaframe.splines import Boxes, Grid, Mesh, Region

MOST_CELLS = 30_000
EXACT_CELLS = 1_500  # the true error is a check on `exact`, and no bound rests on it


class SplineDataMesh(DataMesh):
    """The data meshes of a problem on patches, refined from `grid`.

    `ungraded` names a place where the geometry could not be resolved, if there is one.
    """

    volume: Mesh
    boundary: Mesh

    def __init__(self, problem: Problem, grid: Grid) -> None:
        mesh, self.ungraded = graded(problem.domain, Mesh.of(grid), MOST_CELLS)
        super().__init__(problem, mesh)

    def cells(self, mesh: Mesh, *others: Mesh) -> Region:
        """The cells of `mesh`, which own the boxes, cut along `others` and the data."""
        region = mesh.region()
        for other in dict.fromkeys([*others, self.volume]):
            if other is not mesh and len(other) > len(region):
                region = [other.cut(boxes) for boxes in region]
        return region

    def faces(self, sides: list[Side], mesh: Mesh, *others: Mesh) -> Region:
        """The faces of `mesh` on `sides`, cut along `others` and the data."""
        region = [mesh.side(*side) for side in sides]
        for other in (*others, self.boundary):
            region = [other.cut(boxes) for boxes in region]
        return region

    def reading(self, batch: Batch) -> Reading:
        """The branches that the formulas take on a batch. Pass it whenever one is evaluated."""
        return {}

    def on(self, batch: Batch, inside: bool = False) -> Coefficients:
        """The problem's data at the points of a batch."""
        return Coefficients(self.problem, batch, self.reading(batch), inside)

    @cached_property
    def of_exact(self) -> Mesh:
        """The data mesh, bisected further where the exact solution has features of its own."""
        materials, mesh = self.problem.materials, self.volume

        def exact(boxes: Boxes) -> tuple[Function, ...]:
            known = materials[boxes.patch].exact
            return known if isinstance(known, tuple) else tuple(filter(None, [known]))

        scratch = copy(self)
        while survey := scratch._survey(None, exact):
            samples = np.abs(survey.sample[np.isfinite(survey.sample)])
            due = survey.cell[survey.rough > 1e-7 * samples.max(initial=0.0)]
            due = due[scratch._wide(None, due)]
            crowded = len(scratch.volume) + len(due) * 2**mesh.dim > len(mesh) + EXACT_CELLS
            if crowded or not scratch._bisect(None, due):
                break
        return scratch.volume

    def region(self, sides: list[Side] | None) -> Region:
        return self.volume.region() if sides is None else [self.boundary.side(*s) for s in sides]

    def bounding_boxes(self, boxes: Boxes) -> tuple[Array, Array]:
        return self.problem.domain.patches[boxes.patch].bounding_boxes(boxes.lower, boxes.upper)

    def _measures(self, boxes: Boxes) -> Array:
        return np.hstack([m for _, m in walk(self.problem.domain, [boxes], 2, _measure)])

    def _wide(self, sides: list[Side] | None, cells: Array) -> Array:
        mesh = self.volume if sides is None else self.boundary
        return mesh.widths[:, cells].max(axis=0) > self.finest / 2

    def _bisect(self, sides: list[Side] | None, cells: Array) -> bool:
        mesh = self.volume if sides is None else self.boundary
        cells = np.unique(cells)
        if len(mesh) + len(cells) * (2**mesh.dim - 1) > MOST_CELLS:
            return False
        # In 3D the data on an edge matter to every patch around it.
        rings = int(sides is self.dirichlet_sides and mesh.dim == 3 and bool(mesh.grid.joints))
        finer = mesh.split(mesh.cells[cells].with_neighbours(mesh.grid, rings))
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


def _measure(batch: Batch) -> Array:
    """Generously, since two points per direction may fall short of a curved box's measure."""
    return 1.5 * batch.integral(np.ones(1))
