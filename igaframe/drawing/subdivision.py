"""Triangles and quadrilaterals as quadrilaterals only.

A triangle is cut into three at the middles of its sides. Each cut runs on through the
quadrilaterals behind, until it meets a triangle or the boundary; all others stay whole. New sides
are straight, unless their cell is so thin that they must follow its curves.
"""

from collections.abc import Iterator, Sequence
from math import comb

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing.cells import Refinement, bow
from igaframe.drawing.delaunay import Pair, subtended
from igaframe.drawing.graph import Edge
from igaframe.drawing.mesh import Cell, Mesh, sides_of
from igaframe.drawing.nets import coons
from igaframe.drawing.tracks import Bezier

THIN = 0.25  # a sagitta, in widths of its cell, from which a cut is curved
AT_TIP = 0.16  # the weight of a sharp corner in the centre: its patch is nearly a parallelogram

Quad = tuple[int, ...]


def subdivided(refinement: Refinement, cells: list[Cell]) -> tuple[Mesh, list[Cell], list[Cell]]:
    """A new mesh, its quadrilaterals, and the cell from which each comes."""
    whole = refinement.mesh.copy()
    parts = [
        (part, cell)
        for cell in cells
        for part in (_o_grid(whole, cell[0]) if refinement.is_round(cell[0]) else [cell[0]])
    ]
    cutter = _Cutter(whole, _cut_sides([part for part, _ in parts]))
    quads = [(Cell(q, cell.label), cell) for part, cell in parts for q in cutter.quads(part)]
    return cutter.mesh, [quad for quad, _ in quads], [cell for _, cell in quads]


def _o_grid(mesh: Mesh, rim: Quad) -> list[Quad]:
    centre = sum(map(mesh.point, rim)) / 4
    core = tuple(mesh.add_vertex((mesh.point(v) + centre) / 2) for v in rim)
    return [core, *((rim[k - 1], rim[k], core[k], core[k - 1]) for k in range(4))]


def _cut_sides(cells: list[Quad]) -> list[Pair]:
    opposite: dict[Pair, Pair] = {}
    for sides in (sides_of(cell) for cell in cells if len(cell) == 4):
        opposite |= {side: sides[k - 2] for k, side in enumerate(sides)}
    cut: dict[Pair, None] = {}
    for a, b in (side for cell in cells if len(cell) == 3 for side in sides_of(cell)):
        while (key := (min(a, b), max(a, b))) not in cut:
            cut[key] = None
            a, b = opposite.get((b, a), (a, b))
    return list(cut)


class _Cutter:
    """Cuts the cells of the mesh `whole`, whose `sides` are halved in its copy `mesh`."""

    def __init__(self, whole: Mesh, sides: list[Pair]) -> None:
        self.whole, self.mesh = whole, whole.copy()
        self.middles: dict[Pair, int] = {}
        for a, b in sides:
            self.middles[a, b] = self.middles[b, a] = self.mesh.split(a, b)

    def quads(self, cell: Quad) -> Iterator[Quad]:
        middles = [self.middles.get(side, -1) for side in sides_of(cell)]
        if min(middles) >= 0:
            centre = (self._centre_of_three if len(cell) == 3 else self._centre)(cell, middles)
            yield from ((v, middles[k], centre, middles[k - 1]) for k, v in enumerate(cell))
        elif max(middles) >= 0:
            a, b, c, d = cell = cell if middles[1] >= 0 else (*cell[1:], cell[0])
            start, end = self.middles[d, a], self.middles[b, c]
            if self._thinness(cell) > THIN:
                self._add_midline(cell, [])
            yield from ((a, b, end, start), (start, end, c, d))
        else:
            yield cell

    def _thinness(self, quad: Quad) -> float:
        """The sagitta of the first and third side over the distance between their middles."""
        a, b, c, d = quad
        sagitta = max(bow(self.whole, *side).sagitta for side in ((a, b), (b, a), (c, d), (d, c)))
        return sagitta and sagitta / abs(self._along(a, b, 0.5) - self._along(c, d, 0.5))

    def _along(self, a: int, b: int, s: float) -> complex:
        if not self.whole.curved(a, b):
            return (1 - s) * self.whole.point(a) + s * self.whole.point(b)
        edge, t0, t1 = self.whole.span(a, b)
        return edge.track.at(t0 + s * (t1 - t0))[0]

    def _add_midline(self, quad: Quad, inner: Sequence[float]) -> list[int]:
        """The line v = 1/2 of the cell's patch, as an edge with vertices at `inner`."""
        a, b, c, d = quad
        points, weights = coons([self.whole.net(*side) for side in sides_of(quad)])
        degree = points.shape[1] - 1
        blend = np.array([comb(degree, j) for j in range(degree + 1)]) / 2**degree
        line = (points * weights) @ blend / (weights @ blend)
        track = Bezier(line.tolist(), (weights @ blend).tolist())
        edge = Edge(track, 0.0, 1.0, self.middles[d, a], self.middles[b, c])
        return self.mesh.add_edge(edge, inner)

    def _centre(self, quad: Quad, middles: list[int]) -> int:
        thinnest = max(quad, (*quad[1:], quad[0]), key=self._thinness)
        if self._thinness(thinnest) > THIN:
            return self._add_midline(thinnest, [0.5])[0]
        point = self.mesh.point
        return self.mesh.add_vertex(sum(map(point, middles)) / 2 - sum(map(point, quad)) / 4)

    def _centre_of_three(self, triangle: Quad, middles: list[int]) -> int:
        weights = np.full(3, 1 / 3)
        tips = [k for k in range(3) if self._is_curved_tip(*np.roll(triangle, 1 - k).tolist())]
        if tips:
            weights = np.where(np.arange(3) == tips[0], AT_TIP, (1 - AT_TIP) / 2)
        centre = self.mesh.add_vertex(self._within(triangle, weights))
        for k, middle in enumerate(middles if tips else ()):
            ends = self.mesh.point(middle), self.mesh.point(centre)
            halfway = self._within(triangle, (weights + (np.arange(3) != (k + 2) % 3) / 2) / 2)
            parabola = Bezier([ends[0], 2 * halfway - sum(ends) / 2, ends[1]], [1.0] * 3)
            self.mesh.add_edge(Edge(parabola, 0.0, 1.0, middle, centre))
        if tips and self._is_crescent(*np.roll(triangle, 1 - tips[0]).tolist()):
            self.mesh.vertices["mobile"][list(triangle)] = False
        return centre

    def _is_curved_tip(self, before: int, v: int, after: int) -> bool:
        """Whether a corner is so sharp that the curvature of its sides decides its shape."""
        turns = bow(self.whole, v, before).turn, bow(self.whole, v, after).turn
        chords = subtended(*map(self.whole.point, (after, before, v)))
        return chords + turns[0] - turns[1] < min(0.3, 2 * max(map(abs, turns)))

    def _is_crescent(self, before: int, v: int, after: int) -> bool:
        """Whether the sides at a tip bend alike, so that only this very cut will fit between."""
        first, second = bow(self.whole, v, before).turn, bow(self.whole, v, after).turn
        return abs(first - second) < 0.1 * abs(first + second)

    def _within(self, triangle: Quad, weights: Array) -> complex:
        """Szabó's blending of a curved triangle, at barycentric coordinates."""
        z = complex(weights @ [self.whole.point(v) for v in triangle])
        for k, (a, b) in enumerate(sides_of(triangle)):
            first, second = float(weights[k]), float(weights[k - 2])
            s = (1 + second - first) / 2
            chord = (1 - s) * self.whole.point(a) + s * self.whole.point(b)
            z += first * second / (s * (1 - s)) * (self._along(a, b, s) - chord)
        return z
