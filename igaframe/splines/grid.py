"""The level-0 cells of all patches, and how the patches meet. All parameters run from 0 to 1."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array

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
        back = tuple(int(k) for k in np.argsort(self.axes))
        flips = tuple(self.flips[k] for k in back)
        return Joint(self.other, self.other_side, self.patch, self.side, back, flips)

    def carry(self, index: Array, counts: Array) -> Array:
        """Indices (n, d) among `counts` (n, d) per direction of the other patch, in its frame."""
        carried = np.empty_like(index)
        for k, (axis, flip) in enumerate(zip(self.axes, self.flips)):
            carried[:, axis] = counts[:, axis] - 1 - index[:, k] if flip else index[:, k]
        return carried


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

    @property
    def shape(self) -> Array:
        """Cells per patch and direction, (patches, d)."""
        return np.array([[len(line) - 1 for line in patch] for patch in self.breaks])

    def joints_both_ways(self) -> Iterator[Joint]:
        for joint in self.joints:
            yield joint
            yield joint.reversed()

    def subdivided(self, parts: Array) -> "Grid":
        """Every span cut into `parts[patch, k]` equal ones; the counts must agree across joints."""
        inserted = {}
        for (patch, k), count in np.ndenumerate(parts):
            line = self.breaks[patch][k]
            inner = line[:-1, None] + np.diff(line)[:, None] * (np.arange(1, count) / count)
            inserted[patch, k] = (inner.ravel(), np.full(inner.size, SMOOTH))
        return self.with_breaks(inserted)

    def halvings(self) -> Array:
        """How often (patches, d) a line is the plain bisection of a coarser one."""
        counts = np.zeros_like(self.shape)
        for patch, k in np.ndindex(counts.shape):
            breaks, smoothness = self.breaks[patch][k], self.smoothness[patch][k]
            while len(breaks) % 2 and (smoothness[1::2] == SMOOTH).all():
                if np.abs(np.diff(breaks, 2)[::2]).max() > SAME_BREAK:
                    break
                breaks, smoothness = breaks[::2], smoothness[::2]
                counts[patch, k] += 1
        return counts

    def thinned(self, halvings: Array) -> "Grid":
        """With that many bisections (patches, d) undone; the counts must agree across joints."""
        breaks, smoothness = (
            tuple(
                tuple(line[:: 2**count].copy() for line, count in zip(lines, counts))
                for lines, counts in zip(part, halvings)
            )
            for part in (self.breaks, self.smoothness)
        )
        return replace(self, breaks=breaks, smoothness=smoothness)

    def with_breaks(self, inserted: Mapping[tuple[int, int], tuple[Array, Array]]) -> "Grid":
        """More breaks, as {(patch, k): (positions, smoothness)}, passed on across the joints."""
        lines = {
            (patch, k): (self.breaks[patch][k], self.smoothness[patch][k])
            for patch, k in np.ndindex(len(self.breaks), self.dim)
        }
        pending = list(inserted.items())
        while pending:
            (patch, k), new = pending.pop()
            merged = _merge(lines[patch, k], new)
            if np.array_equal(merged[1], lines[patch, k][1]):
                continue
            lines[patch, k] = merged
            for joint in self.joints_both_ways():
                if joint.patch == patch and k != joint.side // 2:
                    carried = 1 - merged[0] if joint.flips[k] else merged[0]
                    pending.append(((joint.other, joint.axes[k]), (carried, merged[1])))
        breaks, smoothness = (
            tuple(
                tuple(lines[patch, k][part] for k in range(self.dim))
                for patch in range(len(self.breaks))
            )
            for part in (0, 1)
        )
        return replace(self, breaks=breaks, smoothness=smoothness)


def _merge(old: tuple[Array, Array], new: tuple[Array, Array]) -> tuple[Array, Array]:
    """The union of two sets of breaks. An old break keeps its value and the lower smoothness."""
    breaks, smoothness = old[0], np.array(old[1])
    nearest = np.searchsorted((breaks[1:] + breaks[:-1]) / 2, new[0])
    known = np.abs(breaks[nearest] - new[0]) <= SAME_BREAK
    np.minimum.at(smoothness, nearest[known], new[1][known])
    breaks = np.r_[breaks, new[0][~known]]
    order = np.argsort(breaks)
    return breaks[order], np.r_[smoothness, new[1][~known]][order].astype(np.int64)


def dyadic_point(breaks: Array, level: Array, position: Array) -> Array:
    """The parameter of break number `position` on `level`.

    A point gets the same float on every level, so the levels are nested exactly.
    """
    span = position >> level
    widths = np.r_[np.diff(breaks), 0.0]
    return breaks[span] + widths[span] * np.ldexp(position - (span << level), -level)
