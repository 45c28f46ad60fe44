"""Bounds on a patch's map for complex parameters, from the Bernstein form of its polynomials.

The map is X / W. With a step z in one parameter, a polynomial of degree p changes by at most

    sum over j >= 1 of C(p, j) max |j-th differences of its coefficients| |z|^j

on a box of unit width. The numerators of J, of det J and of a face's area vector are polynomials.
A lower bound pits the least value on a box against the largest change, so it gains much if it is
taken on small parts of the box.
"""

from functools import partial
from math import prod

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas.cover import EPS, RADII, Cover, Net, margin_of
from igaframe.geometry import bernstein
from igaframe.geometry.bernstein import batches, extremes, product
from igaframe.geometry.charts import Charts
from igaframe.geometry.pieces import Pieces, bezier_nets
from igaframe.integration.kernels import kernel
from igaframe.splines import Boxes

WITH_ZERO = np.r_[0.0, RADII]
MOST_PARTS, MOST_HALVINGS = 600, 3  # of the boxes that are cut for sharper bounds


def _parts(charts: Charts, boxes: Boxes) -> tuple[Charts, Boxes, int]:
    """The charts of equal parts, those parts box by box, and how many times narrower they are."""
    narrower, each = 1, 2 ** sum(boxes.extended)
    while len(boxes) * each <= MOST_PARTS and narrower < 2**MOST_HALVINGS:
        charts = charts[np.repeat(np.arange(len(boxes)), each)]
        boxes, narrower = boxes.halved(), 2 * narrower
    return charts, boxes, narrower


def _by_box(bounds: Array, count: int) -> Array:
    """With a further axis for the parts of each of `count` boxes."""
    return bounds.reshape(*bounds.shape[:-1], count, -1)


def deviation(net: Array, dim: int, radii: Array) -> Array:
    """(radii, d, ...) for coefficients (*orders, ...)."""
    orders, rest = net.shape[:dim], net.shape[dim:]
    rows = np.ascontiguousarray(net).reshape(prod(orders), -1)
    return _taylor_sums(rows, np.array(orders), radii).reshape(len(radii), dim, *rest)


@kernel
def _taylor_sums(net: Array, orders: Array, radii: Array) -> Array:
    stride, n = net.shape
    found = np.zeros((len(radii), len(orders), n))
    for k, order in enumerate(orders):
        stride //= order
        differences, binomial = net.copy(), 1.0
        for j in range(1, order):
            largest, binomial = np.zeros(n), binomial * (order - j) / j
            for row in range(len(net)):
                if row // stride % order < order - j:
                    own, following = differences[row], differences[row + stride]
                    for c in range(n):
                        own[c] = following[c] - own[c]
                        largest[c] = np.maximum(largest[c], abs(own[c]))
            for i, radius in enumerate(radii):
                factor = binomial * radius**j  # may overflow, which a coefficient of zero ignores
                for c in range(n):
                    if largest[c] != 0:
                        found[i, k, c] += factor * largest[c]
    return found


def cover(charts: Charts, boxes: Boxes, scale: Array, radii: int) -> Cover:
    """The boxes as the enclosure of a formula needs them, with that many `RADII`."""
    dim, count = boxes.lower.shape
    low, high, sides = np.empty((dim, count)), np.empty((dim, count)), np.empty((dim, count))
    spread = np.empty((dim, radii, dim, count))
    for part in batches(count, charts.net_entries):
        points, weights = bezier_nets(charts[part], boxes.lower[:, part], boxes.upper[:, part])
        low[:, part], high[:, part] = extremes(points, dim)
        for k in range(dim):
            polygons = np.linalg.norm(np.diff(points, axis=k), axis=-2).sum(axis=k)
            sides[k, part] = polygons.max(axis=tuple(range(dim - 1)))
        spread[..., part] = _spread(points, weights, RADII[:radii])
    if radii > 1 and charts.rational:
        of_parts, parts, narrower = _parts(charts, boxes)
        if narrower > 1:
            nets = bezier_nets(of_parts, parts.lower, parts.upper)
            spread = _by_box(_spread(*nets, narrower * RADII[:radii]), count).max(axis=-1)
    normal = None if boxes.face is None else _normals(charts, boxes)
    net = partial(_net, charts, boxes, sides)
    return Cover(low, high, margin_of(low, high, scale), spread, normal, net)


def _spread(points: Array, weights: Array, radii: Array) -> Array:
    """(d, radii, d, n), from a Bézier net. With X taken about the centre of a box,

    |X(z) / W(z) - X / W| <= (|X(z) - X| + |X / W| |W(z) - W|) / |W(z)|.
    """
    dim = points.shape[-2]
    low, high = extremes(points, dim)
    half = (high - low) / 2
    with np.errstate(all="ignore"):
        moved = deviation((points - (low + half)) * weights, dim, radii)
        swing = deviation(weights, dim, radii)
        least = np.maximum(extremes(weights, dim)[0] - swing, 0.0)
        moved = np.where(half > 0, (moved + half * swing) / least, 0.0)
    return np.moveaxis(np.where(np.isnan(moved), np.inf, moved), 2, 0)


def _net(charts: Charts, boxes: Boxes, sides: Array, inset: Array) -> Net:
    """No point is further than `inset` from the boxes that remain, whose `sides` are (d, n)."""
    share = np.minimum(inset / np.maximum(sides, np.finfo(float).tiny), 0.5)
    return bezier_nets(charts, boxes.lower + share * boxes.width, boxes.upper - share * boxes.width)


def _normals(charts: Charts, faces: Boxes) -> Array:
    """At their centres, of either sign."""
    along = np.delete(charts.evaluate(faces.centre)[1], (faces.face or 0) // 2, axis=1)
    if charts.dim == 2:
        normal = np.stack([along[1, 0], -along[0, 0]])
    else:
        normal = np.cross(along[:, 0], along[:, 1], axis=0)
    return normal / np.maximum(np.linalg.norm(normal, axis=0), np.finfo(float).tiny)


class MapBounds:
    """Bounds (1 + radii, d, n) on boxes that each lie in one knot span.

    Row 0 holds on the boxes themselves, and the others on their complex neighbourhoods. A lower
    bound is 0 where there is none. `tangents` (d, ...) bounds the columns of W^2 J, and
    `weight_slopes` the derivatives of W. The measure is |det J|, or on faces the surface element.
    It is D / W^`power`; `weight` and `numerator` (2, ...) bound W and D from below and above.
    `sharp` bounds take longer.
    """

    def __init__(self, charts: Charts, boxes: Boxes, sharp: bool = False) -> None:
        self.rational = charts.rational
        self.power = charts.dim + 1 if boxes.face is None else 2 * charts.dim - 2
        charts, parts, narrower = _parts(charts, boxes) if sharp else (charts, boxes, 1)
        with np.errstate(all="ignore"):
            found = [
                _bounds(charts[some], parts[some], narrower * WITH_ZERO, self.power)
                for some in batches(len(parts), charts.dim * charts.determinant_entries)
            ]
        tangents, slopes, lows, highs, unevenness = (
            _by_box(np.concatenate(arrays, axis=-1), len(boxes)) for arrays in zip(*found)
        )
        self.tangents, self.weight_slopes = tangents.max(axis=-1), slopes.max(axis=-1)
        self.weight, self.numerator = np.stack([lows.min(axis=-1), highs.max(axis=-1)], axis=1)
        self.unevenness = unevenness.max(axis=-1)

    @property
    def measure(self) -> Array:
        """(2, ...): from below and above."""
        with np.errstate(all="ignore"):
            return self.numerator / self.weight[::-1] ** self.power

    @property
    def affine(self) -> bool:
        """Whether J is constant on every box, but for rounding."""
        real, near = self.tangents[:, 0], self.tangents[:, 1]
        return not self.rational and bool((near - real <= 4 * EPS * real).all())

    @property
    def lengths(self) -> Array:
        """(d, n): the largest length of each column of J."""
        return self.tangents[:, 0, 0] / self.weight[0, 0, 0] ** 2


def _bounds(charts: Charts, boxes: Boxes, radii: Array, power: int) -> tuple[Array, ...]:
    """The polynomials are formed on whole spans and then restricted, which keeps their digits."""
    of_spans, start, stop, which = charts.distinct_spans(boxes.centre)
    dim, pieces = charts.dim, Pieces(of_spans, start, stop)
    local = [(c - start[:, which]) / pieces.widths[:, which] for c in (boxes.lower, boxes.upper)]

    def vector(*components: Array) -> tuple[Array, Array, Array]:
        """The least and the largest length on the boxes, and the deviation of the vector."""
        joined = np.concatenate([c[..., which] for c in components], axis=-1)
        net = bernstein.restricted(joined, *(np.tile(end, len(components)) for end in local))
        net = net.reshape(*net.shape[:dim], len(components), -1)
        mean = net.mean(axis=tuple(range(dim)))
        along = (net * mean).sum(axis=dim) / np.linalg.norm(mean, axis=0)
        moved = np.linalg.norm(deviation(net, dim, radii), axis=2)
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
    columns = np.array([above(*column) for column in jacobian])
    slopes = np.zeros_like(columns)
    if pieces.rational:
        for k in range(dim):
            slopes[k] = above(bernstein.derivative(pieces.weight, k) / pieces.widths[k])
    if boxes.face is None:
        least, largest, moved = vector(pieces.determinant_numerator())
        low = least - moved
    else:
        # The surface element is the root of a . a, which is analytic while that stays off zero.
        tangents = [column for k, column in enumerate(jacobian) if k != boxes.face // 2]
        least, largest, moved = vector(*_area_vector(*tangents))
        low = np.sqrt(least**2 - 2 * least * moved - moved**2)
    low = np.fmax(low, 0.0)
    high = np.where((low > 0) | (boxes.face is None), largest + moved, np.inf)
    unevenness = (moved / largest + power * w_moved / w_largest)[1]
    return columns, slopes, np.array([w_low, low]), np.array([w_high, high]), unevenness


def _area_vector(a: list[Array], b: list[Array] | None = None) -> list[Array]:
    """A vector whose length is that of the one tangent, or of the cross product of two."""
    if b is None:
        return a
    return [product(a[i - 2], b[i - 1]) - product(a[i - 1], b[i - 2]) for i in range(3)]
