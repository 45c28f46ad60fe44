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
from igaframe.splines.trees import spans_of

SLIVER_RATIO = 10  # H / h; milder grading needs no care


class Slivers:
    """The slivers among the spans of `grid`, judged by their length in space."""

    def __init__(self, domain: Domain, grid: Grid) -> None:
        self._grid, links, lengths = grid, grid.links, mean_lengths(domain)
        # By direction, and in the order of the strips; a line's last break has no span.
        self._lengths = [
            np.repeat(own, np.diff(first)) * np.diff(breaks, append=0.0)
            for own, (breaks, _, first) in zip(lengths.T, grid.strips)
        ]
        ends = [(strip.first[:-1], strip.first[1:] - 2) for strip in grid.strips]
        outermost = np.array([own[end] for own, both in zip(self._lengths, ends) for end in both])
        beyond = np.where(links.other >= 0, outermost[links.other_side, links.other], np.nan)
        # The spans before and after each, over its own length; NaN at a boundary.
        self._ratios = []
        for k, (own, (first, last)) in enumerate(zip(self._lengths, ends)):
            own[last + 1] = np.nan
            beside = np.array([np.roll(own, 1), np.roll(own, -1)])
            beside[0, first], beside[1, last] = beyond[:, 2 * k], beyond[:, 2 * k + 1]
            self._ratios.append(beside / own)

    def weights(self, faces: Boxes) -> Array:
        """Weights (n,) that keep an L2 projection on the boundary accurate in energy.

        Without them the values on the banks are set by their other neighbours, and differ by about
        their error e, which costs the energy e^2 H / h. The weight (H / h)^(3/2) brings that down
        to e^2. A larger power would only spoil the condition of the mass matrix.
        """
        weights = np.ones(len(faces))
        for k in np.flatnonzero(faces.extended):
            (breaks, _, first), patches = self._grid.strips[k], faces.patches
            span = first[patches] + spans_of(breaks, first, patches, faces.centre[k], False)
            ratio = np.fmax(*self._ratios[k][:, span])
            weights *= np.where(ratio > SLIVER_RATIO, ratio**1.5, 1.0)
        return weights

    def crossed(self, cells: Cells) -> Cells:
        """`cells`, and those of their level in an adjacent sliver, as far as their own length."""
        found = [cells]
        for k, (_, _, first) in enumerate(self._grid.strips):
            for end, position in np.argwhere(self._ratios[k] < 1 / SLIVER_RATIO):
                patch = int(np.searchsorted(first, position, "right")) - 1
                span = position - first[patch]
                last = ((span + end) << cells.level) - end
                bank = cells[(cells.patch == patch) & (cells.index[:, k] == last)]
                found += self._rows(bank, patch, k, end, span)
        return Cells.joined(found)

    def _length(self, patch: int, k: int, span: int) -> float:
        return self._lengths[k][self._grid.strips[k].first[patch] + span]

    def _rows(self, bank: Cells, patch: int, k: int, end: int, span: int) -> Iterator[Cells]:
        """Span by span, the cells that follow those at one `end` of a span in direction `k`."""
        reach = np.ldexp(self._length(patch, k, span), -bank.level)
        links, shape = self._grid.links, self._grid.shape
        while len(bank):
            first, span = bank.shifted(k, 2 * end - 1), span + 2 * end - 1
            if not 0 <= span < shape[patch, k]:
                patch, side = links.other[patch, 2 * k + end], links.other_side[patch, 2 * k + end]
                if patch < 0:
                    return
                first, k, end = first.across_joints(self._grid), side // 2, 1 - side % 2
                span = 0 if end else shape[patch, k] - 1
            length, step = self._length(patch, k, span), 2 * end - 1
            counts = np.ceil(np.ldexp(np.minimum(reach / length, 1), first.level)).astype(np.int64)
            starts = np.cumsum(counts) - counts
            row = first[np.repeat(np.arange(len(first)), counts)]
            row.index[:, k] += step * (np.arange(len(row)) - np.repeat(starts, counts))
            yield row
            bank, reach = row[(starts + counts - 1)[reach > length]], reach[reach > length] - length
