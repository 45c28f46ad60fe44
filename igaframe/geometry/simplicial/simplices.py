"""Loose segments, triangles and tetrahedra: what is integrated over and enclosed."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np

from igaframe.arrays import Array


@dataclass(frozen=True, eq=False)
class Simplices:
    """Simplices with `corners` (n, m + 1, d) in the cells `owner` of a triangulation.

    They share one `patch`. If they lie on the boundary, `face` is the number of their side, and
    `opposite` the corner of each owner that they face.
    """

    corners: Array
    owner: Array
    opposite: Array
    patch: int
    face: int | None = None

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, chosen: Array | slice) -> "Simplices":
        corners, owner, opposite = self.corners[chosen], self.owner[chosen], self.opposite[chosen]
        return replace(self, corners=corners, owner=owner, opposite=opposite)

    @property
    def leader(self) -> int:
        """The patch whose data they have, as for `Boxes`."""
        return self.patch

    @property
    def patches(self) -> Array:
        return np.full(len(self), self.patch)

    @property
    def dim(self) -> int:
        """m: 1 for segments, 2 for triangles, 3 for tetrahedra."""
        return self.corners.shape[1] - 1

    @cached_property
    def measures(self) -> Array:
        return measures(self.corners)

    @property
    def powers(self) -> Array:
        """A rule has one number of points for all directions, so n^m in all."""
        return np.array([self.dim])

    @property
    def divisible(self) -> Array:
        """Whether the corners of a simplex's halves would still have enough digits."""
        widths = np.ptp(self.corners, axis=1).max(axis=1)
        return widths > np.maximum(1e3 * np.spacing(np.abs(self.corners).max(axis=(1, 2))), 1e-100)

    @staticmethod
    def grouped(region: list["Simplices"]) -> list["Simplices"]:
        """The same simplices in one group per patch and side."""
        groups: dict[tuple[int, int | None], list[Simplices]] = {}
        for pieces in filter(len, region):
            groups.setdefault((pieces.patch, pieces.face), []).append(pieces)
        joined = []
        for parts in groups.values():
            names = "corners", "owner", "opposite"
            arrays: Any = {
                name: np.concatenate([getattr(p, name) for p in parts]) for name in names
            }
            joined.append(replace(parts[0], **arrays))
        return joined

    def bounding_boxes(self) -> tuple[Array, Array]:
        """The lower and the upper corners, (d, n)."""
        return self.corners.min(axis=1).T, self.corners.max(axis=1).T

    def halved(self, directions: Array | bool = True) -> "Simplices":
        """The pieces left by m bisections of the longest edge, of about half the width."""
        pieces = self
        for _ in range(self.dim * np.any(directions)):
            count, corners = len(pieces), pieces.corners
            longest = edge_lengths(corners).argmax(axis=1)
            ends, rows = np.array(np.triu_indices(self.dim + 1, 1))[:, longest], np.arange(count)
            pieces = pieces[np.tile(rows, 2)]
            middle = corners[rows, ends].mean(axis=0)
            pieces.corners[np.arange(2 * count), ends.ravel()] = np.tile(middle, (2, 1))
        return pieces


def points_in(corners: Array, barycentric: Array) -> Array:
    """The points (d, n, q) with coordinates `barycentric` (q, m + 1) in each simplex.

    A coordinate that is constant on a simplex comes out exactly so.
    """
    first, edges = corners[:, 0].T, np.moveaxis(corners[:, 1:] - corners[:, :1], 2, 0)
    steps = edges.reshape(-1, edges.shape[2]) @ barycentric[:, 1:].T
    return first[:, :, None] + steps.reshape(*first.shape, len(barycentric))


def edge_lengths(corners: Array) -> Array:
    """(n, edges), in the order of `np.triu_indices`."""
    first, second = np.triu_indices(corners.shape[1], 1)
    return np.sqrt(((corners[:, first] - corners[:, second]) ** 2).sum(axis=2))


def measures(corners: Array) -> Array:
    """Lengths, areas or volumes."""
    edges = corners[:, 1:] - corners[:, :1]
    dim, space = edges.shape[1:]
    if dim == space:
        return np.abs(np.linalg.det(edges)) / factorial(dim)
    spanned = edges[:, 0] if dim == 1 else np.cross(edges[:, 0], edges[:, 1]) / 2
    return np.linalg.norm(spanned, axis=1)


def number_rows(rows: Array) -> Array:
    """Numbers from 0 for rows (..., k) of vertex numbers, equal where the rows are equal."""
    flat, base = rows.reshape(-1, rows.shape[-1]), int(rows.max(initial=0)) + 1
    numbers = np.zeros(len(flat), np.int64)
    for column in flat.T:
        if (int(numbers.max(initial=0)) + 1) * base >= 2**62:
            numbers = np.unique(numbers, return_inverse=True)[1]
        numbers = numbers * base + column
    return np.unique(numbers, return_inverse=True)[1].reshape(rows.shape[:-1])
