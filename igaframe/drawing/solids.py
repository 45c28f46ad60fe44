"""Solids as stacks of slabs over one planar layout, so that they conform."""

from collections.abc import Sequence

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing.regions import Region
from igaframe.geometry import Patch


def slabs(regions: Sequence[Region]) -> tuple[Array, list[range]]:
    """The heights that bound the slabs, and the slabs that each region reaches through.

    Heights that differ by rounding alone are one. A planar drawing is a single slab.
    """
    heights = np.array([region.z or (0.0, 1.0) for region in regions])
    levels = np.unique(heights)
    rounding = 1e-13 * np.ptp(levels) + 8 * np.spacing(np.abs(levels).max())
    levels = levels[np.diff(levels, prepend=-np.inf) > rounding]
    return levels, [range(*ends) for ends in np.searchsorted(levels, heights, side="right") - 1]


def prism(patch: Patch, heights: Array) -> Patch:
    """A planar patch swept between two heights. Its sides keep their numbers."""
    points = np.stack([np.insert(patch.points, 2, z, axis=-1) for z in heights], axis=2)
    weights = None if patch.weights is None else np.stack([patch.weights] * 2, axis=-1)
    return Patch([*patch.knots, (0, 0, 1, 1)], points, weights)
