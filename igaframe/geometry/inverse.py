"""From points in space back to patches and parameters."""

import numpy as np
from scipy.spatial import KDTree

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry.domain import Domain
from igaframe.geometry.patch import Patch
from igaframe.geometry.scale import Scale
from igaframe.geometry.search import candidates, newton, search_cells

BOUNDARY_SLACK = 1e-7  # of the diameter: a point given with seven decimals is on its side


def locate(domain: Domain, x: Array) -> tuple[Array, Array]:
    """The patch (n,) and the parameters (d, n) in [0, 1] of the points x (d, n).

    A point outside gets patch -1 and NaN parameters. One on an interface or slit gets either patch.
    """
    x = np.asarray(x, dtype=float)
    if x.ndim != 2 or len(x) != domain.dim:
        raise InputError(f"Points must have shape ({domain.dim}, n), but {x.shape} was given.")
    scale = Scale.of(domain.patches)
    slack = max(BOUNDARY_SLACK * scale.diameter + scale.rounding, domain.mismatch)
    owner, params = np.full(x.shape[1], -1), np.full(x.shape, np.nan)
    distance = np.full(x.shape[1], slack)
    low, high = domain.bounds[..., None]
    near = np.flatnonzero(((x >= low - slack) & (x <= high + slack)).all(axis=0))
    tree = KDTree(x[:, near].T)
    for index, patch in enumerate(domain.patches):
        point, cell = candidates(patch, tree, slack)
        for chosen in _rounds(patch, tree.data[point].T, point, cell):
            chosen = chosen[distance[near[point[chosen]]] > scale.rounding]
            which = near[point[chosen]]
            found, length = newton(patch, x[:, which], cell[chosen], scale.rounding)
            closer = length < distance[which]
            which = which[closer]
            owner[which] = index
            distance[which], params[:, which] = length[closer], found[:, closer]
    return owner, params


def _rounds(patch: Patch, x: Array, point: Array, cell: Array) -> list[Array]:
    """The candidate pairs in rounds that hold each point once, nearest cells first."""
    if not len(point):
        return []
    cells = search_cells(patch)
    offset = np.linalg.norm(x - (cells.x_low + cells.x_high)[:, cell] / 2, axis=0)
    order = np.lexsort((offset, point))
    rank = np.arange(len(order)) - np.searchsorted(point[order], point[order])
    return [order[rank == r] for r in range(rank.max() + 1)]
