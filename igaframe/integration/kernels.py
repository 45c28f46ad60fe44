"""The compiled loops of integration, other than the contractions in `lanes`.

They release the interpreter lock and use no fast-math.
"""

import numpy as np

from igaframe.arrays import Array
from igaframe.integration.lanes import LANES
from igaframe.splines.compilation import compiled

kernel = compiled(error_model="numpy")


@kernel
def gather(values: Array, functions: Array, cells: Array) -> Array:
    """The `values` (m, functions) of each cell's functions, (m, local functions, n)."""
    out = np.empty((len(values), functions.shape[1], len(cells)))
    for start in range(0, len(cells), LANES):
        for m in range(len(values)):
            for a in range(functions.shape[1]):
                for c in range(np.uint64(start), np.uint64(min(start + LANES, len(cells)))):
                    out[m, a, c] = values[m, np.uint32(functions[np.uint64(cells[c]), a])]
    return out


@kernel
def scatter(vector: Array, local: Array, functions: Array, cells: Array) -> None:
    """Add `local` (local functions, n) to the entries of each cell's functions."""
    for a in range(functions.shape[1]):
        for c in range(len(cells)):
            vector[functions[cells[c], a]] += local[a, c]


@kernel
def scatter_matrix(
    values: Array, local: Array, test: Array, slot: Array, functions: Array, cells: Array
) -> None:
    """Add entries `local` (groups, e, LANES) to rows stored as stencils (functions, slots).

    Entry `e` belongs to the local function `test[e]`, and goes to `slot[e]` of its row.
    """
    rows = np.empty((functions.shape[1], LANES), np.uint64)
    flat = values.reshape(-1)
    for group in range(len(local)):
        lanes = min(LANES, len(cells) - group * LANES)
        for c in range(lanes):
            for a in range(len(rows)):
                rows[a, c] = functions[cells[group * LANES + c], a] * values.shape[1]
        for e in range(len(test)):
            a, place = test[e], np.uint64(slot[e])
            for c in range(lanes):
                flat[rows[a, c] + place] += local[group, e, c]


@kernel
def compress(
    stencils: Array,
    factors: Array,
    neighbours: Array,
    slots: Array,
    keys: Array,
    starts: Array,
    values: Array,
    columns: Array,
) -> None:
    """Append the entries of a block's rows that are not zero to a CSR matrix.

    `slots` (slots, 1 + d) holds for each slot where to start among the `keys`, then per direction
    a column of `neighbours` (d, functions of an axis, columns). Summed over a row's `factors`
    (d, rows), those give the key of the slot's function. The rows' keys rise, and so do the keys
    in each slot, so no search ever turns back. `values` may be the memory of `stencils`.
    """
    found, kept = slots[:, 0].copy(), starts[0]
    for row in range(len(stencils)):
        for slot in range(len(slots)):
            if stencils[row, slot] != 0:
                key = 0
                for k in range(len(factors)):
                    key += neighbours[k, factors[k, row], slots[slot, 1 + k]]
                column = found[slot]
                while keys[column] < key:
                    column += 1
                found[slot] = column
                values[kept], columns[kept] = stencils[row, slot], column
                kept += 1
        starts[row + 1] = kept


@kernel
def mirror(values: Array, columns: Array, starts: Array) -> tuple[Array, Array, Array]:
    """U + U^T for an upper triangular CSR matrix U with sorted rows."""
    size = len(starts) - 1
    counts = np.zeros(size + 1, np.int64)
    for row in range(size):
        counts[row + 1] += starts[row + 1] - starts[row]
        for j in range(starts[row], starts[row + 1]):
            counts[np.uint32(columns[j] + 1)] += columns[j] != row
    full = np.cumsum(counts)
    free, entries, indices = full[:-1].copy(), np.empty(full[-1]), np.empty(full[-1], np.int32)
    for row in range(size):
        own = free[row] - starts[row]  # the earlier rows have filled what lies left of the diagonal
        for j in range(starts[row], starts[row + 1]):
            column = np.uint32(columns[j])
            entries[np.uint64(own + j)], indices[np.uint64(own + j)] = values[j], column
            if column == row:
                entries[own + j] *= 2
            else:
                place = np.uint64(free[column])
                entries[place], indices[place] = values[j], row
                free[column] += 1
    return entries, indices, full


@kernel
def invert(matrix: Array) -> tuple[Array, Array]:
    """Inverses (d, d, n) and absolute determinants (n,) of the last d columns of (d, m, n)."""
    dim, n, skip = len(matrix), matrix.shape[2], matrix.shape[1] - len(matrix)
    inverse, det = np.empty((dim, dim, n)), np.zeros(n)
    for i in range(dim):
        for j in range(dim):
            out = inverse[j, i]
            if dim == 2:
                entry, sign = matrix[1 - i, skip + 1 - j], 1.0 - 2.0 * (i != j)
                for c in range(n):
                    out[c] = sign * entry[c]
            else:
                r, s, u, v = (i + 1) % 3, (i + 2) % 3, skip + (j + 1) % 3, skip + (j + 2) % 3
                ru, sv, rv, su = matrix[r, u], matrix[s, v], matrix[r, v], matrix[s, u]
                for c in range(n):
                    out[c] = ru[c] * sv[c] - rv[c] * su[c]
    for j in range(dim):
        entry = matrix[0, skip + j]
        for c in range(n):
            det[c] += entry[c] * inverse[j, 0, c]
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
def weighted_sum(weight: Array, left: Array, right: Array) -> Array:
    """The sums over the points of weight (q, n) times the dot product of vectors (m, q, n)."""
    out = np.zeros(weight.shape[1])
    for i in range(len(left)):
        for q in range(len(weight)):
            for c in range(len(out)):
                out[c] += weight[q, c] * left[i, q, c] * right[i, q, c]
    return out


@kernel
def divide(functions: Array, weight: Array) -> None:
    """The quotient rule in place, for values and gradients (m, 1 + d, n) and (1 + d, n)."""
    scale = 1.0 / weight[0]
    for function in functions:
        for c in range(len(scale)):
            function[0, c] *= scale[c]
        for k in range(1, len(weight)):
            value, slope, change = function[0], function[k], weight[k]
            for c in range(len(scale)):
                slope[c] = (slope[c] - value[c] * change[c]) * scale[c]


@kernel
def piola(coordinates: Array, det: Array, parts: tuple[Array, ...]) -> Array:
    """J y / det, then div y / det, from each component's value and own derivative (2, n)."""
    dim, scale = len(coordinates), 1.0 / det
    out = np.zeros((dim + 1, len(det)))
    for k in range(dim):
        value, slope = parts[k][0], parts[k][1]
        for i in range(dim):
            target, column = out[i], coordinates[i, 1 + k]
            for c in range(len(det)):
                target[c] += column[c] * value[c] * scale[c]
        for c in range(len(det)):
            out[dim, c] += slope[c] * scale[c]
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
