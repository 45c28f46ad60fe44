"""Doerfler's marking."""

from igaframe import Marker
from igaframe.arrays import Array
from igaframe.splines import holding
from igaframe_plugins.markers.theta import fraction


class Doerfler(Marker):
    """Marks the share theta of the squared error: Doerfler's usual convention."""

    def __init__(self, theta: float = 0.6) -> None:
        self.theta = fraction(theta, closed_at=1)

    def mark(self, indicators: Array) -> Array:
        return holding(indicators, self.theta) | (self.theta == 1)
