"""Masks of the cells with the largest indicators, in which equal ones are treated alike."""

import numpy as np

from igaframe.arrays import Array

NEARLY_EQUAL = 1e-3


def largest(indicators: Array, count: int) -> Array:
    """A mask of the `count` largest indicators, and of any that tie with the last of them.

    Indicators that are equal in theory differ by rounding and solver error. So the cut moves
    down to the widest gap among the nearly equal values, where no such pair is parted.
    """
    ordered = np.r_[np.sort(indicators)[::-1], 0.0]
    last = int(np.clip(count, 1, len(indicators))) - 1
    close = np.flatnonzero(ordered[last:-1] >= ordered[last] * (1 - NEARLY_EQUAL)) + last
    return indicators >= ordered[close[np.argmax(ordered[close] - ordered[close + 1])]]


def holding(indicators: Array, share: float) -> Array:
    """The fewest cells that hold this share of the indicators' sum."""
    sums = np.cumsum(np.sort(indicators)[::-1])
    return largest(indicators, int(np.searchsorted(sums, share * sums[-1] * (1 - 1e-12))) + 1)
