"""A multifrontal Cholesky factorisation, ordered by nested dissection of the mesh.

Spline matrices have wide separators, so nearly all the work is in dense blocks, and LAPACK does
it. SciPy's SuperLU is several times slower on them; the libraries that are as fast need a
compiler, one processor family, or the GPL.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from threadpoolctl import ThreadpoolController

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.integration.walk import thread_count
from igaframe.splines.compilation import compiled

LEAF = 128  # unknowns that are not worth dissecting further
THREADED = 700  # fronts smaller than this are slower on several threads


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[object]:
    """Limits BLAS to `count` threads while it is entered."""
    return _controller().limit(limits=count, user_api="blas")


def _allowed_threads() -> int:
    """No more than BLAS has now, so that OMP_NUM_THREADS and the caller's own limits hold."""
    libraries = _controller().select(user_api="blas").lib_controllers
    return min([thread_count(), *(library.num_threads for library in libraries)])


@dataclass(frozen=True)
class _Front:
    """Columns `own` of the factor: the triangle on the diagonal, and the rows `below` it."""

    own: slice
    below: Array
    triangle: Array
    rectangle: Array


class Cholesky:
    """Factors of a symmetric positive definite matrix.

    `cell_ranges` are the first and the last cell of each unknown's support, in an order of cells
    that keeps neighbours close. A matrix that is singular to rounding gets a tiny shift.
    """

    def __init__(self, matrix: sparse.csr_array, cell_ranges: tuple[Array, Array]) -> None:
        tree = list(_dissect(np.arange(matrix.shape[0]), *cell_ranges))
        self.order = np.concatenate([unknowns for unknowns, _ in tree])
        threads = _allowed_threads()
        for shift in (0.0, 1e-14, 1e-12, 1e-10, 1e-8):
            with blas_threads(1):
                fronts = self._factorise(matrix, tree, shift, threads)
            if fronts is not None:
                self.fronts = fronts
                return
        raise InputError(
            "A system matrix is not positive definite in double precision. The diffusion must be "
            "finite and positive everywhere, and vary by less than about 1e12 times."
        )

    def _factorise(
        self, matrix: sparse.csr_array, tree: list[tuple[Array, int]], shift: float, threads: int
    ) -> list[_Front] | None:
        rank = np.argsort(self.order)
        seen, position = np.full(len(rank), -1), np.empty(len(rank), np.int64)
        starts, columns = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32, copy=False),
        )
        fronts, start = [], 0
        updates: list[tuple[Array, Array]] = []
        for number, (unknowns, child_count) in enumerate(tree):
            children = [updates.pop() for _ in range(child_count)]
            size, stop = len(unknowns), start + len(unknowns)
            inherited = np.concatenate([unknowns[:0], *(below for below, _ in children)])
            below = _rows_below(starts, columns, unknowns, rank, stop, inherited, seen, number)
            position[start:stop], position[below] = np.arange(size), size + np.arange(len(below))
            # The three blocks are held transposed, which is the order that LAPACK wants.
            blocks = (
                np.zeros((size, size)),
                np.zeros((size, len(below))),
                np.zeros((len(below),) * 2),
            )
            _add_rows(
                starts, columns, matrix.data, unknowns, rank, start, position, shift, *blocks[:2]
            )
            while children:
                rows, update = children.pop()
                _add_update(update, position[rows], *blocks)
            if size and not _eliminate(threads, *blocks):
                return None
            if size:
                fronts.append(_Front(slice(start, stop), below, blocks[0].T, blocks[1].T))
            updates.append((below, blocks[2]))
            start = stop
        return fronts

    def solve(self, rhs: Array) -> Array:
        x = np.asarray(rhs, float)[self.order]
        with blas_threads(1):
            for front in self.fronts:
                x[front.own] = blas.dtrsv(front.triangle, x[front.own], lower=1)
                x[front.below] -= front.rectangle @ x[front.own]
            for front in reversed(self.fronts):
                known = x[front.own] - x[front.below] @ front.rectangle
                x[front.own] = blas.dtrsv(front.triangle, known, lower=1, trans=1)
        solution = np.empty_like(x)
        solution[self.order] = x
        return solution


def _dissect(unknowns: Array, first: Array, last: Array) -> Iterator[tuple[Array, int]]:
    """The elimination tree in postorder: each node's unknowns, and its number of children.

    The sequence of cells is cut where the fewest supports straddle the cut, for its balance.
    """
    if len(unknowns) > LEAF:
        base, span = first.min(), last.max() - first.min() + 1
        left = np.cumsum(np.bincount(last - base, minlength=span))
        right = len(unknowns) - np.cumsum(np.bincount(first - base, minlength=span))
        cost = (len(unknowns) - left - right + 1) / np.maximum(left * right, 1e-9)
        cut = int(np.argmin(cost))
        if left[cut] * right[cut] > 0:
            parts = last <= base + cut, first > base + cut
            for part in parts:
                yield from _dissect(unknowns[part], first[part], last[part])
            yield unknowns[~(parts[0] | parts[1])], 2
            return
    yield unknowns, 0


def _eliminate(threads: int, triangle: Array, rectangle: Array, update: Array) -> bool:
    """Factor a front in place; False if it is not positive definite."""
    if len(triangle) + len(update) > THREADED:
        with blas_threads(threads):
            return _partial_cholesky(triangle.T, rectangle.T, update.T)
    return _partial_cholesky(triangle.T, rectangle.T, update.T)


def _partial_cholesky(triangle: Array, rectangle: Array, update: Array) -> bool:
    if lapack.dpotrf(triangle, lower=1, clean=0, overwrite_a=1)[1]:
        return False
    if len(update):
        blas.dtrsm(1.0, triangle, rectangle, side=1, lower=1, trans_a=1, overwrite_b=1)
        blas.dsyrk(-1.0, rectangle, 1.0, update, lower=1, overwrite_c=1)
    return True


@compiled()
def _rows_below(
    starts: Array,
    columns: Array,
    unknowns: Array,
    rank: Array,
    stop: int,
    inherited: Array,
    seen: Array,
    stamp: int,
) -> Array:
    """The ranks from `stop` on that `unknowns` are coupled to, directly or through a child."""
    found = []
    for row in inherited:
        if row >= stop and seen[row] != stamp:
            seen[row] = stamp
            found.append(row)
    for unknown in unknowns:
        for j in range(starts[unknown], starts[unknown + 1]):
            row = rank[columns[j]]
            if row >= stop and seen[row] != stamp:
                seen[row] = stamp
                found.append(row)
    return np.sort(np.array(found))


@compiled()
def _add_rows(
    starts: Array,
    columns: Array,
    values: Array,
    unknowns: Array,
    rank: Array,
    start: int,
    position: Array,
    shift: float,
    triangle: Array,
    rectangle: Array,
) -> None:
    size = len(unknowns)
    for i in range(size):
        for j in range(starts[unknowns[i]], starts[unknowns[i] + 1]):
            row = rank[columns[j]]
            if row >= start + size:
                rectangle[i, position[row] - size] += values[j]
            elif row >= start + i:
                triangle[i, row - start] += values[j]
        triangle[i, i] *= 1 + shift


@compiled()
def _add_update(
    child: Array, places: Array, triangle: Array, rectangle: Array, update: Array
) -> None:
    """Add one triangle of a child's update, whose rows go to the rising `places` of the front."""
    size, count = len(triangle), len(places)
    own = np.searchsorted(places, size)
    for i in range(own):
        for j in range(i, own):
            triangle[places[i], places[j]] += child[i, j]
        for j in range(own, count):
            rectangle[places[i], places[j] - size] += child[i, j]
    for i in range(own, count):
        target, source = update[places[i] - size], child[i]
        for j in range(i, count):
            target[np.uint64(places[j] - size)] += source[np.uint64(j)]
