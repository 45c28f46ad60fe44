"""A factorised solve."""

from collections.abc import Callable

from scipy import sparse

from igaframe.algebra.cholesky import Cholesky
from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.flux import FluxBasis
from igaframe.splines import Space


def factorise(
    matrix: sparse.csr_array, basis: Basis | FluxBasis | Space
) -> Callable[[Array], Array]:
    """The function that solves `matrix @ x = rhs` for any `rhs` (dofs,).

    The matrix is symmetric and positive definite. The mesh of `basis` orders its unknowns.
    """
    space = basis if isinstance(basis, Space) else basis.space
    if matrix.shape != (space.size, space.size):
        raise InputError(
            f"The matrix has shape {matrix.shape}, but the basis has {space.size} functions."
        )
    return Cholesky(sparse.csr_array(matrix), space.cell_ranges).solve
