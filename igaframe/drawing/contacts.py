"""Where two stretches of tracks cross or touch.

Both are halved until their control polygons are apart, or nearly straight. Then one is a graph
over its chord, and the height g(t) of the other above it is a smooth function. Crossings are the
zeros of g. Touching points are its small extrema, found as zeros of g', which keeps them accurate
to rounding.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from math import tan

from igaframe.drawing.tracks import Track, cross, dot, root, steps

FLAT = 0.15  # radians between the legs of a control polygon and its chord
SAMPLES = 8
MAX_DEPTH = 40


class Stretch:
    """The part of a track between two parameters, within the hull of its control `points`."""

    def __init__(self, track: Track, t0: float, t1: float, depth: int = 0) -> None:
        self.track, self.t0, self.t1, self.depth = track, t0, t1, depth
        self.points = track.net(t0, t1).points
        chord = self.points[-1] - self.points[0]
        self.length = abs(chord)
        self.unit = chord / self.length if chord else 1.0 + 0j
        self.box = self._extent(self.points)

    def _extent(self, points: list[complex]) -> tuple[float, float, float, float]:
        """The ranges of `points` along the chord and across it."""
        local = [(z - self.points[0]) / self.unit for z in points]
        along, across = [z.real for z in local], [z.imag for z in local]
        return min(along), max(along), min(across), max(across)

    def clear_of(self, points: list[complex], distance: float) -> bool:
        """Whether the hull of `points` is certainly farther away than `distance`."""
        own, other = self.box, self._extent(points)
        gaps = own[0] - other[1], other[0] - own[1], own[2] - other[3], other[2] - own[3]
        return max(gaps) > distance

    def turns_within(self, angle: float) -> bool:
        """Whether every tangent is within `angle` of the chord."""
        legs = [(b - a) / self.unit for a, b in pairwise(self.points)]
        noise = 1e-9 * self.length + 1e-15 * abs(self.points[0])
        return all(abs(leg.imag) <= tan(angle) * leg.real + noise for leg in legs)

    @cached_property
    def flat(self) -> bool:
        return self.depth >= MAX_DEPTH or self.turns_within(FLAT)

    @cached_property
    def halves(self) -> tuple["Stretch", "Stretch"]:
        """They overlap a little, so that no contact is lost between them."""
        step = 0.51 * (self.t1 - self.t0)
        return (
            Stretch(self.track, self.t0, self.t0 + step, self.depth + 1),
            Stretch(self.track, self.t1 - step, self.t1, self.depth + 1),
        )

    def height(self, z: complex) -> tuple[float, complex]:
        """How far `z` is above this flat stretch, prolonged by its tangents, and the tangent."""
        along = min(max(dot(z - self.points[0], self.unit), 0.0), self.length)
        low, high = self.t0, self.t1
        t = low + (high - low) * along / (self.length or 1.0)
        for _ in range(60):  # Newton's method, kept within a bracket
            x, slope = self.track.at(t)
            excess, speed = dot(x - self.points[0], self.unit) - along, dot(slope, self.unit)
            if abs(excess) <= 2e-15 * (abs(x) + abs(slope)):
                break
            low, high = (low, t) if excess > 0 else (t, high)
            t = t - excess / speed if speed > 0 else low
            t = t if low < t < high else (low + high) / 2
        slope = slope if speed > 0 else self.unit
        return cross(slope, z - x) / dot(slope, self.unit), slope


def contacts(a: Stretch, b: Stretch, tolerance: float) -> Iterator[tuple[float, bool]]:
    """Parameters on `a` of its contacts with `b`, some repeated, and if each is a touch."""
    if a.clear_of(b.points, tolerance) or b.clear_of(a.points, tolerance):
        return
    long = not b.track.straight and a.length > 2 * b.length and a.depth < MAX_DEPTH
    if not b.flat and (a.flat or b.length > a.length):
        for half in b.halves:
            yield from contacts(a, half, tolerance)
    elif not a.flat or long:
        for half in a.halves:
            yield from contacts(half, b, tolerance)
    else:
        for t, touch in _zeros(a, b, tolerance):
            if not b.clear_of([a.track.at(t)[0]], tolerance):
                yield t, touch


def _zeros(a: Stretch, b: Stretch, tolerance: float) -> Iterator[tuple[float, bool]]:
    def gap(t: float) -> float:
        return b.height(a.track.at(t)[0])[0]

    def rise(t: float) -> float:
        z, slope = a.track.at(t)
        return cross(b.height(z)[1], slope)

    extrema = []
    if not a.track.straight or not b.track.straight:
        transversal = abs(cross(a.unit, b.unit)) > 2 * FLAT
        rises = [] if transversal else [(t, rise(t)) for t in steps(a.t0, a.t1, SAMPLES)]
        extrema = [root(rise, s, t) for (s, f), (t, g) in pairwise(rises) if (f < 0) != (g < 0)]
    gaps = [(t, gap(t)) for t in (a.t0, *extrema, a.t1)]
    yield from ((t, True) for t, g in gaps[1:-1] if abs(g) <= tolerance)
    for (s, f), (t, g) in pairwise(gaps):
        if (f < 0) != (g < 0):
            yield root(gap, s, t), False
