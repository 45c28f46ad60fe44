"""Cells on which quadrature sees all of the geometry.

Integrands are divided by det J. Where a patch nearly degenerates, as beside a very short side,
that makes a peak which two Gauss rules can both miss.
"""

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import place
from igaframe.geometry import Domain
from igaframe.integration.walk import walk
from igaframe.splines import Boxes, Mesh

SPREAD = 64  # the most that det J may vary within a cell
ZERO = 2e-6  # of the largest value in a cell; as the geometry's own check of the Jacobian has it
LOBATTO = (1 + np.array([-1, -(0.2**0.5), 0.2**0.5, 1])) / 2, np.array([1, 5, 5, 1]) / 12


def graded(domain: Domain, mesh: Mesh, most: int) -> tuple[Mesh, str | None]:
    """`mesh` bisected until det J varies little in each cell.

    If that takes more than `most` cells: `mesh` itself, and a place where it fails.
    """
    finer, fresh = mesh, mesh.region()
    while uneven := [found for boxes in fresh if len(found := boxes[_uneven(domain, boxes)])]:
        cells, before = np.concatenate([boxes.owner for boxes in uneven]), finer
        if len(finer) + len(cells) * (2**mesh.dim - 1) <= most:
            finer = finer.split(finer.cells[cells])
        if finer is before:
            x = domain.patches[uneven[0].patch].evaluate(uneven[0].centre[:, :1])[0]
            return mesh, f"{place(x[:, 0])} in patch {uneven[0].patch}"
        born = finer.leaves >= len(before.child)
        fresh = list(filter(len, (boxes[born[boxes.owner]] for boxes in finer.region())))
    return finer, None


def _uneven(domain: Domain, boxes: Boxes) -> Array:
    if not domain.degenerate[boxes.patch]:
        found = domain.patches[boxes.patch].enclose(boxes.lower, boxes.upper)
        least = np.maximum(found.det_low, -found.det_high)
        return ~(SPREAD * least >= np.maximum(found.det_high, -found.det_low))
    # No enclosure is positive at a true zero. Those are integrable, and checked quadrature
    # follows them, so here the other values are sampled.
    det = np.hstack([part for _, part in walk(domain, [boxes], LOBATTO, lambda batch: batch.det)])
    largest = det.max(axis=0)
    return ((det > ZERO * largest) & (SPREAD * det < largest)).any(axis=0)
