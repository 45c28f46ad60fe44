"""Marking for uniform refinement."""

import numpy as np

from igaframe import Marker
from igaframe.arrays import Array


class Uniform(Marker):
    """Marks every cell."""

    def mark(self, indicators: Array) -> Array:
        return np.ones(len(indicators), bool)
