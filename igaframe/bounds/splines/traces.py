"""A function on a Dirichlet face, edge or vertex, as a polynomial and a small remainder.

What is no polynomial in it, a, is sampled at N Gauss points per parameter and projected to a low
degree. With the interpolant I a, and delta as in `envelopes` for the degree N - 1,

    ||a - I a|| <= 2 (sum of delta) + 2 |e|

in the mean square, where e is the rough part. The rest of the remainder is computed. Values and
slopes are treated alike, so no fit is ever differentiated. The mismatch with a spline then is one
small polynomial, and its integrals need few points.
"""

from collections.abc import Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.entities import Datum
from igaframe.integration import Batch
from igaframe.integration.envelopes import Factor, combined_size, distances
from igaframe.integration.sampling import derivatives, gauss, rules_for
from igaframe.splines import Spline

SAMPLES = np.array([8, 10, 12, 16, 20, 24, 32, 48, 64, 96])  # the choices of N


class Trace(NamedTuple):
    """Row 0 of `polynomial` (1 + d, q, n) is for the function, and the others for its slopes in
    the parameters. Per row and box, the rest is at most `remainder` + `rough` in the mean square.
    """

    polynomial: Array
    remainder: Array
    rough: Array


class _Part(NamedTuple):
    """In that `row`, the product of `factors` and of a polynomial of that `degree`.

    The factors' parameter k is direction `axes[k]` of the entity.
    """

    row: int
    factors: tuple[Factor, ...]
    degree: int
    axes: Array


def trace(
    batch: Batch,
    datum: Datum,
    splines: Sequence[tuple[int, Spline]],
    with_data: bool,
    degrees: Array,
    precision: float,
) -> Trace:
    """The signed sum of `splines` on a batch of an entity; if `with_data`, plus the datum.

    The polynomial has those `degrees` (d,). The samples are to leave that relative `precision`.
    """
    polynomial = np.zeros((1 + batch.dim, *batch.shape))
    remainder, rough = np.zeros((2, 1 + batch.dim, len(batch.boxes)))
    others: list[_Datum | _Quotient] = [_Datum(datum, batch)] if with_data else []
    for sign, spline in splines:
        if spline.space.mapping == "rational" and batch.map.weights is not None:
            others.append(_Quotient(datum, batch, sign, spline))
        else:
            polynomial += sign * _numerator(batch, spline)
    for other in others:
        if not (parts := other.parts()):
            polynomial += other.values(batch)[0]
            continue
        least = np.maximum(degrees + 3, SAMPLES[0])
        counts = np.max([_samples_needed(part, least, precision) for part in parts], axis=0)
        fine = Batch(batch.domain, batch.boxes, rules_for(batch.boxes, [*map(gauss, counts)]))
        values, norms = other.values(fine)
        polynomial += _resampled(values, fine, batch, degrees)
        remainder += _mean_square(values - _resampled(values, fine, fine, degrees), fine)
        for part, norm in zip(parts, norms):
            remainder[part.row] += 2 * norm * _distances(part, counts)[0].sum(axis=0)
            rough[part.row] += 2 * norm * combined_size(part.factors)[1]
    across = [1 + k for k, extended in enumerate(batch.boxes.extended) if not extended]
    polynomial[across] = remainder[across] = rough[across] = 0.0
    return Trace(polynomial, remainder, rough)


class _Datum:
    """The Dirichlet data, with their slopes by the chain rule."""

    def __init__(self, datum: Datum, batch: Batch) -> None:
        self.datum, self.boxes = datum, batch.boxes
        self.g, *self.partials = datum.data.functions(*datum.side)
        self.moving = np.flatnonzero(datum.moving(self.boxes))
        if self.g.constant is None:
            self.table, self.hosts = datum.hosts(self.boxes)

    def parts(self) -> list[_Part]:
        """A vertex has none: it is one number, whose error counts among the jumps."""
        datum, dim = self.datum, len(self.datum.matrix)
        if self.g.constant is not None or not len(self.moving):
            return []
        if not self.g.is_formula:
            return [_Part(0, (Factor(np.asarray, 1.0, np.inf),), 0, np.arange(dim))]
        value, gradient = (
            self.table.bounds(f).factor(np.asarray, self.hosts) for f in ([self.g], self.partials)
        )
        geometry, cells = datum.data.map(datum.on_side(self.boxes))
        axes, parts = np.abs(datum.matrix).argmax(axis=1), []
        for k in self.moving:
            column = geometry.factor(
                f"column {np.abs(datum.matrix[:, k]).argmax()}", np.asarray, cells
            )
            parts.append(_Part(1 + int(k), (gradient, column), 0, axes))
        return [_Part(0, (value,), 0, axes), *parts]

    def values(self, batch: Batch) -> tuple[Array, list[Array | float]]:
        """The rows, and for each part the mean square of its polynomial."""
        found = np.zeros((1 + batch.dim, *batch.shape))
        if self.g.constant is not None:
            found[0] = self.g.constant
            return found, []
        x, jacobian = self.datum.points(batch)
        found[0] = self.table.on_rim(self.g, x, self.hosts.cell)
        reading = self.table.reading(self.hosts.cell, self.hosts.inside)
        for partial, tangents in zip(self.partials, jacobian[:, self.moving]):
            if partial.constant != 0 and tangents.any():
                found[1 + self.moving] += np.where(tangents != 0, partial(x, reading) * tangents, 0)
        return found, [1.0] * (1 + batch.dim)


class _Quotient:
    """A rational spline P / W, with the slopes dP / W + P d(1 / W)."""

    def __init__(self, datum: Datum, batch: Batch, sign: int, spline: Spline) -> None:
        self.sign, self.spline, self.dim = sign, spline, batch.dim
        self.table, self.hosts = datum.data.map(batch.boxes)
        self.is_vertex = not any(batch.boxes.extended)

    def parts(self) -> list[_Part]:
        over, slope = (
            self.table.factor(n, np.asarray, self.hosts) for n in ("1 / W", "grad 1 / W")
        )
        rows = [(row, over) for row in range(1 + self.dim)] + [
            (1 + k, slope) for k in range(self.dim)
        ]
        degree, axes = self.spline.space.degree, np.arange(self.dim)
        return [] if self.is_vertex else [_Part(row, (f,), degree, axes) for row, f in rows]

    def values(self, batch: Batch) -> tuple[Array, list[Array | float]]:
        numerator, weight = self.sign * _numerator(batch, self.spline), batch.weight
        assert weight is not None
        found, norms = numerator / weight[0], _mean_square(numerator, batch)
        found[1:] -= found[0] * weight[1:] / weight[0]
        return found, [*norms, *(norms[0] * self.table.lengths[:, self.hosts.cell])]


def _numerator(batch: Batch, spline: Spline) -> Array:
    [(block, start)] = spline.space.components(batch.patch)
    wanted = derivatives(batch.dim, 0) + derivatives(batch.dim, 1)
    return batch.evaluate(block, spline.local[start:], wanted)


def _distances(part: _Part, counts: Array) -> Array:
    """(2, parameters, n): delta for interpolation at `counts` (d,) points, and at two more."""
    varying = [factor for factor in part.factors if factor.hosts]
    if not varying:
        return np.zeros((2, len(part.axes), 1))
    deltas, column = distances([varying], (counts[part.axes] - 1 - part.degree)[None])
    constants = [factor for factor in part.factors if not factor.hosts]
    return deltas[:, 0][..., column] * combined_size(constants)[0]


def _samples_needed(part: _Part, least: Array, precision: float) -> Array:
    now, then = _distances(part, least)
    size = np.max(combined_size(part.factors)[0])
    steps = 2 * np.log(now / (precision * size)) / np.log(now / then)
    needed = least.astype(float)
    np.maximum.at(needed, part.axes, least[part.axes] + np.nan_to_num(steps, posinf=0).max(axis=1))
    return np.maximum(SAMPLES[np.searchsorted(SAMPLES[:-1], needed)], least)


def _mean_square(values: Array, batch: Batch) -> Array:
    weights = reduce(np.multiply.outer, [weights for _, weights in batch.rules]).ravel()
    return np.sqrt(weights @ values**2)


def _resampled(values: Array, source: Batch, target: Batch, degrees: Array) -> Array:
    """The projection to those degrees of values (m, q, n), at the points of the `target`."""
    values = values.reshape(len(values), *source.point_shape, -1)
    # Without their mean, the values keep the digits of their differences.
    first = values[(slice(None), *[slice(1)] * source.dim)]
    values = values - first
    for k, sizes in enumerate(zip(source.point_shape, target.point_shape, degrees.tolist())):
        if sizes[0] > 1:
            values = np.moveaxis(np.tensordot(_projection(*sizes), values, (1, 1 + k)), 0, 1 + k)
    return (values + first).reshape(len(values), *target.shape)


@cache
def _projection(source: int, target: int, degree: int) -> Array:
    """Takes values at `source` Gauss points to their best fit at `target` ones."""
    (points, weights), legendre = gauss(source), np.polynomial.legendre.legvander
    moments = (
        (2 * np.arange(degree + 1) + 1)[:, None] * legendre(2 * points - 1, degree).T * weights
    )
    return legendre(2 * gauss(target)[0] - 1, degree) @ moments
