"""The level-0 cells of all patches, and how the patches meet. All parameters run from 0 to 1."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.splines.boxes import groups_of

SMOOTH = 1000  # the smoothness of a break that puts no limit on a space
SAME_BREAK = 1e-14  # closer breaks are one break seen through a reversed interface


class Joint(NamedTuple):
    """Side `side` of `patch` is side `other_side` of `other`.

    Direction `k` continues as direction `axes[k]` of the other patch, reversed if `flips[k]`.
    Side `s` is normal to direction `s // 2` and lies at the parameter `s % 2`.
    """

    patch: int
    side: int
    other: int
    other_side: int
    axes: tuple[int, ...]
    flips: tuple[bool, ...]

    def reversed(self) -> "Joint":
        back = tuple(map(self.axes.index, range(len(self.axes))))
        flips = tuple(self.flips[k] for k in back)
        return Joint(self.other, self.other_side, self.patch, self.side, back, flips)


class Links(NamedTuple):
    """The joints as tables by [patch, side], seen from both ends. `other` is -1 without one."""

    other: Array
    other_side: Array
    axes: Array
    flips: Array

    def carry(self, patch: Array, side: int, index: Array, counts: Array) -> Array:
        """Indices (n, d) among `counts` (n, d) per direction of the other patch, in its frame."""
        axes, carried = self.axes[patch, side], np.empty_like(index)
        mirrored = np.take_along_axis(counts, axes, 1) - 1 - index
        np.put_along_axis(carried, axes, np.where(self.flips[patch, side], mirrored, index), 1)
        return carried


class Strip(NamedTuple):
    """One direction of several patches, end to end. Those of patch i begin at `first[i]`."""

    breaks: Array
    smoothness: Array
    first: Array

    @staticmethod
    def of(breaks: Sequence[Array], smoothness: Sequence[Array]) -> "Strip":
        first = np.cumsum([0, *map(len, breaks)])
        return Strip(np.concatenate(breaks, dtype=float), np.concatenate(smoothness), first)


class Collapse(NamedTuple):
    """Side `side` of `patch` does not move along `directions`."""

    patch: int
    side: int
    directions: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """Breaks per patch and direction, which agree across every joint.

    `smoothness[patch][k][i]` is the highest continuity that a space may have at that break.
    """

    breaks: tuple[tuple[Array, ...], ...]
    smoothness: tuple[tuple[Array, ...], ...]
    joints: tuple[Joint, ...] = ()
    collapses: tuple[Collapse, ...] = ()

    @property
    def dim(self) -> int:
        return len(self.breaks[0])

    @cached_property
    def shape(self) -> Array:
        """Cells per patch and direction, (patches, d)."""
        return np.array([[len(line) - 1 for line in patch] for patch in self.breaks])

    @cached_property
    def strips(self) -> tuple[Strip, ...]:
        """By direction."""
        return tuple(map(Strip.of, zip(*self.breaks), zip(*self.smoothness)))

    @cached_property
    def links(self) -> Links:
        return _links(self.joints, len(self.breaks), self.dim)

    def joints_both_ways(self) -> Iterator[Joint]:
        for joint in self.joints:
            yield joint
            yield joint.reversed()

    def subdivided(self, parts: Array) -> "Grid":
        """Every span cut into `parts[patch, k]` equal ones; the counts must agree across joints."""
        if not (parts > 1).any():
            return self
        known: dict[tuple[bytes, bytes, int], tuple[Array, Array]] = {}  # most lines are alike
        lines = []
        for breaks, smoothness, counts in zip(self.breaks, self.smoothness, parts.tolist()):
            for line, own, count in zip(breaks, smoothness, counts):
                if (key := (line.tobytes(), own.tobytes(), count)) not in known:
                    inner = line[:-1, None] + np.diff(line)[:, None] * (np.arange(1, count) / count)
                    new = inner.ravel(), np.full(inner.size, SMOOTH)
                    known[key] = _merge((line, own), new) or (line, own)
                lines.append(known[key])
        return self._from_lines(lines)

    def _from_lines(self, lines: Sequence[tuple[Array, Array]]) -> "Grid":
        """From the breaks and the smoothness of each direction of each patch, in turn."""
        starts = range(0, len(lines), self.dim)
        breaks, smoothness = (tuple(part[i : i + self.dim] for i in starts) for part in zip(*lines))
        return replace(self, breaks=breaks, smoothness=smoothness)

    def halvings(self) -> Array:
        """How often (patches, d) a line is the plain bisection of a coarser one."""
        counts = np.zeros_like(self.shape)
        known: dict[tuple[bytes, bytes], int] = {}
        for patch, k in np.argwhere(self.shape % 2 == 0).tolist():
            breaks, smoothness = self.breaks[patch][k], self.smoothness[patch][k]
            if (key := (breaks.tobytes(), smoothness.tobytes())) not in known:
                known[key] = _halvings(breaks, smoothness)
            counts[patch, k] = known[key]
        return counts

    def thinned(self, halvings: Array) -> "Grid":
        """With that many bisections (patches, d) undone; the counts must agree across joints."""
        if not halvings.any():
            return self
        breaks, smoothness = (
            tuple(
                tuple(line[:: 2**count].copy() for line, count in zip(lines, counts))
                for lines, counts in zip(part, halvings)
            )
            for part in (self.breaks, self.smoothness)
        )
        return replace(self, breaks=breaks, smoothness=smoothness)

    def lines_beyond(self, coarser: "Grid") -> Array:
        """Rows (patch, direction, position) of the breaks that a `coarser` grid lacks."""
        rows = [
            (patch, k, position)
            for patch, k in np.argwhere(self.shape > coarser.shape)
            for position in np.setdiff1d(self.breaks[patch][k], coarser.breaks[patch][k])
        ]
        return np.reshape(rows, (-1, 3))

    def with_lines(self, rows: Array) -> "Grid":
        """With smooth breaks at such rows."""
        if not ((rows[:, 2] > 0) & (rows[:, 2] < 1)).all():
            raise ValueError("a knot line lies outside its patch")
        inserted = {}
        for own in groups_of(rows[:, 0] * self.dim + rows[:, 1]):
            positions = np.unique(rows[own, 2])
            inserted[int(rows[own[0], 0]), int(rows[own[0], 1])] = (
                positions,
                np.full(len(positions), SMOOTH),
            )
        return self.with_breaks(inserted)

    def with_breaks(self, inserted: Mapping[tuple[int, int], tuple[Array, Array]]) -> "Grid":
        """More breaks, as {(patch, k): (positions, smoothness)}, passed on across the joints."""
        lines = {
            (patch, k): (self.breaks[patch][k], self.smoothness[patch][k])
            for patch, k in np.ndindex(len(self.breaks), self.dim)
        }
        pending = [pair for pair in inserted.items() if len(pair[1][0])]
        if not pending:
            return self
        others, _, axes, flips = (table.tolist() for table in self.links)
        known: dict[tuple[bytes, ...], tuple[Array, Array] | None] = {}  # most lines are alike
        while pending:
            (patch, k), new = pending.pop()
            key = tuple(array.tobytes() for array in (*lines[patch, k], *new))
            if key not in known:
                known[key] = _merge(lines[patch, k], new)
            if (merged := known[key]) is None:
                continue
            lines[patch, k] = merged
            for side, other in enumerate(others[patch]):
                if other >= 0 and k != side // 2:
                    carried = 1 - merged[0] if flips[patch][side][k] else merged[0]
                    pending.append(((other, axes[patch][side][k]), (carried, merged[1])))
        return self._from_lines([*lines.values()])


@lru_cache(maxsize=8)
def _links(joints: tuple[Joint, ...], patches: int, dim: int) -> Links:
    other, other_side = np.full((2, patches, 2 * dim), -1)
    axes, flips = np.zeros((*other.shape, dim), np.int64), np.zeros((*other.shape, dim), bool)
    links = Links(other, other_side, axes, flips)
    for patch, side, *entries in (*joints, *(joint.reversed() for joint in joints)):
        for table, entry in zip(links, entries):
            table[patch, side] = entry
    return links


def _halvings(breaks: Array, smoothness: Array) -> int:
    if len(breaks) % 2 == 0 or (smoothness[1::2] != SMOOTH).any():
        return 0
    even = np.abs(np.diff(breaks, 2)[::2]).max() <= SAME_BREAK
    return 1 + _halvings(breaks[::2], smoothness[::2]) if even else 0


def _merge(old: tuple[Array, Array], new: tuple[Array, Array]) -> tuple[Array, Array] | None:
    """The union of two sets of breaks, or None if that is the old one.

    An old break keeps its value and the lower smoothness.
    """
    breaks, smoothness = old[0], np.array(old[1])
    nearest = np.searchsorted((breaks[1:] + breaks[:-1]) / 2, new[0])
    known = np.abs(breaks[nearest] - new[0]) <= SAME_BREAK
    np.minimum.at(smoothness, nearest[known], new[1][known])
    if known.all() and np.array_equal(smoothness, old[1]):
        return None
    breaks = np.r_[breaks, new[0][~known]]
    order = np.argsort(breaks)
    return breaks[order], np.r_[smoothness, new[1][~known]][order].astype(np.int64)


def dyadic_point(breaks: Array, level: Array, position: Array, first: Array | int = 0) -> Array:
    """The parameter of break number `position` on `level`, of the line that begins at `first`.

    A point gets the same float on every level, so the levels are nested exactly.
    """
    span = position >> level
    start = breaks[first + span]
    width = breaks.take(first + span + 1, mode="clip") - start
    return start + width * np.ldexp(position - (span << level), -level)


def unravelled(numbers: Array, shapes: Array, which: Array) -> list[Array]:
    """By direction, the index of each of the C-order `numbers` in the shape `shapes[which]`."""
    index = []
    for counts in shapes.T[:0:-1]:
        numbers, last = np.divmod(numbers, counts[which] if len(counts) > 1 else counts[0])
        index.append(last)
    return [numbers, *index[::-1]]
