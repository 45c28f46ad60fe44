"""Straight sides and flat faces that touch without matching, and what makes them match.

Such a side is given the parametrisation x = origin + sum of t_k edge_k. Where two of them overlap
their parameters are then affine functions of each other, so they match when cut alike.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from igaframe.arrays import Array
from igaframe.geometry.box_tree import BoxTree
from igaframe.geometry.cutting import Stretch
from igaframe.geometry.patch import Patch, with_intervals
from igaframe.geometry.patchwork import Patchwork
from igaframe.geometry.sides import Side, as_arrays, on_side, side_corners, tangents


@dataclass
class Junctions:
    """The `pairs` of sides that touch, and the `links` between the stretches in which they do."""

    pairs: list[tuple[Side, Side]] = field(default_factory=list)
    links: list[tuple[Stretch, Stretch]] = field(default_factory=list)


def find_junctions(work: Patchwork, kept_open: Collection[Side]) -> Junctions:
    """The boundary sides that overlap and can be joined, but for those in `kept_open`."""
    found, dim = Junctions(), work.atlas.dim
    is_plain = cache(partial(_is_plain, work))
    for a, b, corners in _overlapping(work, [s for s in work.boundary_sides if s not in kept_open]):
        lengths = work.scale.lengths[a.patch, tangents(a, dim)]
        edges = _edges(corners)
        axes = np.abs(edges * lengths).argmax(axis=1)
        skew = np.abs(edges * lengths)[axes[:, None] != np.arange(dim - 1)].max(initial=0)
        parallel = len(set(axes)) == dim - 1 and skew <= work.scale.tolerance[a.patch]
        if not (parallel and is_plain(a) and is_plain(b)):
            continue
        found.pairs.append((a, b))
        for k, axis, edge in zip(tangents(b, dim), axes, edges):
            start, step = corners[0, axis], edge[axis]
            ends = np.clip([start, start + step], 0, 1)
            ours = Stretch(a.patch, tangents(a, dim)[axis], *ends.tolist())
            found.links.append((ours, Stretch(b.patch, k, *((ends - start) / step).tolist())))
    return found


def report(junctions: Junctions, moved: Collection[Side], before: int, after: int) -> list[str]:
    """What the user is told, once the junctions are joined and there are `after` patches."""
    (a, b), others = sorted(min(junctions.pairs, key=sorted)), len(junctions.pairs) - 1
    more = f", like {others} more pair{'s' * (others > 1)}," if others else ""
    cut = f", for which the {before} patches are cut into {after}" if after > before else ""
    notes = [f"sides {a} and {b}{more} touch without matching and are joined{cut}"]
    if moved:
        listed = ", ".join(map(str, list(moved)[:8])) + ", ..." * (len(moved) > 8)
        notes.append(f"patches are reparametrised to have constant speed along {listed}")
    return notes


def _edges(corners: Array) -> Array:
    """The edges (..., d - 1, r) that leave the first of a side's corners (..., 2^(d - 1), r)."""
    return corners[..., [1] if corners.shape[-2] == 2 else [2, 1], :] - corners[..., :1, :]


def _overlapping(work: Patchwork, sides: list[Side]) -> Iterator[tuple[Side, Side, Array]]:
    """Sides a and b that overlap if both are flat, and the corners of b in the parameters of a."""
    if not sides:
        return
    patch, side = as_arrays(sides)
    corners = work.atlas.corners[patch[:, None], side_corners(work.atlas.dim)[side]]
    edges, tolerances = _edges(corners), work.scale.tolerance[patch]
    lengths, inverses = np.linalg.norm(edges, axis=2), np.linalg.pinv(edges)
    rank = np.argsort(np.argsort(-lengths.prod(axis=1), kind="stable"))
    low, high = corners.min(axis=1).T, corners.max(axis=1).T
    for a, b in BoxTree(low, high).meeting(low - tolerances, high + tolerances):
        larger = rank[a] < rank[b]  # its corners tell the common plane better
        a, b = a[larger], b[larger]
        tolerance, offsets = np.minimum(tolerances[a], tolerances[b]), corners[b] - corners[a, :1]
        local = offsets @ inverses[a]
        heights = np.linalg.norm(offsets - local @ edges[a], axis=2).max(axis=1)
        overlap = (np.ptp(local.clip(0, 1), axis=1) * lengths[a]).min(axis=1)
        for i in np.flatnonzero((heights <= tolerance) & (overlap > tolerance)):
            yield sides[a[i]], sides[b[i]], local[i]


def _is_plain(work: Patchwork, side: Side) -> bool:
    """Whether the side is affine, or in the plane at least straight."""
    patch, tolerance = work.atlas.patches[side.patch], work.scale.tolerance[side.patch]
    if patch.dim == 2:
        return _bulge(patch, side) <= tolerance
    return _is_affine(patch, side, tolerance)


def _bulge(patch: Patch, side: Side) -> float:
    """A bound on the distance of a planar patch's side from the line through its ends."""
    net = patch.points.take(-side.end, side.direction)
    (x, y), offsets = net[-1] - net[0], net - net[0]
    length = np.hypot(x, y)
    return float(np.abs(offsets @ [y, -x]).max() / length) if length else np.inf


def _blossom_arguments(patch: Patch, k: int) -> Array:
    """The knots (points, degree) at which blossoms give the coefficients along direction k."""
    return sliding_window_view(patch.knots[k][1:-1], patch.degrees[k])


def _is_affine(patch: Patch, side: Side, tolerance: float) -> bool:
    net = patch.points.take(-side.end, side.direction)
    offsets = net - net[(0,) * (patch.dim - 1)]
    greville = [_blossom_arguments(patch, k).mean(axis=1) for k in tangents(side, patch.dim)]
    edges = [offsets[tuple(-step)] for step in np.eye(patch.dim - 1, dtype=int)]
    affine = np.stack(np.meshgrid(*greville, indexing="ij"), axis=-1) @ edges
    weights = np.ones(1) if patch.weights is None else on_side(patch.weights, side)
    sliding = np.ptp(weights) / weights.min() * np.abs(offsets).max()
    return bool(np.abs(offsets - affine).max() + sliding <= tolerance)


def with_affine_sides(
    work: Patchwork, junctions: Junctions
) -> tuple[list[Patch], dict[Side, float]]:
    """The patches with all sides of the junctions affine, and how far those that were not move."""
    patches, moved = list(work.atlas.patches), {}
    for side in sorted({side for pair in junctions.pairs for side in pair}):
        patch = patches[side.patch]
        if patch.dim == 2 and not _is_affine(patch, side, work.scale.tolerance[side.patch] / 4):
            patches[side.patch], moved[side] = _with_affine_side(patch, side), _bulge(patch, side)
    return patches, moved


def _with_affine_side(patch: Patch, side: Side) -> Patch:
    """Another map of the same planar set, on which a straight side has constant speed.

    The other three sides keep their parametrisations, so the weights at the corners must stay.
    Between them W(t) is made linear, and the side t W(t) / W(t) then needs degree 2 if they differ.
    """
    k = 1 - side.direction
    if patch.degrees[k] == 1 and patch.weights is not None:
        first, last = patch.weights.take(-side.end, side.direction)[[0, -1]]
        patch = patch if first == last else _quadratic(patch, k)
    weights = np.ones(patch.points.shape[:-1]) if patch.weights is None else patch.weights
    points, weights = patch.points.swapaxes(0, k), weights.swapaxes(0, k)
    row, (first, last) = points[:, -side.end], weights[[0, -1], -side.end]
    arguments, p = _blossom_arguments(patch, k), patch.degrees[k]
    t = arguments.mean(axis=1)
    t_squared = ((p * t) ** 2 - (arguments**2).sum(axis=1)) / max(p * (p - 1), 1)
    linear = first + (last - first) * t
    fractions = (first * t + (last - first) * t_squared) / linear
    shift = row[0] + fractions[:, None] * (row[-1] - row[0]) - row
    gain = linear / weights[:, -side.end]
    shift[[0, -1]], gain[[0, -1]] = 0, 1
    # The change fades towards the opposite side, which shears the cells least.
    across = _blossom_arguments(patch, side.direction).mean(axis=1)
    fade = across if side.end else 1 - across
    points, weights = points + shift[:, None] * fade[:, None], weights * gain[:, None] ** fade
    changed = Patch(patch.knots, points.swapaxes(0, k), weights.swapaxes(0, k))
    return with_intervals(changed, patch.intervals, patch.elevation)


def _quadratic(patch: Patch, k: int) -> Patch:
    """The same rational map, with the degree in direction k raised from 1 to 2."""
    assert patch.weights is not None
    points, weights = patch.points.swapaxes(0, k), patch.weights.swapaxes(0, k)
    sums, between = weights[:-1] + weights[1:], np.arange(1, len(points))
    middles = points[:-1] + (weights[1:] / sums)[..., None] * np.diff(points, axis=0)
    points, weights = (
        np.insert(points, between, middles, 0),
        np.insert(weights, between, sums / 2, 0),
    )
    knots = list(patch.knots)
    knots[k] = np.repeat(knots[k], 2)[1:-1]
    raised = Patch(knots, points.swapaxes(0, k), weights.swapaxes(0, k))
    return with_intervals(raised, patch.intervals, patch.elevation)
