"""Points of a domain at which the data of a problem are checked."""

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain, Side
from igaframe.geometry.simplicial import MeshDomain

_ROUNDING = 16 * np.finfo(float).eps  # of the map's values, relative to its control points


def grid(dim: int, n_patches: int) -> Array:
    """Parameters (dim, m, ..., m) strictly inside the unit box, away from simple fractions."""
    m = int(np.clip((4000 / n_patches) ** (1 / dim), 4, 24))
    offsets = np.sqrt([0.19, 0.31, 0.23])[:dim]
    return np.array(np.meshgrid(*((np.arange(m) + o) / m for o in offsets), indexing="ij"))


def patch_points(domain: Domain, patch: int) -> Array:
    """Points (d, n) inside a patch."""
    if isinstance(domain, MeshDomain):
        return domain.patch_points(patch)
    params = grid(domain.dim, len(domain.patches)).reshape(domain.dim, -1)
    return domain.patches[patch].evaluate(params)[0]


def _side_parameters(domain: Domain, side: Side) -> Array:
    """Parameters (d, n) on a side, away from its edges."""
    along = grid(domain.dim - 1, 16 * len(domain.patches)).reshape(domain.dim - 1, -1)
    return np.insert(along, side.direction, float(side.end), axis=0)


def side_points(domain: Domain, side: Side) -> Array:
    """Points (d, n) on a side."""
    if isinstance(domain, MeshDomain):
        return domain.side_points(side)[0]
    patch = domain.patches[side.patch]
    net = patch.points.take(-side.end, side.direction).reshape(-1, domain.dim)
    x = patch.evaluate(_side_parameters(domain, side))[0]
    sizes = np.abs(patch.points).reshape(-1, domain.dim).max(axis=0)
    return np.array([_snapped(*each) for each in zip(x, net.T, sizes)])


def _snapped(values: Array, levels: Array, size: float) -> Array:
    """One coordinate, put back on the control points' level where only rounding moved it off.

    A formula such as if(y > 0, ...) would else switch at random along the side y = 0.
    """
    levels = np.unique(levels)
    nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) <= _ROUNDING * size, nearest, values)


def side_normals(domain: Domain, side: Side) -> Array:
    """The outward unit normals (d, n) at `side_points`; NaN where the map is degenerate."""
    if isinstance(domain, MeshDomain):
        return domain.side_points(side)[1]
    jacobian = domain.patches[side.patch].evaluate(_side_parameters(domain, side))[1]
    across = jacobian[:, side.direction]
    along = np.delete(jacobian, side.direction, axis=1)
    if domain.dim == 2:
        normal = np.stack([along[1, 0], -along[0, 0]])
    else:
        normal = np.cross(along[:, 0], along[:, 1], axis=0)
    outward = np.sign((normal * across).sum(axis=0)) * (1 if side.end else -1)
    with np.errstate(all="ignore"):
        return normal / (outward * np.linalg.norm(normal, axis=0))
