"""The bounding box and the area or volume of patches."""

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import bernstein
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.pieces import Pieces, bezier_nets

BOX_SLACK = 1e-4  # of the extent along each axis
BOX_LEVELS = 8
BOX_ENTRIES = 400_000  # per patch and level
SIZE_TOLERANCE = 1e-13
SIZE_POINTS = 1_000_000  # per patch and batch


def bounding_box(atlas: Atlas) -> tuple[Array, Array]:
    """A box (2, d) that provably holds the patches, and one that their points are seen to fill.

    Parameter boxes are halved as long as their nets stick out of the second.
    """
    seen, nets = _hull(atlas.corners), atlas.net_boxes
    protruding = ((nets[:, 0] < seen[0]) | (nets[:, 1] > seen[1])).any(axis=1)
    if not protruding.any():
        return seen, seen
    patch, lower, upper = atlas.boxes()
    loose, proved = protruding[patch], seen
    patch, lower, upper = patch[loose], lower[:, loose], upper[:, loose]
    entries = 2**atlas.dim * atlas.dim * (atlas.degrees + 1).prod(axis=0)
    for level in range(BOX_LEVELS + 1):
        low, high = np.empty(lower.shape), np.empty(lower.shape)
        for part, charts in atlas.batches(patch, lambda charts: charts.net_entries):
            points, _ = bezier_nets(charts, lower[:, part], upper[:, part])
            low[:, part], high[:, part] = bernstein.extremes(points, atlas.dim)
            seen = _hull(seen, bernstein.corners(points, atlas.dim).swapaxes(-1, -2))
        slack = BOX_SLACK * (seen[1] - seen[0])
        loose = ((seen[0] - slack > low.T) | (seen[1] + slack < high.T)).any(axis=1)
        affordable = np.bincount(patch[loose], minlength=len(atlas)) * entries <= BOX_ENTRIES
        loose &= affordable[patch] & (level < BOX_LEVELS)
        proved = _hull(proved, low.T[~loose], high.T[~loose])
        if not loose.any():
            break
        patch = np.repeat(patch[loose], 2**atlas.dim)
        lower, upper = halved(lower[:, loose], upper[:, loose])
    return _hull(seen, np.clip(proved, *_hull(nets))), seen


def _hull(*point_sets: Array) -> Array:
    points = np.concatenate([x.reshape(-1, x.shape[-1]) for x in point_sets])
    return np.array([points.min(axis=0), points.max(axis=0)])


def halved(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The 2^d children of each box (d, n)."""
    second = bernstein.tensor_grid([np.array([False, True])] * len(lower))[:, None]
    lower, upper = lower[..., None], upper[..., None]
    middle = (lower + upper) / 2
    return (
        np.where(second, middle, lower).reshape(len(lower), -1),
        np.where(second, upper, middle).reshape(len(lower), -1),
    )


def signed_sizes(atlas: Atlas) -> Array:
    """Each patch's integral of det J: exact for B-splines, by converged Gauss rules for NURBS."""
    patch, lower, upper = atlas.boxes()
    sizes = np.empty(len(patch))
    for part, charts in atlas.batches(patch, lambda charts: 8 * charts.determinant_entries):
        pieces = Pieces(charts, lower[:, part], upper[:, part])
        integrand = pieces.determinant_numerator() * pieces.widths.prod(axis=0)
        if pieces.rational:
            sizes[part] = _rational_integrals(integrand, pieces.weight, patch[part])
        else:
            sizes[part] = integrand.reshape(-1, len(part)).mean(axis=0)
    return np.add.reduceat(sizes, np.searchsorted(patch, np.arange(len(atlas))))


def _rational_integrals(numerator: Array, weight: Array, patch: Array) -> Array:
    """The integrals of numerator / weight^(d + 1) over the unit box, converged in each `patch`."""
    dim, order = weight.ndim - 1, max(weight.shape[:-1]) + 2
    found, active = np.zeros(len(patch)), np.arange(len(patch))
    previous: Array = np.array(np.inf)
    while len(active):
        nodes, rule = np.polynomial.legendre.leggauss(order)
        factors = bernstein.tensor_grid([rule / 2] * dim).prod(axis=0)
        for part in bernstein.batches(len(active), len(factors)):
            own, t = active[part], (nodes + 1) / 2
            above, below = (bernstein.values_on_grid(a[..., own], t) for a in (numerator, weight))
            found[own] = factors @ (above / below ** (dim + 1)).reshape(len(factors), -1)
        total = np.bincount(patch, found)
        done = np.abs(total - previous) <= SIZE_TOLERANCE * np.abs(total)
        done |= np.bincount(patch) * len(factors) > SIZE_POINTS
        active, order, previous = active[~done[patch[active]]], order * 3 // 2, total
    return found
