"""B-splines of one variable on every dyadic level, from local windows of knots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from igaframe.arrays import Array
from igaframe.splines.compilation import compiled
from igaframe.splines.grid import dyadic_point


@dataclass(frozen=True, eq=False)
class KnotLine:
    """Clamped knots on level 0. Each further level adds a simple knot inside every span.

    It holds the lines of several patches end to end, as a `Strip` does; `member` picks one.
    """

    degree: int
    breaks: Array
    multiplicity: Array
    first: Array

    @staticmethod
    def of(degree: int, breaks: Array, smoothness: Array, first: Array | None = None) -> "KnotLine":
        """The smoothest splines that are at most C^smoothness at each break."""
        first = np.array([0, len(breaks)]) if first is None else first
        multiplicity = np.clip(degree - np.asarray(smoothness, np.int64), 1, degree + 1)
        multiplicity[first[:-1]] = multiplicity[first[1:] - 1] = degree + 1
        return KnotLine(degree, breaks, multiplicity, first)

    def knots(self, member: int = 0) -> Array:
        """The knot vector of level 0."""
        own = slice(*self.first[member : member + 2])
        return np.repeat(self.breaks[own], self.multiplicity[own])

    @cached_property
    def _repeats(self) -> Array:
        """How many knots repeat another, up to each break."""
        return np.cumsum(self.multiplicity - 1)

    def count(self, level: Array, member: Array | int = 0) -> Array:
        """How many functions each level has."""
        last = ((self.first[member + 1] - self.first[member] - 1) << level) - 1
        return self.first_function(level, last, member) + self.degree + 1

    def first_function(self, level: Array, cell: Array, member: Array | int = 0) -> Array:
        """The first of the p + 1 functions that live on each cell."""
        start = self.first[member]
        return cell + self._repeats[start + (cell >> level)] - self._repeats[start]

    def positions(self, level: Array, cell: Array, member: Array | int = 0) -> Array:
        """The break numbers (n, 2p + 2) of the knots of each cell's functions."""
        start = np.full(len(cell), self.first[member])
        return _positions(self.multiplicity, self.degree, level, cell, start)

    def points(self, level: Array, positions: Array, member: Array | int = 0) -> Array:
        """The parameters of break numbers (n, m)."""
        start = np.reshape(self.first[member], (-1, 1))
        return dyadic_point(self.breaks, level[:, None], positions, start)

    def window(self, level: Array, cell: Array, member: Array | int = 0) -> Array:
        """The knots (n, 2p + 2) of each cell's functions; the cell lies between the middle two."""
        return self.points(level, self.positions(level, cell, member), member)


@compiled()
def _positions(multiplicity: Array, degree: int, level: Array, cell: Array, start: Array) -> Array:
    positions = np.empty((len(cell), 2 * degree + 2), np.int64)
    for i in range(len(cell)):
        for step in (-1, 1):
            position, copies = cell[i] + (step > 0), 0
            for slot in range(degree + 1):
                positions[i, degree + (step > 0) + step * slot] = position
                copies += 1
                span = position >> level[i]
                if span << level[i] != position or copies == multiplicity[start[i] + span]:
                    position, copies = position + step, 0
    return positions


def blossoms(window: Array, arguments: Array) -> Array:
    """The blossoms (n, p + 1) of a cell's B-splines at `arguments` (n, p).

    At the inner knots of a finer B-spline these are its weights in the coarser ones.
    """
    degree = arguments.shape[1]
    values = np.ones((len(window), 1))
    for k in range(1, degree + 1):
        left, right = window[:, degree + 1 - k : degree + 1], window[:, degree + 1 : degree + 1 + k]
        x, share = arguments[:, k - 1, None], values / (right - left)
        values = np.zeros((len(window), k + 1))
        values[:, :-1] = share * (right - x)
        values[:, 1:] += share * (x - left)
    return values


@compiled(error_model="numpy")
def tabulate(
    windows: Array, which: Array, lower: Array, width: Array, points: Array, order: int
) -> Array:
    """B-splines and their derivatives up to `order`, of shape (order + 1, q, p + 1, n).

    Interval `i` starts at `lower[i]`, lies in the cell with the knots `windows[which[i]]`, and is
    sampled at the fractions `points` (q,) of its width. Knots are taken relative to its start,
    so a deep cell is as accurate as a coarse one.
    """
    # The boxes of a batch stand in rows and columns, so few of their intervals differ.
    n, count = len(which), 0
    seen, first, number = np.full(256, -1), np.empty(n, np.int64), np.empty(n, np.uint32)
    for i in range(n):
        slot = np.int64(lower[i] / width[i] + 0.5) & 255 if width[i] > 1e-16 else 0
        j = first[seen[slot]] if seen[slot] >= 0 else -1
        if j < 0 or which[j] != which[i] or lower[j] != lower[i] or width[j] != width[i]:
            seen[slot], first[count] = count, i
            count += 1
        number[i] = seen[slot]
    first = first[:count]
    distinct = _cox_de_boor(windows, which[first], lower[first], width[first], points, order)
    rows = distinct.reshape(-1, count)
    table = np.empty((len(rows), n))
    for row in range(len(rows)):
        for i in range(n):
            table[row, i] = rows[row, number[i]]
    return table.reshape(*distinct.shape[:3], n)


@compiled(error_model="numpy")
def _cox_de_boor(
    windows: Array, which: Array, lower: Array, width: Array, points: Array, order: int
) -> Array:
    """The innermost loops run over the intervals, so they are vectorised for any degree."""
    n, p = len(which), windows.shape[1] // 2 - 1
    knots = np.empty((2 * p + 2, n))
    for j in range(2 * p + 2):
        for i in range(n):
            knots[j, i] = windows[which[i], j] - lower[i]
    table = np.zeros((order + 1, len(points), p + 1, n))
    table[0, :, p] = 1.0
    scale = np.empty(n)
    # In place: at degree k the functions fill the slots p - k to p.
    for k in range(1, p + 1):
        for j in range(p - k + 1, p + 1):
            left, right = knots[j], knots[j + k]
            for i in range(n):
                scale[i] = 1.0 / (right[i] - left[i])
            for q in range(len(points)):
                # Derivative m takes over from the values at degree p - m.
                for m in range(max(p - k + 1, 1), order + 1):
                    if m > p:
                        break
                    own, before = table[m, q, j], table[m, q, j - 1]
                    source = table[0, q, j] if m == p - k + 1 else own
                    for i in range(n):
                        share = k * source[i] * scale[i]
                        before[i] -= share
                        own[i] = share
                own, before, fraction = table[0, q, j], table[0, q, j - 1], points[q]
                for i in range(n):
                    x, share = fraction * width[i], own[i] * scale[i]
                    before[i] += share * (right[i] - x)
                    own[i] = share * (x - left[i])
    return table
