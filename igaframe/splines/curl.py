"""The curl of planar scalar splines, as Raviart-Thomas splines of the same level."""

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.splines.grid import Grid
from igaframe.splines.levels import LevelSplines


def curl(scalar: LevelSplines, flux: LevelSplines) -> sparse.csr_array:
    """The matrix from level coefficients of psi to those of +-(d psi / d xi_1, -d psi / d xi_0)."""
    signs, parts = _relative_orientation(scalar.mesh.grid), []
    for (run, k), start in np.ndenumerate(flux.start):
        block, [source] = flux.blocks[run][k], scalar.blocks[run]
        functions, axis = np.arange(len(block)), block.axes[1 - k]
        ends = axis.line.points(axis.level, axis.positions[:, [0, -1]], axis.member)
        slope = ((axis.line.degree + 1) / np.diff(ends)[:, 0])[block.factors[1 - k]]
        patch, level, index = block.named(functions)
        for step in (0, 1):
            columns = source.find(patch, level, index + step * np.eye(2, dtype=np.int64)[1 - k])
            weights = signs[patch] * (1 - 2 * k) * (2 * step - 1) * slope
            parts.append((weights, start + functions, scalar.start[run, 0] + columns))
    weights, rows, columns = (np.concatenate(part) for part in zip(*parts))
    entries = weights, (rows.astype(np.int32), columns.astype(np.int32))
    return sparse.csr_array(entries, shape=(flux.size, scalar.size))


def _relative_orientation(grid: Grid) -> Array:
    """+1 or -1 per patch, such that joined patches of equal sign have the same handedness."""
    signs = np.zeros(len(grid.breaks))
    while not signs.all():
        reached = [int(np.argmin(np.abs(signs)))]
        signs[reached[0]] = 1
        for patch in reached:  # grows while it is read
            for other, _, axes, flips in zip(*(table[patch] for table in grid.links)):
                if other >= 0 and not signs[other]:
                    signs[other] = signs[patch] * (-1) ** (flips.sum() + axes[0])
                    reached.append(other)
    return signs
