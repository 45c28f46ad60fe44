"""The compiled inner loops of integration.

The last axis of every array runs over the boxes of a batch. The innermost loops follow it, so
they are vectorised whatever the degree and the dimension. The kernels release the interpreter
lock and use no fast-math.
"""

import numpy as np
from numba import njit

from igaframe.arrays import Array

kernel = njit(cache=True, nogil=True, error_model="numpy")


@kernel
def contract(x: Array, table: Array, transposed: bool, out: Array, add: bool) -> None:
    """out[a, i, b] (+)= sum over m of table[i, m] x[a, m, b]: one direction of a tensor product.

    With `transposed`, the table is indexed [m, i].
    """
    before, inner, after, n = x.shape
    outer = out.shape[1]
    rows = table.reshape(-1, n)
    step_i, step_m = (1, outer) if transposed else (inner, 1)
    for a in range(before):
        for b in range(after):
            for i in range(outer):
                if not add:
                    for c in range(n):
                        out[a, i, b, c] = 0.0
                m = 0
                while m < inner:
                    r = i * step_i + m * step_m
                    s, t = r + step_m, r + 2 * step_m
                    if inner - m >= 3 and inner - m != 4:
                        for c in range(n):
                            out[a, i, b, c] += (
                                rows[r, c] * x[a, m, b, c]
                                + rows[s, c] * x[a, m + 1, b, c]
                                + rows[t, c] * x[a, m + 2, b, c]
                            )
                        m += 3
                    elif inner - m >= 2:
                        for c in range(n):
                            out[a, i, b, c] += (
                                rows[r, c] * x[a, m, b, c] + rows[s, c] * x[a, m + 1, b, c]
                            )
                        m += 2
                    else:
                        for c in range(n):
                            out[a, i, b, c] += rows[r, c] * x[a, m, b, c]
                        m += 1


@kernel
def gather(values: Array, functions: Array, cells: Array) -> Array:
    """The `values` of each cell's functions, (local functions, n)."""
    out = np.empty((functions.shape[1], len(cells)))
    for a in range(functions.shape[1]):
        for c in range(len(cells)):
            out[a, c] = values[functions[cells[c], a]]
    return out


@kernel
def scatter(vector: Array, local: Array, functions: Array, cells: Array) -> None:
    """Add `local` (local functions, n) to the entries of each cell's functions."""
    for a in range(functions.shape[1]):
        for c in range(len(cells)):
            vector[functions[cells[c], a]] += local[a, c]


@kernel
def scatter_matrix(
    values: Array,
    columns: Array,
    local: Array,
    source: Array,
    slot: Array,
    tests: Array,
    trials: Array,
    first_column: int,
    cells: Array,
) -> None:
    """Add local matrices to rows stored as stencils, (functions, stencil size).

    The entry of test function `a` and trial function `b` is `local[source[a, b]]` and goes to
    `slot[a, b]`. Columns are stored plus one, so that zero marks a slot never used.
    """
    for start in range(0, len(cells), 8):  # one cache line of `local`
        for a in range(tests.shape[1]):
            for c in range(start, min(start + 8, len(cells))):
                cell = np.uint64(cells[c])
                row = np.uint32(tests[cell, a])
                for b in range(trials.shape[1]):
                    values[row, slot[a, b]] += local[source[a, b], np.uint64(c)]
                    columns[row, slot[a, b]] = trials[cell, b] + first_column + 1


@kernel
def compress(values: Array, columns: Array, starts: Array) -> None:
    """Drop the unused slots in place, which leaves the three arrays of a CSR matrix."""
    kept = begin = 0
    for row in range(len(starts) - 1):
        end = starts[row + 1]
        for j in range(begin, end):
            if columns[j]:
                values[kept], columns[kept] = values[j], columns[j] - 1
                kept += 1
        begin, starts[row + 1] = end, kept


@kernel
def invert(matrix: Array) -> tuple[Array, Array]:
    """Inverses (d, d, n) and absolute determinants (n,) of 2 x 2 or 3 x 3 matrices."""
    dim, _, n = matrix.shape
    inverse, det = np.empty_like(matrix), np.zeros(n)
    for i in range(dim):
        for j in range(dim):
            out = inverse[j, i]
            if dim == 2:
                entry, sign = matrix[1 - i, 1 - j], 1.0 - 2.0 * (i != j)
                for c in range(n):
                    out[c] = sign * entry[c]
            else:
                r, s, u, v = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                for c in range(n):
                    out[c] = matrix[r, u, c] * matrix[s, v, c] - matrix[r, v, c] * matrix[s, u, c]
    for j in range(dim):
        for c in range(n):
            det[c] += matrix[0, j, c] * inverse[j, 0, c]
    scale = 1.0 / det
    for i in range(dim):
        for j in range(dim):
            for c in range(n):
                inverse[i, j, c] *= scale[c]
    return inverse, np.abs(det)


@kernel
def weighted_dot(weight: Array, left: Array, right: Array) -> Array:
    """weight * (left . right) for `weight` (n,) and vectors (m, n)."""
    out = np.zeros(len(weight))
    for i in range(len(left)):
        for c in range(len(weight)):
            out[c] += weight[c] * left[i, c] * right[i, c]
    return out


@kernel
def combine(matrix: Array, vector: Array) -> Array:
    """The sum over k of matrix[k] (m, n) times vector[k] (n,)."""
    out = np.zeros(matrix.shape[1:])
    for i in range(matrix.shape[1]):
        for k in range(len(vector)):
            for c in range(matrix.shape[2]):
                out[i, c] += matrix[k, i, c] * vector[k, c]
    return out


@kernel
def decouple(values: Array, columns: Array, starts: Array, fixed: Array) -> None:
    """Zero the rows and columns `fixed` of a CSR matrix in place, except on the diagonal."""
    for row in range(len(fixed)):
        for j in range(starts[row], starts[row + 1]):
            if (fixed[row] or fixed[columns[j]]) and columns[j] != row:
                values[j] = 0.0
