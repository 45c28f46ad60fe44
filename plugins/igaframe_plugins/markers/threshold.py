"""Markers that take the cells with the largest indicators, and treat equal ones alike."""

import numpy as np

from igaframe import Marker
from igaframe.arrays import Array
from igaframe.errors import real_number
from igaframe.splines.marking import holding, largest


def _fraction(theta: float, closed_at: int) -> float:
    """`theta` in (0, 1), or at the end of that range which marks every cell."""
    if theta == closed_at and not isinstance(theta, bool):
        return float(theta)
    return real_number("theta", theta, 0, 1)


class Bulk(Marker):
    """Leaves the share theta of the squared error unmarked, as in the paper."""

    def __init__(self, theta: float = 0.4) -> None:
        self.theta = _fraction(theta, closed_at=0)

    def mark(self, indicators: Array) -> Array:
        return holding(indicators, 1 - self.theta) | (self.theta == 0)


class Doerfler(Marker):
    """Marks the share theta of the squared error: Doerfler's usual convention."""

    def __init__(self, theta: float = 0.6) -> None:
        self.theta = _fraction(theta, closed_at=1)

    def mark(self, indicators: Array) -> Array:
        return holding(indicators, self.theta) | (self.theta == 1)


class GARU(Marker):
    """Marks the cells whose squared indicator is at least theta times the largest."""

    def __init__(self, theta: float = 0.5) -> None:
        self.theta = _fraction(theta, closed_at=0)

    def mark(self, indicators: Array) -> Array:
        return largest(indicators, int((indicators >= self.theta * indicators.max()).sum()))


class PUCA(Marker):
    """Leaves the share theta of the cells unmarked, those with the smallest indicators."""

    def __init__(self, theta: float = 0.7) -> None:
        self.theta = _fraction(theta, closed_at=0)

    def mark(self, indicators: Array) -> Array:
        return largest(indicators, round((1 - self.theta) * len(indicators)))


class Uniform(Marker):
    """Marks every cell."""

    def mark(self, indicators: Array) -> Array:
        return np.ones(len(indicators), bool)
