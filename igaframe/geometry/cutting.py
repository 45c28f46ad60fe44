"""Patches cut along parameter lines, with every cut carried on so that the pieces conform."""

from bisect import bisect
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry.breaks import tied_directions
from igaframe.geometry.knots import insertion_rows
from igaframe.geometry.patch import SHORTEST_SPAN, Patch, with_intervals
from igaframe.geometry.patchwork import Patchwork
from igaframe.geometry.sides import Side

Lines = list[list[list[float]]]  # [patch][direction]: where it is cut, with 0 and 1


class Stretch(NamedTuple):
    """The parameters from `start` to `stop` in one direction of a patch. Cuts go at both ends."""

    patch: int
    direction: int
    start: float
    stop: float


def conforming_lines(
    work: Patchwork,
    stretches: Iterable[Stretch],
    links: Iterable[tuple[Stretch, Stretch]],
    tolerance: Array,
    most: int,
) -> Lines:
    """The cuts at the ends of `stretches`, and all that follow from them.

    A cut crosses every interface, and goes from one stretch of a link to the same fraction of the
    other. Within `tolerance` (patches,) of a knot or another cut, it goes there. More than `most`
    pieces are refused, which also ends a cut that spirals through the links for ever.
    """
    classes = _Classes(work, tolerance)
    beyond = defaultdict(list)
    for a, b in (*(map(classes.of, link) for link in links), *classes.mirrors):
        beyond[a[0]].append((a, b))
        beyond[b[0]].append((b, a))
    pending = deque((number, t) for number, *ends in map(classes.of, stretches) for t in ends)
    count = 0
    while pending and count <= most:
        number, wanted = pending.popleft()
        if (t := classes.add(number, wanted)) is not None:
            count += 1
            for (_, start, stop), (other, begin, end) in beyond[number]:
                if 0 < (fraction := (t - start) / (stop - start)) < 1:
                    pending.append((other, begin + fraction * (end - begin)))
    lines = classes.lines()
    if pending or sum(prod(len(line) - 1 for line in own) for own in lines) > most:
        raise InputError(f"The cuts would make more than the limit of {most:,} patches.")
    return lines


class _Classes:
    """The cuts of each class of directions that interfaces tie together, in one sense for all."""

    def __init__(self, work: Patchwork, tolerance: Array) -> None:
        self._dim = dim = work.atlas.dim
        labels = tied_directions(len(work.atlas), dim, work.interfaces)
        _, first, classes = np.unique(labels.min(axis=1), return_index=True, return_inverse=True)
        self._classes = classes.tolist()
        self._backwards = (labels[:, 0] != labels[first[classes], 0]).tolist()
        self._knots = [work.breaks[m // dim][m % dim] for m in first.tolist()]
        self._cuts = [[0.0, 1.0] for _ in first]
        self._tolerance = np.full(len(first), np.inf)
        np.minimum.at(self._tolerance, classes, (tolerance[:, None] / work.scale.lengths).ravel())
        twisted = np.flatnonzero(labels[first, 0] == labels[first, 1]).tolist()
        self.mirrors = [((number, 0.0, 1.0), (number, 1.0, 0.0)) for number in twisted]

    def of(self, stretch: Stretch) -> tuple[int, float, float]:
        """The class of a stretch, and its ends in the sense of that class."""
        m = stretch.patch * self._dim + stretch.direction
        start, stop = (1 - t if self._backwards[m] else t for t in (stretch.start, stretch.stop))
        return self._classes[m], start, stop

    def add(self, number: int, t: float) -> float | None:
        """Cut a class at or near t and say where, unless it is cut there already."""
        cuts, tolerance = self._cuts[number], max(self._tolerance[number], 2 * SHORTEST_SPAN)
        t = _snapped(t, self._knots[number], tolerance)
        after = bisect(cuts, t, 1, len(cuts) - 1)
        if min(t - cuts[after - 1], cuts[after] - t) <= tolerance:
            return None
        cuts.insert(after, t)
        return t

    def lines(self) -> Lines:
        each = [
            [1 - t for t in reversed(self._cuts[number])] if back else self._cuts[number]
            for number, back in zip(self._classes, self._backwards)
        ]
        return [each[m : m + self._dim] for m in range(0, len(each), self._dim)]


def _snapped(t: float, knots: Array, tolerance: float) -> float:
    nearest = float(knots[np.abs(knots - t).argmin()])
    return nearest if abs(nearest - t) <= tolerance else t


def cut(patches: Sequence[Patch], lines: Lines) -> tuple[list[Patch], list[int]]:
    """The pieces, and the patch that each is of. Its first piece takes a patch's place."""
    pieces, parents = list(patches), list(range(len(patches)))
    for number, own in enumerate(lines):
        parts = [patches[number]]
        for k, line in enumerate(own):
            if len(line) > 2:
                parts = [_part(part, k, *ends) for part in parts for ends in pairwise(line)]
        pieces[number] = parts[0]
        pieces += parts[1:]
        parents += [number] * (len(parts) - 1)
    return pieces, parents


def _part(patch: Patch, k: int, start: float, stop: float) -> Patch:
    """The same map between two values of parameter k, in the parameters as they were given."""
    knots, degree = patch.knots[k], patch.degrees[k]
    start, stop = (_snapped(t, knots, SHORTEST_SPAN) for t in (start, stop))
    inner = knots[(knots > start) & (knots < stop)]
    finer = np.concatenate([[start] * (degree + 1), inner, [stop] * (degree + 1)])
    shares, columns = insertion_rows(knots, degree, finer)
    points, weights = np.moveaxis(patch.points, k, 0)[columns], None
    shares = shares.reshape(*shares.shape, *[1] * (patch.dim - 1))
    # As offsets from the nearest point, so that kept points and equal coordinates stay as they are.
    anchor = points[range(len(points)), shares.argmax(axis=1).ravel()]
    if patch.weights is not None:
        shares = shares * np.moveaxis(patch.weights, k, 0)[columns]
        weights = np.moveaxis(shares.sum(axis=1), 0, k)
        shares = shares / shares.sum(axis=1, keepdims=True)
    points = anchor + (shares[..., None] * (points - anchor[:, None])).sum(axis=1)
    vectors = [*patch.knots[:k], finer, *patch.knots[k + 1 :]]
    intervals = patch.intervals.copy()
    intervals[k] = np.interp([start, stop], [0, 1], intervals[k])
    piece = Patch(vectors, np.moveaxis(points, 0, k), weights)
    return with_intervals(piece, intervals, patch.elevation)


class Ancestry:
    """Which pieces, and which of their sides, make up the patches from before some cuts."""

    def __init__(self, pieces: Sequence[Patch], parents: Sequence[int]) -> None:
        self._pieces, self.parents = pieces, list(parents)
        self._children: dict[int, list[int]] = {}
        for piece, parent in enumerate(parents):
            self._children.setdefault(parent, []).append(piece)

    def patches(self, numbers: Iterable[int]) -> tuple[int, ...]:
        """A number beyond those of the parents is that of a piece."""
        return tuple(sorted({piece for n in numbers for piece in self._children.get(n, [n])}))

    def sides(self, sides: Iterable[Side]) -> tuple[Side, ...]:
        found = []
        for side in sides:
            own = self._children.get(side.patch, [side.patch])
            ends = [self._pieces[piece].intervals[side.direction, side.end] for piece in own]
            outermost = max(ends) if side.end else min(ends)
            found += [Side(piece, side.side) for piece, end in zip(own, ends) if end == outermost]
        return tuple(found)
