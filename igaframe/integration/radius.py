"""Bounds on the radius r = X / W of an axisymmetric domain, which weighs all of its integrals.

On a box at the axis, r is the parameter's distance t from that side times a function that stays
off zero. In Bernstein form of degree p, X / t has the coefficients p X_(i+1) / ((i + 1) width).
"""

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain, bernstein
from igaframe.geometry.pieces import bezier_nets
from igaframe.integration.map_envelopes import WITH_ZERO, deviation
from igaframe.integration.maps import charts_of
from igaframe.splines import Boxes


class RadiusBounds:
    """For boxes in one knot span each, as `MapBounds` has them: (1 + radii, d, n).

    `side` (n,) is that of its patch by which a box lies at the axis, or -1. r is at most `high`.
    `reduced` (2, ...) bounds r / t from below and above where there is such a side, and else r.
    """

    def __init__(self, domain: Domain, boxes: Boxes) -> None:
        points, weights = bezier_nets(charts_of(domain, boxes), boxes.lower, boxes.upper)
        weight = weights[..., 0, :]
        numerator = points[..., 0, :] * weight
        self.side, reduced = np.full(len(boxes), -1), numerator.copy()
        for side in range(4):
            (k, end), patches = divmod(side, 2), [p for p, own in domain.axis if own == side]
            at = np.isin(boxes.patches, patches) & ((boxes.lower, boxes.upper)[end][k] == end)
            if (at := at & (boxes.width[k] > 0)).any():
                self.side[at] = side
                reduced[..., at] = _over_distance(numerator[..., at], k, end) / boxes.width[k, at]
        with np.errstate(all="ignore"):
            of_weight = _range(weight)[::-1]
            self.high = _range(numerator)[1] / of_weight[1]
            self.reduced = np.nan_to_num(_range(reduced) / of_weight, nan=0.0, posinf=np.inf)


def _over_distance(net: Array, k: int, end: int) -> Array:
    """The quotient by the distance from one end of direction k, on the unit square."""
    along = np.moveaxis(net, k, 0)[:: 1 - 2 * end]
    degree = len(along) - 1
    quotient = along[1:] * (degree / np.arange(1, degree + 1))[:, None, None]
    return bernstein.elevated(np.moveaxis(quotient[:: 1 - 2 * end], 0, k), net.shape[:2])


def _range(net: Array) -> Array:
    """The modulus of a positive polynomial, from below and above."""
    (low, high), moved = bernstein.extremes(net, 2), deviation(net, 2, WITH_ZERO)
    return np.array([np.maximum(low - moved, 0.0), np.maximum(high, -low) + moved])
