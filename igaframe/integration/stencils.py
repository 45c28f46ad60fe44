"""A symmetric matrix of level B-splines, filled in place and turned into one of a basis."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.integration import kernels
from igaframe.integration.programs import local_pairs
from igaframe.integration.walk import thread_count
from igaframe.splines import Space
from igaframe.splines.blocks import Block

Shape = tuple[int, ...]


class Stencils:
    """The upper triangle. Each row has a slot for every neighbour that its B-spline can have."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.offsets: dict[tuple[int, int], Array] = {}
        self.starts = np.zeros(space.rows + 1, np.int64)
        self._runs = space.runs
        for run, components in enumerate(self._runs):
            for i, (test, start) in enumerate(components):
                sizes = [len(self._layout(run, i, j)[2]) for j in range(i, len(components))]
                self.offsets[run, i] = np.cumsum([0, *sizes])
                self.starts[start + 1 : start + 1 + len(test)] = sum(sizes)
        np.cumsum(self.starts, out=self.starts)
        self.values = np.zeros(self.starts[-1])

    def _layout(self, run: int, i: int, j: int) -> tuple[Array, Array, Array]:
        components = self._runs[run]
        return _layout(components[i][0].local_shape, components[j][0].local_shape, i == j)

    def _rows(self, block: Block, start: int) -> Array:
        return self.values[self.starts[start] : self.starts[start + len(block)]].reshape(
            len(block), -1
        )

    def add(self, patch: int, i: int, j: int, local: Array, cells: Array) -> None:
        """Add the local matrices of the components i <= j on those cells of a patch's run."""
        run = self.space.splines.run[patch]
        block, start = self._runs[run][i]
        test, slot, _ = self._layout(run, i, j)
        slot = slot + self.offsets[run, i][j - i]
        kernels.scatter_matrix(self._rows(block, start), local, test, slot, block.functions, cells)

    def matrix(self) -> sparse.csr_array:
        """The matrix of the space's basis. This uses up the stencils."""
        half, extraction = self._half(), self.space.extraction
        if extraction is None:
            return _csr(*kernels.mirror(half.data, half.indices, half.indptr))
        half = _product(extraction.T.tocsr(), _product(half, extraction))
        return half + half.T.tocsr()

    def _half(self) -> sparse.csr_array:
        """U, with the matrix U + U^T."""
        blocks = {
            start: (run, i, block)
            for run, components in enumerate(self._runs)
            for i, (block, start) in enumerate(components)
        }
        keys = np.concatenate([blocks[start][2].keys for start in sorted(blocks)])
        columns, starts = np.empty(len(self.values), np.int32), np.zeros_like(self.starts)
        for start, (run, i, block) in sorted(blocks.items()):
            rows = self._rows(block, start)
            rows[:, 0] /= 2
            tables = np.stack(block.factors), *self._neighbours(run, i)
            kernels.compress(rows, *tables, keys, starts[start:], self.values, columns)
        return _csr(self.values[: starts[-1]], columns[: starts[-1]], starts)

    def _neighbours(self, run: int, i: int) -> tuple[Array, Array]:
        """The tables by which `kernels.compress` finds the column of each slot."""
        components = self._runs[run]
        test, width = components[i][0], 2 * self.space.degree + 1
        neighbours = np.zeros(
            (len(test.axes), max(map(len, test.axes)), len(components) * width), np.int64
        )
        slots = []
        for j in range(i, len(components)):
            trial, start = components[j]
            for k, (own, other) in enumerate(zip(test.axes, trial.axes)):
                a, b = np.ogrid[: test.local_shape[k], : trial.local_shape[k]]
                column = j * width + b - a + own.line.degree
                terms = trial.terms[k][other.functions]
                neighbours[k, own.functions[:, :, None], column] = terms[:, None]
            offsets = self._layout(run, i, j)[2]
            slots.append(np.column_stack([np.full(len(offsets), start), j * width + offsets]))
        return neighbours, np.ascontiguousarray(np.vstack(slots))


@cache
def _layout(test: Shape, trial: Shape, symmetric: bool) -> tuple[Array, Array, Array]:
    """Per local entry its test function and its slot; and per slot its offsets (slots, d)."""
    a, b = local_pairs(test, trial, symmetric)
    offsets = np.subtract(np.unravel_index(b, trial), np.unravel_index(a, test)).T + test - 1
    distinct, slot = np.unique(offsets, axis=0, return_inverse=True)
    return a.astype(np.uint32), slot.ravel(), distinct


def _csr(values: Array, columns: Array, starts: Array) -> sparse.csr_array:
    """A square matrix on these arrays, without the copies that the constructor may make."""
    matrix = sparse.csr_array((len(starts) - 1,) * 2)
    kind = np.int32 if len(values) < 2**31 else np.int64
    matrix.data, matrix.indptr = values, starts.astype(kind)
    matrix.indices = columns.astype(kind, copy=False)
    return matrix


def _product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """`left @ right`, with the rows shared among the threads if there are many."""
    workers = thread_count()
    if workers == 1 or left.nnz + right.nnz < 2_000_000:
        return left @ right
    weights = np.cumsum(np.diff(right.indptr)[left.indices[::64]], dtype=np.int64)
    shares = 64 * np.searchsorted(weights, weights[-1] * np.arange(1, workers) / workers)
    cuts = [0, *np.searchsorted(left.indptr, shares), left.shape[0]]
    with ThreadPoolExecutor(workers) as pool:
        parts = list(pool.map(lambda start, stop: left[start:stop] @ right, cuts, cuts[1:]))
    return sparse.vstack(parts, format="csr")
