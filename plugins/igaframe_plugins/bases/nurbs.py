"""The isoparametric basis."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from igaframe import Basis, InputError, Patch
from igaframe.arrays import Array
from igaframe.splines import LevelSplines, Space


class NURBS(Basis):
    """Tensor-product NURBS with the geometry's weights; they contain the linear functions."""

    hierarchical = False

    def build_space(self) -> Space:
        splines = LevelSplines(self.mesh, self.degrees)
        weights = []
        for number, (patch, [block]) in enumerate(zip(self.domain.patches, splines.blocks)):
            if patch.weights is None:
                weights.append(np.ones(len(block)))
            elif (self.degrees[number] < patch.degrees).any():
                raise InputError(
                    f"Patch {number} is rational of degree {tuple(patch.degrees)}, so NURBS on it "
                    f"need at least that degree, but {tuple(self.degrees[number].tolist())} was "
                    "given. Raise the degree, or use the basis 'bspline' or 'thb'."
                )
            else:
                weights.append(
                    _weights_on(patch, [axis.line.knots for axis in block.axes], block.local_shape)
                )
        scaled = sparse.diags_array(np.concatenate(weights)) @ splines.selection
        return Space(splines, sparse.csr_array(scaled), "rational")


def _weights_on(patch: Patch, knots: list[Array], orders: tuple[int, ...]) -> Array:
    """The patch's weight function in a richer B-spline basis, by interpolation."""
    from scipy.interpolate import BSpline

    weights = np.asarray(patch.weights)
    for k, (line, order) in enumerate(zip(knots, orders)):
        greville = np.clip(np.convolve(line[1:-1], np.ones(order - 1), "valid") / (order - 1), 0, 1)
        moved = np.moveaxis(weights, k, 0)
        values = BSpline(patch.knots[k], moved.reshape(len(moved), -1), patch.degrees[k])(greville)
        solved = spsolve(BSpline.design_matrix(greville, line, order - 1).tocsc(), values)
        weights = np.moveaxis(solved.reshape(-1, *moved.shape[1:]), 0, k)
    return weights.ravel()
