"""Faces between cells, seen from both sides."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from igaframe.arrays import Array
from igaframe.splines import Boxes, Cells, Mesh
from igaframe.splines.boxes import groups_of
from igaframe.splines.grid import Joint


@dataclass(frozen=True)
class Faces:
    """The same faces from `inside` and `outside`; `joint` relates the two frames, for one of them.

    Each face appears once, as the whole side of its inner cell. The outer cell is no finer.
    """

    inside: Boxes
    outside: Boxes
    joint: Joint

    def matching(self, point_shape: tuple[int, ...]) -> Array:
        """For each point of a symmetric rule inside, the number of the same point outside."""
        numbers = np.arange(prod(point_shape)).reshape(point_shape).transpose(self.joint.axes)
        return np.flip(numbers, tuple(np.flatnonzero(self.joint.flips))).ravel()


def interior_faces(mesh: Mesh, leaders: Array, degrees: Array | None = None) -> Iterator[Faces]:
    """All faces between cells, or only those across which splines of `degrees` may have a kink.

    Patches with the same of the `leaders` (patches,) share their groups.
    """
    grid, dim, cells = mesh.grid, mesh.dim, mesh.cells
    for side in range(2 * dim):
        k, end = divmod(side, 2)
        position, beyond = cells.index[:, k] + end, cells.shifted(k, 2 * end - 1)
        on_side = position == (grid.shape[cells.patch, k] << cells.level) * end
        inner = ~on_side
        if degrees is not None:
            span, (_, smoothness, first) = position >> cells.level, grid.strips[k]
            kink = (span << cells.level == position) & (smoothness[first[cells.patch] + span] < 1)
            inner &= kink | (degrees[cells.patch, k] <= 1)
        within = Joint(0, side, 0, side ^ 1, tuple(range(dim)), (False,) * dim)
        yield from _paired(mesh, leaders, np.flatnonzero(inner), beyond[inner], within)
        joined = np.flatnonzero(on_side & (grid.links.other[cells.patch, side] >= 0))
        _, *frames = (table[:, side] for table in grid.links)
        kinds = np.unique(np.column_stack(frames), axis=0, return_inverse=True)[1].ravel()
        for group in groups_of(kinds[cells.patch[joined]]):
            own = joined[group]
            other_side, axes, flips = (table[cells.patch[own[0]]].tolist() for table in frames)
            joint = Joint(0, side, 0, other_side, tuple(axes), tuple(flips))
            yield from _paired(mesh, leaders, own, beyond[own].through(grid, side), joint)


def _paired(
    mesh: Mesh, leaders: Array, numbers: Array, beyond: Cells, joint: Joint
) -> Iterator[Faces]:
    nodes, patches = mesh.find(beyond), mesh.cells.patch[numbers]
    neighbour = mesh.cell_of_node[nodes]
    first = patches < beyond.patch + (joint.side < joint.other_side)
    once = np.flatnonzero((neighbour >= 0) & (first | (mesh.nodes.level[nodes] < beyond.level)))
    for group in groups_of((leaders[patches] * len(leaders) + leaders[beyond.patch])[once]):
        own = once[group]
        inside = replace(mesh.boxes(mesh.leaves[numbers[own]], numbers[own]), face=joint.side)
        corners = beyond[own].corners(mesh.grid)
        outside = Boxes(
            0, *corners, neighbour[own], joint.other_side, beyond.patch[own]
        ).led_by_first()
        yield Faces(inside, outside, joint._replace(patch=inside.leader, other=outside.leader))
