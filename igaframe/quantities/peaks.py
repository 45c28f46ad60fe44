"""Cells that are worth more than one level of refinement in a step.

At a singularity a level gains only a factor of about two, and each step costs an adjoint problem
per quantity. So a few cells that exceed the tolerance are refined several times over.
"""

import numpy as np

from igaframe.arrays import Array
from igaframe.splines import Mesh

SHARE = 0.003  # of the indicators' sum, below which a cell is no peak
SPARE_CELLS = 200  # each further level may add this many, and half the mesh's own


def peaks(mesh: Mesh, excess: Array, further: int) -> Array:
    """The mask of the cells that get that many `further` levels, from 1.

    `excess` is each cell's part of the half-widths, in units of the wanted ones.
    """
    room = (SPARE_CELLS + len(mesh) // 2) // 2 ** (mesh.dim * (further + 1))
    ordered = np.sort(excess)[::-1]
    first_left_out = ordered[room] * 1.01 if room < len(ordered) else 0.0  # equals stay together
    chosen = excess > max(SHARE * excess.sum(), first_left_out)
    return chosen & (excess[chosen].sum() > 0.25 * 3.0**further)


def within(finer: Mesh, mesh: Mesh, cells: Array) -> Array:
    """The mask of the cells of `finer` that lie in the masked `cells` of `mesh`."""
    return cells[mesh.locate(finer.cells.patch, np.add(*finer.cells.corners(finer.grid)) / 2)]
