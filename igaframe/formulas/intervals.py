"""Interval arithmetic that also splits a function into an analytic and a rough part.

On each piece, a subexpression is f = f~ + e with |e| <= `rough`. The part f~ has real values in
the range of f, and is analytic in complex neighbourhoods of the piece, where it stays within
`radius` of such a value. That is what bounds the error of a Gauss rule. Where a switch or a
singularity is in the way, or the radius is too large to be of use, f~ is the middle of the range.
Either choice is valid, and it is made node by node, so a spike shows on any background.

Ranges have several rows, all rounded outwards. Row WHOLE holds on the whole piece. The PROBES
decide switches: they hold on the piece without a rim as thin as rounding, so a switch on its edge
is not inside it. A face has two further probes, BESIDE it. NaN means possibly undefined.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas.cover import EPS

WHOLE, PROBES, BESIDE = 0, slice(1, None), slice(2, None)
TINY = float(np.finfo(float).tiny)
GROWTH = 16.0  # the largest useful radius on the first neighbourhood, in half widths of the range


@dataclass(frozen=True)
class Range:
    """What is known of a subexpression on n pieces. Any axis may have length one."""

    low: Array  # (rows, n)
    high: Array  # (rows, n)
    radius: Array  # (radii, parameters, n)
    rough: Array  # (n,)
    noise: Array  # (n,): how far rounding may move a computed value
    varies: Array  # (n,): false if it is constant but for rounding
    continuous: Array  # (n,): true if that follows from the operations

    @property
    def largest(self) -> Array:
        """The largest absolute value, (rows, n)."""
        return np.maximum(np.abs(self.low), np.abs(self.high))

    @property
    def smallest(self) -> Array:
        """The smallest absolute value, (rows, n)."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0) + 0.0

    @property
    def undefined(self) -> Array:
        return np.isnan(self.low[WHOLE])

    @property
    def zero(self) -> Array:
        return (self.low[WHOLE] == 0) & (self.high[WHOLE] == 0)

    def at_least(self, level: float, strictly: bool = False) -> Array:
        """Whether that holds on the whole piece, or on all of it but the rim."""
        return _everywhere(self.low > level if strictly else self.low >= level) & ~self.undefined

    def at_most(self, level: float, strictly: bool = False) -> Array:
        return _everywhere(self.high < level if strictly else self.high <= level) & ~self.undefined


def _everywhere(holds: Array) -> Array:
    return holds[WHOLE] | holds[PROBES].all(axis=0)


def constant(low: Array | float, high: Array | float, rows: int) -> Range:
    """A number between two bounds, each one value or (n,)."""
    low, high = (np.tile(np.asarray(end, float), (rows, 1)) for end in (low, high))
    no, noise = np.zeros(1, bool), high[WHOLE] - low[WHOLE]
    return Range(low, high, np.zeros((1, 1, 1)), np.zeros(1), noise, no, ~no)


def settle(
    low: Array,
    high: Array,
    radius: Array,
    slopes: list[tuple[Range, Array | float]],
    ulps: Array | float,
    analytic: Array | bool = True,
    continuous: Array | bool = True,
) -> Range:
    """The result of an operation whose arguments act on it with at most those `slopes`."""
    if np.any(ulps):
        pad = ulps * EPS
        low, high = low * (1 - np.copysign(pad, low)), high * (1 + np.copysign(pad, high))
    half = high[WHOLE] / 2 - low[WHOLE] / 2
    undefined = np.isnan(half)  # also where all values overflow
    if undefined.any():
        low, high = np.where(undefined, np.nan, low), np.where(undefined, np.nan, high)
        half = np.where(undefined, np.inf, half)
    rough = sum(scaled(a.rough, slope) for a, slope in slopes)
    noise = sum(scaled(a.noise, slope) for a, slope in slopes)
    size = np.maximum(-low[WHOLE], high[WHOLE])
    noise = noise + np.minimum(ulps, 4) * EPS * size
    finite = half < np.inf
    kept = analytic & finite & (radius[0].max(axis=0) <= GROWTH * half) & (rough <= half)
    saturated = ~kept & finite & (half <= 8 * EPS * size)  # what is left is rounding
    return Range(
        low,
        high,
        np.where(kept, np.where(radius == radius, radius, np.inf), 0.0),
        np.where(kept, rough, np.where(saturated, 0.0, half)),
        np.where(finite, np.fmin(np.where(saturated, np.inf, noise), 2 * half), 0.0),
        reduce(np.logical_or, [a.varies for a, _ in slopes]),
        reduce(np.logical_and, [a.continuous for a, _ in slopes], continuous & finite),
    )


def scaled(size: Array, factor: Array | float) -> Array:
    """Their product, which is zero with `size` even if the factor is not finite."""
    return np.where(size > 0, size * factor, 0.0)


def compose(a: Range, low: Array, high: Array, radius: Array, slope: Array, ulps: float) -> Range:
    """g(a), given its range, its radius, and a bound on |g'| over the range of `a`."""
    return settle(low, high, np.where(a.radius > 0, radius, 0.0), [(a, slope)], ulps)


def select(mask: Array, a: Range, b: Range) -> Range:
    if mask.all() or not mask.any():
        return a if mask.all() else b
    return Range(*(np.where(mask, p, q) for p, q in zip(vars(a).values(), vars(b).values())))


def undefined_where(mask: Array, a: Range) -> Range:
    if not mask.any():
        return a
    low, high = np.where(mask, np.nan, a.low), np.where(mask, np.nan, a.high)
    return replace(a, low=low, high=high, rough=np.where(mask, np.inf, a.rough))


def signed(a: Range) -> Range:
    """The range without what crosses zero by rounding only. A zero end has the sign of the rest."""
    positive, negative = a.at_least(0), a.at_most(0, strictly=True)
    low, high = a.low + 0.0, a.high + 0.0
    return replace(
        a,
        low=np.where(positive & (low <= 0), 0.0, low),
        high=np.where(negative & (high >= 0), -0.0, high),
    )


def off_zero(a: Range) -> Range:
    """The argument of a function with a pole at zero: undefined if it may rest there."""
    touches = ~(a.at_least(0, strictly=True) | a.at_most(0, strictly=True))
    return undefined_where(a.zero | touches & ((a.rough > 0) | ~a.varies), signed(a))


def add(a: Range, b: Range) -> Range:
    return settle(a.low + b.low, a.high + b.high, a.radius + b.radius, [(a, 1.0), (b, 1.0)], 1)


def negated(a: Range) -> Range:
    return replace(a, low=-a.high, high=-a.low)


def multiply(a: Range, b: Range) -> Range:
    corners = [p * q for p in (a.low, a.high) for q in (b.low, b.high)]
    low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    if np.isnan(low).any():  # 0 * inf, where inf only says that there is no bound
        undefined = a.undefined | b.undefined
        corners = [np.where(np.isnan(c) & ~undefined, 0.0, c) for c in corners]
        low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    size_a, size_b = a.largest, b.largest
    if (lost := (low == 0) & (high == 0) & (size_a > 0) & (size_b > 0)).any():  # underflow
        low = np.where(lost & ((a.low < 0) | (b.low < 0)), -TINY, low)
        high = np.where(lost, TINY, high)
    # |(a + s) (b + t) - a b| <= |s| (|b| + |t|) + |a| |t|
    radius = scaled(a.radius, size_b[WHOLE] + b.radius) + scaled(b.radius, size_a[WHOLE])
    return settle(low, high, radius, [(a, size_b[WHOLE]), (b, size_a[WHOLE])], 1)


def power(a: Range, p: float) -> Range:
    """a^p for a constant exponent; `a` is not negative unless that is whole."""
    whole = p == round(p)
    if p < 0:
        a = off_zero(a)
    odd = whole and p % 2 == 1
    ends = (a.low**p, a.high**p) if odd else (a.smallest**p, a.largest**p)
    low, high = ends if p > 0 else ends[::-1]
    if odd and p < 0:
        pole = np.signbit(a.low) & ~np.signbit(a.high) & ~a.undefined
        low, high = np.where(pole, -np.inf, low), np.where(pole, np.inf, high)
    high = np.where((high == 0) & ((a.high > 0) if odd else (a.largest > 0)), TINY, high)
    low = np.where((low == 0) & odd & (a.low < 0), -TINY, low)
    near, far, r = a.smallest[WHOLE], a.largest[WHOLE], a.radius
    # The radius times the largest slope on the neighbourhood, or the values there themselves.
    extreme = far + r if p >= 1 else near - r
    radius = abs(p) * r * extreme ** (p - 1)
    if whole and p > 0:
        radius = np.minimum(radius, extreme**p)
    else:
        radius = np.where(r < near, radius, np.inf)
    ulps: Array | float = 2 + abs(p)
    if not whole:  # the exponent is itself rounded
        ulps = 4 + 4 * np.nan_to_num(np.abs(np.log([low, high])), posinf=0).max(axis=(0, 1))
    slope = abs(p) * (far if p >= 1 else near) ** (p - 1)
    found = settle(low, high, np.where(r > 0, radius, 0.0), [(a, slope)], ulps)
    if not 0 < p < 1:
        return found
    # |s^p - t^p| <= |s - t|^p. By its slope alone, all of a root near zero would pass for rounding.
    noise = a.noise**p + (16 + ulps) * EPS * found.largest[WHOLE]
    return replace(found, noise=np.fmin(found.noise, noise))
