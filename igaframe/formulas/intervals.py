"""Interval arithmetic that also measures what quadrature could miss.

Beside its range, each subexpression f carries a distance `rough` from a tame function f~ with
values in the same range, and the `degree` of f~: roughly that of a polynomial that varies as
quickly on the box. An operation is tame if its argument's range is short against the operation's
own scale and the degree stays moderate. Otherwise f~ is the midpoint of the range. This is decided
for every node, so a spike is seen however large the background that is added to it later.

Ranges have two rows. OUTER is rounded outwards and holds on the whole box. INNER belongs to the box
shrunk by a few ulps, in the arithmetic of point evaluation, and serves only to decide switches: one
that lies on the edge of the box, to rounding, is not inside it. NaN means possibly undefined.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from igaframe.arrays import Array

OUTER, INNER = 0, 1
EPS = float(np.finfo(float).eps)
MAX_DEGREE = 12.0  # such a polynomial cannot vanish at all points of the 6- and 7-point rules
CLEARANCE = 0.5  # a tame range keeps this share of its width away from a singularity

_ONLY_OUTER = np.array([[1.0], [0.0]])


@dataclass(frozen=True)
class Range:
    """What is known of a subexpression on n boxes. For constants n may be 1."""

    low: Array  # (2, n)
    high: Array  # (2, n)
    rough: Array  # (n,)
    degree: Array  # (n,)

    @property
    def width(self) -> Array:
        return self.high[OUTER] - self.low[OUTER]

    @property
    def largest(self) -> Array:
        """The largest absolute value, (2, n)."""
        return np.maximum(np.abs(self.low), np.abs(self.high))

    @property
    def smallest(self) -> Array:
        """The smallest absolute value, (2, n)."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0) + 0.0

    @property
    def variation(self) -> Array:
        """The width relative to the values, at most 1."""
        return np.fmin(self.width / self.largest[OUTER], 1.0)

    @property
    def constant(self) -> Array:
        return (self.degree == 0) & (self.rough == 0)

    @property
    def undefined(self) -> Array:
        return np.isnan(self.low[OUTER])


def settle(
    low: Array, high: Array, rough: Array, degree: Array, tame: Array | bool, ulps: Array | float
) -> Range:
    """Round a result outwards, and take its midpoint for f~ where it is not tame or no closer."""
    if np.any(ulps):
        pad = ulps * EPS * _ONLY_OUTER
        low, high = low * (1 - np.copysign(pad, low)), high * (1 + np.copysign(pad, high))
    half = high[OUTER] / 2 - low[OUTER] / 2
    undefined = np.isnan(half)  # also where all values overflow
    if undefined.any():
        low, high = np.where(undefined, np.nan, low), np.where(undefined, np.nan, high)
    kept = tame & (degree <= MAX_DEGREE) & (rough <= half) & (half < np.inf)
    rough = np.where(kept, rough, np.where(undefined, np.inf, half))
    return Range(low, high, rough, np.where(kept, degree, 0.0))


def compose(
    a: Range, low: Array, high: Array, span: Array, slope: Array, ulps: Array | float
) -> Range:
    """g(a) with the given range and Lipschitz bound; it is tame if `span` is at most 1."""
    span = np.where(a.constant, 0.0, span)
    return settle(low, high, carried(a, slope), a.degree * (1 + 3 * span), span <= 1, ulps)


def carried(a: Range, slope: Array) -> Array:
    """The roughness that an argument passes on through a function of this slope."""
    return np.where(a.rough > 0, a.rough * slope, 0.0)


def select(mask: Array, a: Range, b: Range) -> Range:
    fields = zip(vars(a).values(), vars(b).values())
    return Range(*(np.where(mask, p, q) for p, q in fields))


def undefined_where(mask: Array, a: Range) -> Range:
    if not mask.any():
        return a
    return replace(a, low=np.where(mask, np.nan, a.low), high=np.where(mask, np.nan, a.high))


def restricted(a: Range, least: float, most: float) -> Range:
    """The argument of a function defined on [least, most], which it may leave by rounding only."""
    inside = (a.low[INNER] >= least) & (a.high[INNER] <= most)
    clipped = replace(a, low=np.clip(a.low, least, most), high=np.clip(a.high, least, most))
    return undefined_where(~inside, clipped)


def signed(a: Range) -> Range:
    """The range without what crosses zero by rounding only. A zero end has the sign of the rest."""
    positive, negative = a.low[INNER] >= 0, a.high[INNER] < 0
    low, high = a.low + 0.0, a.high + 0.0
    return replace(
        a,
        low=np.where(positive & (low <= 0), 0.0, low),
        high=np.where(negative & (high >= 0), -0.0, high),
    )


def off_zero(a: Range) -> Range:
    """The argument of a function with a pole at zero: undefined if it may rest there."""
    touches = a.smallest[INNER] == 0
    rests = (a.rough > 0) | (a.largest[INNER] == 0)
    return undefined_where(touches & rests, signed(a))


def add(a: Range, b: Range) -> Range:
    degree = np.maximum(a.degree, b.degree)
    return settle(a.low + b.low, a.high + b.high, a.rough + b.rough, degree, True, 1)


def multiply(a: Range, b: Range) -> Range:
    corners = [p * q for p in (a.low, a.high) for q in (b.low, b.high)]
    return _product(a, b, corners)


def divide(a: Range, b: Range) -> Range:
    b = off_zero(b)
    inverse = power(b, -1.0)
    pole = (b.smallest == 0) | np.isinf(b.largest)
    # Away from the pole divide in earnest, so that the ends round as point evaluation does.
    ends = [(b.low, inverse.high), (b.high, inverse.low)]
    corners = [np.where(pole, p * r, p / q) for p in (a.low, a.high) for q, r in ends]
    return _product(a, inverse, corners)


def _product(a: Range, b: Range, corners: list[Array]) -> Range:
    low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    if np.isnan(low).any():  # 0 * inf, where inf only says that there is no bound
        undefined = a.undefined | b.undefined
        corners = [np.where(np.isnan(c) & ~undefined, 0.0, c) for c in corners]
        low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    rough = carried(a, b.largest[OUTER]) + carried(b, a.largest[OUTER])
    # Degrees add up, but only as far as both factors really vary.
    gain = np.minimum(a.degree * a.variation, b.degree * b.variation)
    return settle(low, high, rough, np.maximum(a.degree, b.degree) + gain, True, 1)


def power(a: Range, p: float) -> Range:
    """a^p for a constant exponent."""
    whole = p == round(p)
    if not whole:
        a = restricted(a, 0.0, np.inf)
    if p < 0:
        a = off_zero(a)
    odd = whole and p % 2 == 1
    ends = (a.low**p, a.high**p) if odd else (a.smallest**p, a.largest**p)
    low, high = ends if p > 0 else ends[::-1]
    if odd and p < 0:
        pole = np.signbit(a.low) & ~np.signbit(a.high) & ~a.undefined
        low, high = np.where(pole, -np.inf, low), np.where(pole, np.inf, high)
    slope = abs(p) * (a.largest if p >= 1 else a.smallest)[OUTER] ** (p - 1)
    degree = a.degree * (1 + abs(p - 1) * a.variation)
    tame = (whole and p > 0) | a.constant | (a.smallest[OUTER] >= CLEARANCE * a.width)
    ulps: Array | float = 2 + abs(p)
    if not whole:  # the exponent is itself rounded
        logs = np.nan_to_num(np.abs(np.log([low[OUTER], high[OUTER]])), posinf=0)
        ulps = 4 + 4 * logs.max(axis=0)
    return settle(low, high, carried(a, slope), degree, tame, ulps)
