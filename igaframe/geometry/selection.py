"""The part of the boundary that lies in a box.

A point is in the box if its 2 d *margins*, x - lower and upper - x, are at least zero. Each side is
divided at its knots and at the roots of the margins, and Bézier nets prove every cell of that grid
to be in the box or out of it. To allow for rounded coordinates, a span that keeps within a
tolerance of a face of the box lies in that face, and a cell that crosses a face by no more than
that goes with its neighbours.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import bernstein, names
from igaframe.geometry.cutting import Stretch
from igaframe.geometry.measures import halved
from igaframe.geometry.patchwork import Patchwork
from igaframe.geometry.pieces import bezier_nets
from igaframe.geometry.scale import THIN_TOLERANCE, Scale
from igaframe.geometry.sides import SIDE_TEXT, Side, as_arrays, tangents

GENERIC = np.sqrt(0.19)  # a place in a span that no symmetry singles out
MOST_CELLS = 50_000  # of one side, that are undecided at a time


@dataclass
class Selection:
    """The `sides` that lie in a box, and the `cuts` that other sides need to do so in part.

    The sides end up to about `slack` from where the box does.
    """

    sides: list[Side] = field(default_factory=list)
    cuts: list[Stretch] = field(default_factory=list)
    slack: float = 0.0


def given_boxes(boxes: Any, dim: int) -> dict[str, Array]:
    """The user's {name: two opposite corners}, checked, with the lower corner first."""
    example = [[0] * dim, [0, *[1] * (dim - 1)]]
    found = {}
    for name, box in names.entries(boxes, "sides", "side", f'boxes, as in {{"inlet": {example}}}'):
        if name == "rest" or SIDE_TEXT.fullmatch(name):
            raise InputError(f"{name!r} has another meaning, and cannot name a side.")
        try:
            corners = np.asarray(box)
        except ValueError:
            corners = np.zeros(0)
        if corners.shape != (2, dim) or corners.dtype.kind not in "iuf" or np.isnan(corners).any():
            raise InputError(
                f"The side {name!r} needs a box of two corners with {dim} numbers each, such as "
                f"{example}, but {box!r:.80} was given."
            )
        found[name] = np.sort(corners.clip(-1e100, 1e100), axis=0)
    return found


def tolerances(scale: Scale, boxes: dict[str, Array]) -> Array:
    """Per patch, the distance that is neglected: never much of a box's width, unless it is flat."""
    widths = np.append(np.inf, [box[1] - box[0] for box in boxes.values()])
    least = widths[widths > scale.tolerance.max()].min()
    return np.minimum(scale.tolerance, THIN_TOLERANCE * least + scale.rounding)


def select(work: Patchwork, name: str, box: Array, tolerance: Array) -> Selection:
    """What the closed `box` (2, d) holds of the boundary, with a `tolerance` per patch."""
    patch, side = as_arrays(work.boundary_sides)
    low, high = work.atlas.side_boxes[patch, side].swapaxes(0, 1)
    excess = np.maximum(box[0] - low, high - box[1]).max(axis=1)
    near = np.maximum(box[0] - high, low - box[1]).max(axis=1) <= tolerance[patch]
    found = Selection()
    for i in np.flatnonzero(near).tolist():
        own = work.boundary_sides[i]
        if excess[i] <= tolerance[own.patch]:
            found.sides.append(own)
            found.slack = max(found.slack, excess[i])
        else:
            _Grid(work, own, name, box, tolerance[own.patch]).add_to(found)
    return found


class _Grid:
    """The cells of one side, from `lower` to `upper` (d, n), between its `lines`.

    Per cell, `flat` (2 d, n) tells the faces of the box that it lies in, and `off` whether it can
    at most cross a box that has no thickness.
    """

    def __init__(
        self, work: Patchwork, side: Side, name: str, box: Array, tolerance: float
    ) -> None:
        self.side, self.name, self.box, self.tolerance = side, name, box, tolerance
        self.patch = work.atlas.patches[side.patch]
        self.along = tangents(side, self.patch.dim)
        self.knots = list(work.breaks[side.patch])
        self.knots[side.direction] = np.full(2, float(side.end))
        spans = bernstein.grid_boxes(self.knots)
        low, high = self._ranges(*spans)
        flat = (low >= -tolerance) & (high <= tolerance)
        crossing = ~flat & (high >= -tolerance).all(axis=0)
        self.lines = list(self.knots)
        for k in self.along:
            self.lines[k] = np.union1d(self.knots[k], self._roots(*spans, crossing, k))
        self.lower, self.upper = bernstein.grid_boxes(self.lines)
        span = [
            np.searchsorted(t[1:-1], start, "right") for t, start in zip(self.knots, self.lower)
        ]
        self.flat = flat[:, np.ravel_multi_index(span, [len(t) - 1 for t in self.knots])]
        thin = box[1] - box[0] <= tolerance
        self.off = ~self.flat.reshape(2, self.patch.dim, -1).any(axis=0)[thin].all(axis=0)

    def _margins(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Their Bézier coefficients (*orders, 2 d, n) on the boxes, and the weights."""
        x, weights = bezier_nets(self.patch.charts, lower, upper)
        low, high = self.box[..., None]
        return np.concatenate([x - low, high - x], axis=-2), weights

    def _ranges(self, lower: Array, upper: Array) -> Array:
        """The least and the greatest margins (2, 2 d, n) that the boxes may have."""
        parts = bernstein.batches(lower.shape[1], 2 * self.patch.charts.net_entries)
        margins = (self._margins(lower[:, part], upper[:, part])[0] for part in parts)
        return np.concatenate([bernstein.extremes(m, self.patch.dim) for m in margins], axis=-1)

    def _roots(self, lower: Array, upper: Array, crossing: Array, k: int) -> Array:
        """Where parameter k meets a face. If that is along a parameter line, any line finds it."""
        start, stop = np.array([lower + GENERIC * (upper - lower)] * 2)
        start[k], stop[k] = lower[k], upper[k]
        margins, weights = self._margins(start, stop)
        line = np.moveaxis(margins * weights, k, -3)[(0,) * (self.patch.dim - 1)]
        face, span = np.nonzero(crossing)
        owner, t = bernstein.roots(line[:, face, span])
        return np.minimum(lower[k, span[owner]] + t * (upper - lower)[k, span[owner]], 1)

    def _states(self) -> Array:
        """Per cell 1 if it is in the box, -1 if it is out, and 0 if it may count as either."""
        lower, upper, cell = self.lower, self.upper, np.arange(len(self.off))
        has_in, has_out = np.zeros((2, len(cell)), bool)
        while len(cell):
            low, high = np.where(self.flat[:, cell], np.inf, self._ranges(lower, upper))
            inside = (low >= -self.tolerance).all(axis=0)
            outside = (high <= self.tolerance).any(axis=0) | self.off[cell]
            has_in[cell[inside & ~outside]] = has_out[cell[outside & ~inside]] = True
            undecided, both = ~inside & ~outside, (has_in & has_out)[cell]
            if both.any() or undecided.sum() > MOST_CELLS:
                i = np.argmax(2 * both + undecided)
                raise self._unbounded((lower[:, i] + upper[:, i]) / 2)
            cell = np.repeat(cell[undecided], 2 ** len(self.along))
            halves = halved(lower[self.along][:, undecided], upper[self.along][:, undecided])
            lower, upper = (np.insert(x, self.side.direction, self.side.end, 0) for x in halves)
        return has_in.astype(int) - has_out

    def _unbounded(self, params: Array) -> InputError:
        x = self.patch.evaluate(params[:, None])[0][:, 0]
        return InputError(
            f"The box of the side {self.name!r} ends on side {self.side}, near {place(x)}, along a "
            "curve that is no parameter line of that patch, so the patch cannot be cut there. "
            "Choose a box that ends along such lines, or draw that part as a region of its own."
        )

    def add_to(self, found: Selection) -> None:
        states = self._states()
        grid = states.reshape([len(line) - 1 for line in self.lines])
        cuts = [
            Stretch(self.side.patch, k, t, t)
            for k in self.along
            for t in _changes(np.moveaxis(grid, k, 0), self.lines[k], self.knots[k])
        ]
        found.cuts += cuts
        if cuts:
            return
        if states.min() < 0 < states.max():
            raise self._unbounded(self.lower[:, states.argmax()])
        corners = bernstein.corners(self._margins(self.lower, self.upper)[0], self.patch.dim)
        if states.max() > 0:
            found.sides.append(self.side)
            found.slack = max(found.slack, -corners.min())
        else:
            depths = np.where(self.flat, np.inf, corners).min(axis=-2)[..., ~self.off]
            found.slack = max(found.slack, depths.max(initial=0))


def _changes(states: Array, lines: Array, knots: Array) -> Iterator[float]:
    """The fewest of the `lines` between rows of `states` that part all 1 from all -1 below them."""
    rows = states.reshape(len(states), -1)
    seen, since = np.zeros((2, rows.shape[1]), int)
    for i, row in enumerate(rows):
        if (changed := seen * row < 0).any():
            choices = lines[since[changed].max() + 1 : i + 1]
            preferred = np.intersect1d(choices, knots)
            yield float(preferred[0] if len(preferred) else choices[len(choices) // 2])
            seen = row
        seen, since = np.where(row, row, seen), np.where(row, i, since)
