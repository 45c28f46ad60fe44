"""Slivers: spans of length h beside one of length H >> h, such as thin films and close knots.

A sliver is too small to show in a norm, yet a function has nearly the same values on its two
banks, or else much energy. So whatever is poor in the sliver spoils its large neighbours.
"""

from collections.abc import Iterator

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain
from igaframe.integration.maps import mean_lengths
from igaframe.splines import Boxes, Cells, Grid

SLIVER_RATIO = 10  # H / h; milder grading needs no care


class Slivers:
    """The slivers among the spans of `grid`, judged by their length in space."""

    def __init__(self, domain: Domain, grid: Grid) -> None:
        self._grid = grid
        self._joints = {(joint.patch, joint.side): joint for joint in grid.joints_both_ways()}
        self._lengths = {
            (patch, k): length * np.diff(grid.breaks[patch][k])
            for (patch, k), length in np.ndenumerate(mean_lengths(domain))
        }

    def _ratios(self, patch: int, k: int) -> Array:
        """The spans before and after each, (2, spans), over its own length; NaN at a boundary."""
        own, beyond = self._lengths[patch, k], [np.nan, np.nan]
        for end in (0, 1):
            if joint := self._joints.get((patch, 2 * k + end)):
                beyond[end] = self._lengths[joint.other, joint.other_side // 2][
                    -(joint.other_side % 2)
                ]
        return np.array([np.r_[beyond[0], own[:-1]], np.r_[own[1:], beyond[1]]]) / own

    def weights(self, faces: Boxes) -> Array:
        """Weights (n,) that keep an L2 projection on the boundary accurate in energy.

        Without them the values on the banks are set by their other neighbours, and differ by about
        their error e, which costs the energy e^2 H / h. The weight (H / h)^(3/2) brings that down
        to e^2. A larger power would only spoil the condition of the mass matrix.
        """
        weights = np.ones(len(faces))
        for k in np.flatnonzero(faces.extended):
            span = np.searchsorted(self._grid.breaks[faces.patch][k][1:-1], faces.centre[k])
            ratio = np.fmax(*self._ratios(faces.patch, int(k)))[span]
            weights *= np.where(ratio > SLIVER_RATIO, ratio**1.5, 1.0)
        return weights

    def crossed(self, cells: Cells) -> Cells:
        """`cells`, and those of their level in an adjacent sliver, as far as their own length."""
        found = [cells]
        for patch, k in self._lengths:
            for end, span in np.argwhere(self._ratios(patch, k) < 1 / SLIVER_RATIO):
                last = ((span + end) << cells.level) - end
                bank = cells[(cells.patch == patch) & (cells.index[:, k] == last)]
                found += self._rows(bank, patch, k, end, span)
        return Cells.joined(found)

    def _rows(self, bank: Cells, patch: int, k: int, end: int, span: int) -> Iterator[Cells]:
        """Span by span, the cells that follow those at one `end` of a span in direction `k`."""
        reach = np.ldexp(self._lengths[patch, k][span], -bank.level)
        while len(bank):
            first, span = bank.shifted(k, 2 * end - 1), span + 2 * end - 1
            if not 0 <= span < len(self._lengths[patch, k]):
                if not (joint := self._joints.get((patch, 2 * k + end))):
                    return
                first, patch = first.across_joints(self._grid), joint.other
                k, end = joint.other_side // 2, 1 - joint.other_side % 2
                span = 0 if end else len(self._lengths[patch, k]) - 1
            length, step = self._lengths[patch, k][span], 2 * end - 1
            counts = np.ceil(np.ldexp(np.minimum(reach / length, 1), first.level)).astype(np.int64)
            starts = np.cumsum(counts) - counts
            row = first[np.repeat(np.arange(len(first)), counts)]
            row.index[:, k] += step * (np.arange(len(row)) - np.repeat(starts, counts))
            yield row
            bank, reach = row[(starts + counts - 1)[reach > length]], reach[reach > length] - length
