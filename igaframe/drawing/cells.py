"""Few, well-shaped triangles and quadrilaterals between the edges of a drawing.

The chords of the sides are triangulated, and triangles are paired wherever they make a good
quadrilateral, however long. Only a bad triangle that finds no partner is refined, much as in
Ruppert's method. So a thin wall keeps its long cells, while a small feature gets graded ones.
"""

from cmath import phase
from collections import defaultdict
from math import pi, radians, sqrt
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from igaframe.drawing.delaunay import Blocked, Pair, Triangulation, orientation, subtended
from igaframe.drawing.graph import VOID
from igaframe.drawing.mesh import Cell, Mesh, sides_of
from igaframe.drawing.tracks import cross, foot, steps

LEAST_ANGLE, GREATEST_ANGLE = radians(18), radians(128)  # of a triangle that stays
WORST_PAIR = 3.6  # the cost of a quadrilateral
ENCROACHING = radians(112)
OFF_CENTRE = 2.4  # shortest sides, from that side to a new vertex
MAX_ROUNDS = 120
MAX_VERTICES = 12_000

Triangle = tuple[int, int, int]


class Bow(NamedTuple):
    """How a side departs from its chord. Angles are positive to the left."""

    turn: float = 0.0  # from the chord to the tangent at the start
    sagitta: float = 0.0  # the greatest distance to the left
    lens: float = pi  # all its points on the left see the chord under at least this angle


def bow(mesh: Mesh, a: int, b: int) -> Bow:
    """The shape of the side from `a` to `b`, from samples."""
    if not mesh.curved(a, b):
        return Bow()
    edge, t0, t1 = mesh.span(a, b)
    (p, leaving), *inner, (q, arriving) = (edge.track.at(t) for t in steps(t0, t1, 8))
    sign, singular = np.sign(t1 - t0), mesh.vertices["singular"]
    leaving = edge.track.at(t0 + 1e-2 * (t1 - t0))[1] if singular[a] else leaving
    arriving = inner[-1][1] if singular[b] else arriving
    turn, return_ = phase(sign * leaving / (q - p)), -phase(sign * arriving / (q - p))
    angles = [angle for z, _ in inner if (angle := subtended(p, q, z)) > 0]
    sagitta = max(0.0, *(cross(q - p, z - p) / abs(q - p) for z, _ in inner))
    return Bow(turn, sagitta, min(pi, pi - turn, pi - return_, *angles))


def _first_least(a: int, b: int, c: int) -> Triangle:
    return (a, b, c) if a < b and a < c else (b, c, a) if b < c else (c, a, b)


class Refinement:
    """The triangulation of a mesh, which it refines in place."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.triangulation = Triangulation(mesh.point(0), mesh.frame.diameter)
        self.points = self.triangulation.points
        self._bows: dict[Pair, Bow] = {}
        self._costs: dict[tuple[int, ...], float] = {}
        self._verdicts: dict[tuple[int | bool, ...], bool] = {}
        self._near: dict[int, int] = {}
        self._rounds = 0

    def cells(self) -> list[Cell]:
        """Refine until the cells are good, or no longer get better."""
        while True:
            try:
                self._update()
                labels = self._labelled()
                bad = {triangle for triangle in labels if not self._is_good(triangle)}
                quads, single = self._paired(labels, bad)
                self._rounds += 1
                left = [triangle for triangle in single if triangle in bad]
                if not left or self._rounds > MAX_ROUNDS or not self._refine(left):
                    return quads + [Cell(triangle, labels[triangle]) for triangle in single]
            except Blocked as blocked:
                raise self.mesh.frame.tangle(blocked.point) from None

    def bow(self, a: int, b: int) -> Bow:
        if (a, b) not in self.mesh.codes:
            return Bow()
        if (a, b) not in self._bows:
            self._bows[a, b] = bow(self.mesh, a, b)
        return self._bows[a, b]

    def split(self, a: int, b: int, fraction: float = 0.5) -> None:
        """Put a vertex on a side along an edge, unless it is split already, or a speck."""
        length = abs(self.mesh.point(b) - self.mesh.point(a))
        if (a, b) in self.mesh.codes and length >= self.mesh.frame.tolerance:
            self.triangulation.release(a, b)
            self._near[self.mesh.split(a, b, fraction)] = a

    def _update(self) -> None:
        """Bring the new vertices and sides of the mesh into the triangulation."""
        mesh, triangulation = self.mesh, self.triangulation
        while self._clear_lenses():
            pass
        for v in range(mesh.count):
            if v not in self.points:
                triangulation.insert(v, mesh.point(v), self._near.get(v, v - 1))
        for side in mesh.codes:
            if side not in triangulation.fixed:
                triangulation.fix(*side)

    def _clear_lenses(self) -> bool:
        """Split sides with a vertex between them and their chord. Then no two chords cross."""
        mesh = self.mesh
        z = mesh.vertices["x"][: mesh.count]
        if mesh.count > MAX_VERTICES:
            raise mesh.frame.fault(
                "The drawing has too much detail to be laid out in patches, as near {}. Leave out "
                "small features, and draw curves as arcs or splines, not as many short lines.",
                z[-1],
            )
        sides = [side for side, code in mesh.codes.items() if code > 0 and mesh.curved(*side)]
        if not sides:
            return False
        p, q = z[np.transpose(sides)]
        middles = np.c_[(p + q).real, (p + q).imag] / 2
        nearby = KDTree(np.c_[z.real, z.imag]).query_ball_point(middles, np.abs(q - p) / 2)
        count, points = mesh.count, z.tolist()
        for (a, b), near in zip(sides, nearby):
            for v in sorted(set(near) - {a, b}):
                angle = subtended(points[a], points[b], points[v])
                lens = (self.bow(a, b) if angle > 0 else self.bow(b, a)).lens
                if pi - abs(angle) <= 1.02 * (pi - lens) + 1e-12:
                    if abs(points[b] - points[a]) < mesh.frame.tolerance:
                        raise Blocked(points[v])
                    self.split(a, b, self._foot(a, b, points[v], 0.3) or 0.5)
                    break
        return mesh.count > count

    def _foot(self, a: int, b: int, z: complex, margin: float) -> float | None:
        """The fraction of a side at which `z` faces it, if `margin` distances from its ends."""
        edge, t0, t1 = self.mesh.span(a, b)
        t, distance = foot(edge.track, t0, t1, z)
        clearance = min(abs(edge.track.at(t)[0] - self.mesh.point(v)) for v in (a, b))
        clear = clearance > max(margin * distance, self.mesh.frame.tolerance / 4)
        return (t - t0) / (t1 - t0) if clear and t not in (t0, t1) else None

    def _labelled(self) -> dict[Triangle, int]:
        """The triangles in the material, each with the number of its label."""
        apex, codes, edges = self.triangulation.apex, self.mesh.codes, self.mesh.edges
        beside = {s: edges[c - 1].left if c > 0 else edges[-c - 1].right for s, c in codes.items()}
        labels: dict[Triangle, int] = {}
        for side, label in beside.items():
            pending = [side] if label != VOID else []
            while pending:
                a, b = pending.pop()
                c = apex[a, b]
                if (triangle := _first_least(a, b, c)) not in labels:
                    labels[triangle] = label
                    pending += [s for s in ((c, b), (a, c)) if s not in codes]
                if c < 0 or labels[triangle] != label or beside.get((b, c), label) != label:
                    raise Blocked(self.points[a])
        return labels

    def _angle(self, before: int, v: int, after: int) -> float:
        """The angle within a cell between the tangents at `v`."""
        chords = subtended(self.points[after], self.points[before], self.points[v]) % (2 * pi)
        return chords + self.bow(v, before).turn - self.bow(v, after).turn

    def _is_good(self, triangle: Triangle) -> bool:
        a, b, c = triangle
        codes = self.mesh.codes
        on_edge = (c, a) in codes, (a, b) in codes, (b, c) in codes
        if (key := triangle + on_edge) not in self._verdicts:
            angles = self._angle(c, a, b), self._angle(a, b, c), self._angle(b, c, a)
            sharp = [k for k in range(3) if angles[k] < LEAST_ANGLE]
            drawn = all(on_edge[k] and on_edge[k - 2] for k in sharp)
            turn = max(abs(self.bow(*side).turn) for side in sides_of(triangle))
            tip = not sharp or (drawn and len(sharp) == 1 and turn < 0.45)
            self._verdicts[key] = tip and max(angles) <= GREATEST_ANGLE
        return self._verdicts[key]

    def is_round(self, quad: tuple[int, ...]) -> bool:
        """Whether four sides make a whole face with no real corner, such as a disc."""
        if len(quad) != 4 or not all(self.mesh.curved(*side) for side in sides_of(quad)):
            return False
        return all(abs(self._angle(quad[k - 2], quad[k - 1], quad[k]) - pi) < 0.6 for k in range(4))

    def _paired(
        self, labels: dict[Triangle, int], bad: set[Triangle]
    ) -> tuple[list[Cell], list[Triangle]]:
        """Quadrilaterals, by a greedy matching that serves bad triangles first, and the rest."""
        apex, mesh = self.triangulation.apex, self.mesh
        pairs = [
            (triangle, _first_least(b, a, apex[b, a]), mesh.row((a, apex[b, a], b, apex[a, b])))
            for triangle in labels
            for a, b in sides_of(triangle)
            if a < b and (a, b) not in mesh.codes
        ]
        new = [row for _, _, row in pairs if row not in self._costs]
        for row, cost in zip(new, mesh.relax(new).tolist()):
            self._costs[row] = 1.0 if all(row[4:]) and self.is_round(row[:4]) else cost
        pairs = [pair for pair in pairs if self._costs[pair[2]] <= WORST_PAIR]
        pairs.sort(key=lambda p: round(self._costs[p[2]] - (p[0] in bad) - (p[1] in bad), 6))
        options: dict[Triangle, dict[Triangle, tuple[int, ...]]] = defaultdict(dict)
        partner: dict[Triangle, Triangle] = {}
        for first, second, row in pairs:
            options[first][second] = options[second][first] = row[:4]
            if first not in partner and second not in partner:
                partner[first], partner[second] = second, first

        def rematch(triangle: Triangle, seen: tuple[Triangle, ...]) -> bool:
            """Find a partner by an alternating path. A good triangle yields to a bad one."""
            for other in options[triangle]:
                if other in seen:
                    continue
                rival = partner.get(other)
                if rival is not None and not (
                    len(seen) < 6 and rematch(rival, (*seen, other, rival))
                ):
                    if seen[0] not in bad or rival in bad:
                        continue
                    del partner[rival]
                partner[triangle], partner[other] = other, triangle
                return True
            return False

        for triangle in labels:
            if triangle not in partner:
                rematch(triangle, (triangle,))
        quads = [Cell(options[a][b], labels[a]) for a, b in partner.items() if a < b]
        return quads, [triangle for triangle in labels if triangle not in partner]

    def _refine(self, triangles: list[Triangle]) -> bool:
        """Add vertices for bad triangles, at most one in each neighbourhood. Was any added?"""
        count = self.mesh.count
        touched: set[int] = set()
        splits: list[tuple[int, int, float]] = []
        for rule in (self._facing_split, self._curve_split, self._centre):
            for a, b, c in triangles:
                waits = rule != self._facing_split and touched.intersection((a, b, c))
                if waits or self.triangulation.apex.get((a, b)) != c:
                    continue
                if split := rule((a, b, c)):
                    splits.append(split)
                    touched.update(split[:2], (a, b, c))
        for split in splits:
            self.split(*split)
        return self.mesh.count > count

    def _facing_split(self, triangle: Triangle) -> tuple[int, int, float] | None:
        """A vertex close to an edge gets a partner across, so that a wall is cut squarely."""
        for k, (a, b) in enumerate(sides_of(triangle)):
            if (a, b) in self.mesh.codes:
                fraction = self._foot(a, b, self.points[triangle[k - 1]], 0.6)
                if fraction:
                    return a, b, fraction
        return None

    def _curve_split(self, triangle: Triangle) -> tuple[int, int, float] | None:
        """A side is halved if it bulges much for the height of its triangle."""
        for k, (a, b) in enumerate(sides_of(triangle)):
            p, q, apex = self.points[a], self.points[b], self.points[triangle[k - 1]]
            height = cross(q - p, apex - p) / abs(q - p)
            if max(self.bow(a, b).sagitta / 0.3, self.bow(b, a).sagitta) > height:
                return a, b, 0.5
        return None

    def _centre(self, triangle: Triangle) -> tuple[int, int, float] | None:
        """Insert Üngör's off-centre, or return a split of the side that is in its way."""
        points = self.points
        a, b = min(sides_of(triangle), key=lambda side: abs(points[side[1]] - points[side[0]]))
        p, q = points[a], points[b]
        angle = subtended(p, q, points[self.triangulation.apex[a, b]])
        if abs(q - p) < self.mesh.frame.tolerance / 16:
            return None
        z = (p + q) / 2 + 1j * (q - p) * min(0.5 / np.tan(max(angle, 1e-9)).item(), OFF_CENTRE)
        if (side := self._encroached(triangle, z)) is None:
            self.triangulation.insert(self.mesh.add_vertex(z), z, a)
            return None
        a, b = sorted(side, key=lambda v: abs(points[v] - z))
        # The geometric mean reaches a small feature in few steps, and cuts a wall in few cells.
        return a, b, min(0.5, sqrt(abs(points[a] - z) / abs(points[b] - points[a])))

    def _encroached(self, triangle: Triangle, z: complex) -> Pair | None:
        """A side along an edge that hides `z` from the triangle, or that `z` is too close to."""
        apex, points = self.triangulation.apex, self.points
        pending, seen, worst, found = sides_of(triangle), set(), 0.0, None
        while pending:
            a, b = pending.pop()
            if (a, b) in seen:
                continue
            seen.add((a, b))
            beyond = orientation(points[a], points[b], z) <= 0
            if (a, b) in self.mesh.codes:
                angle = abs(subtended(points[a], points[b], z))
                excess = (
                    angle + pi if beyond else angle - ENCROACHING + (pi - self.bow(a, b).lens) / 2
                )
                if excess > worst:
                    worst, found = excess, (a, b)
            elif beyond or self.triangulation.encircles(b, a, z):
                pending += [(a, apex[b, a]), (apex[b, a], b)]
        return found
