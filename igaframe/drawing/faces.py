"""Which outlines cover each face of a graph, and which edges part different labels."""

from cmath import phase
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cmp_to_key
from itertools import combinations
from math import pi

import numpy as np

from igaframe.drawing.contacts import Stretch
from igaframe.drawing.graph import VOID, Edge, Graph
from igaframe.drawing.tracks import Ellipse, cross, root

TANGENT = 0.05  # radians: edges that leave a vertex so close are ordered farther out
NODES, WEIGHTS = (rule.tolist() for rule in np.polynomial.legendre.leggauss(12))

#: How often each loop, as (outline, loop), winds about a face. Zeros are left out.
Windings = dict[tuple[int, int], int]


class Faces:
    """The faces of a graph. Half-edge 2 e runs along edge e, and 2 e + 1 against it."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.edges, self.frame = graph, graph.edges, graph.frame
        self.fans: dict[int, list[int]] = defaultdict(list)
        for h in range(2 * len(self.edges)):
            self.fans[self._tail(h)].append(h)
        for fan in self.fans.values():
            self._sort_anticlockwise(fan)
        #: For the face to the left of each half-edge.
        self.windings: dict[int, Windings] = {}
        self._wind()
        self._refuse_crossings()

    def _tail(self, h: int) -> int:
        return self.edges[h // 2].end if h % 2 else self.edges[h // 2].start

    def _offset(self, h: int, s: float) -> complex:
        """From the tail to the point at the fraction `s` of a half-edge that ends in vertices."""
        edge = self.edges[h // 2]
        t0, t1 = (edge.t1, edge.t0) if h % 2 else (edge.t0, edge.t1)
        a, z, b = (edge.track.at(t)[0] for t in (t0, t0 + s * (t1 - t0), t1))
        chord = self.graph.points[self._tail(h ^ 1)] - self.graph.points[self._tail(h)]
        return s * chord if edge.track.straight else z - a + s * (chord - (b - a))

    def _sort_anticlockwise(self, fan: list[int]) -> None:
        if len(fan) < 3:
            return
        angles = {h: phase(self._offset(h, 1e-3)) for h in fan}
        ordered = sorted(angles.values())
        gap, after = max(((b - a) % (2 * pi), b) for a, b in zip(ordered, np.roll(ordered, -1)))
        angles = {h: (angle - after + gap / 2) % (2 * pi) for h, angle in angles.items()}

        def compare(g: int, h: int) -> int:
            lead = angles[g] - angles[h]
            if abs(lead) < TANGENT:
                radius = min(abs(self._offset(k, 1.0)) for k in (g, h)) / 2
                lead = cross(self._at_radius(h, radius), self._at_radius(g, radius))
            return 1 if lead > 0 else -1

        fan.sort(key=cmp_to_key(compare))

    def _at_radius(self, h: int, radius: float) -> complex:
        return self._offset(h, root(lambda s: abs(self._offset(h, s)) - radius, 0.0, 1.0))

    def _cycle(self, first: int) -> list[int]:
        """The half-edges around the face to the left of `first`."""
        cycle = [first]
        while True:
            fan = self.fans[self._tail(cycle[-1] ^ 1)]
            if (h := fan[fan.index(cycle[-1] ^ 1) - 1]) == first:
                return cycle
            cycle.append(h)

    def _components(self) -> Iterator[list[list[int]]]:
        """The cycles of each connected part of the graph."""
        seen: set[int] = set()
        for first in range(2 * len(self.edges)):
            cycles, pending = [], [first]
            while pending:
                if (h := pending.pop()) not in seen:
                    cycles.append(self._cycle(h))
                    seen.update(cycles[-1])
                    pending += [g ^ 1 for g in cycles[-1]]
            if cycles:
                yield cycles

    def _wind(self) -> None:
        """Start outside each part, and add the passes of every edge that is crossed."""
        loops: dict[tuple[int, int], list[tuple[Edge, int]]] = defaultdict(list)
        for edge in self.edges:
            for source, way in edge.passes:
                loops[source[:2]].append((edge, way))
        boxes = {loop: _box(passes) for loop, passes in loops.items()}
        for cycles in self._components():
            cycle_of = {h: cycle for cycle in cycles for h in cycle}
            own = {source[:2] for h in cycle_of for source, _ in self.edges[h // 2].passes}
            z = self.graph.points[self._tail(cycles[0][0])]
            around = {
                loop: round(sum(way * _angle(e.stretch, z) for e, way in loops[loop]) / (2 * pi))
                for loop, (left, right, bottom, top) in boxes.items()
                if left < z.real < right and bottom < z.imag < top and loop not in own
            }
            pending = [(min(cycles, key=lambda cycle: self._area(cycle, z))[0], around)]
            while pending:
                h, windings = pending.pop()
                windings = {loop: turns for loop, turns in windings.items() if turns}
                if h not in self.windings:
                    self.windings |= dict.fromkeys(cycle_of[h], windings)
                    pending += [(g ^ 1, self._across(g)) for g in cycle_of[h]]
                elif self.windings[h] != windings:
                    raise self.frame.tangle(self.graph.points[self._tail(h)])

    def _across(self, h: int) -> Windings:
        windings = dict(self.windings[h])
        for source, way in self.edges[h // 2].passes:
            windings[source[:2]] = windings.get(source[:2], 0) + (way if h % 2 else -way)
        return windings

    def _area(self, cycle: list[int], about: complex) -> float:
        return sum((-1) ** h * _swept(self.edges[h // 2], about) for h in cycle)

    def _refuse_crossings(self) -> None:
        """Loops may touch. A loop that crosses itself, or another of its outline, is a mistake."""
        faces = list({id(windings): windings for windings in self.windings.values()}.values())
        turns, inside = defaultdict(set), defaultdict(set)
        for number, windings in enumerate(faces):
            for loop, count in windings.items():
                turns[loop].add(count)
                inside[loop].add(number)
        junctions = [(v, fan) for v, fan in self.fans.items() if len(fan) > 2]
        for v, fan in sorted(junctions or self.fans.items(), key=lambda item: -len(item[1])):
            passes = Counter(s[:2] for h in fan for s, _ in self.edges[h // 2].passes)
            for loop, count in passes.items():
                if count > 2 and turns[loop] - {1} and turns[loop] - {-1}:
                    message = "An outline crosses itself at {}. Draw it as loops that do not cross."
                    raise self.frame.fault(message, self.graph.points[v])
            for a, b in combinations(passes, 2):
                nested = inside[a] <= inside[b] or inside[b] <= inside[a]
                if a[0] == b[0] and inside[a] & inside[b] and not nested:
                    raise self.frame.fault(
                        "Two loops of one outline cross at {}, so neither is a hole in the other. "
                        "Trim them, or paint them as two regions.",
                        self.graph.points[v],
                    )

    def borders(self, number: Callable[[frozenset[int]], int]) -> tuple[list[Edge], list[str]]:
        """The edges between faces whose covers differ in `number`, and assumptions."""
        number, edges, assumptions = cache(number), [], []
        for e, edge in enumerate(self.edges):
            covers = [Counter(loop[0] for loop in self.windings[h]) for h in (2 * e, 2 * e + 1)]
            odd = [frozenset(k for k, count in cover.items() if count % 2) for cover in covers]
            left, right = (number(cover) if cover else VOID for cover in odd)
            if left != right:
                edges.append(replace(edge, left=left, right=right))
            elif len({source[:2] for source in edge.sources}) < len(edge.sources):
                where = self.frame.place(edge.track.at((edge.t0 + edge.t1) / 2)[0])
                assumptions.append(
                    f"a loop runs there and back through {where}; that part of it has no width "
                    "and is left out"
                )
        return _joined(edges), assumptions[:5]


def _box(passes: list[tuple[Edge, int]]) -> tuple[float, float, float, float]:
    z = np.array([z for edge, _ in passes for z in edge.stretch.points])
    return float(z.real.min()), float(z.real.max()), float(z.imag.min()), float(z.imag.max())


def _angle(stretch: Stretch, z: complex) -> float:
    """The angle that a stretch sweeps, seen from a point that is not on it."""
    if stretch.track.straight or stretch.clear_of([z], 0.0) or stretch.depth > 50:
        return phase((stretch.points[-1] - z) / (stretch.points[0] - z))
    middle = (stretch.t0 + stretch.t1) / 2
    halves = (stretch.t0, middle), (middle, stretch.t1)
    return sum(_angle(Stretch(stretch.track, *half, stretch.depth + 1), z) for half in halves)


def _swept(edge: Edge, about: complex) -> float:
    """The area that the ray from `about` sweeps along an edge."""
    half = (edge.t1 - edge.t0) / 2
    rule = [(0.0, 2.0)] if edge.track.straight else zip(NODES, WEIGHTS)
    samples = ((edge.track.at(edge.t0 + half * (1 + node)), weight) for node, weight in rule)
    return sum(weight * cross(z - about, slope) for (z, slope), weight in samples) * half / 2


def _joined(edges: list[Edge]) -> list[Edge]:
    """The edges without the vertices at which nothing changes any more."""
    valence = Counter(v for edge in edges for v in (edge.start, edge.end))
    leaving = {edge.start: e for e, edge in enumerate(edges)}
    following = {}
    for e, edge in enumerate(edges):
        if valence[edge.end] == 2 and edge.end in leaving:
            after = edges[leaving[edge.end]]
            jump = edge.t1 - after.t0
            seam = isinstance(edge.track, Ellipse) and abs(jump - 2 * pi) < 1e-12
            if after.track is edge.track and after.sources == edge.sources and (seam or not jump):
                following[e] = leaving[edge.end]
    joined, seen, inner = [], set(), set(following.values())
    for e in sorted(range(len(edges)), key=lambda e: e in inner):  # closed chains come last
        if e in seen:
            continue
        edge = edges[e]
        seen.add(e)
        while e in following and (e := following[e]) not in seen:
            seen.add(e)
            shift = 2 * pi * round((edge.t1 - edges[e].t0) / (2 * pi))
            edge = replace(edge, t1=edges[e].t1 + shift, end=edges[e].end)
        joined.append(edge)
    return joined
