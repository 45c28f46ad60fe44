"""The sign of det J in each patch, and the way it vanishes, decided from Bernstein coefficients.

Integrals in the parameters carry the factor 1 / |det J|. A collapsed side contributes a known
power of the distance to det J, which functions with one value there cancel. After dividing by
it, a cell whose coefficients are all >= 0 can vanish only on its faces, edges and corners, and
the pattern of its zero coefficients tells whether the reciprocal is integrable.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import bernstein
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.pieces import Pieces
from igaframe.geometry.scale import Scale
from igaframe.geometry.sides import Side

# What seven decimals do to det J, relative to it, on a span as large as the domain.
DATA_NOISE = 2e-6
MOST_NOISE = 1e-4
CLEAR_OF_ROUNDING = 1e-3  # of the noise
FLAT = 1e-12
MAX_HALVINGS = 60
MAX_ENTRIES = 4_000_000  # of the cells that are examined at a time


@dataclass(frozen=True)
class JacobianVerdict:
    """Per patch, the sign of det J and whether it vanishes anywhere; and what must be said."""

    signs: tuple[int, ...]
    degenerate: tuple[bool, ...]
    caveats: tuple[str, ...]
    assumptions: tuple[str, ...]


@dataclass(frozen=True)
class _Cells:
    """Coefficients (..., n) on boxes (d, n), each in a `patch` (n,).

    Values within `noise` of zero count as zero. It is a positive polynomial with as many
    coefficients, or with one.
    """

    coefficients: Array
    lower: Array
    upper: Array
    noise: Array
    patch: Array

    def __len__(self) -> int:
        return self.lower.shape[1]

    def __getitem__(self, which: Array) -> "_Cells":
        return _Cells(*(field[..., which] for field in vars(self).values()))

    @property
    def least(self) -> Array:
        """The least coefficient of each cell, in units of its noise."""
        return (self.coefficients / self.noise).reshape(-1, len(self)).min(axis=0)

    @property
    def at_corners(self) -> Array:
        """The values (2, ..., 2, n) at the corners, in units of the noise there."""
        dim = len(self.lower)
        return bernstein.corners(self.coefficients, dim) / bernstein.corners(self.noise, dim)

    def point(self, cell: int, local: Array | tuple[float, ...] | float) -> Array:
        """The parameters of a point given in the unit coordinates of a cell."""
        return self.lower[:, cell] + local * (self.upper - self.lower)[:, cell]

    def halved(self) -> "_Cells":
        """Each cell cut across the direction in which its coefficients bend most."""
        dim, count = self.lower.shape
        bends = [
            np.abs(np.diff(self.coefficients, 2, axis=k)).reshape(-1, count).max(axis=0, initial=0)
            for k in range(dim)
        ]
        cut = (np.arange(dim)[:, None] == np.argmax(bends, axis=0)) / 2
        low, high = np.hstack([0 * cut, cut]), np.hstack([1 - cut, 1 + 0 * cut])
        both = self[np.tile(np.arange(count), 2)]
        width = both.upper - both.lower
        coefficients = bernstein.restricted(both.coefficients, low, high)
        lower, upper = both.lower + low * width, both.upper - (1 - high) * width
        constant = both.noise.size == len(both)
        noise = both.noise if constant else bernstein.restricted(both.noise, low, high)
        return _Cells(coefficients, lower, upper, noise, both.patch)


def examine_jacobians(
    atlas: Atlas, collapsed: Mapping[Side, tuple[int, ...]], scale: Scale
) -> JacobianVerdict:
    """Decide the sign of det J in every patch. A fold or a flat patch is refused."""
    orders = np.zeros((len(atlas), 2 * atlas.dim), np.int64)
    for side, still in collapsed.items():
        orders[side] = len(still)
    floors = FLAT * scale.lengths.prod(axis=1)
    examiner = _Examiner(atlas, floors)
    for cells in _spans(atlas, orders, scale, floors):
        signed = examiner.signs[cells.patch] * cells.coefficients
        examiner.examine(replace(cells, coefficients=signed))
    return JacobianVerdict(
        tuple(examiner.signs.tolist()),
        tuple((examiner.vanishes | orders.any(axis=1)).tolist()),
        tuple(text for _, text in sorted(examiner.caveats.items())),
        tuple(text for _, text in sorted(examiner.assumptions.items())),
    )


def _spans(atlas: Atlas, orders: Array, scale: Scale, floors: Array) -> Iterator[_Cells]:
    """Batches of spans with det J times a positive function, freed of collapsed sides' zeros."""
    dim, (patches, lower, upper) = atlas.dim, atlas.boxes()
    for part, charts in atlas.batches(patches, lambda charts: charts.determinant_entries):
        patch, low, high = patches[part], lower[:, part], upper[:, part]
        pieces, floor = Pieces(charts, low, high), floors[patch]
        det = pieces.determinant_numerator()
        det /= bernstein.extremes(pieces.weight, dim)[1] ** (dim + 1)
        for side, order in product(range(2 * dim), range(1, dim)):
            axis, end = divmod(side, 2)
            touching = (orders[patch, side] == order) & ((high if end else low)[axis] == end)
            if touching.any():
                quotient = det[..., touching]
                for _ in range(min(order, det.shape[axis] - 1)):
                    quotient = bernstein.divided(quotient, axis, end)
                det[..., touching] = bernstein.elevated(quotient, det.shape[:-1])
        extent = np.linalg.norm(np.subtract(*bernstein.extremes(pieces.points, dim)), axis=0)
        relative = np.minimum(DATA_NOISE * scale.diameter / (extent + scale.rounding), MOST_NOISE)
        greatest = bernstein.extremes(np.abs(det), dim)[1]
        noise = np.maximum(relative * greatest, floor).reshape(*[1] * dim, -1)
        if pieces.rational:
            det, allowed = _noise_of_quotient(pieces, det, relative, floor)
            noise = np.minimum(noise, allowed)
        yield _Cells(det, low, high, noise, patch)


def _noise_of_quotient(
    pieces: Pieces, det: Array, relative: Array, floor: Array
) -> tuple[Array, Array]:
    """`det` in the degree of W^(d + 1), and the noise of det J itself times that factor.

    Where the weights are uneven, `det` is small wherever W is, though det J need not be.
    """
    lightest, heaviest = bernstein.extremes(pieces.weight, pieces.dim)
    factor = reduce(bernstein.product, [pieces.weight / heaviest] * (pieces.dim + 1))
    det = bernstein.elevated(det, factor.shape[:-1])
    greatest = bernstein.extremes(np.abs(det) / factor, pieces.dim)[1]
    # Rounding grows with the slope of W against W.
    return det, np.maximum(relative * greatest, floor * heaviest / lightest) * factor


class _Examiner:
    """Subdivides spans, and keeps the first finding of each kind for each patch.

    Values of det J up to `floors` (patches,) are those of a flat patch.
    """

    def __init__(self, atlas: Atlas, floors: Array) -> None:
        self.atlas = atlas
        self.vanishes = np.zeros(len(atlas), bool)
        self.caveats: dict[int, str] = {}
        self.assumptions: dict[int, str] = {}
        self.signs = self._prevailing_signs(floors)

    def _prevailing_signs(self, floors: Array) -> Array:
        """The signs that are to be proved. A few points tell them, unless they disagree."""
        dim, count = self.atlas.dim, len(self.atlas)
        few = bernstein.tensor_grid([np.array([0.25, 0.75])] * dim)
        jacobian = self.atlas.evaluate(np.arange(count).repeat(2**dim), np.tile(few, count))[1]
        det = np.linalg.det(jacobian.T).reshape(count, -1)
        signs = np.where(det[:, 0] > 0, 1, -1)
        for index in np.flatnonzero((signs * det.T <= floors).any(axis=0)).tolist():
            signs[index] = self._prevailing_sign(index, floors[index])
        return signs

    def _prevailing_sign(self, index: int, floor: float) -> int:
        # As many points as det J has coefficients, so it cannot vanish at all of them by chance.
        patch = self.atlas.patches[index]
        counts = [(patch.dim + 1) * p for p in patch.degrees]
        params = bernstein.tensor_grid([(np.arange(n) + 0.5) / n for n in counts])
        det = np.linalg.det(patch.evaluate(params)[1].T)
        if np.abs(det).max() <= floor:
            raise InputError(
                f"Patch {index} is flat: det J vanishes all over it, as "
                f"{self._near(index, params[:, 0])}. Its control points must span an area or a "
                "volume."
            )
        return 1 if det.sum() > 0 else -1

    def _near(self, index: int, params: Array) -> str:
        patch = self.atlas.patches[index]
        x = patch.evaluate(params[:, None])[0][:, 0]
        start, stop = patch.intervals.T
        sides = [Side(index, 2 * k + int(t)) for k, t in enumerate(params) if t in (0, 1)]
        on = f", on side {' and '.join(map(str, sides))}" if sides else ""
        return f"near {place(x)} (parameters {place(start + params * (stop - start))}{on})"

    def examine(self, cells: _Cells, halvings: int = 0) -> None:
        """Prove that the coefficients stand for positive functions, or say how they fail to."""
        while True:
            self._refuse_fold(cells)
            zero_corner = bernstein.extremes(cells.at_corners, self.atlas.dim)[0] <= 1
            self.vanishes[cells.patch[zero_corner]] = True
            least = cells.least
            unproved = least <= CLEAR_OF_ROUNDING
            touching = unproved & zero_corner & (least >= -1)
            if touching.any():
                self._judge_zeros(cells[touching])
            cells = cells[unproved & ~touching]
            if not len(cells):
                return
            if halvings == MAX_HALVINGS or cells.coefficients.size > MAX_ENTRIES:
                break
            cells, halvings = cells.halved(), halvings + 1
        if len(patches := np.unique(cells.patch)) > 1:  # no patch is undecided for another's sake
            for half in np.array_split(patches, 2):
                self.examine(cells[np.isin(cells.patch, half)], halvings)
            return
        index = int(patches[0])
        self.vanishes[index] = True
        near = self._near(index, cells.point(int(cells.least.argmin()), 0.5))
        self.caveats.setdefault(
            index, f"the sign of det J in patch {index} could not be decided {near}"
        )

    def _refuse_fold(self, cells: _Cells) -> None:
        values = cells.at_corners.reshape(-1, len(cells))
        least = values.min(axis=0)
        wrong = np.flatnonzero(least < -CLEAR_OF_ROUNDING)
        for index, cell in _first_in_each_patch(cells, wrong[np.argsort(least[wrong])]):
            if least[cell] >= -1 and index in self.assumptions:
                continue
            corner = np.unravel_index(values[:, cell].argmin(), (2,) * self.atlas.dim)
            near = self._near(index, cells.point(cell, np.array(corner)))
            if least[cell] < -1:
                raise InputError(
                    f"Patch {index} folds over itself: det J changes sign {near}. "
                    "Move the control points there until the net no longer crosses itself."
                )
            self.assumptions[index] = (
                f"det J of patch {index} has the wrong sign {near} by no more than rounded "
                "coordinates explain, and is treated as zero there"
            )

    def _judge_zeros(self, cells: _Cells) -> None:
        """Add caveats unless the zeros of these non-negative cells are all harmless."""
        positive = cells.coefficients > cells.noise
        for local in product((0.5, 0.0, 1.0), repeat=self.atlas.dim):
            for how, bad in _harmful_zeros(positive, cells, local):
                for index, cell in _first_in_each_patch(cells, np.flatnonzero(bad)):
                    if index not in self.caveats:
                        near = self._near(index, cells.point(cell, local))
                        self.caveats[index] = (
                            f"det J of patch {index} vanishes {how} {near}, so the integrals "
                            "there may not exist"
                        )


def _first_in_each_patch(cells: _Cells, chosen: Array) -> Iterator[tuple[int, int]]:
    """(patch, cell) for the first of the `chosen` cells in each patch that has one."""
    patches, first = np.unique(cells.patch[chosen], return_index=True)
    return zip(patches.tolist(), chosen[first].tolist())


def _harmful_zeros(
    positive: Array, cells: _Cells, local: tuple[float, ...]
) -> Iterator[tuple[str, Array]]:
    """Ways to vanish, and the cells that do, on the face, edge or corner with centre `local`."""
    fixed = [k for k, t in enumerate(local) if t != 0.5]
    positive = np.flip(positive, tuple(k for k in fixed if local[k]))
    part = positive[tuple(0 if k in fixed else slice(None) for k in range(len(local)))]
    zero = np.count_nonzero(part.reshape(-1, len(cells)), axis=0) == 0
    outer = np.zeros(len(cells), dtype=bool)
    for k in fixed:
        outer |= (cells.upper if local[k] else cells.lower)[k] == local[k]
    yield "inside the patch", zero & ~outer
    if len(fixed) == 1:
        yield "along a side that is not collapsed", zero
    if len(fixed) == len(local):
        yield "to higher order", zero & ~_rises_from_corner(positive)


def _rises_from_corner(positive: Array) -> Array:
    """Whether the zero at the first corner is simple, or is the meeting of three simple edges."""
    steps = np.eye(positive.ndim - 1, dtype=int)
    last = np.array(positive.shape[:-1]) - 1
    simple = np.any([positive[tuple(np.minimum(step, last))] for step in steps], axis=0)
    if len(steps) == 2:
        return simple
    return simple | np.all([positive[tuple(np.minimum(1 - step, last))] for step in steps], axis=0)
