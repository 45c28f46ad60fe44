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
from igaframe.integration.envelopes import Ellipses, Factor, combined_size, hosts_of, scaled
from igaframe.integration.sampling import derivatives, gauss, rules_for
from igaframe.splines import Spline

SAMPLES = np.array([8, 10, 12, 16, 20, 24, 32, 48, 64, 96])  # the choices of N
_HOPELESS = 1e6  # a degree that only the lack of any bound asks for


class Trace(NamedTuple):
    """Row 0 of `polynomial` (1 + d, q, n) is for the function, and the others for its slopes in
    the parameters. Per row and box, the rest is at most `remainder` + `rough` in the mean square.
    """

    polynomial: Array
    remainder: Array
    rough: Array


class _Parts:
    """Products of factors, each for some of the rows, that multiply polynomials of that `degree`.

    The factors' parameter k is direction `axes[k]` of the entity.
    """

    def __init__(self, products: Sequence[tuple[Factor, ...]], degree: int, axes: Array) -> None:
        self.degree, self.axes = degree, axes
        self.sizes, self.roughs = zip(*map(combined_size, products))
        self._constants = [combined_size([f for f in p if not f.hosts])[0] for p in products]
        self._varying = [i for i, product in enumerate(products) if hosts_of([product])]
        if varying := [products[i] for i in self._varying]:
            self._ellipses = Ellipses(hosts_of(varying))
            self._logs = self._ellipses.log_distances(varying, np.zeros((1, len(axes))))

    def _log_distances(self, counts: Array) -> Array:
        """(varying products, parameters, classes), for interpolation at `counts` (d,) points."""
        degrees = counts[self.axes] - 1 - self.degree
        return (self._logs - degrees[:, None] * self._ellipses.decay).min(axis=1)

    def errors(self, counts: Array, count: int) -> Array:
        """(2, products, n): the remainder and the rough part, for polynomials of mean square 1."""
        found = np.zeros((2, len(self.sizes), count))
        for row, rough in zip(found[1], self.roughs):
            row[:] = 2 * rough
        if self._varying:
            deltas = np.exp(self._log_distances(counts)).sum(axis=1)[:, self._ellipses.column]
            for i, delta in zip(self._varying, deltas):
                found[0, i] = 2 * scaled(delta, self._constants[i])
        return found

    def samples_needed(self, least: Array, precision: float) -> Array:
        """Per direction, for that `precision` beside the largest size. No bound rests on it."""
        needed = least.astype(float)
        if self._varying:
            shares = [np.max(self.sizes[i]) / np.max(self._constants[i]) for i in self._varying]
            excess = self._logs - np.log(precision * np.array(shares))[:, None, None, None]
            degrees = (excess / self._ellipses.decay).min(axis=1)
            degrees = np.where(degrees < _HOPELESS, degrees, 0).max(axis=(0, 2))
            np.maximum.at(needed, self.axes, degrees + 1 + self.degree)
        return np.maximum(SAMPLES[np.searchsorted(SAMPLES[:-1], needed)], least)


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
    polynomial, others = _summands(batch, datum, splines, with_data)
    errors, sampled = np.zeros((2, 1 + batch.dim, len(batch.boxes))), []
    for other in others:
        if parts := other.parts():
            sampled.append((other, parts))
        else:
            polynomial += other.values(batch)[0]
    if sampled:
        least = np.maximum(degrees + 3, SAMPLES[0])
        counts = np.max([parts.samples_needed(least, precision) for _, parts in sampled], axis=0)
        fine = Batch(batch.domain, batch.boxes, rules_for(batch.boxes, [*map(gauss, counts)]))
        total = np.zeros((1 + batch.dim, *fine.shape))
        for other, parts in sampled:
            values, norms = other.values(fine)
            total += values
            each = parts.errors(counts, len(batch.boxes))
            errors += scaled(each[:, :, None], norms).sum(axis=1)
        polynomial += _resampled(total, fine, batch, degrees)
        errors[0] += _mean_square(total - _resampled(total, fine, fine, degrees), fine)
    across = _across(batch)
    polynomial[across] = errors[:, across] = 0.0
    return Trace(polynomial, *errors)


def point_values(
    batch: Batch, datum: Datum, splines: Sequence[tuple[int, Spline]], with_data: bool
) -> Array:
    """The rows of the function that `trace` approximates, at the points of the batch."""
    found, others = _summands(batch, datum, splines, with_data)
    for other in others:
        found += other.values(batch)[0]
    found[_across(batch)] = 0.0
    return found


def _summands(
    batch: Batch, datum: Datum, splines: Sequence[tuple[int, Spline]], with_data: bool
) -> tuple[Array, list["_Datum | _Quotient"]]:
    """The rows of what is a polynomial, and the rest."""
    rational = batch.map.weights is not None
    quotients = [pair for pair in splines if rational and pair[1].space.mapping == "rational"]
    plain = [pair for pair in splines if not (rational and pair[1].space.mapping == "rational")]
    others: list[_Datum | _Quotient] = [_Datum(datum, batch)] if with_data else []
    if quotients:
        others.append(_Quotient(datum, batch, quotients))
    return _numerator(batch, plain), others


def _across(batch: Batch) -> list[int]:
    """The rows of the slopes that leave the entity."""
    return [1 + k for k, extended in enumerate(batch.boxes.extended) if not extended]


class _Datum:
    """The Dirichlet data, with their slopes by the chain rule."""

    def __init__(self, datum: Datum, batch: Batch) -> None:
        self.datum, self.boxes = datum, batch.boxes
        self.g, *self.partials = datum.data.functions(*datum.side)
        self.moving = np.flatnonzero(datum.moving(self.boxes))
        if self.g.constant is None:
            self.table, self.hosts = datum.hosts(self.boxes)

    def parts(self) -> _Parts | None:
        """A vertex has none: it is one number, whose error counts among the jumps."""
        datum = self.datum
        if self.g.constant is not None or not len(self.moving):
            return None
        axes = np.abs(datum.matrix).argmax(axis=1)
        if not self.g.is_formula:
            return _Parts([(Factor(np.asarray, 1.0, np.inf),)] * (1 + len(self.moving)), 0, axes)
        value, gradient = (
            self.table.bounds(f).factor(np.asarray, self.hosts) for f in ([self.g], self.partials)
        )
        geometry, cells = datum.data.map(datum.on_side(self.boxes))
        columns = np.abs(datum.matrix[:, self.moving]).argmax(axis=0)
        slopes = [(gradient, geometry.factor(f"column {k}", np.asarray, cells)) for k in columns]
        return _Parts([(value,), *slopes], 0, axes)

    def values(self, batch: Batch) -> tuple[Array, Array]:
        """The rows, and the mean squares (products, rows, n) of the polynomials in `parts`."""
        found = np.zeros((1 + batch.dim, *batch.shape))
        norms = np.eye(1 + batch.dim)[[0, *(1 + self.moving)], :, None]
        if self.g.constant is not None:
            found[0] = self.g.constant
            return found, norms
        x, jacobian = self.datum.points(batch)
        found[0] = self.table.on_rim(self.g, x, self.hosts.cell)
        if len(self.moving):
            reading = self.table.reading(self.hosts.cell, self.hosts.inside)
            for partial, tangents in zip(self.partials, jacobian[:, self.moving]):
                if partial.constant != 0 and tangents.any():
                    found[1 + self.moving] += scaled(partial(x, reading), tangents)
        return found, norms


class _Quotient:
    """A signed sum P / W of rational splines, with the slopes dP / W + P d(1 / W)."""

    def __init__(self, datum: Datum, batch: Batch, splines: Sequence[tuple[int, Spline]]) -> None:
        self.splines, self.boxes = splines, batch.boxes
        self.table, self.hosts = datum.data.map(batch.boxes)

    def parts(self) -> _Parts | None:
        if not any(self.boxes.extended):
            return None
        products = [
            (self.table.factor(n, np.asarray, self.hosts),) for n in ("1 / W", "grad 1 / W")
        ]
        degree = max(spline.space.degree for _, spline in self.splines)
        return _Parts(products, degree, np.arange(len(self.boxes.lower)))

    def values(self, batch: Batch) -> tuple[Array, Array]:
        numerator, weight = _numerator(batch, self.splines), batch.weight
        assert weight is not None
        found, norms = numerator / weight[0], np.zeros((2, len(numerator), len(self.boxes)))
        found[1:] -= found[0] * weight[1:] / weight[0]
        norms[0] = _mean_square(numerator, batch)
        norms[1, 1:] = norms[0, 0] * self.table.lengths[:, self.hosts.cell]
        return found, norms


def _numerator(batch: Batch, splines: Sequence[tuple[int, Spline]]) -> Array:
    total = np.zeros((1 + batch.dim, *batch.shape))
    wanted = derivatives(batch.dim, 0) + derivatives(batch.dim, 1)
    for sign, spline in splines:
        total += sign * batch.derivatives(spline, wanted)
    return total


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
