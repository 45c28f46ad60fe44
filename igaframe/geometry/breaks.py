"""Knots made common to all the directions that interfaces tie together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.geometry.patch import DIRECTIONS, SHORTEST_SPAN, Patch, with_knots
from igaframe.geometry.sides import Interface

KNOT_TOLERANCE = 1e-6  # knots printed with seven decimals, or six, are recognised

View = tuple[bytes, int, bool]  # knots, degree, and whether they run backwards in their class


@dataclass(frozen=True)
class CommonBreaks:
    """The patches with near-equal knots made equal, and what `Domain` says of their breaks."""

    patches: tuple[Patch, ...]
    breaks: tuple[tuple[Array, ...], ...]
    smoothness: tuple[tuple[Array, ...], ...]
    direction_class: Array
    shifts: Array  # how far the knots of each patch have moved
    assumptions: tuple[str, ...]


def components(count: int, links: Sequence[tuple[int, int]] | Array) -> Array:
    """A label for each of `count` nodes, equal for those that `links` connect."""
    if not len(links):
        return np.arange(count)
    graph = coo_array((np.ones(len(links)), tuple(np.transpose(links))), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def tied_directions(count: int, dim: int, interfaces: Sequence[Interface]) -> Array:
    """Labels (count * dim, 2) of each direction run forwards and backwards; equal where tied."""
    rows = [(*face.a, face.b.patch, *face.axes, *face.flips) for face in interfaces]
    a, side, b, axes, flips = np.split(
        np.array(rows, int).reshape(-1, 3 + 2 * dim), [1, 2, 3, 3 + dim], axis=1
    )
    k, back = np.arange(dim), np.arange(2)[:, None, None]
    links = np.stack([2 * (a * dim + k) + back, 2 * (b * dim + axes) + (back ^ flips)], axis=-1)
    return components(2 * count * dim, links[:, k != side // 2].reshape(-1, 2)).reshape(-1, 2)


def _merge(vectors: Sequence[Array]) -> tuple[Array, list[Array]]:
    """The union of increasing vectors from 0 to 1, and the place of each entry in it.

    Near-equal entries become one, but never two of the same vector.
    """
    if all(np.array_equal(vector, vectors[0]) for vector in vectors):
        return vectors[0], [np.arange(len(vectors[0]))] * len(vectors)
    values = np.concatenate(vectors)
    owners = np.repeat(np.arange(len(vectors)), [len(vector) for vector in vectors])
    order = np.argsort(values, kind="stable")
    groups, pending = [], [order]
    while pending:
        group = pending.pop()
        gaps = np.diff(values[group])
        if gaps.sum() <= KNOT_TOLERANCE and len(set(owners[group])) == len(group):
            groups.append(group)
        else:
            cuts = np.flatnonzero(gaps >= min(gaps.max(), KNOT_TOLERANCE)) + 1
            pending += np.split(group, cuts)[::-1]
    places = np.empty(len(values), dtype=int)
    for number, group in enumerate(groups):
        places[group] = number
    union = np.array([values[group.min()] for group in groups])
    union[[0, -1]] = 0.0, 1.0
    return union, [places[owners == i] for i in range(len(vectors))]


def _unite(
    members: Sequence[tuple[Array, int, bool]], mirrored: bool
) -> list[tuple[Array, Array, Array]]:
    """Snapped knots, breaks and smoothness for each (knots, degree, runs backwards) of a class.

    A `mirrored` class is tied to itself backwards, as in a twisted ring, and must be symmetric.
    """
    views = [*members, *((t, p, True) for t, p, _ in members if mirrored)]
    counted = [np.unique(1 - t if back else t, return_counts=True) for t, _, back in views]
    union, places = _merge([values for values, _ in counted])
    if mirrored:
        union = (union + 1 - union[::-1]) / 2
    smoothness = np.full(len(union), max(p for _, p, _ in members))
    for (_, degree, _), (_, times), where in zip(views, counted, places):
        smoothness[where] = np.minimum(smoothness[where], degree - times)
    result = []
    for (_, _, back), (_, times), where in zip(members, counted, places):
        vectors = np.repeat(union[where], times), union, smoothness
        result.append(
            (1 - vectors[0][::-1], 1 - union[::-1], smoothness[::-1]) if back else vectors
        )
    return result


class _United(NamedTuple):
    """What becomes of one direction; `shift` is how far its knots move."""

    knots: Array
    breaks: Array
    smoothness: Array
    shift: float


def _unite_distinct(views: tuple[View, ...], mirrored: bool) -> dict[View, _United]:
    members = [(np.frombuffer(raw), degree, back) for raw, degree, back in views]
    return {
        view: _United(*united, float(np.abs(united[0] - own[0]).max()))
        for view, own, united in zip(views, members, _unite(members, mirrored))
    }


def common_breaks(patches: Sequence[Patch], interfaces: Sequence[Interface]) -> CommonBreaks:
    """Unite the knots of every class of tied directions."""
    dim = patches[0].dim
    labels = tied_directions(len(patches), dim, interfaces)
    _, first, classes = np.unique(labels.min(axis=1), return_index=True, return_inverse=True)
    backwards = (labels[:, 0] != labels[first[classes], 0]).tolist()
    own = (pair for patch in patches for pair in zip(patch.knots, patch.degrees))
    views = [(t.tobytes(), p, back) for (t, p), back in zip(own, backwards)]
    # Most directions of a class have the same knots, and most classes the same directions.
    distinct: list[dict[View, None]] = [{} for _ in first]
    for number, view in zip(classes.tolist(), views):
        distinct[number][view] = None
    mirrored = (labels[first, 0] == labels[first, 1]).tolist()
    outcomes = list(map(cache(_unite_distinct), map(tuple, distinct), mirrored))
    united = [outcomes[number][view] for number, view in zip(classes.tolist(), views)]
    knots, breaks, smoothness, shifts = (
        tuple(column[i : i + dim] for i in range(0, len(united), dim)) for column in zip(*united)
    )
    assumptions = [
        f"knots of patch {m // dim} in direction {DIRECTIONS[m % dim]} are moved by up to "
        f"{each.shift:.1e} to meet those of its neighbours"
        for m, each in enumerate(united)
        if each.shift > SHORTEST_SPAN
    ]
    snapped = tuple(
        with_knots(patch, new) if any(shift) else patch
        for patch, new, shift in zip(patches, knots, shifts)
    )
    return CommonBreaks(
        snapped,
        breaks,
        smoothness,
        classes.reshape(-1, dim),
        np.max(shifts, axis=1),
        tuple(assumptions),
    )
