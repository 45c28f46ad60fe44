"""Faces between cells, seen from both sides."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from igaframe.arrays import Array
from igaframe.splines import Boxes, Cells, Mesh
from igaframe.splines.grid import Joint


@dataclass(frozen=True)
class Faces:
    """The same faces from `inside` and `outside`; `joint` relates the two frames.

    Each face appears once, as the whole side of its inner cell. The outer cell is no finer.
    """

    inside: Boxes
    outside: Boxes
    joint: Joint

    def matching(self, point_shape: tuple[int, ...]) -> Array:
        """For each point of a symmetric rule inside, the number of the same point outside."""
        numbers = np.arange(prod(point_shape)).reshape(point_shape).transpose(self.joint.axes)
        return np.flip(numbers, tuple(np.flatnonzero(self.joint.flips))).ravel()


def interior_faces(mesh: Mesh, degrees: Array | None = None) -> Iterator[Faces]:
    """All faces between cells, or only those across which splines of `degrees` may have a kink."""
    grid, dim = mesh.grid, mesh.dim
    for patch, side in np.ndindex(len(grid.breaks), 2 * dim):
        k, end = divmod(side, 2)
        numbers = np.flatnonzero(mesh.cells.patch == patch)
        level = mesh.cells.level[numbers]
        position = mesh.cells.index[numbers, k] + end
        on_side = position == (grid.shape[patch, k] << level) * end
        inner = ~on_side
        if degrees is not None and degrees[patch, k] > 1:
            span = position >> level
            inner &= (span << level == position) & (grid.smoothness[patch][k][span] < 1)
        within = Joint(patch, side, patch, side ^ 1, tuple(range(dim)), (False,) * dim)
        beyond = mesh.cells[numbers[inner]].shifted(k, 2 * end - 1)
        yield from _paired(mesh, numbers[inner], beyond, within)
        for joint in grid.joints_both_ways():
            if (joint.patch, joint.side) == (patch, side):
                beyond = mesh.cells[numbers[on_side]].shifted(k, 2 * end - 1).across_joints(grid)
                yield from _paired(mesh, numbers[on_side], beyond, joint)


def _paired(mesh: Mesh, numbers: Array, beyond: Cells, joint: Joint) -> Iterator[Faces]:
    nodes = mesh.find(beyond)
    neighbour = mesh.cell_of_node[nodes]
    first = (joint.patch, joint.side) < (joint.other, joint.other_side)
    once = (neighbour >= 0) & (first | (mesh.nodes.level[nodes] < beyond.level))
    if once.any():
        own, grid = numbers[once], mesh.grid
        yield Faces(
            Boxes(joint.patch, *mesh.cells[own].corners(grid), own, joint.side),
            Boxes(joint.other, *beyond[once].corners(grid), neighbour[once], joint.other_side),
            joint,
        )
