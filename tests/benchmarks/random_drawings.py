"""Paints seeded random outlines, and checks the layout against shapely and `Domain`.

    python tests/benchmarks/random_drawings.py --cases 500 --first 0 --jobs 2

A drawing has rectangles, polygons with rounded corners, circles, ellipses and NURBS curves, which
overlap, cut voids, share sides and touch. Features go down to 1e-3 of the part and angles to 5°,
apart from those that chance makes. Half of the drawings lie up to 1e6 sizes from the origin.

A case fails if the area of a label is not shapely's, if `Domain` objects to anything but narrow
gaps and separate parts, which are drawn, or if det J vanishes anywhere but in a cusp.
"""

import argparse
import sys
import time
import traceback
from cmath import phase, rect
from collections import Counter
from math import pi, tan

import numpy as np
import shapely
from scipy.interpolate import BSpline
from workers import run_limited

from igaframe.drawing.curves import Curve
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.layout import lay_out
from igaframe.geometry import Domain

LIMIT = 120  # processor seconds for one case


def xy(z):
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def polygon(corners, radii=None):
    """Lines through complex `corners`, which are rounded with `radii`."""
    arcs = []
    for k, z in enumerate(corners):
        before, after = z - corners[k - 1], corners[(k + 1) % len(corners)] - z
        turn, radius = phase(after / before), radii[k] if radii else 0
        start = z - radius * tan(abs(turn) / 2) * before / abs(before)
        centre = start + np.sign(turn) * 1j * radius * before / abs(before)
        angle = phase(start - centre)
        arcs.append(Curve.arc(xy(centre), radius, angle, angle + turn) if radius else None)
    ends = [[xy(z)] * 2 if arc is None else arc.ends for z, arc in zip(corners, arcs)]
    lines = [Curve.line(ends[k - 1][1], ends[k][0]) for k in range(len(ends))]
    return [curve for pair in zip(lines, arcs) for curve in pair if curve is not None]


def rectangle(a, b):
    return polygon([a, complex(b.real, a.imag), b, complex(a.real, b.imag)])


def circle(centre, radius, start=0.0):
    return [Curve.arc(xy(centre), radius, start, start + 2 * pi)]


def ellipse(centre, a, b, angle=0.0):
    axes = xy(np.array([a, 1j * b]) * rect(1, angle)).T
    return [circle(0, 1)[0].transformed(axes, xy(centre))]


def _star(rng, centre, size, count):
    """Points about `centre` in order, so that the curves through them do not cross."""
    angles = 2 * pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count) + rng.random()) / count
    return centre + size * rng.uniform(0.45, 1, count) * np.exp(1j * angles)


def _rounded(rng, centre, size):
    z = _star(rng, centre, size, rng.integers(3, 9))
    sides = np.roll(z, -1) - z
    room = 0.45 * np.minimum(np.abs(sides), np.abs(np.roll(sides, 1)))
    most = np.minimum(room / np.tan(np.abs(np.angle(sides / np.roll(sides, 1))) / 2), size)
    radii = most * 10 ** rng.uniform(-2, 0, len(z)) * (rng.random(len(z)) < 0.5)
    return polygon(z.tolist(), np.where(radii < 1e-3, 0, radii).tolist())


def _blob(rng, centre, size):
    degree, z = rng.integers(2, 5), _star(rng, centre, size, rng.integers(5, 10))
    weights = rng.uniform(0.5, 2, len(z)) if rng.random() < 0.5 else np.ones(len(z))
    again = np.arange(len(z) + degree) % len(z)
    return [Curve(np.arange(len(again) + degree + 1), xy(z[again]), weights[again])]


def _free_loop(rng, size):
    centre, turn = complex(*rng.uniform(-0.7, 0.7, 2)) * (size < 1), rng.uniform(0, 2 * pi)
    match rng.integers(8):
        case 0:  # on a coarse grid, so that sides are shared
            low, extent = rng.integers(-4, 3, 2) / 4, rng.integers(1, 6, 2) / 4
            return rectangle(complex(*low), complex(*(low + extent)))
        case 1:
            half = complex(size, max(size * 10 ** rng.uniform(-3, 0), 5e-4 * (1 + rng.random())))
            return rectangle(centre - half, centre + half)
        case 2:
            return circle(centre, size, turn * rng.integers(2))
        case 3:
            return ellipse(centre, size, size * rng.uniform(0.15, 1), turn)
        case 4:
            return _blob(rng, centre, size)
        case 5:
            wedge = rng.uniform(0.6, 1) * rect(size, turn + np.radians(rng.uniform(5, 15)))
            return polygon([centre, centre + rect(size, turn), centre + wedge])
    return _rounded(rng, centre, size)


def _attached_loop(rng, earlier, size):
    """A loop that touches an earlier one, shares a part of it, or runs close beside it."""
    curve = earlier[rng.integers(len(earlier))]
    t0, t1 = np.sort(rng.uniform(0.05, 0.95, 2))
    (z, _), (slope, _) = (c @ [1, 1j] for c in curve.evaluate([t0, t1]))
    normal = rng.choice([-1j, 1j]) * slope / abs(slope)
    match rng.integers(3):
        case 0:
            return circle(z + size / 2 * normal, size / 2)
        case 1:
            part = curve.part(t0, t0 + 0.02 + (t1 - t0) / len(curve.breaks) / 2)
            a, b = part.ends @ [1, 1j]
            apex = xy((a + b) / 2 + abs(b - a) * rng.uniform(0.5, 1.5) * normal)
            loop = [part, Curve.line(xy(b), apex), Curve.line(apex, xy(a))]
            if shapely.LinearRing(flattened(loop, 50)).is_simple and abs(b - a) > 1e-3:
                return loop
            return circle(z, size / 2)
    points = flattened(earlier, 20)
    middle, radius = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max()
    shrink = max(1 - 10 ** rng.uniform(-2.7, -0.5) / radius, 0.5)
    return [c.transformed(shrink * np.eye(2), (1 - shrink) * middle) for c in earlier]


def drawing(seed):
    """Loops in the order of painting, and their labels; None cuts a void."""
    rng = np.random.default_rng(seed)
    loops, labels = [_free_loop(rng, 1.0)], [0]
    for _ in range(rng.integers(1, 6)):
        size = 10 ** (rng.uniform(-2.7, -1) if rng.random() < 0.25 else rng.uniform(-1, -0.1))
        earlier = loops[rng.integers(len(loops))]
        attached = rng.random() < 0.4
        loops.append(_attached_loop(rng, earlier, size) if attached else _free_loop(rng, size))
        labels.append([None, None, 0, 1, 2][rng.integers(5)])
    scale = 10.0 ** rng.integers(-3, 4)
    shift = scale * rng.uniform(-1, 1, 2) * 10 ** rng.uniform(2, 6) * rng.integers(2)
    return [[c.transformed(scale * np.eye(2), shift) for c in loop] for loop in loops], labels


def flattened(loop, count, origin=0.0):
    """`count` points in each span of the loop's curves, by SciPy's B-splines."""
    parts = []
    for curve in loop:
        weights = np.ones(len(curve.points)) if curve.weights is None else curve.weights
        net = np.c_[(curve.points - origin) * weights[:, None], weights]
        each = 1 if curve.degree == 1 else count
        t = np.linspace(curve.breaks[:-1], curve.breaks[1:], each, endpoint=False).T.ravel()
        x = BSpline(curve.knots, net, curve.degree)(t)
        parts.append(x[:, :2] / x[:, 2:])
    return np.vstack(parts)


def painted_areas(loops, labels):
    """The area of each label, extrapolated from polygons of two finenesses."""
    areas = Counter()
    for count, weight in ((400, -1 / 3), (800, 4 / 3)):
        above = shapely.Polygon()
        for loop, label in zip(loops[::-1], labels[::-1]):
            shape = shapely.Polygon(flattened(loop, count, loops[0][0].points[0]))
            areas[label] += weight * shape.difference(above).area
            above = above.union(shape)
    return {label: area for label, area in areas.items() if label is not None}


def painted(loops, labels):
    return lay_out([[loop] for loop in loops], lambda cover: labels[max(cover)])


def has_cusp(patch):
    """Whether two sides leave a corner in one direction."""
    corners = np.array([[0.0, 1, 1, 0], [0, 0, 1, 1]])
    (x_u, x_v), (y_u, y_v) = patch.evaluate(corners)[1]
    turn = (x_v + 1j * y_v) * (x_u - 1j * y_u) * [1, -1, 1, -1]
    return bool((np.abs(turn.imag) < 1e-3 * turn.real).any())


def faults(loops, labels, layout):
    """What is wrong with the layout of a painted drawing."""
    found, domain = [], Domain(layout.patches) if layout.patches else None
    sizes = domain.patch_sizes if domain else []
    size = np.ptp(np.vstack([c.points for loop in loops for c in loop]), axis=0).max()
    for label, area in painted_areas(loops, labels).items():
        own = sum(part for part, name in zip(sizes, layout.labels) if name == label)
        if abs(own - area) > 1e-7 * size**2:
            found.append(f"label {label} has area {own:.10g}, not {area:.10g}")
    if domain is None:
        return found
    if len(domain.patches) != len(layout.patches):
        return [*found, "the patches meet in a T-junction"]
    if not set(domain.boundary_sides) <= set(layout.sources):
        found.append("a side that was not drawn is not joined")
    for face in domain.interfaces:
        differ = layout.labels[face.a.patch] != layout.labels[face.b.patch]
        if differ != (face.a in layout.sources) or differ != (face.b in layout.sources):
            found.append(f"sides {face.a} and {face.b} are joined against their labels")
    drawn = ("separate parts", "has a crack there", "leave cracks")
    found += [t for t in domain.caveats + domain.assumptions if not any(d in t for d in drawn)]
    for index, patch in enumerate(layout.patches):
        if domain.orientation[index] < 0 or (domain.degenerate[index] and not has_cusp(patch)):
            found.append(f"det J of patch {index} is not positive")
    return found


def run(seed):
    """(seed, verdict, details, patches, seconds of the layout)."""
    loops, labels = drawing(seed)
    start = time.process_time()
    try:
        layout = painted(loops, labels)
        seconds = time.process_time() - start
        found = faults(loops, labels, layout)
    except DrawingError as error:
        return seed, "refused", str(error), 0, time.process_time() - start
    except Exception:
        return seed, "failed", traceback.format_exc(limit=-3), 0, 0.0
    verdict = "failed" if found else "snapped" if layout.assumptions else "exact"
    return seed, verdict, "; ".join((found or layout.assumptions)[:2]), len(layout.patches), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    painted([circle(0, 1)], [0])  # compiles before the workers fork

    def lost(seed, code):
        return seed, "failed", "out of time" if code is None else f"exit code {code}", 0, 0.0

    seeds, results = range(options.first, options.first + options.cases), []
    for result, _ in run_limited(run, seeds, options.jobs, LIMIT, lost):
        results.append(result)
        if result[1] != "exact":
            print("seed {}: {}: {}".format(*result), flush=True)
    _, verdicts, _, patches, seconds = zip(*results)
    print(", ".join(f"{verdicts.count(v)} {v}" for v in ("exact", "snapped", "refused", "failed")))
    print(f"patches: median {np.median(patches):.0f}, most {max(patches)}")
    print(f"seconds to lay out: median {np.median(seconds):.2f}, most {max(seconds):.2f}")
    return int("failed" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
