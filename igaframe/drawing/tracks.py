"""The analytic pieces of a curve. Any short stretch of one is a single rational Bézier curve.

An ellipse is one track however many spans it was given with, so that its knots need not become
corners of patches. Points are complex numbers.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import acos, cos, pi, sin, tan
from typing import NamedTuple

from igaframe.drawing.curves import Curve
from igaframe.drawing.frame import Frame

FLATTEST_ARC = 1e-3  # half its angle, below which the weight no longer tells the ellipse


class Net(NamedTuple):
    """Control points and weights of a Bézier curve. The weights at both ends are 1."""

    points: list[complex]
    weights: list[float]

    def reversed(self) -> "Net":
        return Net(self.points[::-1], self.weights[::-1])

    def between(self, a: complex, b: complex) -> "Net":
        """The curve with its ends drawn to `a` and `b`."""
        first, *inner, last = self.points
        n = len(inner) + 1
        moved = [z + (a - first) * (1 - i / n) + (b - last) * i / n for i, z in enumerate(inner, 1)]
        return Net([a, *moved, b], self.weights)


class Bezier:
    """A rational Bézier curve on [0, 1]; a line if its degree is 1."""

    def __init__(self, points: list[complex], weights: list[float]) -> None:
        self.degree = len(points) - 1
        self.straight = self.degree == 1
        self.points, self.weights = points, _with_unit_ends(weights)
        self.numerators = [(z - points[0]) * w for z, w in zip(points, self.weights)]

    def at(self, t: float) -> tuple[complex, complex]:
        """The point and the derivative."""
        x, w = self.numerators, self.weights
        if self.straight:
            return self.points[0] + t * x[1], x[1]
        while len(x) > 2:
            x, w = _de_casteljau(x, t), _de_casteljau(w, t)
        weight = w[0] + t * (w[1] - w[0])
        z = (x[0] + t * (x[1] - x[0])) / weight
        return self.points[0] + z, self.degree * (x[1] - x[0] - z * (w[1] - w[0])) / weight

    def net(self, t0: float, t1: float) -> Net:
        """The stretch from `t0` to `t1`."""
        points, weights = [], []
        for i in range(self.degree + 1):
            x, w = self.numerators, self.weights
            for t in [t0] * (self.degree - i) + [t1] * i:
                x, w = _de_casteljau(x, t), _de_casteljau(w, t)
            points.append(self.points[0] + x[0] / w[0])
            weights.append(w[0])
        return Net(points, _with_unit_ends(weights))


class Ellipse:
    """x(t) = middle + along sin t + across (1 - cos t), which is accurate for flat arcs too."""

    degree = 2
    straight = False

    def __init__(self, net: Net) -> None:
        """The ellipse on which the quadratic `net` runs from -acos(w) to acos(w)."""
        (a, corner, b), w = net.points, net.weights[1]
        sagitta = (corner - (a + b) / 2) * w / (1 + w)
        self.middle = (a + b) / 2 + sagitta
        self.along = (b - a) / (2 * sin(acos(w)))
        self.across = -sagitta / (2 * sin(acos(w) / 2) ** 2)

    def at(self, t: float) -> tuple[complex, complex]:
        """The point and the derivative."""
        z = self.middle + self.along * sin(t) + self.across * 2 * sin(t / 2) ** 2
        return z, self.along * cos(t) + self.across * sin(t)

    def net(self, t0: float, t1: float) -> Net:
        """The stretch from `t0` to `t1`, which is less than half a turn."""
        (a, slope), half = self.at(t0), (t1 - t0) / 2
        return Net([a, a + slope * tan(half), self.at(t1)[0]], [1.0, cos(half), 1.0])


Track = Bezier | Ellipse


def _de_casteljau(values: list, t: float) -> list:
    return [a + t * (b - a) for a, b in pairwise(values)]


def _with_unit_ends(weights: list[float]) -> list[float]:
    """The weights of the same curve in the parametrisation that makes the first and last 1."""
    ratio = (weights[0] / weights[-1]) ** (1 / (len(weights) - 1))
    inner = [w * ratio**i / weights[0] for i, w in enumerate(weights[1:-1], 1)]
    return [1.0, *(1.0 if abs(w - 1) < 1e-15 else w for w in inner), 1.0]


def cross(a: complex, b: complex) -> float:
    """Positive if `b` points to the left of `a`."""
    return a.real * b.imag - a.imag * b.real


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


def stretches(curve: Curve, frame: Frame) -> list[tuple[Track, float, float]]:
    """The tracks of `curve` in order, each with its range of parameters."""
    found: list[tuple[Track, float, float]] = []
    for points, weights in zip(*curve.bezier_nets()):
        net = Net(frame.local(points), _with_unit_ends(weights.tolist()))
        if _is_straight(net.points, frame.rounding / 8):
            found.append((Bezier([net.points[0], net.points[-1]], [1.0, 1.0]), 0.0, 1.0))
        elif curve.degree == 2 and net.weights[1] < cos(FLATTEST_ARC):
            half = acos(net.weights[1])
            if found and _continues(*found[-1], net, frame.rounding):
                track, t0, t1 = found.pop()
                found.append((track, t0, t1 + 2 * half))
            else:
                found.append((Ellipse(net), -half, half))
        else:
            found.append((Bezier(*net), 0.0, 1.0))
    return found


def _is_straight(points: list[complex], rounding: float) -> bool:
    chord = points[-1] - points[0]
    if abs(chord) <= rounding:
        return all(abs(z - points[0]) <= rounding for z in points)
    unit = chord / abs(chord)
    return all(abs(cross(unit, z - points[0])) <= rounding for z in points) and all(
        dot(unit, b - a) >= -rounding for a, b in pairwise(points)
    )


def _continues(track: Track, t0: float, t1: float, net: Net, rounding: float) -> bool:
    stop = t1 + 2 * acos(net.weights[1])
    if not isinstance(track, Ellipse) or stop - t0 > 2 * pi + 1e-9:
        return False
    return all(abs(a - b) <= rounding for a, b in zip(track.net(t1, stop).points, net.points))


def root(function: Callable[[float], float], a: float, b: float) -> float:
    """A zero of `function`, whose sign changes between `a` and `b`, to rounding."""
    from scipy.optimize import brentq

    return brentq(function, a, b, xtol=1e-16, rtol=1e-15, maxiter=200, disp=False)


def steps(t0: float, t1: float, count: int) -> Iterator[float]:
    """The ends of `count` equal intervals."""
    yield from (t0 + (t1 - t0) * i / count for i in range(count))
    yield t1


def foot(track: Track, t0: float, t1: float, z: complex) -> tuple[float, float]:
    """The parameter of the point nearest to `z` on a stretch that turns little; its distance."""
    t0, t1 = min(t0, t1), max(t0, t1)
    if track.straight:
        start, slope = track.at(0.0)
        t = min(max(dot(z - start, slope) / dot(slope, slope), t0), t1)
        return t, abs(track.at(t)[0] - z)

    def receding(t: float) -> float:
        x, slope = track.at(t)
        return dot(x - z, slope or track.at(t + 1e-6 * (t0 + t1 - 2 * t))[1])

    samples = [(t, receding(t)) for t in steps(t0, t1, 4)]
    minima = [root(receding, a, b) for (a, f), (b, g) in pairwise(samples) if f < 0 <= g]
    distance, t = min((abs(track.at(t)[0] - z), t) for t in (t0, t1, *minima))
    return t, distance
