"""Cells on which a patch's map is analytic with room to spare, so that integrals have bounds.

Integrands are divided by det J and by the weight function. Beside a very short side or a very
small weight, that makes a peak which no Gauss rule on a large cell sees.
"""

from dataclasses import replace

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import place
from igaframe.geometry import Domain
from igaframe.geometry.axis import ON_AXIS
from igaframe.integration.map_envelopes import MapBounds
from igaframe.integration.maps import charts_of
from igaframe.integration.radius import RadiusBounds
from igaframe.splines import SMOOTH, Boxes, Grid, Mesh
from igaframe.splines.boxes import groups_of

SPREAD = 48  # the most that det J may vary on the first complex neighbourhood of a cell
WEIGHT_SPREAD = 2
RADIUS_SPREAD = 6
ZERO = 2e-6  # of the largest value in a cell; as the geometry's own check of the Jacobian has it
AT_ZERO = {2: 1 / 8, 3: 1 / 4}  # the width of the cells at a zero of det J, which have no bound
DOMINANT = 8  # unevenness along one direction, over that along the others, that asks for slabs


def graded(domain: Domain, grid: Grid, leaders: Array, most: int) -> tuple[Mesh, str | None]:
    """A mesh of such cells, finer than `grid`. Its lines need not continue across interfaces.

    If that takes more than `most` cells: a coarse mesh, and a place where it fails.
    """
    mesh = Mesh.of(replace(grid, joints=()))
    due = [_due(domain, boxes) for boxes in mesh.region(leaders)]
    while (lines := _slabs(mesh, due)) and len(mesh) < most // 8:
        mesh = Mesh.of(mesh.grid.with_breaks(lines))
        due = [_due(domain, boxes) for boxes in mesh.region(leaders)]
    finer = mesh
    while uneven := [boxes for boxes, _ in due if len(boxes)]:
        cells, before = np.concatenate([boxes.owner for boxes in uneven]), finer
        if len(finer) + len(cells) * (2**mesh.dim - 1) <= most:
            finer = finer.split(finer.cells[cells])
        if finer is before:
            patch = uneven[0].patches[0]
            x = domain.patches[patch].evaluate(uneven[0].centre[:, :1])[0]
            return mesh, f"{place(x[:, 0])} in patch {patch}"
        born = finer.leaves >= len(before.child)
        fresh = filter(len, (boxes[born[boxes.owner]] for boxes in finer.region(leaders)))
        due = [_due(domain, boxes) for boxes in fresh]
    return finer, None


def _due(domain: Domain, boxes: Boxes) -> tuple[Boxes, Array]:
    """The boxes that must be cut, and for each the directions (d, n) in which the map is uneven."""
    bounds = MapBounds(charts_of(domain, boxes), boxes)
    (low, high), (weight_low, weight_high) = bounds.measure, bounds.weight
    unevenness, vanishes = bounds.unevenness, domain.degenerate[boxes.leader]
    at_zero = vanishes & (low[0, 0] <= ZERO * high[0, 0])
    even = high[1] <= SPREAD * low[1]
    if domain.axisymmetric:  # fluxes are divided by the radius too
        low, high = RadiusBounds(domain, boxes).reduced
        even &= high[1] <= RADIUS_SPREAD * low[1]
        at_zero |= touches_axis(domain, boxes)
        unevenness = unevenness + np.nan_to_num(1 - high[0] / high[1], nan=1.0)
    weight_even = (weight_high[1] <= WEIGHT_SPREAD * weight_low[1]).all(axis=0)
    due = ~(even.all(axis=0) & weight_even)
    uneven = DOMINANT * unevenness >= unevenness.max(axis=0)
    wide = (uneven & (boxes.width > 1.01 * AT_ZERO[domain.dim])).any(axis=0)
    due &= ~(at_zero & weight_even) | wide
    return boxes[due], uneven[:, due]


def touches_axis(domain: Domain, boxes: Boxes) -> Array:
    """Whether the radius may vanish in each box other than along one side."""
    return RadiusBounds(domain, boxes).reduced[0, 0, 0] <= ON_AXIS * np.abs(domain.bounds).max()


def _slabs(
    mesh: Mesh, due: list[tuple[Boxes, Array]]
) -> dict[tuple[int, int], tuple[Array, Array]]:
    """Lines through the rows of a tensor mesh whose cells are all uneven across it alone."""
    lines = {}
    by_patch = ((b[own].led_by_first(), u[:, own]) for b, u in due for own in groups_of(b.patches))
    for boxes, uneven in by_patch:
        shape = mesh.grid.shape[boxes.patch]
        for k in range(mesh.dim):
            alone = uneven[k] & (uneven.sum(axis=0) == 1) & (boxes.width[k] > 2.0**-40)
            middles, counts = np.unique(boxes.centre[k, alone], return_counts=True)
            middles = middles[counts == shape.prod() // shape[k]]
            if len(middles):
                lines[boxes.patch, k] = middles, np.full(len(middles), SMOOTH)
    return lines
