"""The tensor B-splines, of all levels, that touch the cells of some patches of a mesh."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.splines.grid import Strip, unravelled
from igaframe.splines.knots import KnotLine, blossoms
from igaframe.splines.mesh import Mesh


def _search(keys: Array, wanted: Array) -> Array:
    """Positions in the sorted `keys`, or -1."""
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)


def tensor_products(factors: Sequence[Array], operation: np.ufunc = np.multiply) -> Array:
    """Row by row and in C order, the products of all combinations of the (n, m_k) `factors`."""
    products = factors[0]
    for factor in factors[1:]:
        shape = len(factor), products.shape[1] * factor.shape[1]
        products = operation(products[:, :, None], factor[:, None, :]).reshape(shape)
    return products


class Axis:
    """One direction of a block: its distinct intervals, and the B-splines that touch them.

    Each B-spline has a `member` among the block's patches, a `level` and an `index`, and they are
    numbered in that order.
    """

    def __init__(self, line: KnotLine, member: Array, level: Array, index: Array) -> None:
        self.line = line
        self._present = np.zeros((len(line.first) - 1, level.max() + 1), bool)
        self._present[member, level] = True
        members, levels = np.nonzero(self._present)
        counts = line.count(levels, members)
        self._first_key = np.zeros(self._present.shape, np.int64)
        self._first_key[members, levels] = counts.cumsum() - counts

        intervals, self.interval_of_node = np.unique(
            self._first_key[member, level] + index, return_inverse=True
        )
        row = np.searchsorted(counts.cumsum(), intervals, "right")
        member, level = members[row], levels[row]
        start = self._first_key[member, level]
        positions = line.positions(level, intervals - start, member)
        self.windows = line.points(level, positions, member)

        start += line.first_function(level, intervals - start, member)
        touching = start[:, None] + np.arange(line.degree + 1)
        self.keys, seen, numbers = np.unique(touching, return_index=True, return_inverse=True)
        self.functions = numbers.reshape(touching.shape)
        interval, slot = np.divmod(seen, line.degree + 1)
        self.member, self.level = member[interval], level[interval]
        self.index = self.keys - self._first_key[self.member, self.level]
        self.positions = positions[interval[:, None], slot[:, None] + np.arange(line.degree + 2)]

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, member: Array, level: Array, index: Array) -> Array:
        """The numbers of B-splines that exist on their level, or -1 for those that touch none."""
        known = np.minimum(level, self._present.shape[1] - 1)
        found = _search(self.keys, self._first_key[member, known] + index)
        return np.where(self._present[member, known] & (known == level), found, -1)

    @cached_property
    def inner_knots(self) -> Array:
        """Each function's knots without the first and the last, (functions, p)."""
        return self.line.points(self.level, self.positions[:, 1:-1], self.member)

    @cached_property
    def parents(self) -> tuple[Array, Array]:
        """For each function, p + 1 functions one level up, and its weight in each."""
        line, level, cell = self.line, np.maximum(self.level - 1, 0), self.positions[:, 0] >> 1
        weights = blossoms(line.window(level, cell, self.member), self.inner_knots)
        index = line.first_function(level, cell, self.member)[:, None] + np.arange(line.degree + 1)
        return self.find(self.member[:, None], level[:, None], index), weights


class Block:
    """The level B-splines of one component on `patches` of equal degrees, which rise in number.

    They are numbered by patch, by level, and then in C order. `functions` (cells, (p + 1)^d) holds
    those that live on each of the active `cells`. Levels above `base`, on which every cell is
    split, are left out.

    A function's key is its number in its patch's tensor product of the axes, which has the shape
    `shapes[member]`. That is the sum of one of the `terms` per direction.
    """

    def __init__(self, mesh: Mesh, patches: Array, lines: Sequence[KnotLine], base: int) -> None:
        self.mesh, self.patches = mesh, patches
        counts = mesh.first_cell[patches + 1] - mesh.first_cell[patches]
        self.cells = np.repeat(mesh.first_cell[patches] - counts.cumsum() + counts, counts)
        self.cells += np.arange(len(self.cells))
        inner = np.flatnonzero((mesh.child >= 0) & (mesh.nodes.level >= base))
        inner = inner[np.isin(mesh.nodes.patch[inner], patches)]
        nodes = mesh.nodes[np.r_[mesh.leaves[self.cells], inner]]
        member = self.member(nodes.patch)
        self.axes = [Axis(line, member, nodes.level, i) for line, i in zip(lines, nodes.index.T)]
        self.local_shape = tuple(line.degree + 1 for line in lines)

        self.shapes = np.stack([np.bincount(axis.member) for axis in self.axes], axis=1)
        self._first_factor = self.shapes.cumsum(axis=0) - self.shapes
        self._first_key = np.r_[0, self.shapes.prod(axis=1).cumsum()]
        self.terms = [self._terms(k) for k in range(mesh.dim)]
        kind = np.int64 if len(inner) else np.int32
        terms = [
            t.astype(kind)[a.functions][a.interval_of_node] for t, a in zip(self.terms, self.axes)
        ]
        numbers = tensor_products(terms, np.add)
        if len(inner):
            self.keys, inverse = np.unique(numbers, return_inverse=True)
            numbers = inverse.reshape(numbers.shape).astype(np.int32)
        else:
            self.keys = np.arange(self._first_key[-1])
        self.functions, self._on_split_cells = np.split(numbers, [len(self.cells)])

    def _terms(self, k: int) -> Array:
        member = self.axes[k].member
        local = np.arange(len(member)) - self._first_factor[member, k]
        return (
            local * self.shapes[:, k + 1 :].prod(axis=1)[member]
            + (k == 0) * self._first_key[member]
        )

    def __len__(self) -> int:
        return len(self.keys)

    def member(self, patches: Array) -> Array:
        """Where those are among its `patches`."""
        return np.searchsorted(self.patches, patches)

    def rows(self, cells: Array) -> Array:
        """Where those active cells of the mesh are among its `cells`."""
        if self.cells[-1] - self.cells[0] < len(self.cells):
            return cells - self.cells[0]
        return np.searchsorted(self.cells, cells)

    @cached_property
    def factors(self) -> tuple[Array, ...]:
        """Each function's number within every axis."""
        counts = np.diff(np.searchsorted(self.keys, self._first_key))
        member = np.repeat(np.arange(len(counts)), counts)
        local = unravelled(self.keys - self._first_key[member], self.shapes, member)
        return tuple(own + first[member] for own, first in zip(local, self._first_factor.T))

    @property
    def level(self) -> Array:
        return self.axes[0].level[self.factors[0]]

    def named(self, functions: Array) -> tuple[Array, Array, Array]:
        """The patch, the level, and the tensor index (n, d) within that level of `functions`."""
        own, first = [factor[functions] for factor in self.factors], self.axes[0]
        index = np.stack([axis.index[factor] for axis, factor in zip(self.axes, own)], axis=1)
        return self.patches[first.member[own[0]]], first.level[own[0]], index

    def counts(self, patches: Array, level: Array) -> Array:
        """How many functions (n, d) these levels have per direction."""
        return np.stack([a.line.count(level, self.member(patches)) for a in self.axes], axis=1)

    def find(self, patches: Array, level: Array, index: Array) -> Array:
        """The numbers of the functions so `named`, or -1 for those that touch no cell."""
        member = self.member(patches)
        factors = np.stack([axis.find(member, level, i) for axis, i in zip(self.axes, index.T)])
        keys = np.sum([terms[factor] for terms, factor in zip(self.terms, factors)], axis=0)
        return np.where((factors < 0).any(axis=0), -1, _search(self.keys, keys))

    def near_side(self, chosen: Array, side: int, layers: int = 1) -> Array:
        """The functions in the first `layers` from a side; the first layer has the trace.

        `chosen` is the mask, among all patches of the mesh, of those whose side is meant.
        """
        k, end = divmod(side, 2)
        axis = self.axes[k]
        depth = axis.line.count(axis.level, axis.member) - 1 - axis.index if end else axis.index
        near = (depth < layers) & chosen[self.patches][axis.member]
        return np.flatnonzero(near[self.factors[k]] if near.any() else near)

    def coverage(self) -> tuple[Array, Array]:
        """Per function: whether all its support is refined to its level, and any of it active."""
        active = np.bincount(self.functions.ravel(), minlength=len(self))
        split = np.bincount(self._on_split_cells.ravel(), minlength=len(self))
        support = np.ones(len(self), np.int64)
        for axis, factor in zip(self.axes, self.factors):
            support *= (axis.positions[:, -1] - axis.positions[:, 0])[factor]
        return active + split == support, active > 0

    def subdivision(self, functions: Array) -> sparse.coo_array:
        """Row `i`, for `i` in `functions`: the weight of function `i` in those one level up."""
        own = [(axis.parents, factor[functions]) for axis, factor in zip(self.axes, self.factors)]
        weights = tensor_products([shares[factor] for (_, shares), factor in own])
        terms = [t[parents][factor] for t, ((parents, _), factor) in zip(self.terms, own)]
        row, slot = np.nonzero(weights)
        columns = np.searchsorted(self.keys, tensor_products(terms, np.add)[row, slot])
        entries = weights[row, slot], (functions[row], columns)
        return sparse.coo_array(entries, shape=(len(self), len(self)))


def block_on(
    mesh: Mesh, patches: Array, degrees: Sequence[int], base: int = 0, normal: int | None = None
) -> Block:
    """The smoothest splines on the grid; or component `normal` of a Raviart-Thomas field."""
    grid, lines = mesh.grid, []
    for k, degree in enumerate(degrees):
        breaks, smoothness, first = grid.strips[k]
        if len(patches) < len(grid.breaks):
            own = [(grid.breaks[patch][k], grid.smoothness[patch][k]) for patch in patches]
            breaks, smoothness, first = Strip.of(*zip(*own))
        less = int(normal not in (None, k))
        lines.append(KnotLine.of(int(degree) - less, breaks, smoothness - less, first))
    return Block(mesh, patches, lines, base)
