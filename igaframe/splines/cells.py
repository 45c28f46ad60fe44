"""Dyadic cells named by patch, level and integer index, whether or not a mesh holds them."""

from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.splines.grid import Grid, dyadic_point


@dataclass(frozen=True, eq=False)
class Cells:
    """`patch` (n,), `level` (n,) and `index` (n, d) among the cells of that level."""

    patch: Array
    level: Array
    index: Array

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, chosen: Array | slice) -> "Cells":
        return Cells(self.patch[chosen], self.level[chosen], self.index[chosen])

    @staticmethod
    def joined(parts: "list[Cells]") -> "Cells":
        return Cells(
            np.concatenate([part.patch for part in parts]),
            np.concatenate([part.level for part in parts]),
            np.concatenate([part.index for part in parts]),
        )

    def distinct(self) -> "Cells":
        """Without repeats."""
        # Ranks keep the key small: the indices of a deep level do not fit one integer together.
        key = self.patch * 64 + self.level
        for column in self.index.T:
            values, rank = np.unique(column, return_inverse=True)
            key = np.unique(key, return_inverse=True)[1] * len(values) + rank
        return self[np.unique(key, return_index=True)[1]]

    def shifted(self, k: int, steps: int) -> "Cells":
        index = self.index.copy()
        index[:, k] += steps
        return Cells(self.patch, self.level, index)

    def ancestors(self, generations: int) -> "Cells":
        """The cells that many levels up, for those that have one."""
        deep = self[self.level >= generations]
        return Cells(deep.patch, deep.level - generations, deep.index >> generations).distinct()

    def lifted_to(self, level: int) -> "Cells":
        """Each cell's ancestor on `level`, or the cell itself if it is no deeper."""
        up = np.maximum(self.level - level, 0)
        return Cells(self.patch, self.level - up, self.index >> up[:, None])

    def children(self) -> "Cells":
        dim = self.index.shape[1]
        index = 2 * self.index[:, None] + np.array(list(np.ndindex((2,) * dim)))
        patch, level = np.repeat(self.patch, 2**dim), np.repeat(self.level + 1, 2**dim)
        return Cells(patch, level, index.reshape(-1, dim))

    def corners(self, grid: Grid) -> tuple[Array, Array]:
        """Lower and upper corners in parameter space, each (d, n)."""
        lower, upper = np.empty((2, grid.dim, len(self)))
        for k, (breaks, _, first) in enumerate(grid.strips):
            lower[k] = dyadic_point(breaks, self.level, self.index[:, k], first[self.patch])
            upper[k] = dyadic_point(breaks, self.level, self.index[:, k] + 1, first[self.patch])
        return lower, upper

    def with_neighbours(self, grid: Grid, rings: int) -> "Cells":
        """These cells and all of the same level within `rings` cells, across joints too."""
        cells = self
        if rings == 0 or not len(self):
            return cells
        for k in range(grid.dim):
            cells = Cells.joined([cells.shifted(k, s) for s in range(-rings, rings + 1)]).distinct()
        found = []
        while len(cells):
            inside = ~(cells._beyond(grid) != 0).any(axis=1)
            found.append(cells[inside])
            cells = cells[~inside].across_joints(grid).distinct()
        return Cells.joined(found)

    def support_extension(self, grid: Grid, degree: int) -> "Cells":
        """The cells of the same level that share a glued B-spline of `degree` with these."""
        near = self.with_neighbours(grid, degree)
        if not grid.joints and not grid.collapses:
            return near
        # Rings miss the far patches at a crowded vertex or edge, and the far side of a pole.
        # Children are followed there, since a child touches no two opposite sides.
        found = self.children()._at_hubs(grid).with_neighbours(grid, 2 * degree)._at_hubs(grid)
        count = 0
        while len(found) > count:
            count, parts = len(found), [found]
            for k in range(grid.dim):
                parts += [found.shifted(k, step).across_joints(grid) for step in (-1, 1)]
            for patch, side, directions in grid.collapses:
                parts += [found[found._touch(grid, patch, side)]._rows(grid, k) for k in directions]
            found = Cells.joined(parts).distinct()
        return Cells.joined([near, found.ancestors(1)])

    def _at_hubs(self, grid: Grid) -> "Cells":
        """Those that touch two sides of their patch, or a collapsed one."""
        last = (grid.shape[self.patch] << self.level[:, None]) - 1
        chosen = ((self.index == 0) | (self.index == last)).sum(axis=1) >= 2
        for patch, side, _ in grid.collapses:
            chosen |= self._touch(grid, patch, side)
        return self[chosen]

    def _touch(self, grid: Grid, patch: int, side: int) -> Array:
        k, end = divmod(side, 2)
        last = (grid.shape[patch, k] << self.level) - 1
        return (self.patch == patch) & (self.index[:, k] == end * last)

    def _rows(self, grid: Grid, k: int) -> "Cells":
        """The whole rows in direction `k` through these cells."""
        first = Cells(self.patch, self.level, self.index * (np.arange(grid.dim) != k)).distinct()
        lengths = grid.shape[first.patch, k] << first.level
        rows = first[np.repeat(np.arange(len(first)), lengths)]
        rows.index[:, k] = np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        return rows

    def across_joints(self, grid: Grid) -> "Cells":
        """For cells with an index beyond a joined side: the same cells, named by the next patch."""
        beyond, parts = self._beyond(grid), [self[:0]]
        for side in range(2 * grid.dim):
            k, end = divmod(side, 2)
            own = self[(beyond[:, k] == 2 * end - 1) & (grid.links.other[self.patch, side] >= 0)]
            if len(own):
                parts.append(own.through(grid, side))
        return Cells.joined(parts)

    def through(self, grid: Grid, side: int) -> "Cells":
        """The same for cells that all lie beyond that side, in their order."""
        (k, end), links, index = divmod(side, 2), grid.links, self.index.copy()
        other = links.other[self.patch, side]
        if end:
            index[:, k] -= grid.shape[self.patch, k] << self.level
        else:
            index[:, k] += grid.shape[other, links.axes[self.patch, side, k]] << self.level
        counts = grid.shape[other] << self.level[:, None]
        return Cells(other, self.level, links.carry(self.patch, side, index, counts))

    def _beyond(self, grid: Grid) -> Array:
        """Per direction: -1 before the patch, 0 within it, 1 past it."""
        counts = grid.shape[self.patch] << self.level[:, None]
        return (self.index >= counts).astype(np.int8) - (self.index < 0)
