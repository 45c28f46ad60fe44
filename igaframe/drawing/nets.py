"""The control nets of quadrilaterals, and the proof that their det J is positive."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from math import comb

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing.delaunay import Pair
from igaframe.drawing.mesh import Cell, Mesh, sides_of
from igaframe.drawing.tracks import Net, cross, dot
from igaframe.geometry import bernstein

MARGIN = 2e-3  # of the greatest det J: clear of what `Domain` takes for zero, or for collapsed
PARTS = 4  # per direction, on which the coefficients of det J are taken
CORNERS = (0, 0), (-1, 0), (-1, -1), (0, -1)

#: Control points, as complex numbers, and weights, both (p + 1, q + 1).
Surface = tuple[Array, Array]


@cache
def _elevation(low: int, high: int) -> Array:
    return np.array(
        [
            [comb(low, j) * comb(high - low, i - j) if i >= j else 0 for j in range(low + 1)]
            for i in range(high + 1)
        ]
    ) / np.array([[comb(high, i)] for i in range(high + 1)])


def _elevated(net: Net, degree: int) -> tuple[Array, Array]:
    points, weights = np.array(net.points), np.array(net.weights)
    if len(points) == degree + 1:
        return points, weights
    matrix = _elevation(len(points) - 1, degree)
    raised = 1 + matrix @ (weights - 1)
    inner = points[0] + matrix @ ((points - points[0]) * weights) / raised
    return np.r_[points[0], inner[1:-1], points[-1]], raised


def coons(sides: Sequence[Net]) -> Surface:
    """The Coons patch, in homogeneous coordinates, of four sides that run anticlockwise.

    The first runs along u at v = 0. If both directions are curved they get one degree.
    """
    p, q = (max(len(sides[k].points), len(sides[k + 2].points)) - 1 for k in (0, 1))
    if p == q == 1:
        a, b, c, d = (side.points[0] for side in sides)
        return np.array([[a, d], [b, c]]), np.ones((2, 2))
    p, q = (max(p, q),) * 2 if min(p, q) > 1 else (p, q)
    points, weights = np.zeros((p + 1, q + 1), complex), np.ones((p + 1, q + 1))
    points[:, 0], weights[:, 0] = _elevated(sides[0], p)
    points[-1], weights[-1] = _elevated(sides[1], q)
    points[:, -1], weights[:, -1] = _elevated(sides[2].reversed(), p)
    points[0], weights[0] = _elevated(sides[3].reversed(), q)
    if min(p, q) > 1:
        t = np.linspace(0, 1, p + 1)[1:-1]
        blend, ends = np.c_[1 - t, t], [0, -1]

        def inner(c: Array) -> Array:
            across = c[:, ends] @ blend.T
            return across[1:-1] + blend @ (c[ends, 1:-1] - across[ends])

        numerators = inner((points - points[0, 0]) * weights)
        weights[1:-1, 1:-1] = np.maximum(1 + inner(weights - 1), 0.1)
        points[1:-1, 1:-1] = points[0, 0] + numerators / weights[1:-1, 1:-1]
    return points, weights


class Surfaces:
    """The patches of quadrilaterals. `tips` are their corners at which det J may vanish.

    A tip is a cusp, or a point where a curve's derivative vanishes. `moves` are the distances,
    with their places, by which cusps were opened because their curves crossed.
    """

    def __init__(self, mesh: Mesh, quads: Sequence[Cell]) -> None:
        mesh.settle()
        self._mesh = mesh
        self._nets: dict[Pair, Net] = {}
        self.moves: list[tuple[float, complex]] = []
        for _ in range(2):  # opening one cusp may close the next
            self.tips = [
                [k for k in range(4) if self._is_tip(v[k - 1], v[k], v[k - 3])] for v, _ in quads
            ]
        self.surfaces = [coons([self._net(*side) for side in sides_of(v)]) for v, _ in quads]

    def _net(self, a: int, b: int) -> Net:
        """The same numbers for both patches at a side."""
        if a > b:
            return self._net(b, a).reversed()
        if (a, b) not in self._nets:
            self._nets[a, b] = self._mesh.net(a, b)
        return self._nets[a, b]

    def _is_tip(self, before: int, v: int, after: int) -> bool:
        mesh = self._mesh
        if not mesh.curved(v, before) and not mesh.curved(v, after):
            return False
        if mesh.vertices["singular"][v]:
            return True
        if (v, before) not in mesh.codes or (v, after) not in mesh.codes:
            return False
        end, other, sign = (after, before, 1) if mesh.curved(v, after) else (before, after, -1)
        own, fixed = (self._net(v, w).points[1] - mesh.point(v) for w in (end, other))
        if not abs(cross(own, fixed)) < 1e-2 * dot(own, fixed):
            return False
        unit, noise = fixed / abs(fixed), 2 * np.spacing(abs(mesh.point(v) + mesh.frame.origin))
        lack = noise * (1 + abs(own / fixed)) - sign * cross(own, unit)
        if 0 < lack < 10 * mesh.frame.tolerance:
            self._nets[min(v, end), max(v, end)].points[1 if v < end else -2] -= (
                sign * 1j * unit * lack
            )
            self.moves.append((lack, mesh.point(v)))
        return True

    def irregular(self) -> list[int]:
        """The patches whose det J is not proved positive, but for a simple zero at a tip."""
        alike = defaultdict(list)
        for k, (points, _) in enumerate(self.surfaces):
            alike[points.shape].append(k)
        found = []
        for shape, members in alike.items():
            for part in bernstein.batches(len(members), 9 * PARTS**2 * shape[0] * shape[1]):
                found += [k for k, ok in zip(members[part], self._regular(members[part])) if not ok]
        return [k for k in sorted(found) if not self._mend(k)]

    def _regular(self, members: list[int]) -> Array:
        z, w = (np.stack([self.surfaces[k][i] for k in members], axis=-1) for i in (0, 1))
        det = _determinants(z + self._mesh.frame.origin, w)  # rounded as the patch will be
        greatest = det.max(axis=(0, 1))
        for n, k in enumerate(members):
            for i, j in (CORNERS[corner] for corner in self.tips[k]):
                if det[i, j, n] > -1e-7 * greatest[n]:
                    det[i, j, n] = greatest[n]
        return det.min(axis=(0, 1)) > MARGIN * np.abs(greatest)

    def _mend(self, k: int) -> bool:
        """Bend the inside of a patch by s u(1-u) v(1-v), across its length; is it regular then?

        A Coons patch lacks that term, which in a thin crescent exceeds the width. The
        coefficients of det J are linear in s, so their minimum is concave.
        """
        from scipy.optimize import minimize_scalar

        z, w = self.surfaces[k]
        if min(z.shape) < 3:
            return False
        u, v = (np.linspace(0, 1, size) for size in z.shape)
        diagonal = max(z[-1, -1] - z[0, 0], z[-1, 0] - z[0, -1], key=abs)
        bubble = 1j * diagonal * np.outer(u * (1 - u), v * (1 - v)) / w
        det = _determinants(np.stack([z, z + bubble], axis=-1), w[..., None])
        for corner in CORNERS:
            det[corner] = np.abs(det).max()  # the bubble does not reach them
        flat, rise = det[..., 0], det[..., 1] - det[..., 0]
        best = minimize_scalar(
            lambda s: -(flat + s * rise).min(), bounds=(-1, 1), options={"xatol": 1e-12}
        )
        self.surfaces[k] = z + best.x * bubble, w
        return bool(self._regular([k])[0])


def _determinants(z: Array, w: Array) -> Array:
    """Coefficients, part by part, of W³ det J = det(H, H_u, H_v) with H = (W x, W y, W).

    It lies between them. `z` and `w` are batches of nets.
    """
    z = (z - z[0, 0]) * w
    h = z.real, z.imag, w
    h_u, h_v = ([bernstein.derivative(c, axis) for c in h] for axis in (0, 1))
    times = bernstein.product
    det = sum(
        times(h[k], times(h_u[k - 2], h_v[k - 1]) - times(h_u[k - 1], h_v[k - 2])) for k in range(3)
    )
    rows, columns = (_subdivision(size) for size in np.shape(det)[:2])
    return np.tensordot(columns, np.tensordot(rows, det, 1), (1, 1)).swapaxes(0, 1)


@cache
def _subdivision(size: int) -> Array:
    """From Bernstein coefficients to those on each of PARTS equal intervals in turn."""
    ends = np.repeat(np.linspace(0, 1, PARTS + 1), size)[None]
    parts = bernstein.restricted(np.tile(np.eye(size), PARTS), ends[:, :-size], ends[:, size:])
    return np.vstack(np.split(parts, PARTS, axis=1))
