"""Planar NURBS curves, and the loops and outlines that they form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, pi
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry import knots as knot_vectors
from igaframe.geometry.frozen import Frozen, read_only
from igaframe.geometry.patch import (
    SHORTEST_SPAN,
    _numbers,
    _on_finer_knots,
    _on_unit_interval,
    _weights,
)

MAX_CHORDS = 4096  # per knot span


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Curve(Frozen):
    """A planar B-spline or NURBS curve.

    Give the full knot vector, Cartesian `points` (n, 2) and, for NURBS, positive `weights` (n,).
    The degree follows from the counts. The curve keeps its knots clamped and rescaled to [0, 1].
    """

    knots: Array
    points: Array
    weights: Array | None
    degree: int

    def __init__(self, knots: Any, points: Any, weights: Any = None) -> None:
        t, net = _numbers(knots, "knots of a curve"), _numbers(points, "points of a curve")
        if t.ndim != 1 or net.ndim != 2 or net.shape[1] != 2:
            raise InputError(
                "A curve needs a list of knots and control points of shape (n, 2), but they have "
                f"shapes {t.shape} and {net.shape}."
            )
        weights = _weights(weights, net.shape[:1])
        degree = knot_vectors.checked_degree(t, len(net), "u")
        closed = knot_vectors.clamped(t, degree)
        if not np.array_equal(closed, t):
            net, weights = _on_finer_knots(net, weights, 0, t, closed)
        t = _on_unit_interval(closed, degree, "u")
        self._set(knots=t, points=net, weights=weights, degree=degree)

    def __repr__(self) -> str:
        kind = "B-spline" if self.weights is None else "NURBS"
        return f"<Curve: {kind}, degree {self.degree}, {len(self.points)} points>"

    @classmethod
    def line(cls, a: Any, b: Any) -> Curve:
        """The segment from `a` to `b`."""
        return cls([0, 0, 1, 1], [a, b])

    @classmethod
    def arc(cls, centre: Any, radius: float, start: float, stop: float) -> Curve:
        """The arc from angle `start` to `stop`, in radians; it runs clockwise if stop < start."""
        radius, start, stop = _numbers([radius, start, stop], "radius and angles of an arc")
        centre, sweep = _numbers(centre, "coordinates of a centre"), stop - start
        if centre.shape != (2,) or radius <= 0 or not 0 < abs(sweep) <= 2 * pi * (1 + 1e-12):
            raise InputError(
                "An arc needs a centre (x, y), a positive radius and a sweep of at most one turn, "
                f"but has centre {centre.tolist()}, radius {radius:g} and sweep {sweep:g}."
            )
        count = max(1, ceil(abs(sweep) / (pi / 2) - 1e-9))
        angles = np.linspace(start, stop, 2 * count + 1)
        weights = np.where(np.arange(2 * count + 1) % 2, np.cos(sweep / count / 2), 1.0)
        offsets = np.stack([np.cos(angles), np.sin(angles)], axis=1) / weights[:, None]
        nearest = np.round(offsets)  # so that quarter turns are exact
        offsets = np.where(np.abs(offsets - nearest) < 1e-15, nearest, offsets)
        if abs(sweep) >= 2 * pi * (1 - 1e-15):
            offsets[-1] = offsets[0]
        knots = np.r_[0, np.repeat(np.arange(count + 1), 2), count]
        return cls(knots, centre + radius * offsets, weights)

    @property
    def ends(self) -> Array:
        """The first and the last point, (2, 2)."""
        return self.points[[0, -1]]

    @cached_property
    def breaks(self) -> Array:
        """The distinct knots."""
        return read_only(np.unique(self.knots))

    def transformed(self, matrix: Any, shift: Any = (0.0, 0.0)) -> Curve:
        """The image under x -> matrix @ x + shift."""
        return Curve(self.knots, self.points @ np.transpose(matrix) + shift, self.weights)

    def reversed(self) -> Curve:
        """The same curve, run backwards."""
        weights = None if self.weights is None else self.weights[::-1]
        return Curve(1 - self.knots[::-1], self.points[::-1], weights)

    def evaluate(self, t: Any) -> tuple[Array, Array]:
        """Points (n, 2) and derivatives (n, 2) at the parameters `t` (n,) in [0, 1]."""
        t = np.atleast_1d(np.asarray(t, dtype=float))
        spans = knot_vectors.find_spans(self.knots, self.degree, t)
        around = knot_vectors.knots_around(self.knots, self.degree, spans)
        acting = self._homogeneous[spans + np.arange(-self.degree, 1)[:, None]]
        value, slope = (
            np.einsum("jn,jnk->nk", basis, acting)
            for basis in knot_vectors.values_and_slopes(around, t)
        )
        x = value[:, :2] / value[:, 2:]
        return self.points[0] + x, (slope[:, :2] - x * slope[:, 2:]) / value[:, 2:]

    @cached_property
    def _homogeneous(self) -> Array:
        """(w (x - x_0), w): offsets keep their digits far from the origin."""
        weights = np.ones(len(self.points)) if self.weights is None else self.weights
        return np.c_[(self.points - self.points[0]) * weights[:, None], weights]

    def split(self, at: Any) -> list[Curve]:
        """The pieces between the parameters `at`, which lie strictly between 0 and 1."""
        cuts = np.unique(_numbers(at, "parameters at which to split a curve"))
        if cuts.size and not SHORTEST_SPAN < cuts[0] <= cuts[-1] < 1 - SHORTEST_SPAN:
            raise InputError(f"A curve is split strictly between 0 and 1, but {at} was given.")
        ends = np.r_[0.0, cuts, 1.0]
        return [self.part(start, stop) for start, stop in zip(ends, ends[1:])]

    def part(self, start: float, stop: float) -> Curve:
        """The piece between two parameters, with 0 <= start < stop <= 1."""
        near = np.abs(self.breaks - np.array([[start], [stop]]))
        start, stop = np.where(
            near.min(axis=1) <= SHORTEST_SPAN, self.breaks[near.argmin(axis=1)], [start, stop]
        )
        inner = self.knots[(start < self.knots) & (self.knots < stop)]
        knots = np.r_[[start] * (self.degree + 1), inner, [stop] * (self.degree + 1)]
        return Curve(knots, *_on_finer_knots(self.points, self.weights, 0, self.knots, knots))

    def bezier_nets(self) -> tuple[Array, Array]:
        """Control points (spans, degree + 1, 2) and weights (spans, degree + 1) of every span."""
        p = self.degree
        knots = np.r_[0.0, np.repeat(self.breaks, p), 1.0]
        points, weights = self.points, self.weights
        if len(knots) > len(self.knots):
            points, weights = _on_finer_knots(points, weights, 0, self.knots, knots)
            points[-1] = self.points[-1]
        rows = p * np.arange(len(self.breaks) - 1)[:, None] + np.arange(p + 1)
        return points[rows], np.ones(rows.shape) if weights is None else weights[rows]

    def flattened(self, tolerance: float) -> Array:
        """Points (n, 2), both ends among them, whose polygon is within about `tolerance`."""
        points, weights = self.bezier_nets()
        # A chord over a step h is within h² max|x''| / 8 of the curve.
        bend = np.linalg.norm(np.diff(points, 2, axis=1), axis=2).max(axis=1, initial=0)
        bend *= self.degree * (self.degree - 1) * weights.max(axis=1) / weights.min(axis=1)
        counts = np.clip(np.ceil(np.sqrt(bend / (8 * tolerance))), 1, MAX_CHORDS).astype(int)
        steps = zip(self.breaks, self.breaks[1:], counts)
        t = np.concatenate([np.linspace(a, b, n, endpoint=False) for a, b, n in steps])
        return np.vstack([self.evaluate(t)[0], self.points[-1]])

    def signed_area(self, about: Any = (0.0, 0.0)) -> float:
        """The area swept by the ray from the point `about`, positive if anticlockwise."""
        nodes, weights = np.polynomial.legendre.leggauss(self.degree + 12)
        parts = 1 if self.weights is None else 8
        count = len(self.breaks) - 1
        ends = np.interp(np.arange(count * parts + 1) / parts, np.arange(count + 1), self.breaks)
        half = np.diff(ends)[:, None] / 2
        x, slope = self.evaluate((ends[:-1, None] + half * (nodes + 1)).ravel())
        x = x - about
        return float((x[:, 0] * slope[:, 1] - x[:, 1] * slope[:, 0]) @ (half * weights).ravel() / 2)


#: A closed chain: each curve begins where the one before it ends.
Loop = Sequence[Curve]
#: Loops, filled by the even-odd rule.
Outline = Sequence[Loop]


def signed_area(loop: Loop) -> float:
    """The area within a loop, positive if it runs anticlockwise."""
    return sum(curve.signed_area(loop[0].points[0]) for curve in loop)
