"""The bounding box and the area or volume of patches."""

from collections.abc import Sequence

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import bernstein
from igaframe.geometry.patch import Patch
from igaframe.geometry.pieces import Pieces, bezier_nets

BOX_SLACK = 1e-4  # of the extent along each axis
BOX_LEVELS = 8
BOX_ENTRIES = 400_000  # per patch and level
SIZE_TOLERANCE = 1e-13


def bounding_box(patches: Sequence[Patch]) -> tuple[Array, Array]:
    """A box (2, d) that provably holds the patches, and one that their points are seen to fill.

    Parameter boxes are halved as long as their nets stick out of the second.
    """
    dim = patches[0].dim
    seen = _hull([bernstein.corners(patch.points, dim) for patch in patches])
    proved = []
    for patch in patches:
        net = _hull([patch.points])
        if (net[0] < seen[0]).any() or (net[1] > seen[1]).any():
            tight, seen = _tighten(patch, seen)
            net = np.clip(tight, net[0], net[1])
        proved.append(net)
    return _hull([seen, *proved]), seen


def _hull(point_sets: Sequence[Array]) -> Array:
    points = np.concatenate([x.reshape(-1, x.shape[-1]) for x in point_sets])
    return np.array([points.min(axis=0), points.max(axis=0)])


def _tighten(patch: Patch, seen: Array) -> tuple[Array, Array]:
    """A box that holds the patch, and `seen` widened by the points met on the way."""
    lower, upper = bernstein.grid_boxes(patch.breaks)
    settled = []
    for level in range(BOX_LEVELS + 1):
        low, high = np.empty(lower.shape), np.empty(lower.shape)
        for part in bernstein.batches(lower.shape[1], patch.charts.net_entries):
            nets, _ = bezier_nets(patch.charts, lower[:, part], upper[:, part])
            low[:, part], high[:, part] = bernstein.extremes(nets, patch.dim)
            seen = _hull([seen, bernstein.corners(nets, patch.dim).swapaxes(-1, -2)])
        slack = BOX_SLACK * (seen[1] - seen[0])
        loose = ((seen[0] - slack > low.T) | (seen[1] + slack < high.T)).any(axis=1)
        if (
            level == BOX_LEVELS
            or loose.sum() * 2**patch.dim * patch.charts.net_entries > BOX_ENTRIES
        ):
            loose[:] = False
        settled += [low.T[~loose], high.T[~loose]]
        if not loose.any():
            break
        lower, upper = halved(lower[:, loose], upper[:, loose])
    return _hull(settled), seen


def halved(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The 2^d children of each box (d, n)."""
    second = bernstein.tensor_grid([np.array([False, True])] * len(lower))[:, None]
    lower, upper = lower[..., None], upper[..., None]
    middle = (lower + upper) / 2
    return (
        np.where(second, middle, lower).reshape(len(lower), -1),
        np.where(second, upper, middle).reshape(len(lower), -1),
    )


def signed_size(patch: Patch) -> float:
    """The integral of det J: exact for B-splines, by converged Gauss rules for NURBS."""
    lower, upper = bernstein.grid_boxes(patch.breaks)
    total = 0.0
    for part in bernstein.batches(lower.shape[1], 8 * patch.charts.determinant_entries):
        pieces = Pieces(patch.charts, lower[:, part], upper[:, part])
        integrand = pieces.determinant_numerator() * pieces.widths.prod(axis=0)
        if pieces.rational:
            total += _rational_integral(integrand, pieces.weight)
        else:
            total += float(integrand.sum() / integrand[..., 0].size)
    return total


def _rational_integral(numerator: Array, weight: Array) -> float:
    """The sum of the integrals of numerator / weight^(d + 1) over the unit box."""
    dim, order, previous = weight.ndim - 1, max(weight.shape[:-1]) + 2, np.inf
    while True:
        nodes, rule = np.polynomial.legendre.leggauss(order)
        above, below = (bernstein.values_on_grid(a, (nodes + 1) / 2) for a in (numerator, weight))
        values = above / below ** (dim + 1)
        factors = bernstein.tensor_grid([rule / 2] * dim).prod(axis=0)
        total = float(factors @ values.sum(axis=-1).ravel())
        if abs(total - previous) <= SIZE_TOLERANCE * abs(total) or values.size > 1e6:
            return total
        order, previous = order * 3 // 2, total
