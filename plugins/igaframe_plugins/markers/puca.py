"""Marking of a fixed share of the cells."""

from igaframe import Marker
from igaframe.arrays import Array
from igaframe.splines import largest
from igaframe_plugins.markers.theta import fraction


class PUCA(Marker):
    """Leaves the share theta of the cells unmarked, those with the smallest indicators."""

    def __init__(self, theta: float = 0.7) -> None:
        self.theta = fraction(theta, closed_at=0)

    def mark(self, indicators: Array) -> Array:
        return largest(indicators, round((1 - self.theta) * len(indicators)))
