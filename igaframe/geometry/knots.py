"""The knot vector of one direction of a patch: its checks, its B-splines and their blossoms."""

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.errors import InputError

MAX_DEGREE = 20


def checked_degree(knots: Array, count: int, name: str) -> int:
    """The degree that `knots` give to `count` control points in the direction called `name`."""
    degree = len(knots) - count - 1
    if not 1 <= degree <= min(MAX_DEGREE, count - 1):
        raise InputError(
            f"Direction {name} has {len(knots)} knots and {count} control points, which gives "
            f"degree {degree}. There must be points + degree + 1 knots, with a degree from 1 to "
            f"{MAX_DEGREE} that is less than the number of points."
        )
    falls = np.flatnonzero(knots[1:] < knots[:-1])
    if falls.size:
        i = falls[0]
        raise InputError(
            f"The knots of direction {name} decrease from {knots[i]:.12g} to {knots[i + 1]:.12g} "
            f"at index {i + 1}. Give them in non-decreasing order."
        )
    check_multiplicities(knots, degree, name)
    return degree


def check_multiplicities(knots: Array, degree: int, name: str) -> None:
    """Refuse knots that leave a control point without effect, or make the map jump."""
    first, last = knots[degree], knots[-degree - 1]
    for value, times in zip(*np.unique(knots, return_counts=True)):
        where = f"knot {value:.12g} of direction {name} is repeated {times} times"
        if first < value < last and times > degree:
            raise InputError(
                f"The interior {where}, which tears the patch. Degree {degree} allows at most "
                f"{degree}: remove a knot, or give two patches."
            )
        if times > degree + 1:
            raise InputError(
                f"The end {where}, but the numbers of knots and control points give degree "
                f"{degree}, which allows at most {degree + 1}. Check both numbers."
            )
    if knots[degree + 1] == first or knots[-degree - 2] == last:
        raise InputError(
            f"The knots of direction {name} have an empty span at an end of their interval "
            f"[{first:.12g}, {last:.12g}]. With degree {degree}, repeat each end knot "
            f"{degree + 1} times, or check the number of control points."
        )


def clamped(knots: Array, degree: int) -> Array:
    """The knots of the same spline space with both ends repeated degree + 1 times."""
    return np.clip(knots, knots[degree], knots[-degree - 1])


def find_spans(knots: Array, degree: int, t: Array) -> Array:
    """For each t the index i with knots[i] <= t < knots[i + 1]; the last span is closed."""
    return np.clip(np.searchsorted(knots, t, side="right") - 1, degree, len(knots) - degree - 2)


def knots_around(knots: Array, degree: int, spans: Array) -> Array:
    """The (2 degree, n) knots on which the B-splines of each span depend."""
    return knots[spans + np.arange(1 - degree, degree + 1)[:, None]]


def _raise_degree(values: Array, around: Array, t: Array) -> Array:
    """One step of de Boor's recurrence, from (..., k, n) values to (..., k + 1, n)."""
    k, degree = values.shape[-2], len(around) // 2
    left, right = around[degree - k : degree], around[degree : degree + k]
    raised = np.zeros((*values.shape[:-2], k + 1, values.shape[-1]))
    raised[..., :-1, :] = (right - t) / (right - left) * values
    raised[..., 1:, :] += (t - left) / (right - left) * values
    return raised


def values_and_slopes(around: Array, t: Array) -> tuple[Array, Array]:
    """The B-splines of each point's span and their derivatives, both (degree + 1, n)."""
    degree = len(around) // 2
    values = np.ones((1, len(t)))
    for _ in range(degree - 1):
        values = _raise_degree(values, around, t)
    scaled = degree * values / (around[degree:] - around[:degree])
    slopes = np.zeros((degree + 1, len(t)))
    slopes[1:] = scaled
    slopes[:-1] -= scaled
    return _raise_degree(values, around, t), slopes


def bezier_matrices(around: Array, lower: Array, upper: Array) -> Array:
    """[i, j, n]: Bernstein coefficient i, on [lower, upper], of B-spline j of the span."""
    degree = len(around) // 2
    rows = np.arange(degree + 1)[:, None, None]
    blossoms = np.ones((degree + 1, 1, len(lower)))
    for k in range(degree):
        blossoms = _raise_degree(blossoms, around, np.where(k < rows, upper, lower))
    return blossoms


def insertion_rows(knots: Array, degree: int, finer: Array) -> tuple[Array, Array]:
    """Each coefficient on the clamped knots `finer` as a convex combination of those on `knots`.

    Returned are the shares and the numbers of the latter, both (count, degree + 1).
    """
    count = len(finer) - degree - 1
    spans = find_spans(knots, degree, finer[:count])
    around = knots_around(knots, degree, spans)
    blossoms = np.ones((1, count))
    for k in range(1, degree + 1):
        blossoms = _raise_degree(blossoms, around, finer[k : k + count])
    return blossoms.T, spans[:, None] + np.arange(-degree, 1)


def insertion_matrix(knots: Array, degree: int, finer: Array) -> sparse.csr_array:
    """The matrix from coefficients on `knots` to those on the clamped knots `finer`."""
    shares, columns = insertion_rows(knots, degree, finer)
    return sparse.csr_array(
        (shares.ravel(), columns.ravel(), (degree + 1) * np.arange(len(shares) + 1)),
        shape=(len(shares), len(knots) - degree - 1),
    )
