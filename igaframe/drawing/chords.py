"""Where loose curves meet: chords find the candidates, and Newton's method the exact places."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from igaframe.arrays import Array
from igaframe.drawing.curves import Curve, Outline
from igaframe.drawing.faults import DrawingError
from igaframe.errors import place

CHORDS_PER_DEGREE = 4  # in each curved knot span
ITERATIONS = 12
TRANSVERSAL = 1e-3  # the least sine of the angle at a crossing; below it, curves touch
BATCH = 256
MAX_CONTACTS = 10_000


class Chords:
    """Chord k stands for `curves[owner[k]]` from `start[k]` to `stop[k]`, within `sag[k]`."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves = curves
        steps = [_steps(curve) for curve in curves]
        self.owner = np.repeat(np.arange(len(curves)), [len(t) - 1 for t in steps])
        self.start = np.concatenate([t[:-1] for t in steps])
        self.stop = np.concatenate([t[1:] for t in steps])
        shares = np.linspace(0, 1, 4)
        t = self.start[:, None] + shares * (self.stop - self.start)[:, None]
        x = self._evaluate(np.repeat(np.arange(len(t)), 4), t.ravel())[0].reshape(-1, 4, 2)
        self.lines = shapely.linestrings(x[:, [0, 3]])
        self.sag = 2 * shapely.distance(self.lines[:, None], shapely.points(x[:, 1:3])).max(axis=1)

    def _evaluate(self, chords: Array, t: Array) -> tuple[Array, Array]:
        """Points and derivatives (n, 2) on the curves of `chords` (n,)."""
        x, slope = np.empty((2, len(t), 2))
        order = np.argsort(self.owner[chords], kind="stable")
        owners, first = np.unique(self.owner[chords][order], return_index=True)
        for owner, rows in zip(owners, np.split(order, first[1:])):
            curve = self.curves[owner]
            if len(curve.points) == 2 and curve.weights is None:  # most are, and this is quicker
                slope[rows] = step = curve.points[1] - curve.points[0]
                x[rows] = curve.points[0] + t[rows, None] * step
            else:
                x[rows], slope[rows] = curve.evaluate(t[rows])
        return x, slope

    def _clipped(self, chords: Array, t: Array) -> Array:
        return np.clip(t, self.start[chords], self.stop[chords])

    def _near(self, figures: Array, reach: Array) -> Iterator[Array]:
        """Batches (2, n) of the numbers of a chord and of a figure within its `reach`."""
        tree = shapely.STRtree(figures)
        for first in range(0, len(self.lines), BATCH):
            part = slice(first, first + BATCH)
            yield tree.query(self.lines[part], "dwithin", reach[part]) + [[first], [0]]

    def passing(self, points: Array, ends: Array, tolerance: float) -> dict[tuple[int, int], float]:
        """{(curve, point): parameter} for the `points` (n, 2) that lie within a curve.

        `ends` (curves, 2) are the numbers of the points at which each curve ends.
        """
        found = np.empty((2, 0), dtype=int)
        for pairs in self._near(shapely.points(points), self.sag + tolerance):
            inner = (ends[self.owner[pairs[0]]] != pairs[1, :, None]).all(axis=1)
            found = np.c_[found, pairs[:, inner]]
            if found.shape[1] > MAX_CONTACTS:
                x = points[found[1, 0]]
                raise DrawingError(
                    f"Curves end on one another more than the limit of {MAX_CONTACTS:,} times, as "
                    f"at {place(x)}. Remove the overlapping duplicates.",
                    x,
                )
        chords, near = found
        t = (self.start + self.stop)[chords] / 2
        for _ in range(ITERATIONS):
            x, slope = self._evaluate(chords, t)
            step = _quotient(((points[near] - x) * slope).sum(axis=1), (slope**2).sum(axis=1))
            t = self._clipped(chords, t + step)
        distance = np.linalg.norm(self._evaluate(chords, t)[0] - points[near], axis=1)
        nearest_last = (k for k in np.argsort(-distance) if distance[k] <= tolerance)
        return {(int(self.owner[chords[k]]), int(near[k])): float(t[k]) for k in nearest_last}

    def crossings(self, junctions: Array, tolerance: float) -> Array:
        """Some points (n, 2) where curves cross, apart from the `junctions` (m, 2); or none."""
        known = shapely.STRtree(shapely.points(junctions))
        # Of two chords, the one with the larger sag finds the other.
        for a, b in self._near(self.lines, 2 * self.sag + tolerance):
            distinct = (self.owner[a] != self.owner[b]) | (np.abs(a - b) > 1)
            x = self._intersections(a[distinct], b[distinct], tolerance)
            at_junction = known.query(shapely.points(x), "dwithin", 4 * tolerance)[0]
            if len(x := np.delete(x, at_junction, axis=0)):
                return x
        return np.empty((0, 2))

    def _intersections(self, a: Array, b: Array, tolerance: float) -> Array:
        """The points where the curves of chords `a` cross those of chords `b` at an angle."""
        s, t = ((self.start + self.stop)[chords] / 2 for chords in (a, b))
        for _ in range(ITERATIONS):
            (x, u), (y, v) = self._evaluate(a, s), self._evaluate(b, t)
            s = self._clipped(a, s + _quotient(cross(y - x, v), cross(u, v)))
            t = self._clipped(b, t + _quotient(cross(y - x, u), cross(u, v)))
        # Tangent curves also come within the tolerance, at an angle of sqrt(2 distance / radius).
        met = np.linalg.norm(y - x, axis=1) <= 1e-3 * tolerance + 8 * np.spacing(np.abs(x)).max(1)
        speeds = np.linalg.norm(u, axis=1) * np.linalg.norm(v, axis=1)
        return x[met & (np.abs(cross(u, v)) > TRANSVERSAL * speeds)]


def covers(outline: Outline, points: Array, tolerance: float) -> Array:
    """Whether each of `points` (n, 2), which are further than `tolerance` from it, is within."""
    inside = np.zeros(len(points), dtype=bool)
    for loop in outline:
        ring = np.vstack([curve.flattened(tolerance / 2) for curve in loop])
        if len(ring) > 3:
            inside ^= shapely.contains_xy(shapely.Polygon(ring), *points.T)
    return inside


def cross(u: Array, v: Array) -> Array:
    """The cross product of planar vectors (..., 2)."""
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def _quotient(above: Array, below: Array) -> Array:
    """A step in the parameter, or none where it would be longer than any curve."""
    return np.divide(above, below, out=np.zeros_like(above), where=np.abs(above) < 8 * abs(below))


def _steps(curve: Curve) -> Array:
    if curve.degree == 1:
        return curve.breaks
    parts, spans = CHORDS_PER_DEGREE * curve.degree, len(curve.breaks) - 1
    return np.interp(np.arange(spans * parts + 1) / parts, np.arange(spans + 1), curve.breaks)
