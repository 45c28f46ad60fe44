"""Marking by a share of the largest indicator."""

from igaframe import Marker
from igaframe.arrays import Array
from igaframe.splines import largest
from igaframe_plugins.markers.theta import fraction


class GARU(Marker):
    """Marks the cells whose squared indicator is at least theta times the largest."""

    def __init__(self, theta: float = 0.5) -> None:
        self.theta = fraction(theta, closed_at=0)

    def mark(self, indicators: Array) -> Array:
        return largest(indicators, int((indicators >= self.theta * indicators.max()).sum()))
