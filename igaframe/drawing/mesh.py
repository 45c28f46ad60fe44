"""Vertices on and between the edges of a drawing, and the sides along those edges."""

import copy
from collections.abc import Iterable, Sequence
from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polymul, polypow

from igaframe.arrays import Array
from igaframe.drawing import distortion
from igaframe.drawing.delaunay import Pair
from igaframe.drawing.frame import Frame
from igaframe.drawing.graph import Edge
from igaframe.drawing.tracks import Ellipse, Net


class Cell(NamedTuple):
    """A triangle or quadrilateral: its vertices, anticlockwise, and the number of its label."""

    vertices: tuple[int, ...]
    label: int


def sides_of(vertices: Sequence[int]) -> list[Pair]:
    """The directed sides of a polygon."""
    return list(zip(vertices, (*vertices[1:], vertices[0])))


class Mesh:
    """`codes[a, b]` is ±(e + 1) if the side from vertex a to b runs along or against edge e.

    Every other side is free, and straight.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.edges: list[Edge] = []
        self.codes: dict[Pair, int] = {}
        self.count = 0
        self.vertices = np.zeros(64, distortion.VERTEX)
        self._table = np.zeros(0, distortion.EDGE)

    def copy(self) -> "Mesh":
        twin = copy.copy(self)
        twin.edges, twin.codes = list(self.edges), dict(self.codes)
        twin.vertices = self.vertices.copy()
        return twin

    def point(self, v: int) -> complex:
        return self.vertices.item(v)[0]

    def add_vertex(self, z: complex, edge: int = -1, t: float = 0.0, mobile: bool = True) -> int:
        """A new vertex, which may lie within an edge."""
        if self.count == len(self.vertices):
            grown = np.zeros(2 * self.count, distortion.VERTEX)
            grown[: self.count] = self.vertices
            self.vertices = grown
        self.vertices[self.count] = z, t, edge, mobile, False
        self.count += 1
        return self.count - 1

    def add_edge(self, edge: Edge, inner: Iterable[float] = ()) -> list[int]:
        """An edge between two vertices, with new ones at the parameters `inner`."""
        self.edges.append(edge)
        code = len(self.edges)
        added = [self.add_vertex(edge.track.at(t)[0], code - 1, t) for t in inner]
        for a, b in zip([edge.start, *added], [*added, edge.end]):
            self.codes[a, b], self.codes[b, a] = code, -code
        self.vertices["mobile"][[edge.start, edge.end]] = False
        return added

    def curved(self, a: int, b: int) -> bool:
        return (a, b) in self.codes and not self.edges[abs(self.codes[a, b]) - 1].track.straight

    def span(self, a: int, b: int) -> tuple[Edge, float, float]:
        """The edge under a side, and the parameters of the side's ends."""
        code = self.codes[a, b]
        edge = self.edges[abs(code) - 1]
        (_, s, first, *_), (_, t, second, *_) = self.vertices.item(a), self.vertices.item(b)
        t0, t1 = (edge.t0, edge.t1) if code > 0 else (edge.t1, edge.t0)
        return edge, s if first == abs(code) - 1 else t0, t if second == abs(code) - 1 else t1

    def split(self, a: int, b: int, fraction: float = 0.5) -> int:
        """A new vertex within a side."""
        if (a, b) not in self.codes:
            return self.add_vertex(self.point(a) + fraction * (self.point(b) - self.point(a)))
        edge, t0, t1 = self.span(a, b)
        code, t = self.codes.pop((a, b)), t0 + fraction * (t1 - t0)
        del self.codes[b, a]
        v = self.add_vertex(edge.track.at(t)[0], abs(code) - 1, t)
        self.codes |= {(a, v): code, (v, b): code, (b, v): -code, (v, a): -code}
        return v

    def net(self, a: int, b: int) -> Net:
        """A side as a Bézier curve."""
        if not self.curved(a, b):
            return Net([self.point(a), self.point(b)], [1.0, 1.0])
        edge, t0, t1 = self.span(a, b)
        return edge.track.net(t0, t1).between(self.point(a), self.point(b))

    def row(self, quad: Sequence[int]) -> tuple[int, ...]:
        """A quadrilateral in the form of `distortion`."""
        a, b, c, d = quad
        code = self.codes.get
        return a, b, c, d, code((a, b), 0), code((b, c), 0), code((c, d), 0), code((d, a), 0)

    def relax(
        self, rows: Sequence[tuple[int, ...]], movers: Sequence[int] = (), sweeps: int = 0
    ) -> Array:
        """The costs of quadrilaterals, after moving vertices that belong to no others."""
        if len(self._table) < len(self.edges):
            table = np.zeros(len(self.edges), distortion.EDGE)
            table[: len(self._table)] = self._table
            for e in range(len(self._table), len(table)):
                _tabulate(self.edges[e], table[e])
            self._table = table
        quads, moving = np.array(rows, np.int64).reshape(-1, 8), np.array(movers, np.int64)
        return distortion.relax(quads, moving, sweeps, self.vertices, self._table)

    def settle(self) -> None:
        """Put the vertices that have slid on their edges to the last digit."""
        for v in np.flatnonzero(self.vertices["edge"][: self.count] >= 0).tolist():
            _, t, e, *_ = self.vertices.item(v)
            self.vertices["x"][v] = self.edges[e].track.at(t)[0]


def _tabulate(edge: Edge, record: np.void) -> None:
    track = edge.track
    record["t0"], record["t1"] = edge.t0, edge.t1
    if isinstance(track, Ellipse):
        record["numerator"][:3] = track.middle, track.along, track.across
        return
    powers, count = _centred_powers(track.degree), track.degree + 1
    record["degree"] = track.degree
    record["numerator"][:count] = np.multiply(track.points, track.weights) @ powers
    record["weight"][:count] = track.weights @ powers


@cache
def _centred_powers(n: int) -> Array:
    """[i, k]: the coefficient of (t - 1/2)^k in Bernstein polynomial i."""
    rising, falling = [0.5, 1.0], [0.5, -1.0]
    return np.array(
        [comb(n, i) * polymul(polypow(rising, i), polypow(falling, n - i)) for i in range(n + 1)]
    )
