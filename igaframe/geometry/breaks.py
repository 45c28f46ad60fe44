"""Knots made common to all the directions that interfaces tie together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.geometry.patch import DIRECTIONS, SHORTEST_SPAN, Patch, with_knots
from igaframe.geometry.sides import Interface, tangents

KNOT_TOLERANCE = 1e-6  # knots printed with seven decimals, or six, are recognised


@dataclass(frozen=True)
class CommonBreaks:
    """The patches with near-equal knots made equal, and what `Domain` says of their breaks."""

    patches: tuple[Patch, ...]
    breaks: tuple[tuple[Array, ...], ...]
    smoothness: tuple[tuple[Array, ...], ...]
    direction_class: Array
    assumptions: tuple[str, ...]


def components(count: int, links: Sequence[tuple[int, int]]) -> Array:
    """A label for each of `count` nodes, equal for those that `links` connect."""
    if not links:
        return np.arange(count)
    graph = coo_array((np.ones(len(links)), tuple(np.transpose(links))), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _tied_directions(count: int, dim: int, interfaces: Sequence[Interface]) -> Array:
    """Labels (count * dim, 2) of each direction run forwards and backwards; equal where tied."""
    links = [
        (
            2 * (face.a.patch * dim + k) + back,
            2 * (face.b.patch * dim + face.axes[k]) + (back ^ face.flips[k]),
        )
        for face in interfaces
        for k in tangents(face.a, dim)
        for back in (0, 1)
    ]
    return components(2 * count * dim, links).reshape(-1, 2)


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


def common_breaks(patches: Sequence[Patch], interfaces: Sequence[Interface]) -> CommonBreaks:
    """Unite the knots of every class of tied directions."""
    dim = patches[0].dim
    labels = _tied_directions(len(patches), dim, interfaces)
    classes = np.unique(labels.min(axis=1), return_inverse=True)[1]
    own = [(t, p) for patch in patches for t, p in zip(patch.knots, patch.degrees)]
    united: dict[int, tuple[Array, Array, Array]] = {}
    for members in np.split(
        np.argsort(classes, kind="stable"), np.cumsum(np.bincount(classes))[:-1]
    ):
        forwards, backwards = labels[members[0]]
        views = [(*own[m], labels[m, 0] != forwards) for m in members]
        united.update(zip(members, _unite(views, forwards == backwards)))
    assumptions = [
        f"knots of patch {m // dim} in direction {DIRECTIONS[m % dim]} are moved by up to "
        f"{shift:.1e} to meet those of its neighbours"
        for m, (knots, _) in enumerate(own)
        if (shift := np.abs(united[m][0] - knots).max()) > SHORTEST_SPAN
    ]
    knots, breaks, smoothness = (
        tuple(tuple(united[i * dim + k][field] for k in range(dim)) for i in range(len(patches)))
        for field in range(3)
    )
    snapped = tuple(map(with_knots, patches, knots))
    return CommonBreaks(snapped, breaks, smoothness, classes.reshape(-1, dim), tuple(assumptions))
