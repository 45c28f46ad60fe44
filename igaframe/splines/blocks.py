"""The tensor B-splines, of all levels, that touch the cells of one patch of a mesh."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.splines.grid import dyadic_point
from igaframe.splines.knots import KnotLine, blossoms
from igaframe.splines.mesh import Mesh

_LEVEL_SHIFT = 56


def _keys(level: Array, index: Array) -> Array:
    return (level << _LEVEL_SHIFT) + index


def _level_and_index(keys: Array) -> tuple[Array, Array]:
    return keys >> _LEVEL_SHIFT, keys & ((1 << _LEVEL_SHIFT) - 1)


def _search(keys: Array, wanted: Array) -> Array:
    """Positions in the sorted `keys`, or -1."""
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)


def tensor_numbers(factors: Sequence[Array], sizes: Sequence[int]) -> Array:
    """Row by row, the C-order numbers of all combinations of the (n, m_k) `factors`."""
    numbers = factors[0]
    for factor, size in zip(factors[1:], sizes[1:]):
        shape = len(factor), numbers.shape[1] * factor.shape[1]
        numbers = (numbers[:, :, None] * size + factor[:, None, :]).reshape(shape)
    return numbers


def tensor_products(factors: Sequence[Array]) -> Array:
    """Row by row, the products of all combinations of the (n, m_k) `factors`."""
    products = factors[0]
    for factor in factors[1:]:
        shape = len(factor), products.shape[1] * factor.shape[1]
        products = (products[:, :, None] * factor[:, None, :]).reshape(shape)
    return products


class Axis:
    """One direction of a block: its distinct intervals, and the B-splines that touch them."""

    def __init__(self, line: KnotLine, level: Array, index: Array) -> None:
        self.line = line
        intervals, self.interval_of_node = np.unique(_keys(level, index), return_inverse=True)
        level, index = _level_and_index(intervals)
        positions = line.positions(level, index)
        self.windows = dyadic_point(line.breaks, level[:, None], positions)

        local = np.arange(line.degree + 1)
        touching = _keys(level, line.first_function(level, index))[:, None] + local
        self.keys, seen, numbers = np.unique(touching, return_index=True, return_inverse=True)
        self.functions = numbers.reshape(touching.shape)
        self.level, self.index = _level_and_index(self.keys)
        interval, slot = np.divmod(seen, line.degree + 1)
        self.positions = positions[interval[:, None], slot[:, None] + np.arange(line.degree + 2)]

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, level: Array, index: Array) -> Array:
        return _search(self.keys, _keys(level, index))

    @cached_property
    def inner_knots(self) -> Array:
        """Each function's knots without the first and the last, (functions, p)."""
        return dyadic_point(self.line.breaks, self.level[:, None], self.positions[:, 1:-1])

    @cached_property
    def parents(self) -> tuple[Array, Array]:
        """For each function, p + 1 functions one level up, and its weight in each."""
        level, cell = np.maximum(self.level - 1, 0), self.positions[:, 0] >> 1
        weights = blossoms(self.line.window(level, cell), self.inner_knots)
        index = self.line.first_function(level, cell)[:, None] + np.arange(self.line.degree + 1)
        return self.find(level[:, None], index), weights


class Block:
    """The level B-splines of one patch and one component, numbered by level, then in C order.

    `functions` (cells of the patch, (p + 1)^d) holds those that live on each active cell.
    Levels above `base`, on which every cell is split, are left out.
    """

    def __init__(self, mesh: Mesh, patch: int, lines: Sequence[KnotLine], base: int) -> None:
        self.mesh, self.patch = mesh, patch
        self.first_cell = int(mesh.first_cell[patch])
        leaves = mesh.leaves[self.first_cell : mesh.first_cell[patch + 1]]
        inner = (mesh.child >= 0) & (mesh.nodes.patch == patch) & (mesh.nodes.level >= base)
        nodes = mesh.nodes[np.r_[leaves, np.flatnonzero(inner)]]
        self.axes = [Axis(line, nodes.level, nodes.index[:, k]) for k, line in enumerate(lines)]
        self.shape = tuple(len(axis) for axis in self.axes)
        self.local_shape = tuple(line.degree + 1 for line in lines)

        is_tensor = len(nodes) == len(leaves)
        kind = np.int32 if is_tensor else np.int64
        factors = [axis.functions.astype(kind)[axis.interval_of_node] for axis in self.axes]
        numbers = tensor_numbers(factors, self.shape)
        if is_tensor:
            self.keys = np.arange(np.prod(self.shape))
        else:
            self.keys, inverse = np.unique(numbers, return_inverse=True)
            numbers = inverse.reshape(numbers.shape).astype(np.int32)
        self.functions, self._on_split_cells = numbers[: len(leaves)], numbers[len(leaves) :]

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def factors(self) -> tuple[Array, ...]:
        """Each function's number within every axis."""
        return np.unravel_index(self.keys, self.shape)

    @property
    def level(self) -> Array:
        return self.axes[0].level[self.factors[0]]

    def index(self, functions: Array) -> Array:
        """The tensor index (n, d) of `functions` within their level."""
        return np.stack([a.index[f[functions]] for a, f in zip(self.axes, self.factors)], axis=1)

    def counts(self, level: Array) -> Array:
        """How many functions (n, d) these levels have per direction."""
        return np.stack([axis.line.count(level) for axis in self.axes], axis=1)

    def find(self, level: Array, index: Array) -> Array:
        """The numbers of the functions (level, index), or -1 for those that touch no cell."""
        factors = np.stack([axis.find(level, index[:, k]) for k, axis in enumerate(self.axes)])
        found = _search(self.keys, np.ravel_multi_index(factors, self.shape, mode="clip"))
        return np.where((factors < 0).any(axis=0), -1, found)

    def near_side(self, side: int, layers: int = 1) -> Array:
        """The functions in the first `layers` from a side; the first layer has the trace."""
        k, end = divmod(side, 2)
        axis = self.axes[k]
        depth = axis.line.count(axis.level) - 1 - axis.index if end else axis.index
        return np.flatnonzero((depth < layers)[self.factors[k]])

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
        parents = [axis.parents[0][f[functions]] for axis, f in zip(self.axes, self.factors)]
        shares = [axis.parents[1][f[functions]] for axis, f in zip(self.axes, self.factors)]
        weights = tensor_products(shares)
        row, slot = np.nonzero(weights)
        columns = np.searchsorted(self.keys, tensor_numbers(parents, self.shape)[row, slot])
        entries = weights[row, slot], (functions[row], columns)
        return sparse.coo_array(entries, shape=(len(self), len(self)))
