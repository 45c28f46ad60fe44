"""A marker that strives for the same error in every cell."""

import igaframe as iga
from igaframe.arrays import Array
from igaframe.errors import real_number


class AboveMean(iga.Marker):
    """Marks the cells whose squared indicator is at least `factor` times the mean."""

    def __init__(self, factor: float = 1.0) -> None:
        self.factor = real_number("factor", factor, 0)

    def mark(self, indicators: Array) -> Array:
        # If the error is spread evenly already, the worst cells must still be refined.
        return indicators >= min(self.factor * indicators.mean(), 0.99 * indicators.max())
