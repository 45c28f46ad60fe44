"""Sparse systems. The bounds are evaluated from functions, so an inexact solve only blunts them."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from igaframe.arrays import Array

FACTORABLE = {2: 3_000_000, 3: 8_000}  # unknowns
_MOST_ITERATIONS = 500

Solve = Callable[[Array], Array]


def assembled(dofs: Array, blocks: Array, size: int) -> sparse.csr_array:
    """The sum of the `blocks` (n, b, b) at their `dofs` (n, b)."""
    dofs = dofs.astype(np.int32)
    rows, columns = dofs.repeat(dofs.shape[1], axis=1), np.tile(dofs, dofs.shape[1])
    return sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))


def solver(matrix: sparse.csr_array, dim: int, rtol: float = 1e-11) -> Solve:
    """For a positive definite matrix that nearly annihilates constants; `rtol` if it iterates."""
    size = matrix.shape[0]
    if size > FACTORABLE[dim]:
        return _multigrid(matrix, rtol)
    if not size:
        return lambda rhs: rhs
    try:
        return _factorised(matrix)
    except RuntimeError:  # singular, which some hypothesis has a caveat for
        return _factorised(matrix + 1e-12 * (abs(matrix).max() or 1.0) * sparse.eye_array(size))


def _factorised(matrix: sparse.csr_array) -> Solve:
    # With this ordering, relaxed supernodes can make SuperLU far slower.
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, relax=1, options=options).solve


def inverses(blocks: Array) -> Array:
    """Of positive definite `blocks` (n, k, k), which a thin cell can make singular to rounding."""
    try:
        return np.linalg.inv(blocks)
    except np.linalg.LinAlgError:
        shift = 1e-14 * np.trace(blocks, axis1=1, axis2=2)
        shift = np.where(shift > 0, shift, 1.0)[:, None, None]
        return np.linalg.inv(blocks + shift * np.eye(blocks.shape[1]))


def constrained(matrix: sparse.csr_array, free: Array, dim: int, rtol: float = 1e-11) -> Solve:
    """Solves the equations of the mask `free`, and leaves the other unknowns zero."""
    solve = solver(matrix[free][:, free], dim, rtol)

    def padded(rhs: Array) -> Array:
        found = np.zeros(len(free))
        found[free] = solve(rhs[free])
        return found

    return padded


def _multigrid(matrix: sparse.csr_array, rtol: float) -> Solve:
    import pyamg

    indices, starts = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    narrow = sparse.csr_matrix((matrix.data, indices, starts), shape=matrix.shape)
    smooth = "jacobi", {"weighting": "local"}  # the default draws random numbers
    levels = pyamg.smoothed_aggregation_solver(narrow, smooth=smooth, max_coarse=200)
    cycle: LinearOperator = levels.aspreconditioner()
    return lambda rhs: cg(narrow, rhs, rtol=rtol, maxiter=_MOST_ITERATIONS, M=cycle)[0]
