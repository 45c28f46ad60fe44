"""Patches that output takes together, so that its cost follows the cells."""

import numpy as np

from igaframe.arrays import Array
from igaframe.problem import Problem


def like_patches(problem: Problem, *traits: Array) -> Array:
    """For each patch, the first with its material, its family of maps and its `traits`.

    A trait has one number or one row of numbers per patch.
    """
    numbers: dict[int, int] = {}
    materials = [numbers.setdefault(id(own), len(numbers)) for own in problem.materials]
    rows = np.column_stack([materials, problem.domain.atlas.leaders, *traits])
    _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first[which.ravel()]
