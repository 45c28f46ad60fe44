"""The isoparametric basis."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from igaframe import Basis, InputError, Patch
from igaframe.arrays import Array
from igaframe.geometry import Interface
from igaframe.splines import LevelSplines, Space

SAME_WEIGHTS = 1e-12  # any more would be a jump of the solution that no bound allows for


class NURBS(Basis):
    """Tensor-product NURBS with the geometry's weights; they contain the linear functions."""

    hierarchical = False

    def build_space(self) -> Space:
        splines = LevelSplines(self.mesh, self.degrees)
        weights = []
        for number, patch in enumerate(self.domain.patches):
            knots, orders = splines.knots(number), self.degrees[number] + 1
            if patch.weights is None:
                weights.append(np.ones([len(line) for line in knots] - orders))
            elif (self.degrees[number] < patch.degrees).any():
                raise InputError(
                    f"Patch {number} is rational of degree {tuple(patch.degrees)}, so NURBS on it "
                    f"need at least that degree, but {tuple(self.degrees[number].tolist())} was "
                    "given. Raise the degree, or use the basis 'bspline' or 'thb'."
                )
            else:
                weights.append(_weights_on(patch, knots, orders))
        for interface in self.domain.interfaces:
            _require_matching(weights, interface)
        scaled = sparse.diags_array(np.concatenate(weights, axis=None)) @ splines.selection
        return Space(splines, sparse.csr_array(scaled), "rational")


def _weights_on(patch: Patch, knots: list[Array], orders: Array) -> Array:
    """The patch's weight function in a richer B-spline basis, by interpolation."""
    from scipy.interpolate import BSpline

    weights = np.asarray(patch.weights)
    for k, (line, order) in enumerate(zip(knots, orders)):
        greville = np.clip(np.convolve(line[1:-1], np.ones(order - 1), "valid") / (order - 1), 0, 1)
        moved = np.moveaxis(weights, k, 0)
        values = BSpline(patch.knots[k], moved.reshape(len(moved), -1), patch.degrees[k])(greville)
        solved = spsolve(BSpline.design_matrix(greville, line, order - 1).tocsc(), values)
        weights = np.moveaxis(solved.reshape(-1, *moved.shape[1:]), 0, k)
    return weights


def _require_matching(weights: list[Array], interface: Interface) -> None:
    """Glued NURBS are continuous only if the two weight functions are proportional there."""
    a, b = interface.a, interface.b
    beyond = np.flip(
        weights[b.patch].transpose(interface.axes), tuple(np.flatnonzero(interface.flips))
    )
    ratio = weights[a.patch].take(-a.end, a.direction) / beyond.take(a.end - 1, a.direction)
    if np.ptp(ratio) > SAME_WEIGHTS * ratio.max():
        raise InputError(
            f"Sides {a} and {b} are joined, but their weights are not proportional, so NURBS "
            "would be discontinuous there. Use the basis 'bspline' or 'thb'."
        )
