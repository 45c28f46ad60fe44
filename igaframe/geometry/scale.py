"""How close two points of a domain must be to count as one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry.patch import MAX_MAGNITUDE, Patch

RELATIVE_TOLERANCE = 1e-6  # coordinates, weights and knots printed with seven decimals pass
THIN_TOLERANCE = 1e-3  # of a patch's thickness, so that a thin patch keeps its sides apart


@dataclass(frozen=True)
class Scale:
    """Lengths of a domain. Distances up to `rounding` are noise of the arithmetic.

    Per patch, `thickness` is its extent in its shortest direction and `tolerance` the distance
    up to which points are taken to coincide.
    """

    diameter: float
    rounding: float
    thickness: Array
    tolerance: Array

    @classmethod
    def of(cls, patches: Sequence[Patch]) -> "Scale":
        points = np.concatenate([patch.points.reshape(-1, patch.dim) for patch in patches])
        diameter = float(np.linalg.norm(np.ptp(points, axis=0)))
        rounding = 1e-14 * diameter + 8 * float(np.spacing(np.abs(points).max()))
        thickness = np.array([lengths(patch).min() for patch in patches])
        for index, patch in enumerate(patches):
            extents = [np.abs(np.diff(patch.points, axis=k)).max() for k in range(patch.dim)]
            if 0 < min(extents) < 1 / MAX_MAGNITUDE:
                raise InputError(
                    f"Patch {index} is only {min(extents):.1e} thick, but at least "
                    f"{1 / MAX_MAGNITUDE:.0e} is needed. Give the geometry in a smaller unit."
                )
        tolerance = np.minimum(RELATIVE_TOLERANCE * diameter, THIN_TOLERANCE * thickness)
        return cls(diameter, rounding, thickness, tolerance + rounding)


def lengths(patch: Patch) -> Array:
    """The length of the longest control polygon in each direction."""
    steps = (np.linalg.norm(np.diff(patch.points, axis=k), axis=-1) for k in range(patch.dim))
    return np.array([step.sum(axis=k).max() for k, step in enumerate(steps)])
