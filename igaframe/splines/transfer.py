"""Write the functions of a scalar space in a finer one."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from igaframe.arrays import Array
from igaframe.splines.blocks import Block, tensor_products
from igaframe.splines.knots import blossoms
from igaframe.splines.space import Space


def prolongation(coarse: Space, fine: Space) -> sparse.csr_array:
    """The matrix from coefficients in `coarse` to those of the same function in `fine`.

    The spaces have the same degrees and are nested. On an active fine cell a coarse function is
    one polynomial, whose blossom at a fine B-spline's knots is that B-spline's coefficient.
    """
    anchors, cell = _anchors(fine)
    order, parts = np.argsort(anchors), []
    for run, (block, start) in enumerate(fine.splines.each_block()):
        rows = anchors[order][(anchors[order] >= start) & (anchors[order] < start + len(block))]
        parts.append(_blossom_rows(coarse.splines.blocks[run][0], block, rows - start, cell[rows]))
    local = sparse.csr_array(sparse.block_diag(parts, format="csr"))[np.argsort(order)]
    if coarse.extraction is not None:
        local = local @ coarse.extraction

    own = fine.matrix[anchors]
    if own.diagonal().all():
        # Without truncation, a function also holds anchors of finer levels: one term per level.
        scale = sparse.diags_array(1 / own.diagonal())
        inherited = scale @ (sparse.diags_array(own.diagonal()) - own)
        total = term = scale @ local
        for _ in range(fine.mesh.levels):
            if not (term := inherited @ term).nnz:
                return sparse.csr_array(total)
            total = total + term
    return sparse.csr_array(spsolve(own.tocsc(), local.tocsc()))


def unity(space: Space) -> Array:
    """The coefficients of the function 1."""
    ones = np.ones(space.size)
    if space.mapping == "rational" or np.allclose(space.matrix @ ones, 1.0, rtol=1e-12):
        return ones
    return spsolve(space.matrix[_anchors(space)[0]].tocsc(), ones)


def _anchors(space: Space) -> tuple[Array, Array]:
    """The level B-spline that each basis function stems from, and a cell of each B-spline."""
    cell = np.concatenate([_central_cell(block) for block, _ in space.splines.each_block()])
    if space.splines.is_tensor:
        return np.arange(space.size), cell
    selection = space.splines.selection.tocoo()
    usable = cell[selection.row] >= 0
    anchors = np.zeros(space.size, np.int64)
    anchors[selection.col[usable]] = selection.row[usable]
    return anchors, cell


def _central_cell(block: Block) -> Array:
    """For each function the active cell nearest the middle of its support, or -1.

    Blossoms extrapolate least from there.
    """
    slots = np.indices(block.local_shape).reshape(len(block.axes), -1).T
    off_centre = np.abs(slots - (np.array(block.local_shape) - 1) / 2).sum(axis=1)
    cell = np.full(len(block), -1)
    for slot in np.argsort(-off_centre):
        cell[block.functions[:, slot]] = block.cells
    return cell


def _blossom_rows(coarse: Block, fine: Block, functions: Array, cells: Array) -> sparse.csr_array:
    nodes = fine.mesh.leaves[cells]
    centres = (fine.mesh.lower[:, nodes] + fine.mesh.upper[:, nodes]) / 2
    hosts = coarse.rows(coarse.mesh.locate(fine.mesh.nodes.patch[nodes], centres))
    factors = []
    for old, new, factor in zip(coarse.axes, fine.axes, fine.factors):
        pairs = old.interval_of_node[hosts] * len(new) + factor[functions]
        pairs, which = np.unique(pairs, return_inverse=True)
        weights = blossoms(old.windows[pairs // len(new)], new.inner_knots[pairs % len(new)])
        factors.append(np.where(np.abs(weights) > 1e-15, weights, 0.0)[which])
    weights = tensor_products(factors)
    starts = np.arange(len(functions) + 1) * weights.shape[1]
    entries = weights.ravel(), coarse.functions[hosts].ravel(), starts
    matrix = sparse.csr_array(entries, shape=(len(functions), len(coarse)))
    matrix.eliminate_zeros()
    return matrix
