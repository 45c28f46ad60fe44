"""Hierarchical meshes. Storage and work follow the cells that exist, never a whole level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from igaframe.arrays import Array
from igaframe.splines import trees
from igaframe.splines.boxes import Boxes, Region, groups_of
from igaframe.splines.cells import Cells
from igaframe.splines.grid import Grid, unravelled

FINEST = 2.0**-44  # narrower cells are not split: their knots would run out of digits


@dataclass(frozen=True, eq=False)
class Mesh:
    """A tree of dyadic cells on every cell of a grid; the leaves are the active cells.

    Active cells are numbered patch by patch along a Z-curve, so close numbers are close in space.
    """

    grid: Grid
    nodes: Cells
    child: Array
    lower: Array
    upper: Array

    @staticmethod
    def of(grid: Grid) -> "Mesh":
        """The mesh whose active cells are those of the grid."""
        sizes = grid.shape.prod(axis=1)
        patch = np.repeat(np.arange(len(sizes)), sizes)
        index = unravelled(
            np.arange(len(patch)) - (sizes.cumsum() - sizes)[patch], grid.shape, patch
        )
        roots = Cells(patch, np.zeros_like(patch), np.stack(index, axis=1))
        return Mesh(grid, roots, np.full(len(roots), -1), *roots.corners(grid))

    def __len__(self) -> int:
        return len(self.leaves)

    def __repr__(self) -> str:
        return f"<Mesh of {len(self)} cells on {self.levels} levels>"

    @property
    def dim(self) -> int:
        return self.grid.dim

    @property
    def levels(self) -> int:
        """How many levels there are, from level 0 to the deepest."""
        return int(self.nodes.level.max()) + 1

    @cached_property
    def leaves(self) -> Array:
        """The node of each active cell."""
        roots = self.nodes[: self._first_root[-1]]
        curve = np.zeros(len(roots), np.int64)
        for bit in reversed(range(int(self.grid.shape.max() - 1).bit_length())):
            for k in np.flatnonzero((self.grid.shape.max(axis=0) - 1) >> bit):
                curve = 2 * curve + ((roots.index[:, k] >> bit) & 1)
        order = np.argsort(roots.patch * (curve.max() + 1) + curve)
        return trees.leaves_in_order(self.child, order, 2**self.dim)

    @cached_property
    def cells(self) -> Cells:
        """The active cells."""
        return self.nodes[self.leaves]

    @cached_property
    def widths(self) -> Array:
        """The parametric size of the active cells, (d, cells)."""
        return self.upper.take(self.leaves, axis=1) - self.lower.take(self.leaves, axis=1)

    @cached_property
    def first_cell(self) -> Array:
        """Patch `i` has the active cells from `first_cell[i]` up to `first_cell[i + 1]`."""
        return np.searchsorted(self.cells.patch, np.arange(len(self.grid.breaks) + 1))

    @cached_property
    def cell_of_node(self) -> Array:
        """The number of the active cell at each node, or -1."""
        number = np.full(len(self.child), -1)
        number[self.leaves] = np.arange(len(self))
        return number

    @cached_property
    def _first_root(self) -> Array:
        return np.r_[0, np.cumsum(self.grid.shape.prod(axis=1))]

    def find(self, cells: Cells) -> Array:
        """The node of each cell, or of the active cell that holds it."""
        roots = np.zeros(len(cells), np.int64)
        for k, counts in enumerate(self.grid.shape.T):
            roots = roots * counts[cells.patch] + (cells.index[:, k] >> cells.level)
        roots += self._first_root[cells.patch]
        return trees.descend_to_index(self.child, roots, cells.level, cells.index)

    def locate(self, patches: Array | int, points: Array) -> Array:
        """The active cells that hold the parameter `points` (d, n) of a patch, or of `patches`."""
        patches, points = np.full(points.shape[1], patches), np.ascontiguousarray(points)
        roots = np.zeros_like(patches)
        for k in self._divided:
            roots = roots * self.grid.shape[patches, k] + self._spans(k, patches, points[k], True)
        roots += self._first_root[patches]
        return self.cell_of_node[trees.descend_to_point(self.child, self.upper, roots, points)]

    def split(self, cells: Cells) -> "Mesh":
        """The mesh in which `cells` and all their ancestors are split; itself if they are."""
        mesh = self
        while len(cells):
            nodes = mesh.find(cells)
            wide = (mesh.upper[:, nodes] - mesh.lower[:, nodes]).min(axis=0) > FINEST
            due = (mesh.child[nodes] < 0) & wide
            cells = cells[due & (mesh.nodes.level[nodes] < cells.level)]
            if due.any():
                mesh = mesh._split_leaves(np.unique(nodes[due]))
        return mesh

    def _split_leaves(self, nodes: Array) -> "Mesh":
        born = self.nodes[nodes].children()
        child = np.r_[self.child, np.full(len(born), -1)]
        child[nodes] = len(self.child) + 2**self.dim * np.arange(len(nodes))
        lower, upper = born.corners(self.grid)
        lower, upper = np.hstack([self.lower, lower]), np.hstack([self.upper, upper])
        return Mesh(self.grid, Cells.joined([self.nodes, born]), child, lower, upper)

    @property
    def splits(self) -> Array:
        """Rows (patch, level, index...) of the cells that were split; see `restored`."""
        cells = self.nodes[self.child >= 0]
        return np.column_stack([cells.patch, cells.level, cells.index])

    @staticmethod
    def restored(grid: Grid, splits: Array) -> "Mesh":
        """The mesh on `grid` with these `splits`."""
        patch, level, *index = np.array(splits, np.int64).T.copy()
        return Mesh.of(grid).split(Cells(patch, level, np.column_stack(index)))

    @cached_property
    def _divided(self) -> list[int]:
        """The directions in which some patch has more than one span."""
        return np.flatnonzero(self.grid.shape.max(axis=0) > 1).tolist()

    def _spans(self, k: int, patches: Array, points: Array, above: bool) -> Array:
        breaks, _, first = self.grid.strips[k]
        return trees.spans_of(breaks, first, patches, points, above)

    def region(self, leaders: Array | None = None) -> Region:
        """The active cells as boxes, each owned by its cell.

        Each patch makes a group, or else all do that have the same of the `leaders` (patches,).
        """
        patches = self.cells.patch
        groups = groups_of(patches if leaders is None else leaders[patches])
        return [self.boxes(self.leaves[cells], cells) for cells in groups]

    def boxes(self, nodes: Array, owner: Array) -> Boxes:
        """Some nodes of like patches."""
        lower, upper = self.lower.take(nodes, axis=1), self.upper.take(nodes, axis=1)
        return Boxes(0, lower, upper, owner, None, self.nodes.patch[nodes]).led_by_first()

    def side(self, patches: int | Sequence[int] | Array, side: int) -> Boxes:
        """The faces of the active cells on one side of like patches, each owned by its cell."""
        return self.cut(Boxes.whole(patches, self.dim, side), own=True)

    def cut(self, boxes: Boxes, own: bool = False) -> Boxes:
        """`boxes` cut along this mesh's cells, which become their owners if `own`."""
        source, roots = self._roots_under(boxes)
        lower, upper = boxes.lower.take(source, axis=1), boxes.upper.take(source, axis=1)
        found = np.empty((2, 2 * len(roots)), np.int64)
        count = trees.overlaps(self.child, self.upper, roots, lower, upper, found)
        if count > found.shape[1]:
            found = np.empty((2, count), np.int64)
            trees.overlaps(self.child, self.upper, roots, lower, upper, found)
        box, node = found[:, :count]
        if count == len(boxes) and not own:
            return boxes
        return replace(
            boxes,
            lower=np.maximum(lower.take(box, axis=1), self.lower.take(node, axis=1)),
            upper=np.minimum(upper.take(box, axis=1), self.upper.take(node, axis=1)),
            owner=self.cell_of_node[node] if own else boxes.owner[source[box]],
            members=None if boxes.members is None else self.nodes.patch[node],
        )

    def count_pieces(self, boxes: Boxes) -> int:
        """How many boxes `cut` would return."""
        source, roots = self._roots_under(boxes)
        lower, upper = boxes.lower.take(source, axis=1), boxes.upper.take(source, axis=1)
        return trees.overlaps(
            self.child, self.upper, roots, lower, upper, np.empty((2, 0), np.int64)
        )

    def _roots_under(self, boxes: Boxes) -> tuple[Array, Array]:
        """The pairs (box, level-0 node) that overlap."""
        source, roots = np.arange(len(boxes)), np.zeros(len(boxes), np.int64)
        patches = boxes.patches
        for k in self._divided:
            own = patches[source]
            first = self._spans(k, own, boxes.lower[k, source] + trees.SLIVER, True)
            last = self._spans(k, own, boxes.upper[k, source] - trees.SLIVER, False)
            count = np.maximum(last - first, 0) + 1
            start = roots * self.grid.shape[own, k] + first - (np.cumsum(count) - count)
            source = np.repeat(source, count)
            roots = np.repeat(start, count) + np.arange(len(source))
        return source, roots + self._first_root[patches[source]]


def common_refinement(region: Region, *meshes: Mesh) -> Region:
    """`region` cut so that every box lies in one cell of each mesh. Owners are kept."""
    for mesh in meshes:
        region = [mesh.cut(boxes) for boxes in region]
    return region
