"""Multigrid on the hierarchy of the mesh, smoothed by incomplete Cholesky factors.

Point smoothers lose their effect as the degree grows, because the splines' mass matrix becomes
ill-conditioned. Incomplete factors without fill are exact for a Kronecker product of band
matrices, so they remove just that.
"""

import numpy as np
from scipy import sparse

from igaframe import Solver, System, toolkit
from igaframe.arrays import Array
from igaframe.errors import whole_number
from igaframe.splines import Space, coarsened, compiled
from igaframe_plugins.solvers.krylov import conjugate_gradients

COARSEST = {2: 6000, 3: 1500}  # unknowns that are cheaper to factorise than to coarsen


class Multigrid(Solver):
    """Conjugate gradients with a V-cycle, for large hierarchical and multi-patch spaces."""

    def __init__(self, max_iterations: int = 500) -> None:
        self.max_iterations = whole_number("max_iterations", max_iterations, 1)

    def solve(self, system: System) -> Array:
        cycle = system.shared(_Cycle, lambda: _Cycle(system.matrix, system.space, system.fixed))
        return conjugate_gradients(system, cycle, self.max_iterations)


class _Cycle:
    """One level and, through `coarse`, all below it."""

    def __init__(self, matrix: sparse.csr_array, space: Space, fixed: Array) -> None:
        self.matrix, self.coarse = matrix, None
        below = coarsened(space) if space.size > COARSEST[space.mesh.dim] else None
        if below is None:
            self.solve = toolkit.factorise(matrix, space)
            return
        self.smoother = _IncompleteCholesky(matrix)
        coarse, transfer = below
        held = np.zeros(coarse.size, bool)
        held[transfer[np.flatnonzero(fixed)].indices] = True
        transfer.data[held[transfer.indices]] = 0
        transfer.eliminate_zeros()
        self.up, self.down = transfer, transfer.T.tocsr()
        galerkin = self.down @ (matrix @ self.up) + sparse.diags_array(held * 1.0)
        self.coarse = _Cycle(sparse.csr_array(galerkin), coarse, held)

    def __call__(self, residual: Array) -> Array:
        if self.coarse is None:
            return self.solve(residual)
        x = self.smoother(residual)
        x += self.up @ self.coarse(self.down @ (residual - self.matrix @ x))
        return x + self.smoother(residual - self.matrix @ x)


class _IncompleteCholesky:
    """Applies the inverse of U^T U, where U has the pattern of the matrix's upper triangle."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        matrix.sort_indices()
        for shift in (0.0, *np.logspace(-3, 3, 13)):
            self.factor = _upper_triangle(matrix.data, matrix.indices, matrix.indptr, shift)
            if _factorise(*self.factor):
                break
        # A smoother that overshoots twofold would make the cycle indefinite.
        x, self.damping = np.random.default_rng(0).standard_normal(matrix.shape[0]), 1.0
        for _ in range(4):
            image = matrix @ x
            energy, x = x @ image, self(image)
            largest = (x @ image) / energy
        self.damping = min(1.0, 1.3 / largest)

    def __call__(self, residual: Array) -> Array:
        return _substitute(*self.factor, self.damping * residual)


@compiled()
def _upper_triangle(
    values: Array, columns: Array, starts: Array, shift: float
) -> tuple[Array, Array, Array]:
    first, own = starts[:-1].astype(np.int64), np.zeros(len(starts), np.int64)
    for row in range(len(first)):
        while columns[first[row]] < row:
            first[row] += 1
        own[row + 1] = own[row] + starts[row + 1] - first[row]
    entries, indices = np.empty(own[-1]), np.empty(own[-1], np.uint32)
    for row in range(len(first)):
        for j in range(own[row + 1] - own[row]):
            entries[own[row] + j], indices[own[row] + j] = (
                values[first[row] + j],
                columns[first[row] + j],
            )
        entries[own[row]] *= 1 + shift
    return entries, indices, own.astype(np.uint64)


@compiled()
def _factorise(values: Array, columns: Array, starts: Array) -> bool:
    """In place; False if a pivot is not positive. The diagonal is left inverted."""
    pivot_row, one = np.zeros(len(starts) - 1), np.uint64(1)
    for row in range(len(pivot_row)):
        start, stop = starts[row], starts[row + 1]
        if not values[start] > 0:
            return False
        values[start] = 1 / np.sqrt(values[start])
        for j in range(start + one, stop):
            values[j] *= values[start]
            pivot_row[columns[j]] = values[j]
        for j in range(start + one, stop):
            later, factor = columns[j], values[j]
            for i in range(starts[later], starts[later + 1]):
                values[i] -= factor * pivot_row[columns[i]]
        for j in range(start + one, stop):
            pivot_row[columns[j]] = 0.0
    return True


@compiled()
def _substitute(values: Array, columns: Array, starts: Array, x: Array) -> Array:
    one = np.uint64(1)
    for row in range(len(x)):
        x[row] = known = x[row] * values[starts[row]]
        for j in range(starts[row] + one, starts[row + 1]):
            x[columns[j]] -= values[j] * known
    for row in range(len(x) - 1, -1, -1):
        rest = 0.0
        for j in range(np.int64(starts[row + 1]) - 1, np.int64(starts[row]), -1):
            rest += values[np.uint64(j)] * x[columns[np.uint64(j)]]
        x[row] = (x[row] - rest) * values[starts[row]]
    return x
