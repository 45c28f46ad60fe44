"""Bulk marking."""

from igaframe import Marker
from igaframe.arrays import Array
from igaframe.splines import holding
from igaframe_plugins.markers.theta import fraction


class Bulk(Marker):
    """Leaves the share theta of the squared error unmarked, as in the paper."""

    def __init__(self, theta: float = 0.4) -> None:
        self.theta = fraction(theta, closed_at=0)

    def mark(self, indicators: Array) -> Array:
        return holding(indicators, 1 - self.theta) | (self.theta == 0)
