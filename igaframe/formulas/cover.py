"""Pieces of a domain, as the enclosure of a formula sees them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array

EPS = float(np.finfo(float).eps)
MARGIN = 32 * EPS  # of the largest coordinate: a switch this close to a piece's edge lies on it

#: The radii of the complex neighbourhoods of a piece, in widths of the piece.
RADII = 2.0 ** np.array([-2, -1.5, -1, -0.5, 0, 1, 2, 4, 8, 16, 40])

Net = tuple[Array, Array]  # Bézier points (*orders, d, n) and weights (*orders, 1, n)


@dataclass(frozen=True)
class Cover:
    """`n` pieces that lie in the boxes from `low` to `high`, both (d, n).

    Coordinates are known to within `margin` (d, n). If one parameter k of a piece leaves the real
    axis by up to RADII[j] widths, coordinate i moves by at most `spread[i, j, k]`; the array may
    stop after the first radius. Faces have a unit `normal` (d, n). `net(inset)` is the exact shape
    of the pieces without a rim that is `inset` (n,) thick.
    """

    low: Array
    high: Array
    margin: Array
    spread: Array
    normal: Array | None = None
    net: Callable[[Array], Net] | None = None

    @staticmethod
    def of_boxes(low: Array, high: Array, scale: Array | float, radii: int = 1) -> "Cover":
        """Straight pieces. `scale` is the size of the numbers that the corners were made from."""
        spread = (high - low)[:, None, None] * RADII[:radii, None, None]
        return Cover(low, high, margin_of(low, high, scale), spread)

    @property
    def centre(self) -> Array:
        return self.low + (self.high - self.low) / 2

    @property
    def shifts(self) -> list[Array | float]:
        """Where the probes lie: on the piece, and for a face also to either side by rounding."""
        if self.normal is None:
            return [0.0]
        return [0.0, self.margin * self.normal, -self.margin * self.normal]

    @property
    def inset(self) -> Array:
        """How far (d, n) the probes stay from the edge of a piece."""
        return self.margin if self.normal is None else 2 * self.margin


def margin_of(low: Array, high: Array, scale: Array | float) -> Array:
    return MARGIN * np.maximum(np.maximum(np.abs(low), np.abs(high)), np.reshape(scale, (-1, 1)))
