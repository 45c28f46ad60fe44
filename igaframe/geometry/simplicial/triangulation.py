"""A conforming mesh of simplices, refined by bisecting longest edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.geometry import Side
from igaframe.geometry.simplicial.simplices import Simplices, edge_lengths, measures, number_rows

INTERIOR = -1
_KEY = 2**31  # an edge is known by first * _KEY + second


def face_corners(dim: int) -> Array:
    """(d + 1, d): the corners of the face opposite each corner."""
    return np.array([np.delete(np.arange(dim + 1), i) for i in range(dim + 1)])


@dataclass(frozen=True, eq=False)
class Triangulation:
    """`cells` (n, d + 1) index `points` (N, d) in rising order, so neighbours see a face alike.

    Each cell lies in one `element` of the user's mesh and in one `patch`. `side` (n, d + 1) is the
    number of the side that holds the face opposite each corner, or `INTERIOR`.
    """

    points: Array
    cells: Array
    element: Array
    patch: Array
    side: Array

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @cached_property
    def corners(self) -> Array:
        return self.points[self.cells]

    @cached_property
    def volumes(self) -> Array:
        return measures(self.corners)

    @cached_property
    def diameters(self) -> Array:
        return edge_lengths(self.corners).max(axis=1)

    @cached_property
    def jacobians(self) -> Array:
        """(n, d, d): column k is the edge from corner 0 to corner k + 1."""
        return (self.corners[:, 1:] - self.corners[:, :1]).swapaxes(1, 2)

    @cached_property
    def slopes(self) -> Array:
        """(n, d + 1, d): the gradients of the barycentric coordinates."""
        inverse = np.linalg.inv(self.jacobians)
        return np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)

    @cached_property
    def faces(self) -> Array:
        """(n, d + 1): the number of the face opposite each corner."""
        return number_rows(self.cells[:, face_corners(self.dim)])

    @cached_property
    def neighbours(self) -> tuple[Array, Array]:
        """The cells (2, m) on either side of each interior face, and the corners that face it."""
        order = np.argsort(self.faces, axis=None, kind="stable")
        first = np.flatnonzero(np.diff(self.faces.ravel()[order]) == 0)
        return np.divmod(order[np.array([first, first + 1])], self.dim + 1)

    @cached_property
    def parts(self) -> Array:
        """Per cell, the number of its part; cells that share a face are in one part."""
        pairs, shape = self.neighbours[0], (len(self), len(self))
        graph = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=shape)
        return connected_components(graph, directed=False)[1]

    def in_patch(self, patch: int) -> Simplices:
        owner = np.flatnonzero(self.patch == patch)
        return Simplices(self.corners[owner], owner, np.zeros_like(owner), patch)

    def on_side(self, side: Side) -> Simplices:
        owner, opposite = np.nonzero(self.side == side.side)
        corners = self.corners[owner[:, None], face_corners(self.dim)[opposite]]
        return Simplices(corners, owner, opposite, side.patch, side.side)

    def normals(self, faces: Simplices) -> Array:
        """The outward unit normals, (d, n)."""
        inward = self.slopes[faces.owner, faces.opposite].T
        return -inward / np.linalg.norm(inward, axis=0)

    def locate(self, x: Array) -> int | None:
        """A cell that holds the point (d,), but for rounding; None if it lies outside."""
        barycentric = np.einsum("nvi,ni->nv", self.slopes, x - self.corners[:, 0])
        barycentric[:, 0] += 1
        inside = (barycentric / np.linalg.norm(self.slopes, axis=2)).min(axis=1)
        rounding = 64 * np.spacing(np.abs(self.corners).max())
        return int(inside.argmax()) if inside.max() >= -rounding else None

    def refined(self, chosen: Array) -> "Triangulation":
        """The mesh with those cells bisected d times, and others as far as conformity needs."""
        bisection = _Bisection(self, chosen)
        while bisection.sweep():
            pass
        cells, side, parent = bisection.cells, bisection.side, bisection.parent
        return Triangulation(
            bisection.points, cells, self.element[parent], self.patch[parent], side
        )


class _Bisection:
    """Every cell is cut at its longest edge, ties going to the first in the order of vertices.

    A face is then cut alike from both sides, so the mesh conforms once no cut edge is left whole.
    """

    def __init__(self, mesh: Triangulation, chosen: Array) -> None:
        self.points, self.cells, self.side = mesh.points, mesh.cells, mesh.side
        self.parent, self.owed = np.arange(len(mesh)), np.zeros(len(mesh), int)
        self.owed[chosen] = mesh.dim
        self.ends = np.array(np.triu_indices(mesh.dim + 1, 1))
        self.middles: dict[int, int] = {}
        self.touched = np.zeros(len(mesh.points), bool)  # the ends of cut edges

    def sweep(self) -> bool:
        """Bisect the cells that owe it or have a cut edge; False if there are none."""
        due = self.owed > 0
        suspects = np.flatnonzero(self.touched[self.cells].sum(axis=1) > 1)
        first, second = self.cells[suspects][:, self.ends].swapaxes(0, 1)
        due[suspects] |= np.isin(first * _KEY + second, list(self.middles)).any(axis=1)
        if due.any():
            self._bisect(due)
        return bool(due.any())

    def _bisect(self, due: Array) -> None:
        cells, rows = self.cells[due], np.arange(due.sum())
        ends = self.ends[:, edge_lengths(self.points[cells]).argmax(axis=1)]
        middle = self._middles_of(*cells[rows, ends])
        all_cells, all_sides = [self.cells[~due]], [self.side[~due]]
        for dropped, kept in (ends, ends[::-1]):
            child, side = cells.copy(), self.side[due]
            child[rows, dropped], side[rows, kept] = middle, INTERIOR
            order = np.argsort(child, axis=1)
            all_cells.append(np.take_along_axis(child, order, 1))
            all_sides.append(np.take_along_axis(side, order, 1))
        self.cells, self.side = np.vstack(all_cells), np.vstack(all_sides)
        self.parent = np.r_[self.parent[~due], np.tile(self.parent[due], 2)]
        self.owed = np.r_[self.owed[~due], np.tile(self.owed[due] - 1, 2)]

    def _middles_of(self, first: Array, second: Array) -> Array:
        keys = (first * _KEY + second).tolist()
        new = [key for key in dict.fromkeys(keys) if key not in self.middles]
        self.middles.update(zip(new, range(len(self.points), len(self.points) + len(new))))
        ends = np.array(np.divmod(np.array(new, np.int64), _KEY))
        self.touched = np.r_[self.touched, np.zeros(len(new), bool)]
        self.touched[ends] = True
        self.points = np.vstack([self.points, self.points[ends].mean(axis=0)])
        return np.array([self.middles[key] for key in keys])
