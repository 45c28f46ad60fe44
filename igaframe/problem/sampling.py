"""Points of a domain at which the data of a problem are checked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain, Side
from igaframe.geometry.sides import as_arrays
from igaframe.geometry.simplicial import MeshDomain

_ROUNDING = 16 * np.finfo(float).eps  # of the map's values, relative to its control points


def grid(dim: int, n_patches: int) -> Array:
    """Parameters (dim, m, ..., m) strictly inside the unit box, away from simple fractions."""
    m = int(np.clip((4000 / n_patches) ** (1 / dim), 4, 24))
    offsets = np.sqrt([0.19, 0.31, 0.23])[:dim]
    return np.array(np.meshgrid(*((np.arange(m) + o) / m for o in offsets), indexing="ij"))


def patch_points(domain: Domain, patches: int | Sequence[int] | Array) -> Array:
    """Points (d, n) inside a patch, or inside several, one after the other."""
    numbers = np.atleast_1d(patches)
    if isinstance(domain, MeshDomain):
        return np.hstack([domain.patch_points(patch) for patch in numbers.tolist()])
    params = grid(domain.dim, len(domain.patches)).reshape(domain.dim, -1)
    return domain.atlas.evaluate(numbers.repeat(params.shape[1]), np.tile(params, len(numbers)))[0]


class SideSample(NamedTuple):
    """Points x (d, n), and the place (n,) of each one's side among those that were sampled.

    The outward unit `normal` (d, n) is NaN where the map is degenerate.
    """

    x: Array
    normal: Array
    owner: Array


def side_points(domain: Domain, sides: Side | Sequence[Side]) -> Array:
    """Points (d, n) on a side, or on several."""
    return side_sample(domain, [sides] if isinstance(sides, Side) else sides).x


def side_sample(domain: Domain, sides: Sequence[Side]) -> SideSample:
    """Points on the sides, one after the other and away from their edges."""
    if isinstance(domain, MeshDomain):
        points, normals = zip(*map(domain.side_points, sides))
        owner = np.arange(len(sides)).repeat([x.shape[1] for x in points])
        return SideSample(np.hstack(points), np.hstack(normals), owner)
    dim, (patch, side) = domain.dim, as_arrays(sides)
    along = grid(dim - 1, 16 * len(domain.patches)).reshape(dim - 1, -1)
    on_each = np.array([np.insert(along, k, end, axis=0) for k, end in np.ndindex(dim, 2)])
    owner = np.arange(len(sides)).repeat(along.shape[1])
    params = on_each[side].swapaxes(0, 1).reshape(dim, -1)
    x, jacobian = domain.atlas.evaluate(patch[owner], params)
    on, nets = domain.atlas.side_nets(patch, side)
    rounding = _ROUNDING * np.abs(domain.atlas.net_boxes[patch[owner]]).max(axis=1).T
    x = np.array([_snapped(owner, x[i], on, nets[i], rounding[i]) for i in range(dim)])
    return SideSample(x, _normals(jacobian, side[owner]), owner)


def _snapped(owner: Array, values: Array, on: Array, levels: Array, rounding: Array) -> Array:
    """One coordinate, put back on the control points' level where only rounding moved it off.

    A formula such as if(y > 0, ...) would else switch at random along the side y = 0. `owner` and
    `on` tell the sides of the values and of the levels.
    """
    keys = np.sort(on + 1j * levels)  # by side, and within each
    above = np.searchsorted(keys, owner + 1j * values)
    around = keys.take([above - 1, above], mode="clip")
    distances = np.where(around.real == owner, np.abs(around.imag - values), np.inf)
    nearest = np.where(distances[0] <= distances[1], *around.imag)
    return np.where(distances.min(axis=0) <= rounding, nearest, values)


def _normals(jacobian: Array, side: Array) -> Array:
    dim, points = len(jacobian), np.arange(len(side))
    across, *along = (jacobian[:, (side // 2 + k) % dim, points] for k in range(dim))
    normal = along[0][::-1] * [[1], [-1]] if dim == 2 else np.cross(along[0], along[1], axis=0)
    outward = np.sign((normal * across).sum(axis=0)) * (2 * (side % 2) - 1)
    with np.errstate(all="ignore"):
        return normal / (outward * np.linalg.norm(normal, axis=0))
