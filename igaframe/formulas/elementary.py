"""Ranges of the elementary functions, and how far they move for a complex step of size r."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas.cover import EPS
from igaframe.formulas.evaluation import MOMENTS, OPERATIONS
from igaframe.formulas.intervals import (
    TINY,
    WHOLE,
    Range,
    compose,
    multiply,
    off_zero,
    power,
    scaled,
    select,
    settle,
    undefined_where,
)

ULPS = 4.0  # the error allowed to NumPy's elementary functions
MOMENT_ULPS = 256.0

#: Where the functions that are not defined everywhere are.
DOMAINS = {
    "log": (0.0, np.inf),
    "asin": (-1.0, 1.0),
    "acos": (-1.0, 1.0),
    "atanh": (-1.0, 1.0),
    "acosh": (1.0, np.inf),
}


def _monotone(op: str, a: Range, radius: Array, slope: Array, ulps: float = ULPS) -> Range:
    p, q = OPERATIONS[op](a.low), OPERATIONS[op](a.high)
    high = np.maximum(p, q)
    if op in ("exp", "erfc"):  # which underflow
        high = np.maximum(high, TINY)
    return compose(a, np.minimum(p, q), high, radius, slope, ulps)


def logarithmic(r: Array, distance: Array) -> Array:
    """The integral of 1 / (distance - t) from 0 to r; infinite if that passes the pole."""
    return np.where(r < distance, -np.log1p(-r / distance), np.inf)


def _exp(a: Range) -> Range:
    top, r = a.high[WHOLE], a.radius
    return _monotone("exp", a, np.exp(top + r) * -np.expm1(-r), np.exp(top))


def _sinh(a: Range) -> Range:
    slope = np.cosh(a.largest[WHOLE])
    return _monotone("sinh", a, slope * np.expm1(a.radius), slope)


def _cosh(a: Range) -> Range:
    low, high, slope = np.cosh(a.smallest), np.cosh(a.largest), np.sinh(a.largest[WHOLE])
    radius = slope * np.sinh(a.radius) + 2 * high[WHOLE] * np.sinh(a.radius / 2) ** 2
    return compose(a, low, high, radius, slope, ULPS)


def _log(a: Range) -> Range:
    a = off_zero(a)
    return _monotone("log", a, logarithmic(a.radius, a.smallest[WHOLE]), 1 / a.smallest[WHOLE])


def _wave(op: str, crest: float, a: Range) -> Range:
    """sin or cos, which has a maximum at `crest` turns."""
    first, last = a.low / (2 * np.pi) - crest, a.high / (2 * np.pi) - crest
    first, last = first - 4 * EPS * (1 + np.abs(first)), last + 4 * EPS * (1 + np.abs(last))
    p, q = OPERATIONS[op](a.low), OPERATIONS[op](a.high)
    low = np.where(np.ceil(first - 0.5) <= last - 0.5, -1.0, np.minimum(p, q))
    high = np.where(np.ceil(first) <= last, 1.0, np.maximum(p, q))
    # By the addition theorem the step is at most |g'| sinh r + |g| (cosh r - 1).
    size, r = np.maximum(-low, high)[WHOLE], a.radius
    least = np.maximum(np.maximum(low, -high), 0)[WHOLE]
    slope = np.sqrt(np.maximum(1 - least**2, 0) + 4 * ULPS * EPS)
    slope = np.fmin(slope, a.largest[WHOLE] if op == "cos" else 1.0)
    found = compose(a, low, high, slope * np.sinh(r) + 2 * size * np.sinh(r / 2) ** 2, slope, ULPS)
    low, high = found.low.clip(-1, 1), found.high.clip(-1, 1)
    rough = np.fmin(found.rough, high[WHOLE] / 2 - low[WHOLE] / 2)
    return replace(found, low=low, high=high, rough=rough)


def _singular_at_i(op: str, order: int, a: Range) -> Range:
    """atan or asinh, whose slope is at most the distance to +-i to the power -order."""
    distance, r = np.hypot(a.smallest[WHOLE], 1), a.radius
    radius = np.where(r < distance, r / (distance - r) ** order, np.inf)
    return _monotone(op, a, radius, distance**-order)


def _singular_at_one(op: str, order: float, a: Range) -> Range:
    """asin, acos, atanh or acosh, whose slope is |1 - z^2| to the power -order."""
    near = a.low[WHOLE] - 1 if op == "acosh" else 1 - a.largest[WHOLE]
    far, r = 1 + a.smallest[WHOLE], a.radius
    radius = np.where(r < near, r * ((near - r) * (far - r)) ** -order, np.inf)
    found = _monotone(op, a, radius, (near * far) ** -order)
    if op == "atanh":
        return found
    # At +-1 they behave like a root: a step d moves them by at most pi sqrt(d / 2).
    noise = np.pi * np.sqrt(a.noise / 2) + (16 + ULPS) * EPS * found.largest[WHOLE]
    return replace(found, noise=np.fmin(found.noise, noise))


def _tanh(a: Range) -> Range:
    """Its slope is 1 / cosh^2, and |cosh(x + i y)|^2 = sinh^2 x + cos^2 y."""
    nearest, r = a.smallest[WHOLE], a.radius
    below = np.sinh(np.maximum(nearest - r, 0)) ** 2 + np.where(r < 1.5, np.cos(r) ** 2, 0.0)
    return _monotone("tanh", a, r / below, np.cosh(nearest) ** -2.0)


def _error_function(op: str, a: Range) -> Range:
    """Its slope at x + i y is at most 1.13 exp(y^2 - x^2)."""
    nearest, r = a.smallest[WHOLE], a.radius
    radius = 1.13 * r * np.exp(r**2 - np.maximum(nearest - r, 0) ** 2)
    slope = 1.13 * np.exp(-(nearest**2))
    return _monotone(op, a, radius, slope, ulps=16 if op == "erf" else 512)


def moment(op: str, m: float, a: Range) -> Range:
    """M_g,m(a). Its slope M_g',m+1 is at most max |g'| / (m + 2), and by parts 2 max |g'| / |a|."""
    g, r = MOMENTS[op], a.radius
    top = np.exp(np.maximum(a.high[WHOLE], 0.0)) if g == "exp" else np.ones(1)
    slopes = top * np.minimum(1 / (m + 2), 2 / a.smallest)
    if g == "exp":
        low, high = (OPERATIONS[op](end, m) for end in (a.low, a.high))
        rounding = MOMENT_ULPS * EPS * high
    else:
        rounding = MOMENT_ULPS * EPS * np.clip(a.largest, float(g == "cos"), 1.0)
        middle = OPERATIONS[op](a.low / 2 + a.high / 2, m)
        reach = slopes * (a.high / 2 - a.low / 2 + EPS * a.largest)
        low, high = np.fmax(middle - reach, -1 / (m + 1)), np.fmin(middle + reach, 1 / (m + 1))
    nearest = np.maximum(a.smallest[WHOLE] - r, 0.0)
    radius = top * np.expm1(r) * np.minimum(1 / (m + 2), 2 / nearest)
    low = low * (1 - MOMENT_ULPS * EPS) if g == "exp" else low - rounding
    found = compose(a, low, high + rounding, radius, slopes[WHOLE], ULPS)
    noise = found.noise + np.nan_to_num(rounding[WHOLE], posinf=0.0)
    return undefined_where(a.undefined, replace(found, noise=noise))


def power_log(a: Range, p: float) -> Range:
    """a^p log a for a >= 0 and p > 0. It falls from 0 to its least value at exp(-1 / p)."""
    ends, turn = [OPERATIONS["power log"](end, p) for end in (a.low, a.high)], np.exp(-1 / p)
    low = np.where((a.low <= turn) & (turn <= a.high), -1 / (np.e * p), np.minimum(*ends))
    low = np.where((low == 0) & (a.high > 0) & (a.low < 1), -TINY, low)  # underflow
    # The exponent is itself rounded, which counts |p log a| < 750 times.
    near = settle(low, np.maximum(*ends), np.zeros((1, 1, 1)), [(a, np.inf)], 1000, analytic=False)
    # The integral of its slope's size over a step d, which is largest where that starts from 0.
    d, far, q = a.noise, np.maximum(a.largest[WHOLE], 1.0), min(p, 1.0)
    step = (p * (np.abs(np.log(d)) + 1 / q + np.log(far)) + 1) * d**q / q
    noise = scaled(d, step / d * a.largest[WHOLE] ** (p - q)) + 1000 * EPS * near.largest[WHOLE]
    near = replace(near, noise=np.fmin(near.noise, noise))
    return select(a.smallest[WHOLE] > a.noise, multiply(power(a, p), _log(a)), near)


RULES: dict[str, Callable[[Range], Range]] = {
    "exp": _exp,
    "log": _log,
    "sin": partial(_wave, "sin", 0.25),
    "cos": partial(_wave, "cos", 0.0),
    "asin": partial(_singular_at_one, "asin", 0.5),
    "acos": partial(_singular_at_one, "acos", 0.5),
    "atan": partial(_singular_at_i, "atan", 2),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "asinh": partial(_singular_at_i, "asinh", 1),
    "acosh": partial(_singular_at_one, "acosh", 0.5),
    "atanh": partial(_singular_at_one, "atanh", 1.0),
    "erf": partial(_error_function, "erf"),
    "erfc": partial(_error_function, "erfc"),
}
