"""From points in space back to patches and parameters."""

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry.domain import Domain

BOUNDARY_SLACK = 1e-7  # of the diameter: a point given with seven decimals is on its side


def locate(domain: Domain, x: Array) -> tuple[Array, Array]:
    """The patch (n,) and the parameters (d, n) in [0, 1] of the points x (d, n).

    A point outside gets patch -1 and NaN parameters. One on an interface or slit gets either patch.
    """
    x = np.asarray(x, dtype=float)
    if x.ndim != 2 or len(x) != domain.dim:
        raise InputError(f"Points must have shape ({domain.dim}, n), but {x.shape} was given.")
    scale, finder = domain.patchwork.scale, domain.patchwork.finder
    slack = max(BOUNDARY_SLACK * scale.diameter + scale.rounding, domain.mismatch)
    owner, params = np.full(x.shape[1], -1), np.full(x.shape, np.nan)
    distance = np.full(x.shape[1], slack)
    point, cell = finder.candidates(x, slack)
    # Each round tries one cell for every point that is still sought, by patch and nearest first.
    offset = np.linalg.norm(x[:, point] - finder.centres[:, cell], axis=0)
    order = np.lexsort((offset, finder.patch[cell], point))
    point, cell = point[order], cell[order]
    while len(point):
        first = np.diff(point, prepend=-1) > 0
        which, tried = point[first], cell[first]
        found, length = finder.newton(x[:, which], tried, scale.rounding)
        closer = length < distance[which]
        which = which[closer]
        owner[which] = finder.patch[tried[closer]]
        distance[which], params[:, which] = length[closer], found[:, closer]
        left = ~first & (distance[point] > scale.rounding)
        point, cell = point[left], cell[left]
    return owner, params
