"""A constrained Delaunay triangulation that takes new vertices and constraints at any time."""

import random
from cmath import phase
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from math import pi

Pair = tuple[int, int]


class Blocked(Exception):
    """A vertex coincides with another, or a constraint runs into a vertex or a constraint."""

    def __init__(self, point: complex) -> None:
        self.point = point


def orientation(a: complex, b: complex, c: complex) -> float:
    """A number with exactly the sign of the triangle's area."""
    left, right = (b.real - a.real) * (c.imag - a.imag), (b.imag - a.imag) * (c.real - a.real)
    if abs(left - right) >= 1e-15 * (abs(left) + abs(right)):
        return left - right
    ax, ay, bx, by, cx, cy = map(Fraction, (a.real, a.imag, b.real, b.imag, c.real, c.imag))
    area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    return (area > 0) - (area < 0)


def subtended(a: complex, b: complex, z: complex) -> float:
    """The angle under which `z` sees the side from `a` to `b`, positive if z is to its left."""
    return phase((b - z) * (a - z).conjugate())


class Triangulation:
    """`apex[a, b]` is c for each anticlockwise triangle abc. Vertices -1 to -3 lie far outside."""

    def __init__(self, centre: complex, radius: float) -> None:
        self.points = {-k: centre + 20 * radius * z for k, z in enumerate((1j, -1 - 1j, 1 - 1j), 1)}
        self.apex: dict[Pair, int] = {}
        self.fixed: set[Pair] = set()
        self._neighbour: dict[int, int] = {}
        self._random = random.Random(0)  # a walk that never varies can circle for ever
        self._add(-1, -2, -3)

    def _add(self, a: int, b: int, c: int) -> None:
        self.apex[a, b], self.apex[b, c], self.apex[c, a] = c, a, b
        self._neighbour[a], self._neighbour[b], self._neighbour[c] = b, c, a

    def _side(self, a: int, b: int, c: int) -> float:
        return orientation(self.points[a], self.points[b], self.points[c])

    def insert(self, v: int, z: complex, near: int = -1) -> None:
        """Add vertex `v` at `z`. The search for its triangle starts at the vertex `near`."""
        self.points[v] = z
        a, b = near, self._neighbour[near]
        while True:
            c = self.apex[a, b]
            sides = {side: self._side(*side, v) for side in ((a, b), (b, c), (c, a))}
            if not (beyond := [side for side, area in sides.items() if area < 0]):
                break
            b, a = self._random.choice(beyond)
        rim = [side for side, area in sides.items() if area]
        for a, b in sides.keys() - rim:
            if len(rim) < 2 or (a, b) in self.fixed:
                raise Blocked(z)
            del self.apex[a, b]
            d = self.apex.pop((b, a))
            rim += [(a, d), (d, b)]
        for a, b in rim:
            self._add(a, b, v)
        self._restore(rim)

    def _flip(self, a: int, b: int) -> bool:
        """Exchange a side for the other diagonal, if that lies within its two triangles."""
        c, d = self.apex[a, b], self.apex[b, a]
        if self._side(c, a, d) <= 0 or self._side(d, b, c) <= 0:
            return False
        del self.apex[a, b], self.apex[b, a]
        self._add(c, a, d)
        self._add(d, b, c)
        return True

    def encircles(self, a: int, b: int, z: complex) -> bool:
        """Whether `z`, to the right of a side, is in the circumcircle of its triangle."""
        p, q = self.points[a], self.points[b]
        angles = abs(subtended(p, q, self.points[self.apex[a, b]])) + abs(subtended(p, q, z))
        return angles > pi + 1e-9

    def _restore(self, sides: Iterable[Pair]) -> None:
        """Flip sides until the triangulation is Delaunay again."""
        pending = list(sides)
        while pending:
            a, b = pending.pop()
            if (a, b) in self.fixed or (a, b) not in self.apex or (b, a) not in self.apex:
                continue
            c, d = self.apex[a, b], self.apex[b, a]
            if self.encircles(a, b, self.points[d]) and self._flip(a, b):
                pending += [(a, d), (d, b), (b, c), (c, a)]

    def release(self, a: int, b: int) -> None:
        """End a constraint, if there is one."""
        self.fixed -= {(a, b), (b, a)}
        self._restore([(a, b)])

    def fix(self, a: int, b: int) -> None:
        """Make the segment between two vertices a side for good, by Sloan's flips."""
        crossing, changed = deque(() if (a, b) in self.apex else self._crossed(a, b)), []
        while crossing:
            p, q = crossing.popleft()
            c, d = self.apex[p, q], self.apex[q, p]
            if not self._flip(p, q):
                crossing.append((p, q))
                continue
            changed += [(c, d), (p, d), (d, q), (q, c), (c, p)]
            if not {c, d} & {a, b} and (self._side(a, b, c) > 0) != (self._side(a, b, d) > 0):
                crossing.append((c, d))
        self.fixed |= {(a, b), (b, a)}
        self._restore(changed)

    def _crossed(self, a: int, b: int) -> Iterator[Pair]:
        right = self._neighbour[a]
        while not self._side(a, right, b) >= 0 > self._side(a, self.apex[a, right], b):
            right = self.apex[a, right]
        left, c = self.apex[a, right], right
        while c != b:
            if self._side(a, b, c) == 0 or (right, left) in self.fixed:
                raise Blocked(self.points[c])
            yield right, left
            c = self.apex[left, right]
            right, left = (right, c) if self._side(a, b, c) > 0 else (c, left)
