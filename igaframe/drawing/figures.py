"""The curves of simple figures."""

from math import atan, atan2, ceil, pi, tan

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing.chords import cross
from igaframe.drawing.curves import Curve
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.loops import check_count, showing
from igaframe.errors import place

STRAIGHT = 1e-10  # a smaller turn is rounding


def bulged(a: Array, b: Array, bulge: float) -> Curve:
    """The arc from `a` to `b` that turns left by 4 atan(bulge); a line if that is 0.

    It is built on the chord, since the centre of a flat arc is too far away to be accurate.
    """
    turn = 4 * atan(bulge)
    if abs(turn) < STRAIGHT:
        return Curve.line(a, b)
    count = ceil(abs(turn) / (pi / 2) * (1 - 1e-9))
    angles = np.linspace(0, turn, count + 1)
    chord = complex(*np.subtract(b, a))
    stations = chord * np.sin(angles / 2) / np.sin(turn / 2) * np.exp(0.5j * (angles - turn))
    net = np.repeat(stations, 2)[:-1]
    net[1::2] += np.diff(stations) / 2 * (1 - 1j * tan(turn / count / 2))
    points = np.c_[net.real, net.imag] + a
    points[-1] = b
    weights = np.where(np.arange(len(net)) % 2, np.cos(turn / count / 2), 1.0)
    return Curve(np.r_[0, np.repeat(np.arange(count + 1), 2), count], points, weights)


def rectangle(low: Array, high: Array) -> list[Curve]:
    """Four lines, anticlockwise from the corner `low`."""
    corners = [low, (high[0], low[1]), high, (low[0], high[1]), low]
    return [Curve.line(a, b) for a, b in zip(corners, corners[1:])]


def ellipse(centre: Array, radii: Array, degrees: float = 0) -> list[Curve]:
    """With its first axis turned from the x axis by `degrees`."""
    axis = np.round(np.exp(1j * np.radians(degrees)), 15)  # so that quarter turns are exact
    turn = np.array([[axis.real, -axis.imag], [axis.imag, axis.real]])
    return [Curve.arc((0, 0), 1, 0, 2 * pi).transformed(turn * radii, centre)]


def polygon(corners: Array, radii: Array) -> list[Curve]:
    """The closed polygon of `corners` (n, 2), each rounded by an arc of its radius (n,)."""
    check_count(len(corners))
    while len(repeats := np.flatnonzero((corners == np.roll(corners, 1, axis=0)).all(axis=1))):
        radii = np.maximum(radii, np.roll(radii * np.isin(range(len(radii)), repeats), -1))
        corners, radii = np.delete(corners, repeats, axis=0), np.delete(radii, repeats)
    if len(corners) < 3:
        raise DrawingError("A polygon needs at least three different corners.", corners)
    following = np.roll(corners, -1, axis=0)
    lengths = np.hypot(*(following - corners).T)
    after = (following - corners) / lengths[:, None]
    before = np.roll(after, 1, axis=0)
    turns = np.array([atan2(cross(u, v), u @ v) for u, v in zip(before, after)])
    # The arc of radius r meets the sides at the distance r tan(turn / 2) from the corner.
    reach = np.where(np.abs(turns) < STRAIGHT, 0, radii * np.tan(np.abs(turns) / 2))
    straight = lengths - reach - np.roll(reach, -1)
    rounding = 1e-12 * lengths + 8 * np.spacing(np.abs(corners).max())
    if len(short := np.flatnonzero(straight < -rounding)):
        k = short[0]
        with showing([Curve.line(a, b) for a, b in zip(corners, following)]):
            raise _does_not_fit([k, (k + 1) % len(corners)], corners, radii, reach)
    first, last = corners - reach[:, None] * before, corners + reach[:, None] * after
    curves = []
    for k, onward in enumerate(np.roll(first, -1, axis=0)):
        if reach[k] > 0:
            curves.append(bulged(first[k], last[k], tan(turns[k] / 4)))
        if straight[k] > rounding[k]:
            curves.append(Curve.line(last[k], onward))
    return curves


def _does_not_fit(ends: list[int], corners: Array, radii: Array, reach: Array) -> DrawingError:
    a, b = sorted(ends, key=lambda k: -reach[k])
    length = np.linalg.norm(corners[a] - corners[b])
    other = f", of which the radius {radii[b]:g} there takes {reach[b]:.6g}" * bool(reach[b])
    return DrawingError(
        f"The radius {radii[a]:g} at the corner {place(corners[a])} does not fit: it needs "
        f"{reach[a]:.6g} of the side to {place(corners[b])}, which is {length:.6g} long{other}.",
        corners[a],
    )
