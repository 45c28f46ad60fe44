"""Sum-factorised assembly of symmetric forms, straight into their known sparsity pattern."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.geometry import Domain
from igaframe.integration import kernels
from igaframe.integration.batch import Batch, Operator
from igaframe.integration.stencils import Stencils
from igaframe.integration.walk import walk
from igaframe.splines import Region, Space
from igaframe.splines.product_space import ProductSpace

Terms = Sequence[tuple[Operator, Array | float]]


@dataclass(frozen=True)
class Form:
    """What to integrate on one batch, as pairs of an operator L and data at the points.

    A `matrix` term (L, a) means (a L u, L v), with `a` a scalar (q, n) or a symmetric matrix
    (d, d, q, n). A `vector` term (L, f) means (f, L v).

    In a `ProductSpace` of m components, `a` is a scalar, or (m, m, q, n) for "value" and
    (m, d, m, d, q, n) for "grad"; `f` is (m, q, n) or (m, d, q, n). Axes q and n may have length 1.
    """

    matrix: Terms = ()
    vector: Terms = ()


def times(coefficient: Array | float, values: Array) -> Array:
    """a L u for the `coefficient` a of a matrix term and the `values` (..., q, n) of L u."""
    if np.ndim(coefficient) == 6:
        return np.einsum("ikjl...,jl...->ik...", coefficient, values)
    if np.ndim(coefficient) == 4:
        return np.einsum("ij...,j...->i...", coefficient, values)
    return values if np.ndim(coefficient) == 0 and coefficient == 1 else coefficient * values


def assemble(
    domain: Domain, space: Space, region: Region, points: int, form: Callable[[Batch], Form]
) -> tuple[sparse.csr_array, Array]:
    """The matrix and the vector of `form`. Each box of the region lies in one cell of the space."""
    stencils = Stencils(space)
    vector = _run(domain, space, region, points, form, stencils)
    return stencils.matrix(), vector


def assemble_vector(
    domain: Domain, space: Space, region: Region, points: int, form: Callable[[Batch], Form]
) -> Array:
    """The vector of `form` alone."""
    return _run(domain, space, region, points, form, None)


def _run(
    domain: Domain,
    space: Space,
    region: Region,
    points: int,
    form: Callable[[Batch], Form],
    stencils: Stencils | None,
) -> Array:
    def work(batch: Batch) -> tuple[Array, dict[Any, Array], dict[int, Array]]:
        terms = form(batch)
        cells = batch.cells(batch.components(space)[0][0])
        matrices = _local_matrices(batch, space, terms.matrix) if stencils else {}
        return cells, matrices, _local_vectors(batch, space, terms.vector)

    vector = np.zeros(space.rows)
    entries = (space.degree + 1) ** (2 * domain.dim) // 2 if stencils else 0
    for boxes, (cells, matrices, vectors) in walk(
        domain, space.apart(region), points, work, entries=entries
    ):
        components = space.components(patch := boxes.patches[0])
        for i, local in vectors.items():
            block, start = components[i]
            kernels.scatter(vector[start:], local, block.functions, cells)
        for (i, j), local in matrices.items():
            assert stencils
            stencils.add(patch, i, j, local, cells)
    return vector if space.extraction is None else space.extraction.T @ vector


def _local_vectors(batch: Batch, space: Space, terms: Terms) -> dict[int, Array]:
    vectors = {}
    for i, (block, _) in enumerate(batch.components(space)):
        data: dict[Any, Array] = {}
        for name, given in terms:
            own = np.asarray(given)[i] if isinstance(space, ProductSpace) else given
            for derivative, factor in batch.operator(space, i, name).items():
                term = batch.weighted_dot(batch.dx, factor, np.broadcast_to(own, factor.shape))
                data[derivative] = data[derivative] + term if derivative in data else term
        if data:
            vectors[i] = batch.moments(block, data)
    return vectors


def _local_matrices(batch: Batch, space: Space, terms: Terms) -> dict[tuple[int, int], Array]:
    """The local matrices of the pairs of components i <= j."""
    blocks = [block for block, _ in batch.components(space)]
    data: dict[tuple[int, int], dict[Any, Array]] = {}
    for name, given in terms:
        factors = [
            (i, derivative, factor)
            for i in range(len(blocks))
            for derivative, factor in batch.operator(space, i, name).items()
        ]
        is_matrix = np.ndim(given) >= 4
        weight = batch.dx if is_matrix else batch.dx * given
        for count, (j, right_derivative, right) in enumerate(factors, 1):
            images = _images(space, given if is_matrix else None, j, right)
            for i, left_derivative, left in factors[:count]:
                if i not in images:
                    continue
                term = batch.weighted_dot(weight, left, images[i])
                pair = data.setdefault((i, j), {})
                key = left_derivative, right_derivative
                for entry in dict.fromkeys([key, key[::-1]] if i == j else [key]):
                    pair[entry] = pair[entry] + term if entry in pair else term
    return {
        (i, j): batch.matrices(blocks[i], blocks[j], pair, i == j) for (i, j), pair in data.items()
    }


def _images(space: Space, matrix: Any, j: int, factor: Array) -> dict[int, Array]:
    """A matrix coefficient times a factor of component j, for each i <= j that it couples to."""
    if not isinstance(space, ProductSpace):
        return dict.fromkeys(range(j + 1), factor if matrix is None else times(matrix, factor))
    if matrix is None:
        return {j: factor}
    blocks = matrix if matrix.ndim == 6 else matrix[:, None, :, None]
    return {i: times(blocks[i, :, j], factor) for i in range(j + 1)}
