"""The polynomial pieces of patches: Bézier nets, Jacobians, and enclosures proved from them."""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import bernstein
from igaframe.geometry.bernstein import batches, derivative, extremes, product
from igaframe.geometry.charts import Charts
from igaframe.geometry.knots import bezier_matrices, knots_around


@dataclass(frozen=True)
class MapEnclosure:
    """Ranges over n parameter boxes: x (d, n), the Jacobian (d, d, n) and its signed det (n,)."""

    x_low: Array
    x_high: Array
    jacobian_low: Array
    jacobian_high: Array
    det_low: Array
    det_high: Array


def bezier_nets(
    charts: Charts, lower: Array, upper: Array, *, relative: bool = False
) -> tuple[Array, Array]:
    """Bézier points (*orders, d, n) and weights (*orders, 1, n) on boxes within knot spans.

    With `relative`, each net is moved close to the origin first, which keeps differences accurate.
    """
    spans = charts.spans((lower + upper) / 2)
    points, weights = charts.acting(spans)
    if relative:
        points = points - points[(0,) * charts.dim]
    for k, (knots, degree) in enumerate(zip(charts.knots, charts.degrees)):
        matrices = bezier_matrices(knots_around(knots, degree, spans[k]), lower[k], upper[k])
        points, weights = _combine(matrices, points, weights, k)
    return points, np.ones_like(points[..., :1, :]) if weights is None else weights


def _combine(
    matrices: Array, points: Array, weights: Array | None, axis: int
) -> tuple[Array, Array | None]:
    """Rational combinations along one axis, as offsets so that equal coordinates stay equal."""
    points = points.swapaxes(0, axis)
    spread = (slice(None), *[None] * (points.ndim - 2))
    anchor = np.take_along_axis(points, matrices[0].argmax(axis=0)[None][spread], axis=0)
    shares = [matrices[:, j][spread] for j in range(len(points))]
    if weights is not None:
        shares = [share * w for share, w in zip(shares, weights.swapaxes(0, axis))]
    offset = reduce(np.add, (share * step for share, step in zip(shares, points - anchor)))
    if weights is None:
        return (anchor + offset).swapaxes(0, axis), None
    total = reduce(np.add, shares)
    return (anchor + offset / total).swapaxes(0, axis), total.swapaxes(0, axis)


def bounding_boxes(charts: Charts, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Boxes (d, n) that hold the images of parameter boxes within knot spans."""
    low, high = np.empty(lower.shape), np.empty(lower.shape)
    for part in batches(lower.shape[1], charts.net_entries):
        points, _ = bezier_nets(charts[part], lower[:, part], upper[:, part])
        low[:, part], high[:, part] = extremes(points, charts.dim)
    return low, high


class Pieces:
    """The map X / W on a batch of knot spans, given by their corners (d, n)."""

    def __init__(self, charts: Charts, lower: Array, upper: Array) -> None:
        self.dim, self.widths = charts.dim, upper - lower
        self.rational = charts.rational
        self.points, weights = bezier_nets(charts, lower, upper, relative=True)
        self.coordinates = list(np.moveaxis(self.points * weights, -2, 0))
        self.weight = weights[..., 0, :]

    def _slope(self, a: Array, k: int) -> Array:
        return derivative(a, k) / self.widths[k]

    def jacobian_numerator(self, i: int, k: int) -> Array:
        """dx_i/dxi_k times W^2."""
        x, w = self.coordinates[i], self.weight
        if not self.rational:
            return self._slope(x, k)
        return product(self._slope(x, k), w) - product(x, self._slope(w, k))

    def determinant_numerator(self) -> Array:
        """det J times W^(d + 1), which is the determinant of (W, X) and its derivatives."""
        columns = [self.weight, *self.coordinates] if self.rational else self.coordinates
        rows = [[self._slope(c, k) for c in columns] for k in range(self.dim)]
        return _determinant([columns, *rows] if self.rational else rows)

    def weight_power(self, exponent: int) -> Array:
        """W to a positive power."""
        return reduce(product, [self.weight] * exponent)


def _determinant(rows: list[list[Array]]) -> Array:
    """Expand by rows, forming each minor once."""
    minors: dict[tuple[int, ...], Array] = {(j,): entry for j, entry in enumerate(rows[0])}
    for r, row in enumerate(rows[1:], start=1):
        minors = {
            columns: reduce(
                np.add,
                (
                    product((-1) ** (r + i) * row[j], minors[columns[:i] + columns[i + 1 :]])
                    for i, j in enumerate(columns)
                ),
            )
            for columns in combinations(range(len(rows)), r + 1)
        }
    return minors[tuple(range(len(rows)))]


def enclose(charts: Charts, lower: Array, upper: Array) -> MapEnclosure:
    """Enclose the map on parameter boxes within knot spans.

    Derivatives are formed on whole spans and then restricted, so tiny boxes lose no digits.
    """
    dim, count = lower.shape
    of_spans, starts, stops, owner = charts.distinct_spans((lower + upper) / 2)
    jacobian, det = np.empty((2, dim, dim, count)), np.empty((2, count))
    for part in batches(starts.shape[1], charts.determinant_entries):
        start = starts[:, part]
        pieces = Pieces(of_spans[part], start, stops[:, part])
        boxes = np.flatnonzero((owner >= part.start) & (owner < part.stop))
        which = owner[boxes] - part.start
        local = [(c[:, boxes] - start[:, which]) / pieces.widths[:, which] for c in (lower, upper)]
        for k in range(dim):
            column = [pieces.jacobian_numerator(i, k) for i in range(dim)]
            jacobian[:, :, k, boxes] = _ranges(pieces, column, 2, which, *local)
        numerator = pieces.determinant_numerator()
        det[:, boxes] = _ranges(pieces, [numerator], dim + 1, which, *local)[:, 0]
    return MapEnclosure(*bounding_boxes(charts, lower, upper), *jacobian, *det)


def _ranges(
    pieces: Pieces, numerators: list[Array], power: int, which: Array, lower: Array, upper: Array
) -> Array:
    """Ranges (2, len(numerators), n) of numerator / W^power on local boxes of the spans `which`.

    A quotient by a positive polynomial lies between the quotients of their coefficients.
    """
    denominator = pieces.weight_power(power) if pieces.rational else None
    if denominator is not None:
        numerators = [bernstein.elevated(a, denominator.shape[:-1]) for a in numerators]
    ranges = np.empty((2, len(numerators), len(which)))
    for part in batches(len(which), numerators[0][..., 0].size):
        spans, box = which[part], (lower[:, part], upper[:, part])
        below = 1.0 if denominator is None else bernstein.restricted(denominator[..., spans], *box)
        for i, numerator in enumerate(numerators):
            above = bernstein.restricted(numerator[..., spans], *box)
            ranges[:, i, part] = extremes(above / below, pieces.dim)
    return ranges
