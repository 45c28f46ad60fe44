"""How close two points of a domain must be to count as one."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.patch import MAX_MAGNITUDE

RELATIVE_TOLERANCE = 1e-6  # coordinates, weights and knots printed with seven decimals pass
THIN_TOLERANCE = 1e-3  # of a patch's thickness, so that a thin patch keeps its sides apart
SHEARED = 0.05  # a patch's size over the product of its lengths, below which it is a sliver


@dataclass(frozen=True)
class Scale:
    """Lengths of a domain. Distances up to `rounding` are noise of the arithmetic.

    Per patch, `lengths` (patches, d) are those of its longest control polygons, `thickness` is the
    least of them, and `tolerance` the distance up to which points are taken to coincide.
    """

    diameter: float
    rounding: float
    lengths: Array
    thickness: Array
    tolerance: Array

    @classmethod
    def of(cls, atlas: Atlas) -> "Scale":
        points = atlas.net_boxes.reshape(-1, atlas.dim)
        diameter = float(np.linalg.norm(np.ptp(points, axis=0)))
        rounding = 1e-14 * diameter + 8 * float(np.spacing(np.abs(points).max()))
        lengths, strides = np.moveaxis(atlas.per_patch(_polygons), 1, 0)
        least = strides.min(axis=1)
        for index in np.flatnonzero((least > 0) & (least < 1 / MAX_MAGNITUDE)):
            raise InputError(
                f"Patch {index} is only {least[index]:.1e} thick, but at least "
                f"{1 / MAX_MAGNITUDE:.0e} is needed. Give the geometry in a smaller unit."
            )
        thickness = lengths.min(axis=1)
        # A sheared sliver, as in a cusp, is far thinner than its shortest direction is long.
        box = lengths.prod(axis=1)
        filled = np.divide(atlas.per_patch(_net_sizes), box, out=0 * box, where=box > 0)
        width = thickness * np.minimum(1.0, filled / SHEARED)
        tolerance = np.minimum(RELATIVE_TOLERANCE * diameter, THIN_TOLERANCE * width)
        return cls(diameter, rounding, lengths, thickness, tolerance + rounding)


def _polygons(nets: Array) -> Array:
    """(m, 2, d): by direction, the longest control polygon and the largest step of a coordinate."""
    count, dim = nets.shape[-2:]
    found = np.empty((count, 2, dim))
    for k in range(dim):
        steps = np.diff(nets, axis=k)
        found[:, 0, k] = np.linalg.norm(steps, axis=-1).sum(axis=k).reshape(-1, count).max(axis=0)
        found[:, 1, k] = np.abs(steps).reshape(-1, count, dim).max(axis=(0, 2))
    return found


def _net_sizes(nets: Array) -> Array:
    """(m,): about the area or volume of each control net."""
    dim = nets.shape[-1]
    steps = [np.diff(nets, axis=k) for k in range(dim)]
    for k, j in permutations(range(dim), 2):  # to the centres of the net's cells
        steps[k] = (np.delete(steps[k], 0, j) + np.delete(steps[k], -1, j)) / 2
    return np.abs(np.linalg.det(np.stack(steps, axis=-1))).sum(axis=tuple(range(dim)))
