"""Bounds on a patch's map for complex parameters, from the Bernstein form of its polynomials.

The map is X / W. With a step z in one parameter, a polynomial of degree p changes by at most

    sum over j >= 1 of C(p, j) max |j-th differences of its coefficients| |z|^j

on a box of unit width. The numerators of J, of det J and of a face's area vector are polynomials.
"""

from functools import cached_property, partial
from math import comb

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas.cover import EPS, RADII, Cover, Net, margin_of
from igaframe.geometry import Patch, bernstein
from igaframe.geometry.bernstein import batches, extremes, product
from igaframe.geometry.pieces import (
    Pieces,
    bezier_nets,
    determinant_entries,
    net_entries,
    spans_at,
)
from igaframe.splines import Boxes

_WITH_ZERO = np.r_[0.0, RADII]


def _deviation(net: Array, dim: int, radii: Array) -> Array:
    """(radii, d, ...) for coefficients (*orders, ...)."""
    found = np.zeros((len(radii), dim, *net.shape[dim:]))
    for k in range(dim):
        differences, degree = net, net.shape[k] - 1
        for j in range(1, degree + 1):
            differences = np.diff(differences, axis=k)
            largest = np.abs(differences).max(axis=tuple(range(dim)))
            found[:, k] += np.multiply.outer(comb(degree, j) * np.fmin(radii**j, 1e250), largest)
    return found


def cover(patch: Patch, boxes: Boxes, scale: Array, radii: int) -> Cover:
    """The boxes as the enclosure of a formula needs them, with that many `RADII`."""
    dim, count = boxes.lower.shape
    low, high, sides = np.empty((dim, count)), np.empty((dim, count)), np.empty((dim, count))
    spread = np.empty((dim, radii, dim, count))
    for part in batches(count, net_entries(patch)):
        points, weights = bezier_nets(patch, boxes.lower[:, part], boxes.upper[:, part])
        low[:, part], high[:, part] = extremes(points, dim)
        for k in range(dim):
            polygons = np.linalg.norm(np.diff(points, axis=k), axis=-2).sum(axis=k)
            sides[k, part] = polygons.max(axis=tuple(range(dim - 1)))
        # |X(z) / W(z) - X / W| <= (|X(z) - X| + |X / W| |W(z) - W|) / |W(z)|, about the centre.
        half = (high - low)[:, part] / 2
        with np.errstate(all="ignore"):
            moved = _deviation((points - (low[:, part] + half)) * weights, dim, RADII[:radii])
            swing = _deviation(weights, dim, RADII[:radii])
            least = np.maximum(extremes(weights, dim)[0] - swing, 0.0)
            moved = np.where(half > 0, (moved + half * swing) / least, 0.0)
        spread[..., part] = np.moveaxis(np.nan_to_num(moved, nan=np.inf, posinf=np.inf), 2, 0)
    normal = None if boxes.face is None else _normals(patch, boxes)
    net = partial(_net, patch, boxes, sides)
    return Cover(low, high, margin_of(low, high, scale), spread, normal, net)


def _net(patch: Patch, boxes: Boxes, sides: Array, inset: Array) -> Net:
    """No point is further than `inset` from the boxes that remain, whose `sides` are (d, n)."""
    share = np.minimum(inset / np.maximum(sides, np.finfo(float).tiny), 0.5)
    return bezier_nets(patch, boxes.lower + share * boxes.width, boxes.upper - share * boxes.width)


def _normals(patch: Patch, faces: Boxes) -> Array:
    """At their centres, of either sign."""
    along = np.delete(patch.evaluate(faces.centre)[1], (faces.face or 0) // 2, axis=1)
    if patch.dim == 2:
        normal = np.stack([along[1, 0], -along[0, 0]])
    else:
        normal = np.cross(along[:, 0], along[:, 1], axis=0)
    return normal / np.maximum(np.linalg.norm(normal, axis=0), np.finfo(float).tiny)


class MapBounds:
    """Bounds (1 + radii, d, n) on boxes that each lie in one knot span.

    Row 0 holds on the boxes themselves, and the others on their complex neighbourhoods. A lower
    bound is 0 where there is none. `columns` (d, ...) bounds the columns of J, and `weight_slopes`
    the derivatives of W. `measure` is |det J|, or on faces the surface element.
    """

    def __init__(self, patch: Patch, boxes: Boxes) -> None:
        parts = batches(len(boxes), patch.dim * determinant_entries(patch))
        with np.errstate(all="ignore"):
            found = [_bounds(patch, boxes[part]) for part in parts]
        (
            self.columns,
            self.weight_slopes,
            (self.weight_low, self.weight_high, self.measure_low, self.measure_high),
            self.unevenness,
        ) = (np.concatenate(arrays, axis=-1) for arrays in zip(*found))
        self.rational = patch.weights is not None

    @cached_property
    def affine(self) -> bool:
        """Whether J is constant on every box, but for rounding."""
        real, near = self.columns[:, 0], self.columns[:, 1]
        return not self.rational and bool((near - real <= 4 * EPS * real).all())

    @property
    def lengths(self) -> Array:
        """(d, n): the largest length of each column of J."""
        return self.columns[:, 0, 0]


def _bounds(patch: Patch, boxes: Boxes) -> tuple[Array, Array, Array, Array]:
    """The polynomials are formed on whole spans and then restricted, which keeps their digits."""
    dim, spans = patch.dim, spans_at(patch, boxes.centre)
    spans, which = np.unique(spans, axis=1, return_inverse=True)
    start, stop = (np.array([t[s + end] for t, s in zip(patch.knots, spans)]) for end in (0, 1))
    pieces, which = Pieces(patch, start, stop), which.ravel()
    local = [(c - start[:, which]) / pieces.widths[:, which] for c in (boxes.lower, boxes.upper)]

    def vector(*components: Array) -> tuple[Array, Array, Array]:
        """The least and the largest length on the boxes, and the deviation of the vector."""
        net = np.stack([bernstein.restricted(c[..., which], *local) for c in components], axis=dim)
        mean = net.mean(axis=tuple(range(dim)))
        along = (net * mean).sum(axis=dim) / np.linalg.norm(mean, axis=0)
        moved = np.linalg.norm(_deviation(net, dim, _WITH_ZERO), axis=2)
        largest = extremes(np.linalg.norm(net, axis=dim), dim)[1]
        return np.fmax(extremes(along, dim)[0], 0.0), largest, moved

    def above(*components: Array) -> Array:
        _, largest, moved = vector(*components)
        return largest + moved

    w_least, w_largest, w_moved = vector(
        pieces.weight if pieces.rational else np.ones((1,) * dim + (len(start.T),))
    )
    w_low, w_high = np.maximum(w_least - w_moved, 0.0), w_largest + w_moved
    jacobian = [[pieces.jacobian_numerator(i, k) for i in range(dim)] for k in range(dim)]
    columns = np.array([above(*column) / w_low**2 for column in jacobian])
    slopes = np.zeros_like(columns)
    if pieces.rational:
        for k in range(dim):
            slopes[k] = above(bernstein.derivative(pieces.weight, k) / pieces.widths[k])
    if boxes.face is None:
        power, (least, largest, moved) = dim + 1, vector(pieces.determinant_numerator())
        low = least - moved
    else:
        # The surface element is the root of a . a, which is analytic while that stays off zero.
        tangents = [column for k, column in enumerate(jacobian) if k != boxes.face // 2]
        power, (least, largest, moved) = 2 * dim - 2, vector(*_area_vector(*tangents))
        low = np.sqrt(least**2 - 2 * least * moved - moved**2)
    low = np.fmax(low, 0.0) / w_high**power
    high = np.where((low > 0) | (boxes.face is None), (largest + moved) / w_low**power, np.inf)
    unevenness = (moved / largest + power * w_moved / w_largest)[1]
    return columns, slopes, np.array([w_low, w_high, low, high]), unevenness


def _area_vector(a: list[Array], b: list[Array] | None = None) -> list[Array]:
    """A vector whose length is that of the one tangent, or of the cross product of two."""
    if b is None:
        return a
    return [product(a[i - 2], b[i - 1]) - product(a[i - 1], b[i - 2]) for i in range(3)]
