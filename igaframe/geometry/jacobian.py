"""The sign of det J in a patch, and the way it vanishes, decided from Bernstein coefficients.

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
from igaframe.geometry.patch import Patch
from igaframe.geometry.pieces import Pieces
from igaframe.geometry.scale import Scale, lengths
from igaframe.geometry.sides import Side

# What seven decimals do to det J, relative to it, on a span as large as the domain.
DATA_NOISE = 2e-6
MOST_NOISE = 1e-4
CLEAR_OF_ROUNDING = 1e-3  # of the noise
FLAT = 1e-12
MAX_HALVINGS = 60
MAX_ENTRIES = 4_000_000


@dataclass(frozen=True)
class JacobianVerdict:
    """The sign of det J, whether it vanishes on the closed patch, and what must be said of it."""

    sign: int
    degenerate: bool
    caveats: tuple[str, ...]
    assumptions: tuple[str, ...]


@dataclass(frozen=True)
class _Cells:
    """Coefficients (..., n) on boxes (d, n).

    Values within `noise` of zero count as zero. It is a positive polynomial with as many
    coefficients, or with one.
    """

    coefficients: Array
    lower: Array
    upper: Array
    noise: Array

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
        return _Cells(coefficients, lower, upper, noise)


def examine_jacobian(
    patch: Patch, index: int, collapsed: Mapping[Side, tuple[int, ...]], scale: Scale
) -> JacobianVerdict:
    """Decide the sign of det J in patch number `index`. A fold or a flat patch is refused."""
    orders = {s: len(collapsed.get(Side(index, s), ())) for s in range(2 * patch.dim)}
    examiner = _Examiner(patch, index)
    for cells in _spans(patch, orders, scale, FLAT * examiner.natural_size):
        examiner.examine(cells)
    return JacobianVerdict(
        examiner.sign,
        examiner.vanishes or any(orders.values()),
        tuple(examiner.caveats[:1]),
        tuple(examiner.assumptions[:1]),
    )


def _spans(patch: Patch, orders: Mapping[int, int], scale: Scale, floor: float) -> Iterator[_Cells]:
    """Batches of spans with det J times a positive function, freed of collapsed sides' zeros."""
    lower, upper = bernstein.grid_boxes(patch.breaks)
    for part in bernstein.batches(lower.shape[1], patch.charts.determinant_entries):
        low, high = lower[:, part], upper[:, part]
        pieces = Pieces(patch.charts, low, high)
        det = pieces.determinant_numerator()
        det /= bernstein.extremes(pieces.weight, patch.dim)[1] ** (patch.dim + 1)
        for side in (s for s, order in orders.items() if order):
            axis, end = divmod(side, 2)
            touching = (high if end else low)[axis] == end
            quotient = det[..., touching]
            for _ in range(min(orders[side], det.shape[axis] - 1)):
                quotient = bernstein.divided(quotient, axis, end)
            if touching.any():
                det[..., touching] = bernstein.elevated(quotient, det.shape[:-1])
        extent = np.linalg.norm(np.subtract(*bernstein.extremes(pieces.points, patch.dim)), axis=0)
        relative = np.minimum(DATA_NOISE * scale.diameter / (extent + scale.rounding), MOST_NOISE)
        greatest = bernstein.extremes(np.abs(det), patch.dim)[1]
        noise = np.maximum(relative * greatest, floor).reshape(*[1] * patch.dim, -1)
        if pieces.rational:
            det, allowed = _noise_of_quotient(pieces, det, relative, floor)
            noise = np.minimum(noise, allowed)
        yield _Cells(det, low, high, noise)


def _noise_of_quotient(
    pieces: Pieces, det: Array, relative: Array, floor: float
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
    """Subdivides the spans of one patch and collects what is found."""

    def __init__(self, patch: Patch, index: int) -> None:
        self.patch, self.index = patch, index
        self.natural_size = float(lengths(patch).prod())
        self.vanishes = False
        self.caveats: list[str] = []
        self.assumptions: list[str] = []
        self.sign = self._prevailing_sign()

    def _prevailing_sign(self) -> int:
        # As many points as det J has coefficients, so it cannot vanish at all of them by chance.
        counts = [(self.patch.dim + 1) * p for p in self.patch.degrees]
        params = bernstein.tensor_grid([(np.arange(n) + 0.5) / n for n in counts])
        det = np.linalg.det(self.patch.evaluate(params)[1].T)
        if np.abs(det).max() <= FLAT * self.natural_size:
            raise InputError(
                f"Patch {self.index} is flat: det J vanishes all over it, as "
                f"{self._near(params[:, 0])}. Its control points must span an area or a volume."
            )
        return 1 if det.sum() > 0 else -1

    def _near(self, params: Array) -> str:
        x = self.patch.evaluate(params[:, None])[0][:, 0]
        start, stop = self.patch.intervals.T
        sides = [Side(self.index, 2 * k + int(t)) for k, t in enumerate(params) if t in (0, 1)]
        on = f", on side {' and '.join(map(str, sides))}" if sides else ""
        return f"near {place(x)} (parameters {place(start + params * (stop - start))}{on})"

    def examine(self, cells: _Cells) -> None:
        cells = replace(cells, coefficients=self.sign * cells.coefficients)
        for _ in range(MAX_HALVINGS):
            self._refuse_fold(cells)
            zero_corner = bernstein.extremes(cells.at_corners, self.patch.dim)[0] <= 1
            self.vanishes |= bool(zero_corner.any())
            unproved = cells.least <= CLEAR_OF_ROUNDING
            touching = unproved & zero_corner & (cells.least >= -1)
            if touching.any() and not self.caveats:
                self._judge_zeros(cells[touching])
            cells = cells[unproved & ~touching]
            if not len(cells):
                return
            if cells.coefficients.size > MAX_ENTRIES:
                break
            cells = cells.halved()
        self.vanishes = True
        self.caveats.append(
            f"the sign of det J in patch {self.index} could not be decided "
            f"{self._near(cells.point(int(cells.least.argmin()), 0.5))}"
        )

    def _refuse_fold(self, cells: _Cells) -> None:
        values = cells.at_corners
        *corner, cell = np.unravel_index(values.argmin(), values.shape)
        if values.min() >= -CLEAR_OF_ROUNDING:
            return
        near = self._near(cells.point(int(cell), np.array(corner)))
        if values.min() < -1:
            raise InputError(
                f"Patch {self.index} folds over itself: det J changes sign {near}. "
                "Move the control points there until the net no longer crosses itself."
            )
        self.assumptions.append(
            f"det J of patch {self.index} has the wrong sign {near} by no more than rounded "
            "coordinates explain, and is treated as zero there"
        )

    def _judge_zeros(self, cells: _Cells) -> None:
        """Add a caveat unless the zeros of these non-negative cells are all harmless."""
        positive = cells.coefficients > cells.noise
        for local in product((0.5, 0.0, 1.0), repeat=self.patch.dim):
            for how, bad in _harmful_zeros(positive, cells, local):
                if bad.any():
                    near = self._near(cells.point(int(bad.argmax()), local))
                    self.caveats.append(
                        f"det J of patch {self.index} vanishes {how} {near}, so the integrals "
                        "there may not exist"
                    )
                    return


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
