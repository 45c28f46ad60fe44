"""The maps of patches of one degree, laid end to end, so that one array operation serves all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry.bernstein import batches
from igaframe.geometry.knots import knots_around, values_and_slopes

Net = tuple[Sequence[Array], Array, Array | None]  # knots, points and weights, as a patch has them


def net_entries(degrees: Sequence[int]) -> int:
    """The number of coordinates in one Bézier net."""
    return len(degrees) * prod(p + 1 for p in degrees)


def determinant_entries(degrees: Sequence[int], rational: bool) -> int:
    """About the number of Bernstein coefficients of det J on one span."""
    return prod((len(degrees) + rational) * p for p in degrees)


@dataclass(frozen=True, eq=False)
class Charts:
    """m maps with the same `degrees`, all rational or none. `member` says which of them applies.

    That is one number, or one for each of the n points or boxes that the charts are used with.
    Map i has `shapes[:, i]` control points from row `first_point[i]` of `points`, and its knots of
    direction k begin at `first_knot[k, i]`.
    """

    degrees: tuple[int, ...]
    knots: tuple[Array, ...]
    first_knot: Array
    points: Array
    weights: Array | None
    first_point: Array
    shapes: Array
    _keys: tuple[Array, ...]  # map + i knot: complex numbers sort by both, and lose no digit
    member: Array | int = 0

    @staticmethod
    def of(nets: Sequence[Net]) -> "Charts":
        vectors, points, weights = zip(*nets)
        shapes = np.array([net.shape[:-1] for net in points]).T
        counts = np.array([[len(t) for t in own] for own in vectors]).T
        knots = tuple(np.concatenate(lines) for lines in zip(*vectors))
        sizes, numbers = shapes.prod(axis=0), np.arange(len(nets))
        return Charts(
            degrees=tuple((counts - shapes - 1)[:, 0].tolist()),
            knots=knots,
            first_knot=counts.cumsum(axis=1) - counts,
            points=np.concatenate([net.reshape(-1, len(knots)) for net in points]),
            weights=None if weights[0] is None else np.concatenate(weights, axis=None),
            first_point=sizes.cumsum() - sizes,
            shapes=shapes,
            _keys=tuple(np.repeat(numbers, own) + 1j * t for own, t in zip(counts, knots)),
        )

    def __getitem__(self, chosen: Array | slice) -> "Charts":
        """For those of the points or boxes."""
        return self if isinstance(self.member, int) else replace(self, member=self.member[chosen])

    @property
    def dim(self) -> int:
        return len(self.knots)

    @property
    def rational(self) -> bool:
        return self.weights is not None

    @property
    def net_entries(self) -> int:
        return net_entries(self.degrees)

    @property
    def determinant_entries(self) -> int:
        return determinant_entries(self.degrees, self.rational)

    def spans(self, params: Array) -> Array:
        """The i (d, n) with knots[i] <= t < knots[i + 1], for `params` (d, n) in [0, 1]."""
        found = np.empty(params.shape, np.int64)
        for k, t in enumerate(params):
            start, count = self.first_knot[k, self.member], self.shapes[k, self.member]
            if np.all(count == self.degrees[k] + 1):
                found[k] = start + count - 1
                continue
            if isinstance(self.member, int):
                own = np.searchsorted(self.knots[k][start : start + count], t, "right")
            else:
                own = np.searchsorted(self._keys[k], self.member + 1j * t, "right") - start
            found[k] = start + np.clip(own - 1, self.degrees[k], count - 1)
        return found

    def distinct_spans(self, params: Array) -> tuple["Charts", Array, Array, Array]:
        """The s spans that hold the `params`: their charts and corners (d, s), and each one's."""
        spans = self.spans(params)
        keys = self._first_acting(spans)[0]
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        start, stop = (
            np.array([t[s + end] for t, s in zip(self.knots, spans[:, first])]) for end in (0, 1)
        )
        return self[first], start, stop, which

    def _first_acting(self, spans: Array) -> tuple[Array, Array]:
        """The row of the first control point that acts on each span, and the strides (d, n)."""
        member = np.atleast_1d(self.member)
        strides = np.ones((self.dim, len(member)), np.int64)
        strides[:-1] = self.shapes[:0:-1, member].cumprod(axis=0)[::-1]
        local = spans - self.first_knot[:, member] - np.array(self.degrees)[:, None]
        return self.first_point[member] + (local * strides).sum(axis=0), strides

    def acting(self, spans: Array) -> tuple[Array, Array | None]:
        """The control points (*orders, d, n) and weights (*orders, 1, n) that act on each span."""
        first, strides = self._first_acting(spans)
        offsets = np.moveaxis(np.indices([p + 1 for p in self.degrees]), 0, -1) @ strides
        index = (first + offsets)[..., None, :]
        points = self.points.take(self.dim * index + np.arange(self.dim)[:, None])
        return points, None if self.weights is None else self.weights.take(index)

    def evaluate(self, params: Array) -> tuple[Array, Array]:
        """Points (d, n) and Jacobians (d, d, n); see `Patch.evaluate`."""
        x, jacobian = np.empty(params.shape), np.empty((self.dim, *params.shape))
        for part in batches(params.shape[1], self.net_entries):
            x[:, part], jacobian[..., part] = self[part]._evaluate(params[:, part])
        return x, jacobian

    def _evaluate(self, params: Array) -> tuple[Array, Array]:
        spans = self.spans(params)
        some = slice(1 if (spans == spans[:, :1]).all() else None)
        points, weights = self[some].acting(spans[:, some])
        anchor = points[(0,) * self.dim]  # offsets keep their digits far from the origin
        net = points - anchor
        sums = [net if weights is None else np.concatenate([net * weights, weights], axis=-2)]
        for t, p, span, xi in zip(self.knots, self.degrees, spans, params):
            values, slopes = values_and_slopes(knots_around(t, p, span), xi)
            pairs = [(values, partial) for partial in sums] + [(slopes, sums[0])]
            sums = [np.einsum("jn,j...n->...n", *pair) for pair in pairs]
        value, slope = sums[0], np.stack(sums[1:], axis=1)
        if weights is None:
            return anchor + value, slope
        x = value[:-1] / value[-1]
        return anchor + x, (slope[:-1] - x[:, None] * slope[-1]) / value[-1]
