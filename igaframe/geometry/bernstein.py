"""Batches of tensor-product polynomials in Bernstein form, and the boxes they live on.

A batch has shape (p_1 + 1, ..., p_d + 1, n): the polynomials run along the last axis. Each lies
between its least and greatest coefficient, and equals its corner coefficients at the corners.
"""

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from math import comb

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry.knots import bezier_matrices

BATCH_ENTRIES = 500_000


def batches(count: int, entries_each: int) -> Iterator[slice]:
    """Slices of range(count) whose work arrays stay small."""
    step = max(1, BATCH_ENTRIES // entries_each)
    return (slice(start, start + step) for start in range(0, count, step))


def tensor_grid(values: Sequence[Array]) -> Array:
    """All combinations (d, n) of one value per direction; the last direction runs fastest."""
    return np.array(np.meshgrid(*values, indexing="ij")).reshape(len(values), -1)


def ragged_grid(counts: Array) -> tuple[Array, Array]:
    """All indices (d, n) into m grids with `counts` (d, m), after the grid (n,) of each."""
    sizes = counts.prod(axis=0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    rest = np.arange(len(owner)) - (sizes.cumsum() - sizes)[owner]
    index = np.empty((len(counts), len(owner)), np.int64)
    for k in reversed(range(len(counts))):
        rest, index[k] = np.divmod(rest, counts[k, owner])
    return owner, index


def grid_boxes(breaks: Sequence[Array]) -> tuple[Array, Array]:
    """Lower and upper corners (d, n) of the boxes between the breaks of each direction."""
    return tensor_grid([b[:-1] for b in breaks]), tensor_grid([b[1:] for b in breaks])


@cache
def _binomials(shape: tuple[int, ...]) -> Array:
    rows = [np.array([comb(m - 1, i) for i in range(m)], dtype=float) for m in shape]
    return reduce(np.multiply.outer, rows)[..., None]


def product(a: Array, b: Array) -> Array:
    """The products of two batches; a batch of one is broadcast."""
    if a[..., 0].size > b[..., 0].size:
        a, b = b, a
    shape = tuple(i + j - 1 for i, j in zip(a.shape[:-1], b.shape[:-1]))
    a, b = a * _binomials(a.shape[:-1]), b * _binomials(b.shape[:-1])
    result = np.zeros((*shape, max(a.shape[-1], b.shape[-1])))
    for index in np.ndindex(a.shape[:-1]):
        result[tuple(slice(i, i + m) for i, m in zip(index, b.shape))] += a[index] * b
    return result / _binomials(shape)


def elevated(a: Array, shape: Sequence[int]) -> Array:
    """The same polynomials with `shape` coefficients."""
    return product(a, np.ones([m - k + 1 for m, k in zip(shape, a.shape[:-1])] + [1]))


def derivative(a: Array, axis: int) -> Array:
    """The derivatives along `axis` on the unit box."""
    return (a.shape[axis] - 1) * np.diff(a, axis=axis)


def divided(a: Array, axis: int, end: int) -> Array:
    """The quotients by the distance to a face of the unit box on which they vanish."""
    degree = a.shape[axis] - 1
    a = np.moveaxis(a, axis, -1)
    steps = np.arange(1, degree + 1)
    quotient = a[..., :-1] / steps[::-1] if end else a[..., 1:] / steps
    return np.moveaxis(degree * quotient, -1, axis)


def restricted(a: Array, lower: Array, upper: Array) -> Array:
    """The coefficients on the boxes (d, n) inside the unit box."""
    count, shape = a.shape[-1], a.shape[:-1]
    a = np.moveaxis(a, -1, 0)
    for size, low, high in zip(shape, lower, upper):
        intervals, which = np.unique(low + 1j * high, return_inverse=True)
        around = np.repeat([0.0, 1.0], size - 1)[:, None]
        matrices = bezier_matrices(around, intervals.real, intervals.imag).T[which]
        # Each product moves the axis it has treated to the back.
        a = a.reshape(count, size, -1).transpose(0, 2, 1) @ matrices
    return np.moveaxis(a.reshape(count, *shape), 0, -1)


def roots(a: Array) -> tuple[Array, Array]:
    """Where the univariate polynomials change sign in [0, 1], after the one that does.

    Halving adds no changes of sign to the coefficients, so each keeps at most p intervals.
    """
    around = np.repeat([0.0, 1.0], len(a) - 1)[:, None]
    halves = np.moveaxis(bezier_matrices(around, np.array([0, 0.5]), np.array([0.5, 1])), -1, 0)
    owner, start = np.arange(a.shape[1]), np.zeros(a.shape[1])
    for width in 0.5 ** np.arange(1, 55):
        kept = (a < 0).any(axis=0) & (a >= 0).any(axis=0)
        a, owner, start = a[:, kept], owner[kept], start[kept]
        if width < 2.0**-53 or not len(owner):
            break
        a, owner, start = (
            np.hstack(list(halves @ a)),
            np.tile(owner, 2),
            np.append(start, start + width),
        )
    return owner, start


def values_on_grid(a: Array, t: Array) -> Array:
    """The values (len(t), ..., len(t), n) on the tensor grid of the points `t`."""
    for axis, size in enumerate(a.shape[:-1]):
        i = np.arange(size)
        basis = _binomials((size,)).T * t[:, None] ** i * (1 - t[:, None]) ** i[::-1]
        a = np.moveaxis(np.tensordot(basis, a, (1, axis)), 0, axis)
    return a


def corners(a: Array, dim: int) -> Array:
    """The entries at both ends of the first `dim` axes, with shape (2, ..., 2, *rest)."""
    return a[np.ix_(*[[0, -1]] * dim)]


def extremes(a: Array, dim: int) -> tuple[Array, Array]:
    """The least and the greatest entry over the first `dim` axes."""
    axes = tuple(range(dim))
    return a.min(axis=axes), a.max(axis=axes)
