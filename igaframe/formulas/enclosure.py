"""Enclose a formula over boxes: the rule for each operation. `intervals` explains the method."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import intervals
from igaframe.formulas.evaluation import OPERATIONS, constant_values
from igaframe.formulas.graph import AXES, Node, fold, ordered
from igaframe.formulas.intervals import (
    CLEARANCE,
    EPS,
    INNER,
    OUTER,
    Range,
    carried,
    compose,
    restricted,
    select,
    settle,
    undefined_where,
)

_EDGE_ULPS = 16  # a switch this close to the edge of a box lies on it
_LIBRARY_ULPS = 4.0  # the error allowed to NumPy's elementary functions
_TAME_WIDTH = 6.0  # of the argument of exp, sin and cos


class Enclosure(NamedTuple):
    """Bounds on a function over n boxes, each of shape (n,).

    `low` and `high` hold almost everywhere; they are infinite where the function may be unbounded
    or undefined. `rough` bounds its distance from a function that is analytic around the box and
    has no feature that Gauss rules of 6 and 7 points could both miss.
    """

    low: Array
    high: Array
    rough: Array


def enclose(root: Node, lower: Array, upper: Array, scale: Array | float) -> Enclosure:
    """The enclosure of a formula over the boxes with corners `lower` and `upper`, both (d, n)."""
    constants = constant_values(ordered([root]))
    sizes = np.maximum(np.maximum(np.abs(lower), np.abs(upper)), np.reshape(scale, (-1, 1)))

    def rule(node: Node, args: list[Range]) -> Range:
        if node.op in AXES:
            axis = AXES.index(node.op)
            return _coordinate(lower[axis], upper[axis], sizes[axis])
        if not args:
            return _constant(float(constants[node]), exact=node.value == float(constants[node]))
        if node.op == "pow" and node.args[1] in constants and constants[node.args[1]] != 0:
            return intervals.power(args[0], float(constants[node.args[1]]))
        return _RULES[node.op](*args)

    with np.errstate(all="ignore"):
        result = fold(root, rule)
    low = np.where(result.undefined, -np.inf, result.low[OUTER])
    high = np.where(result.undefined, np.inf, result.high[OUTER])
    return Enclosure(
        *(np.broadcast_to(a, lower.shape[1:]).copy() for a in (low, high, result.rough))
    )


def _coordinate(lower: Array, upper: Array, size: Array) -> Range:
    margin, middle = _EDGE_ULPS * EPS * size, lower + (upper - lower) / 2
    low = np.stack([lower, np.minimum(lower + margin, middle)])
    high = np.stack([upper, np.maximum(upper - margin, middle)])
    return Range(low, high, np.zeros_like(lower), (upper > lower).astype(float))


def _constant(value: float, exact: bool = True) -> Range:
    low, high = (value, value) if exact else np.nextafter(value, [-np.inf, np.inf])
    return Range(np.array([[low], [value]]), np.array([[high], [value]]), np.zeros(1), np.zeros(1))


# Smooth functions


def _monotone(op: str, a: Range, span: Array, slope: Array, ulps: float = _LIBRARY_ULPS) -> Range:
    p, q = OPERATIONS[op](a.low), OPERATIONS[op](a.high)
    return compose(a, np.minimum(p, q), np.maximum(p, q), span, slope, ulps)


def _span(a: Range, distance: Array) -> Array:
    """The width against what is tame at this distance from a real or complex singularity."""
    return CLEARANCE * a.width / distance


def _exp(a: Range) -> Range:
    return _monotone("exp", a, a.width / _TAME_WIDTH, np.exp(a.high[OUTER]))


def _sinh(a: Range) -> Range:
    return _monotone("sinh", a, a.width / _TAME_WIDTH, np.cosh(a.largest[OUTER]))


def _cosh(a: Range) -> Range:
    low, high, slope = np.cosh(a.smallest), np.cosh(a.largest), np.sinh(a.largest[OUTER])
    return compose(a, low, high, a.width / _TAME_WIDTH, slope, _LIBRARY_ULPS)


def _log(a: Range) -> Range:
    a = intervals.off_zero(restricted(a, 0.0, np.inf))
    return _monotone("log", a, _span(a, a.smallest[OUTER]), 1 / a.smallest[OUTER])


def _wave(op: str, crest: float, a: Range) -> Range:
    """sin or cos, which has a maximum at `crest` turns."""
    first, last = a.low / (2 * np.pi) - crest, a.high / (2 * np.pi) - crest
    first, last = first - 4 * EPS * (1 + np.abs(first)), last + 4 * EPS * (1 + np.abs(last))
    p, q = OPERATIONS[op](a.low), OPERATIONS[op](a.high)
    low = np.where(np.ceil(first - 0.5) <= last - 0.5, -1.0, np.minimum(p, q))
    high = np.where(np.ceil(first) <= last, 1.0, np.maximum(p, q))
    result = compose(a, low, high, a.width / _TAME_WIDTH, np.ones(1), _LIBRARY_ULPS)
    low, high = np.maximum(result.low, -1), np.minimum(result.high, 1)
    return settle(low, high, result.rough, result.degree, True, 0)


def _singular_at_i(op: str, order: int, a: Range) -> Range:
    """atan or asinh, whose slope is the distance to i to the power -order."""
    distance = np.hypot(a.smallest[OUTER], 1)
    return _monotone(op, a, _span(a, distance), distance**-order)


def _singular_at_one(op: str, order: float, a: Range) -> Range:
    """asin, acos, atanh or acosh, whose slope is at most the distance to ±1 to the power -order."""
    a = restricted(a, 1.0, np.inf) if op == "acosh" else restricted(a, -1.0, 1.0)
    distance = a.low[OUTER] - 1 if op == "acosh" else 1 - a.largest[OUTER]
    return _monotone(op, a, _span(a, distance), distance**-order)


def _tanh(a: Range) -> Range:
    nearest = a.smallest[OUTER]
    span = np.where(nearest > 20, 0.0, 2 * a.width / _TAME_WIDTH)  # beyond 20 it rounds to ±1
    return _monotone("tanh", a, span, np.cosh(nearest) ** -2.0)


def _error_function(op: str, a: Range) -> Range:
    saturated = a.smallest[OUTER] > 6 if op == "erf" else a.high[OUTER] < -6
    span = np.where(saturated, 0.0, 2 * a.width * np.maximum(a.largest[OUTER], 1) / _TAME_WIDTH)
    slope = 1.13 * np.exp(-(a.smallest[OUTER] ** 2))
    return _monotone(op, a, span, slope, ulps=16 if op == "erf" else 512)


def _variable_power(a: Range, b: Range) -> Range:
    return _exp(intervals.multiply(b, _log(a)))


# Switches


def _jump(low: Array, high: Array, *args: Range) -> Range:
    """A function that takes values (n,) between low and high and is tame only if they agree."""
    undefined = reduce(np.logical_or, [a.undefined for a in args])
    low, high = (np.where(undefined, np.nan, np.stack([v, v])) for v in (low, high))
    return settle(low, high, np.zeros(1), np.zeros(1), low[OUTER] == high[OUTER], 0)


def _less(a: Range, b: Range) -> Range:
    return _jump(a.high[INNER] < b.low[INNER], ~(a.low[INNER] >= b.high[INNER]), a, b)


def _equal(a: Range, b: Range) -> Range:
    always = (a.low[INNER] == b.high[INNER]) & (a.high[INNER] == b.low[INNER])
    never = (a.high[INNER] < b.low[INNER]) | (b.high[INNER] < a.low[INNER])
    return _jump(always, ~never, a, b)


def _floor(a: Range) -> Range:
    return _jump(np.floor(a.low[INNER]), np.floor(a.high[INNER]), a)


def _untame(low: Array, high: Array) -> Range:
    return settle(low, high, np.zeros(1), np.zeros(1), False, 0)


def _abs(a: Range) -> Range:
    one_sided = (a.low[INNER] >= 0) | (a.high[INNER] <= 0)
    return settle(a.smallest, a.largest, a.rough, a.degree, one_sided, 0)


def _extreme(op: str, a: Range, b: Range) -> Range:
    low, high = OPERATIONS[op](a.low, b.low), OPERATIONS[op](a.high, b.high)
    below, above = a.high[INNER] <= b.low[INNER], b.high[INNER] <= a.low[INNER]
    winner = select(below if op == "min" else above, a, b)
    return settle(low, high, winner.rough, winner.degree, below | above, 0)


def _choose(condition: Range, a: Range, b: Range) -> Range:
    true, false = condition.smallest[INNER] > 0, condition.largest[INNER] == 0
    either = undefined_where(condition.undefined, a)
    either = _untame(np.minimum(either.low, b.low), np.maximum(either.high, b.high))
    return select(true, a, select(false, b, either))


def _atan2(y: Range, x: Range) -> Range:
    y, x = intervals.signed(y), intervals.signed(x)
    corners = [np.arctan2(p, q) for p in (y.low, y.high) for q in (x.low, x.high)]
    cut = (y.low[INNER] < 0) & (y.high[INNER] >= 0) & (x.low[INNER] < 0)
    cut = cut & ~(y.undefined | x.undefined)
    low = np.where(cut, -np.pi, reduce(np.minimum, corners))
    high = np.where(cut, np.pi, reduce(np.maximum, corners))
    distance = np.hypot(y.smallest[OUTER], x.smallest[OUTER])
    span = np.maximum(_span(y, distance), _span(x, distance))
    span = np.where(low[OUTER] == high[OUTER], 0.0, np.where(cut, np.inf, span))
    rough = carried(y, 1 / distance) + carried(x, 1 / distance)
    degree = np.maximum(y.degree, x.degree) * (1 + 3 * span)
    return settle(low, high, rough, degree, span <= 1, _LIBRARY_ULPS)


_RULES: dict[str, Callable[..., Range]] = {
    "add": intervals.add,
    "mul": intervals.multiply,
    "div": intervals.divide,
    "pow": _variable_power,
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
    "abs": _abs,
    "floor": _floor,
    "atan2": _atan2,
    "min": partial(_extreme, "min"),
    "max": partial(_extreme, "max"),
    "less": _less,
    "equal": _equal,
    "if": _choose,
}
