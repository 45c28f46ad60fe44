"""How well pairs of sides fit each other, bounded at every point and for many pairs at once.

Sides are arrays (2, n) of patches and numbers; `axes` and `flips` (d, n) are as in `Interface`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import bernstein
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.pieces import bezier_nets
from igaframe.geometry.sides import Side, across, orientations, side_corners


class _SideBoxes(NamedTuple):
    """Flat boxes (d, n) on sides of `patch`, and the directions (d - 1, n) to read them in."""

    patch: Array
    lower: Array
    upper: Array
    directions: Array
    flips: Array

    def at(self, which: Array) -> "_SideBoxes":
        return _SideBoxes(*(field[..., which] for field in self))


def best_fits(
    atlas: Atlas, a: Array, b: Array, tolerance: Array
) -> tuple[Array, Array, Array, Array]:
    """The axes and flips with which sides are closest, their distances (n,), and where (n, d)."""
    axes, flips, partners = _ways(atlas.dim)
    ours = atlas.corners[a[0, :, None], side_corners(atlas.dim)[a[1]]]
    theirs = atlas.corners[b[0, :, None, None], partners[a[1], b[1]]]
    at_corners = np.linalg.norm(ours[:, None] - theirs, axis=-1).max(axis=-1)
    pair, way = np.nonzero(at_corners <= (at_corners.min(axis=1) + tolerance)[:, None])
    a, b = a[:, pair], b[:, pair]
    axes, flips = axes[a[1], b[1], way].T, flips[a[1], b[1], way].T
    gaps, places = _distances(atlas, a, b, axes, flips)
    best = _least_of_each(pair, gaps)
    return axes[:, best], flips[:, best], gaps[best], places[best]


@cache
def _ways(dim: int) -> tuple[Array, Array, Array]:
    """[side a, side b, orientation]: axes, flips, and the corners of b that meet those of a."""
    unit, sides = bernstein.tensor_grid([np.arange(2)] * dim), range(2 * dim)
    ways = [way for a in sides for b in sides for way in orientations(Side(0, a), Side(0, b), dim)]
    met = [across(way, unit[:, side_corners(dim)[way.a.side]]) for way in ways]
    partners = (2 ** np.arange(dim)[::-1] @ np.array(met)).astype(np.int64)
    tables = np.array([way.axes for way in ways]), np.array([way.flips for way in ways]), partners
    axes, flips, partners = (t.reshape(2 * dim, 2 * dim, -1, t.shape[1]) for t in tables)
    return axes, flips, partners


def _least_of_each(group: Array, values: Array) -> Array:
    """The index of the first least value in each group, in the order of the groups."""
    order = np.lexsort((values, group))
    return order[np.diff(group[order], prepend=-1) > 0]


def _distances(atlas: Atlas, a: Array, b: Array, axes: Array, flips: Array) -> tuple[Array, Array]:
    """Bounds on the distance between corresponding points of two sides, and where it is worst."""
    pair, first, second = _common_spans(atlas, a, b, axes, flips)
    degrees = np.vstack([atlas.degrees[own.directions, own.patch] for own in (first, second)])
    kinds = np.ravel_multi_index(degrees, degrees.max(axis=1) + 1)
    gaps, places = np.empty(len(pair)), np.empty((len(pair), atlas.dim))
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        orders = degrees[:, alike[0]].reshape(2, -1) + 1
        for part in bernstein.batches(len(alike), atlas.dim * orders.sum(axis=0).prod()):
            own = alike[part]
            nets = (_nets(atlas, boxes.at(own), n) for boxes, n in zip((first, second), orders))
            gaps[own], places[own] = _farthest(*nets)
    worst = _least_of_each(pair, -gaps)
    return gaps[worst], places[worst]


def _common_spans(
    atlas: Atlas, a: Array, b: Array, axes: Array, flips: Array
) -> tuple[Array, _SideBoxes, _SideBoxes]:
    """The boxes on which both sides are one piece: the pair of each, and the box on a and on b."""
    own = np.indices(axes.shape)[0]
    lines = np.array([own, axes]), np.array([a[:1], b[:1]])
    line, [index] = bernstein.ragged_grid(atlas.spans[lines].reshape(1, -1) + 1)
    t = atlas.breaks[atlas.first_break[lines].ravel()[line] + index]
    t = np.where(np.append(np.zeros_like(flips), flips)[line], 1 - t, t)
    united = np.unique(line % axes.size + 1j * t).imag  # sorted by line, and within each
    start, stop = (np.flatnonzero(united == end).reshape(axes.shape) for end in (0, 1))
    pair, index = bernstein.ragged_grid(np.where(own == a[1] // 2, 1, stop - start))
    a, b, own, axes, flips, start = (x[:, pair] for x in (a, b, own, axes, flips, start))
    ours = np.where(own == a[1] // 2, a[1] % 2, united[[start + index, start + index + 1]])
    theirs = np.take_along_axis(np.where(flips, 1 - ours[::-1], ours), axes.argsort(0)[None], 1)
    theirs = np.where(own == b[1] // 2, b[1] % 2, theirs)
    along = own[:-1] + (own[:-1] >= a[1] // 2)
    axes, flips = (np.take_along_axis(x, along, axis=0) for x in (axes, flips))
    first = _SideBoxes(a[0], ours[0], ours[1], along, np.zeros_like(flips))
    return pair, first, _SideBoxes(b[0], theirs[0], theirs[1], axes, flips)


def _nets(atlas: Atlas, boxes: _SideBoxes, orders: Array) -> Array:
    """The Bézier points (d, *orders, n) of the boxes, followed by their weights."""
    nets = np.empty((atlas.dim + 1, *orders, len(boxes.patch)))
    for which, charts in atlas.batches(boxes.patch, lambda charts: charts.net_entries):
        own = boxes.at(which)
        full = np.concatenate(bezier_nets(charts, own.lower, own.upper), axis=-2)
        # The boxes are flat, so the first layer across them is as good as any.
        index = np.zeros((*orders, len(which), atlas.dim), np.int64)
        entry = np.arange(len(which))
        for i, order, k, flip in zip(np.indices(list(orders)), orders, own.directions, own.flips):
            index[..., entry, k] = np.where(flip, order - 1 - i[..., None], i[..., None])
        nets[..., which] = np.moveaxis(
            full[(*np.moveaxis(index, -1, 0), slice(None), entry)], -1, 0
        )
    return nets


def _farthest(a: Array, b: Array) -> tuple[Array, Array]:
    """Bounds (n,) on the distance between two Bézier pieces, and places (n, d) near the worst.

    x_a - x_b = (X_a W_b - X_b W_a) / (W_a W_b) is a convex combination of the quotients of the
    Bernstein coefficients, so the bound holds at every point.
    """
    dim, count = len(a) - 1, a.shape[-1]
    anchor, common = a[:-1].reshape(dim, -1, count)[:, 0], bernstein.product(a[-1], b[-1])

    def in_common_space(own: Array, other: Array) -> Array:
        offsets = (x - start for x, start in zip(own[:-1], anchor))
        points = [bernstein.product(x * own[-1], other[-1]) / common for x in offsets]
        return np.reshape(points, (dim, -1, count))

    first = in_common_space(a, b)
    distances = np.linalg.norm(first - in_common_space(b, a), axis=0)
    return distances.max(axis=0), (anchor + first[:, distances.argmax(axis=0), range(count)]).T
