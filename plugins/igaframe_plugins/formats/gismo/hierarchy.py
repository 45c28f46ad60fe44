"""A hierarchical (THB or HB) patch as the same map on one tensor-product net.

Level by level, the net is carried to finer knots, and the coefficients of that level's active
functions then replace (THB) or are added to (HB) its entries. Only the knots in the supports of
active functions are inserted, so a deep local refinement does not cost a whole fine level.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from igaframe import InputError, Patch
from igaframe.arrays import Array
from igaframe_plugins.formats.nets import Net, limit_points, net_shape

MAX_LEVEL = 20


class Box(NamedTuple):
    """The cells lower <= index < upper of a level."""

    level: int
    lower: list[int]
    upper: list[int]


def flatten(net: Net, boxes: list[Box], truncated: bool) -> Net:
    """`net` holds the knots of level 0 and the points of all active functions, coarsest first."""
    if not any(box.level for box in boxes):
        return net
    _check(net, boxes)
    levels = list(_levels(net, boxes))
    counts = [len(active[0]) for _, active in levels]
    if sum(counts) != len(net.points):
        raise InputError(
            f"The boxes activate {sum(counts)} functions ({counts} by level), "
            f"but there are {len(net.points)} control points."
        )
    knots = list(net.knots)
    grid = np.zeros((*net_shape(net.degrees, knots), net.points.shape[1]))
    for (fine, active), points in zip(levels, np.split(net.points, np.cumsum(counts)[:-1])):
        needed = list(map(_with_supports, net.degrees, knots, fine, active))
        net_shape(net.degrees, needed)
        for axis, degree in enumerate(net.degrees):
            grid = _insert_knots(grid, axis, degree, knots[axis], needed[axis])
        knots = needed
        index = tuple(map(_positions, knots, fine, active))
        grid[index] = points if truncated else grid[index] + points
    return Net(net.degrees, knots, grid.reshape(-1, grid.shape[-1], order="F"))


def _check(net: Net, boxes: list[Box]) -> None:
    net_shape(net.degrees, net.knots)
    if max(np.abs(values).max(initial=0) for values in (net.points, *net.knots)) > 1e150:
        raise InputError("The knots and control points must be below 1e150 in magnitude.")
    for name, degree, knots in zip("uvw", net.degrees, net.knots):
        repeats = np.unique(knots, return_counts=True)[1]
        ends = (repeats[0], repeats[-1], repeats.max())
        if (np.diff(knots) < 0).any() or set(ends) != {degree + 1}:
            raise InputError(
                f"A refined hierarchical patch needs rising knots in {name} whose ends are "
                f"repeated {degree + 1} times, and no knot more often."
            )
    for box in boxes:
        if not 0 <= box.level <= MAX_LEVEL or min(box.lower) < 0:
            raise InputError(
                f"A <box> needs a level from 0 to {MAX_LEVEL} and no negative corner, "
                f"but one has level {box.level} and the corner {box.lower}."
            )


def _levels(net: Net, boxes: list[Box]) -> Iterator[tuple[list[Array], tuple[Array, ...]]]:
    """Per level, its whole knot vectors and the indices of its active functions, u fastest."""
    knots = list(net.knots)
    cells = np.array([len(np.unique(vector)) - 1 for vector in knots])
    depth = np.array([box.level for box in boxes])
    lower = np.array([box.lower for box in boxes])
    upper = np.minimum([box.upper for box in boxes], cells << depth[:, None])
    kept = (lower < upper).all(axis=1)
    depth, lower, upper = depth[kept], lower[kept], upper[kept]
    present = np.array([[0 * cells, cells]])
    for level in range(depth.max(initial=0) + 1):
        deeper = depth > level
        shift = (depth[deeper] - level)[:, None]
        split = np.stack([lower[deeper] >> shift, -(-upper[deeper] >> shift)], axis=1)
        yield knots, _active(list(net.degrees), knots, present, split)
        if len(split):
            knots, present = [_halved(vector) for vector in knots], 2 * split


def _halved(knots: Array) -> Array:
    breaks = np.unique(knots)
    middles = (breaks[:-1] + breaks[1:]) / 2
    if 2 * len(breaks) > Patch.MAX_POINTS or np.isin(middles, breaks).any():
        raise InputError("The boxes are refined more finely than knots can be stored.")
    return np.sort(np.concatenate([knots, middles]))


def _active(
    degrees: list[int], knots: list[Array], present: Array, split: Array
) -> tuple[Array, ...]:
    """The functions whose support lies in the `present` cells but not wholly in the `split` ones.

    Both are (n, 2, d) corners of boxes of this level's cells.
    """
    # Work only on the rows and columns of cells that some box meets.
    used = [_covered(present[:, :, axis], len(vector)) for axis, vector in enumerate(knots)]
    rank = [np.concatenate([[0], np.cumsum(flags)]) for flags in used]
    limit_points(math.prod(int(ranks[-1]) for ranks in rank))
    state = _in_boxes(present, rank).astype(np.int8) + _in_boxes(split, rank)
    candidates = []
    for axis, (degree, vector, ranks) in enumerate(zip(degrees, knots, rank)):
        cell = np.unique(vector, return_inverse=True)[1]
        first, end = cell[: -degree - 1], cell[degree + 1 :]
        (inside,) = np.nonzero(ranks[end] - ranks[first] == end - first)
        first, last = ranks[first[inside]], ranks[end[inside]] - 1
        support = (state.take(np.minimum(first + k, last), axis) for k in range(degree + 1))
        state = np.minimum.reduce(list(support))
        candidates.append(inside)
    found = np.nonzero(state.T == 1)[::-1]
    return tuple(indices[chosen] for indices, chosen in zip(candidates, found))


def _in_boxes(boxes: Array, rank: list[Array]) -> Array:
    """Whether each cell lies in a box, where `rank` renumbers the cells of each direction."""
    count = np.zeros([ranks[-1] + 1 for ranks in rank], int)
    for ends in itertools.product((0, 1), repeat=len(rank)):
        corner = tuple(rank[axis][boxes[:, end, axis]] for axis, end in enumerate(ends))
        np.add.at(count, corner, (-1) ** sum(ends))
    for axis in range(len(rank)):
        count = count.cumsum(axis)
    return count[(slice(-1),) * len(rank)] > 0


def _covered(ranges: Array, size: int) -> Array:
    """(size,) whether an index lies in one of the (n, 2) half-open ranges."""
    opened, closed = (np.bincount(ends, minlength=size + 1) for ends in ranges.T)
    return np.cumsum(opened - closed)[:size] > 0


def _with_supports(degree: int, knots: Array, fine: Array, functions: Array) -> Array:
    """`knots`, and those knots of the level that define the given functions."""
    needed = fine[_covered(np.stack([functions, functions + degree + 2], axis=1), len(fine))]
    return np.sort(np.concatenate([knots, np.setdiff1d(needed, knots)]))


def _positions(knots: Array, fine: Array, functions: Array) -> Array:
    """The indices on `knots` of B-splines that are numbered on the whole level `fine`."""
    start = fine[functions]
    return functions + np.searchsorted(knots, start) - np.searchsorted(fine, start)


def _insert_knots(grid: Array, axis: int, degree: int, old: Array, new: Array) -> Array:
    """The same spline's coefficients on the knots `new`: its blossom at each window of them."""
    rows = np.arange(len(new) - degree - 1)
    span = np.searchsorted(old, new[rows], side="right") - 1
    lines = np.moveaxis(grid, axis, -1)
    values = [lines[..., span - degree + k] for k in range(degree + 1)]
    for stage in range(degree, 0, -1):
        for k in range(stage):
            left, right = old[span - stage + 1 + k], old[span + 1 + k]
            share = (new[rows + stage] - left) / (right - left)
            values[k] = values[k] + share * (values[k + 1] - values[k])
    return np.moveaxis(values[0], -1, axis)
