"""The plane graph of a drawing: its curves, cut wherever they meet, with shared parts made one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from math import ceil, floor, pi
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing.contacts import Stretch, contacts
from igaframe.drawing.curves import Outline
from igaframe.drawing.frame import Frame
from igaframe.drawing.tracks import Ellipse, Track, dot, foot, steps, stretches

MAX_VERTICES = 20_000
APART = 30  # tolerances from a vertex, at which a touching point becomes one too
VOID = -1


class Source(NamedTuple):
    """The input curve `outlines[outline][loop][curve]`."""

    outline: int
    loop: int
    curve: int


@dataclass(frozen=True)
class Edge:
    """A track from vertex `start` at `t0` to vertex `end` at `t1` > `t0`.

    `passes` are the input curves that run along it, with +1 or -1 for their direction. `left`
    and `right` number the labels beside it.
    """

    track: Track
    t0: float
    t1: float
    start: int
    end: int
    passes: tuple[tuple[Source, int], ...] = ()
    left: int = VOID
    right: int = VOID

    @property
    def sources(self) -> frozenset[Source]:
        return frozenset(source for source, _ in self.passes)

    @cached_property
    def stretch(self) -> Stretch:
        return Stretch(self.track, self.t0, self.t1)

    def foot(self, z: complex) -> tuple[float, float]:
        """The parameter of the point nearest to `z`, and its distance."""
        return foot(self.track, self.t0, self.t1, z)

    def cut(self, places: dict[int, float]) -> list["Edge"]:
        """The edges between vertices at the given parameters."""
        inner = sorted((t, v) for v, t in places.items() if v not in (self.start, self.end))
        stops = [(self.t0, self.start), *inner, (self.t1, self.end)]
        parts = [replace(self, t0=s, t1=t, start=a, end=b) for (s, a), (t, b) in pairwise(stops)]
        return parts if inner else [self]


class Graph:
    """`points` and `edges`, which meet only at their ends and turn by at most a right angle."""

    def __init__(self, outlines: Sequence[Outline], frame: Frame) -> None:
        self.frame = frame
        self.points: list[complex] = []
        self._squares: dict[tuple[int, int], list[int]] = defaultdict(list)
        self.edges = self._drawn_edges(outlines)
        if not self.edges:
            return
        # Shared parts begin and end at vertices, so they are gone before crossings are sought.
        self._cut_at_vertices(0, defaultdict(dict))
        self._cut_at_vertices(len(self.points), self._crossings())

    def vertex(self, z: complex) -> int:
        """The vertex within the tolerance of `z`, which is made if there is none."""
        tolerance = self.frame.tolerance
        i, j = floor(z.real / tolerance), floor(z.imag / tolerance)
        squares = product((i - 1, i, i + 1), (j - 1, j, j + 1))
        near = [(abs(self.points[v] - z), v) for s in squares for v in self._squares.get(s, ())]
        if near and min(near)[0] <= tolerance:
            self.frame.note(min(near)[0], z)
            return min(near)[1]
        if len(self.points) >= MAX_VERTICES:
            raise self.frame.fault(
                f"The curves meet in more than {MAX_VERTICES:,} points, as at {{}}. Simplify "
                "the drawing.",
                z,
            )
        self._squares[i, j].append(len(self.points))
        self.points.append(z)
        return len(self.points) - 1

    def _drawn_edges(self, outlines: Sequence[Outline]) -> list[Edge]:
        loops = [
            [
                (Source(i, j, k), *stretch)
                for k, curve in enumerate(loop)
                for stretch in stretches(curve, self.frame)
            ]
            for i, outline in enumerate(outlines)
            for j, loop in enumerate(outline)
        ]
        joints = [
            [self._joint(*loop[k - 1][1:], *loop[k][1:]) for k in range(len(loop))]
            for loop in loops
        ]
        edges = []
        for loop, ends in zip(loops, joints):
            for (source, track, t0, t1), start, end in zip(loop, ends, ends[1:] + ends[:1]):
                ts = self._quarter_turns(track, t0, t1)
                stops = [start, *(self.vertex(track.at(t)[0]) for t in ts[1:-1]), end]
                for (s, t), (a, b) in zip(pairwise(ts), pairwise(stops)):
                    if a != b:
                        edges.append(Edge(track, s, t, a, b, ((source, 1),)))
        return edges

    def _joint(self, before: Track, _: float, t1: float, after: Track, t0: float, __: float) -> int:
        """The vertex between two tracks of a loop. A line's end is kept as it was given."""
        end, start = (
            track.at(t)[0] if isinstance(track, Ellipse) else track.points[-int(t)]
            for track, t in ((before, t1), (after, t0))
        )
        if abs(end - start) > 2 * self.frame.tolerance:
            raise self.frame.fault(
                "A loop is open: one curve ends at {} and the next begins at {}, "
                f"{abs(end - start):.3g} away. Make them meet.",
                end,
                start,
            )
        self.frame.note(abs(end - start), start)
        return self.vertex(end if before.straight and not after.straight else start)

    def _quarter_turns(self, track: Track, t0: float, t1: float) -> list[float]:
        """Parameters between which the track turns too little to meet itself."""
        if isinstance(track, Ellipse) and t1 - t0 > pi / 2 + 1e-6:
            ts = list(steps(t0, t1, ceil((t1 - t0) / (pi / 2) - 1e-7)))
        elif track.straight or (stretch := Stretch(track, t0, t1)).turns_within(0.8):
            return [t0, t1]
        else:
            ts, tolerance = [t0, (t0 + t1) / 2, t1], self.frame.tolerance
            if max(map(abs, stretch.box)) < tolerance and t1 - t0 > 1e-2:
                return [t0, t1]  # the whole of it is a speck
            middle, slope = track.at(ts[1])
            if abs(slope) * (t1 - t0) < tolerance:
                raise self.frame.fault(
                    "A curve turns back on itself in a cusp at {}, which no patch can follow. "
                    "Round the cusp, or make it a corner between two curves.",
                    middle,
                )
        return [t0, *(t for ab in pairwise(ts) for t in self._quarter_turns(track, *ab)[1:])]

    def _boxes(self) -> tuple[Array, Array]:
        """Corners (2, edges) of boxes that hold all points within the tolerance of each edge."""
        hulls = [edge.stretch.points for edge in self.edges]
        flat = np.array([z for hull in hulls for z in hull])
        x, starts = np.array([flat.real, flat.imag]), np.cumsum([0, *map(len, hulls)])[:-1]
        low, high = np.minimum.reduceat(x, starts, axis=1), np.maximum.reduceat(x, starts, axis=1)
        return low - self.frame.tolerance, high + self.frame.tolerance

    def _cut_at_vertices(self, first: int, places: dict[int, dict[int, float]]) -> None:
        """Cut the edges at known `places`, and at the vertices from `first` on that they meet."""
        z, tolerance = np.array(self.points[first:], dtype=complex), self.frame.tolerance
        for e, (edge, low, high) in enumerate(zip(self.edges, *(c.T for c in self._boxes()))):
            inside = (low[0] <= z.real) & (z.real <= high[0])
            inside &= (low[1] <= z.imag) & (z.imag <= high[1])
            for v in (first + np.flatnonzero(inside)).tolist():
                if v in (edge.start, edge.end) or v in places[e]:
                    continue
                if not edge.stretch.clear_of([self.points[v]], tolerance):
                    t, distance = edge.foot(self.points[v])
                    if distance <= tolerance and edge.t0 < t < edge.t1:
                        places[e][v] = t
            for v, t in places[e].items():
                self.frame.note(abs(edge.track.at(t)[0] - self.points[v]), self.points[v])
        self.edges = self._distinct([p for e, g in enumerate(self.edges) for p in g.cut(places[e])])

    def _distinct(self, edges: list[Edge]) -> list[Edge]:
        """One edge for all that coincide: the simplest, with the passes of them all."""
        between: dict[frozenset[int], list[Edge]] = defaultdict(list)
        for edge in sorted(edges, key=lambda e: (e.track.degree, not isinstance(e.track, Ellipse))):
            rivals = between[frozenset((edge.start, edge.end))]
            for k, rival in enumerate(rivals):
                distance, z = _farthest(edge, edge.t0, edge.t1, rival)
                if distance <= 2 * self.frame.tolerance:
                    self.frame.note(distance, z)
                    sign = 1 if edge.start == rival.start else -1
                    passes = tuple((source, sign * way) for source, way in edge.passes)
                    rivals[k] = replace(rival, passes=rival.passes + passes)
                    break
            else:
                rivals.append(edge)
        return [edge for rivals in between.values() for edge in rivals]

    def _crossings(self) -> dict[int, dict[int, float]]:
        """New vertices where edges cross or touch: [edge][vertex] is the parameter there."""
        places: dict[int, dict[int, float]] = defaultdict(dict)
        low, high = self._boxes()
        for j, b in enumerate(self.edges):
            near = (low[:, j + 1 :] <= high[:, [j]]) & (high[:, j + 1 :] >= low[:, [j]])
            # Lines come first, so the other edge is measured against the simpler one.
            for i in (j + 1 + np.flatnonzero(near.all(axis=0))).tolist():
                a = self.edges[i]
                for s in self._meetings(a, b):
                    t = b.foot(a.track.at(s)[0])[0]
                    v = self.vertex(_on_both(a.track, b.track, b.track.at(t)[0]))
                    places[i][v], places[j][v] = s, t
        return places

    def _meetings(self, a: Edge, b: Edge) -> Iterator[float]:
        """One parameter on `a` for each run along which it is near `b`, if no vertex serves."""
        shared = [(t, v) for t, v in ((a.t0, a.start), (a.t1, a.end)) if v in (b.start, b.end)]
        if len(shared) == 1 and _part_for_good(a, b, shared[0][1]):
            return
        tolerance, ends = self.frame.tolerance, [t for t, _ in shared]
        found = [
            (t, touch)
            for t, touch in contacts(a.stretch, b.stretch, tolerance)
            if b.foot(a.track.at(t)[0])[1] <= tolerance
        ]
        runs: list[list[float]] = []
        for t in sorted([*ends, *(t for t, _ in found)]) if found else ():
            if runs and _farthest(a, runs[-1][-1], t, b)[0] <= tolerance:
                runs[-1].append(t)
            else:
                runs.append([t])
        for run in runs:
            vertices = [a.track.at(t)[0] for t in ends if t in run]
            touches = [t for t, touch in found if touch and t in run]
            if not vertices:
                yield touches[0] if touches else (run[0] + run[-1]) / 2
            elif touches:
                # Joined at the vertex alone, the curves would leave it heading into each other.
                z = a.track.at(touches[0])[0]
                if min(abs(z - vertex) for vertex in vertices) > APART * tolerance:
                    yield touches[0]


def _farthest(a: Edge, t0: float, t1: float, b: Edge) -> tuple[float, complex]:
    """The greatest distance from `b` of samples of `a` between two parameters, and its place."""
    count = 2 if a.track.straight and b.track.straight else 2 * a.track.degree + 2
    samples = [a.track.at(t)[0] for t in steps(t0, t1, count)][1:-1]
    return max(((b.foot(z)[1], z) for z in samples), key=lambda pair: pair[0])


def _part_for_good(a: Edge, b: Edge, vertex: int) -> bool:
    """Whether a line through their common vertex separates two edges."""
    if a.track.straight and b.track.straight:
        return True
    hulls = [edge.stretch.points[:: 1 if edge.start == vertex else -1] for edge in (a, b)]
    first, second = ([z - hull[0] for z in hull[1:]] for hull in hulls)
    normal = first[-1] * abs(second[-1]) - second[-1] * abs(first[-1])
    return all(dot(z, normal) > 0 for z in first) and all(dot(z, normal) < 0 for z in second)


def _on_both(a: Track, b: Track, z: complex) -> complex:
    """`z`, with the very coordinate of any axis-parallel line among the two tracks."""
    for track in (a, b):
        if track.straight:
            start, slope = track.at(0.0)
            z = complex(z.real if slope.real else start.real, z.imag if slope.imag else start.imag)
    return z
