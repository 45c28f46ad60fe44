"""The two forms in which an MFEM mesh gives its knots and control points."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from igaframe import InputError
from igaframe.arrays import Array
from igaframe_plugins.formats.mfem.topology import Element, Topology
from igaframe_plugins.formats.nets import Net, limit_points, net_shape
from igaframe_plugins.formats.numbers import Words

# The faces of a hexahedron as MFEM meets them: (normal direction, end, whether the first and the
# second of the other directions run backwards).
_FACES = [(2, 0, 0, 1), (1, 0, 0, 0), (0, 1, 0, 0), (1, 1, 1, 0), (0, 0, 1, 0), (2, 1, 0, 0)]
_INNER = slice(1, -1)


class KnotVector(NamedTuple):
    degree: int
    knots: Array

    @property
    def size(self) -> int:
        return len(self.knots) - self.degree - 1

    def reversed(self) -> "KnotVector":
        return KnotVector(self.degree, self.knots[0] + self.knots[-1] - self.knots[::-1])

    def matches(self, other: "KnotVector") -> bool:
        """Up to the digits that files hold."""
        if (self.degree, self.size) != (other.degree, other.size):
            return False
        return bool(np.abs(self.knots - other.knots).max() <= 1e-5 * np.ptp(self.knots))


def own_nets(words: Words, topology: Topology) -> Iterator[Net]:
    """The form `patches`, in which each patch is given whole."""
    for _ in topology.patches:
        words.keyword("knotvectors")
        vectors = _knot_vectors(words)
        if len(vectors) != topology.dim:
            raise InputError(f"There are {len(vectors)} knot vectors, but {topology.dim} are due.")
        words.keyword("dimension")
        width = _coordinates(words) + 1
        kind = words.keyword(
            "controlpoints", "controlpoints_homogeneous", "controlpoints_cartesian"
        )
        degrees, knots = zip(*vectors)
        count = math.prod(net_shape(degrees, knots))
        rows = words.reals(count * width, "the control points").reshape(-1, width)
        yield Net(degrees, knots, rows[:, :-1], rows[:, -1], not kind.endswith("cartesian"))


def shared_nets(words: Words, topology: Topology) -> tuple[list[Net], list[str]]:
    """The global form, with one list of Cartesian points for all patches, and its assumptions."""
    numbering = _Numbering(topology, _knot_vectors(words))
    _skip_spacing(words, topology.dim, len(numbering.vectors))
    if words.next_is("mesh_elements"):
        raise InputError("With 'mesh_elements' the file holds part of a mesh. Give the whole one.")
    if words.next_is("periodic"):
        raise InputError("The mesh is periodic, but periodic conditions are not supported.")
    count, weights = numbering.count, np.ones(numbering.count)
    if words.keyword("weights", "unitweights", "autoweights") == "weights":
        weights = words.reals(count, f"the {count} weights")
    versioned = words.next_is("MFEM")  # a mesh of mixed degrees has a header that names its end
    words.keyword("FiniteElementSpace")
    if versioned:
        words.keyword("v1.0")
    words.keyword("FiniteElementCollection:")
    if not (collection := words.take(1, "the collection")[0]).startswith("NURBS"):
        raise InputError(f"The nodes are of the collection {collection[:40]!r}, not of NURBS.")
    words.keyword("VDim:")
    width = _coordinates(words)
    words.keyword("Ordering:")
    by_point = words.keyword("0", "1") == "1"
    for word in ["End:", "MFEM", "FiniteElementSpace", "v1.0"] if versioned else ():
        words.keyword(word)
    points = words.reals(count * width, f"the {count} control points")
    points = points.reshape(count, width, order="C" if by_point else "F")
    nets = []
    for vectors, rows in zip(numbering.patch_vectors, numbering.rows):
        degrees, knots = zip(*vectors)
        nets.append(Net(degrees, knots, points[rows.ravel("F")], weights[rows.ravel("F")]))
    return nets, [
        f"the unsymmetric knots of edge {start} {stop} run from vertex {start} to {stop}, as it is "
        "listed; MFEM 4.10 reverses them on such edges, so compare the shape with MFEM's"
        for start, stop in numbering.disputed[:1]
    ]


class _Numbering:
    """For each patch, its knot vectors and the `rows` (n_u, n_v[, n_w]) of its control points.

    The list holds the vertices, and then the inner points of the edges, the faces and the patches.
    """

    def __init__(self, topology: Topology, vectors: list[KnotVector]) -> None:
        if not topology.edges:
            raise InputError(
                "The mesh lists no edges, which tell where its knot vectors belong. "
                "Load it in MFEM and save it again, or give it in the form 'patches'."
            )
        self.vectors, self.count = vectors, topology.vertex_count
        self._edges: dict[tuple[int, int], tuple[KnotVector, Array]] = {}
        self._descending = {(start, stop) for _, start, stop in topology.edges if start > stop}
        self.disputed: list[tuple[int, int]] = []
        self._faces: dict[frozenset[int], tuple[Array, Array]] = {}
        for number, (which, start, stop) in enumerate(topology.edges):
            if which >= len(vectors):
                raise InputError(f"Edge {number} has knot vector {which}, which does not exist.")
            # Points run from the lower vertex to the higher, whichever way the knots do.
            rows = self._new(vectors[which].size - 2)[:: 1 if start < stop else -1]
            self._edges[start, stop] = vectors[which], rows
            self._edges[stop, start] = vectors[which].reversed(), rows[::-1]
        self.patch_vectors, self.rows, total = [], [], 0
        for number, patch in enumerate(topology.patches):
            own = [self._along(number, patch, k) for k in range(topology.dim)]
            limit_points(total := total + math.prod(vector.size for vector in own))
            self.patch_vectors.append(own)
            self.rows.append(self._rim(patch.corners, [vector.size for vector in own]))
        for rows in self.rows:
            inner = rows[(_INNER,) * topology.dim]
            inner[...] = self._new(*inner.shape)

    def _new(self, *shape: int) -> Array:
        """The next rows, with the first direction fastest."""
        start, self.count = self.count, self.count + math.prod(shape)
        limit_points(self.count)
        return np.arange(start, self.count).reshape(shape, order="F")

    def _along(self, number: int, patch: Element, k: int) -> KnotVector:
        """The knots of direction `k`, on which the patch's parallel edges must agree."""
        found, edges = [], np.moveaxis(patch.corners, k, -1).reshape(-1, 2).tolist()
        for start, stop in edges:
            if (start, stop) not in self._edges:
                raise InputError(f"'edges' lacks the edge {start} {stop} of element {number}.")
            found.append(self._edges[start, stop][0])
            if not found[-1].matches(found[0]):
                raise InputError(
                    f"In element {number}, the edge {start} {stop} has other knots than an edge "
                    "parallel to it. Check its knot vector and its direction in 'edges'."
                )
        # MFEM goes by the first edge, and its versions differ if that is listed downwards.
        first = max(edges[0]), min(edges[0])
        if first in self._descending and not found[0].matches(found[0].reversed()):
            self.disputed.append(first)
        return found[0]

    def _rim(self, corners: Array, shape: list[int]) -> Array:
        """The rows of a patch, but for its inner points."""
        rows = np.zeros(shape, int)
        rows[np.ix_(*[[0, -1]] * len(shape))] = corners
        for k, ends in product(range(len(shape)), product((0, -1), repeat=len(shape) - 1)):
            start, stop = np.moveaxis(corners, k, -1)[ends].tolist()
            np.moveaxis(rows, k, -1)[ends][_INNER] = self._edges[start, stop][1]
        for k, end, *backwards in _FACES if len(shape) == 3 else ():
            view: tuple[Any, ...] = (-end, *(slice(None, None, 1 - 2 * flag) for flag in backwards))
            inner = np.moveaxis(rows, k, 0)[view][_INNER, _INNER]
            inner[...] = self._face(np.moveaxis(corners, k, 0)[view], inner.shape)
        return rows

    def _face(self, corners: Array, shape: tuple[int, ...]) -> Array:
        """The inner rows of the face with these corners (2, 2). Its first patch orders them."""
        key = frozenset(corners.flat)
        if key not in self._faces:
            self._faces[key] = corners, self._new(*shape)
        first, rows = self._faces[key]
        for turns, axes in product(range(4), [(0, 1), (1, 0)]):
            if (np.rot90(first, turns).transpose(axes) == corners).all():
                return np.rot90(rows, turns).transpose(axes)
        raise InputError(f"Two elements go round the face {sorted(map(int, key))} in other orders.")


def _knot_vectors(words: Words) -> list[KnotVector]:
    vectors = []
    for number in range(words.count("the count of 'knotvectors'")):
        what = f"knot vector {number}"
        degree, size = words.counts(2, what)
        if not 1 <= degree < size:
            raise InputError(
                f"In {what}, the order is {degree} with {size} control points, "
                "but it must be at least 1 and less than their number."
            )
        vectors.append(KnotVector(degree, words.reals(size + degree + 1, what)))
    return vectors


def _coordinates(words: Words) -> int:
    count = words.count("the number of coordinates")
    if count not in (2, 3):
        raise InputError(f"The control points have {count} coordinates, but 2 or 3 are needed.")
    return count


def _skip_spacing(words: Words, dim: int, vectors: int) -> None:
    """Version 1.1 tells how MFEM is to refine the knots, which does not change the map."""
    if words.next_is("refinements"):
        words.counts(dim, "'refinements'")
    for _ in range(vectors * words.next_is("knotvector_refinements")):
        words.counts(words.count("'knotvector_refinements'"), "'knotvector_refinements'")
    for _ in range(words.next_is("spacing") and words.count("'spacing'")):
        words.reals(sum(words.counts(4, "'spacing'")[2:]), "'spacing'")
