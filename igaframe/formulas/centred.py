"""Ranges of polynomials of high degree in one variable, from their Taylor series on each piece.

The terms of a Chebyshev polynomial of degree 12 reach 7,000, and their intervals do not cancel.
About the middle c of the variable's range, with half-width h, they do:

    p(c + s) = sum b_k s^k        |p(c + s) - b_0| <= P(|s|) = sum over k > 0 of |b_k| |s|^k

and a complex step r from there moves p by at most r P'(h + r). The variable may be any formula.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas.cover import EPS
from igaframe.formulas.graph import Node, ordered
from igaframe.formulas.intervals import WHOLE, Range, select

DEGREES = range(4, 41)
GAIN = 4  # how much narrower than that of intervals a range must be to replace it


def variables(nodes: Sequence[Node], roots: Sequence[Node]) -> dict[Node, Node]:
    """The outermost polynomials whose terms may cancel, with their variables."""
    variable: dict[Node, Node] = {}
    degree, cancels = dict.fromkeys(nodes, 0), dict.fromkeys(nodes, False)
    for node in (n for n in nodes if n.axes):
        own = _degree(node, [degree[a] for a in node.args])
        inner = {variable[a] for a in node.args if a.axes}
        if len(inner) == 1 and 0 < own <= DEGREES[-1]:
            variable[node], degree[node] = inner.pop(), own
            cancels[node] = any(cancels[a] for a in node.args)
            cancels[node] |= node.op == "add" and own > 1 and all(a.axes for a in node.args)
        else:
            variable[node], degree[node] = node, 1
    outermost = {a for n in nodes if variable.get(n) is n for a in n.args}.union(roots)
    return {n: variable[n] for n in outermost if cancels[n] and degree[n] in DEGREES}


def _degree(node: Node, parts: list[int]) -> int:
    """0 if the operation makes no polynomial."""
    if node.op == "add" or node.op == "div" and not parts[1]:
        return max(parts)
    p = node.args[1].value if node.op == "pow" else None
    if p is not None and p > 0 and p.denominator == 1:
        return parts[0] * int(p)
    return sum(parts) if node.op == "mul" else 0


class _Series(NamedTuple):
    """Coefficients (degree + 1, n) that are within `error` of the true ones."""

    value: Array
    error: Array

    @staticmethod
    def between(low: Array, high: Array) -> "_Series":
        middle = low / 2 + high / 2
        return _Series(middle[None], (high - low + EPS * np.abs(middle))[None])

    def plus(self, other: "_Series") -> "_Series":
        shape = (
            max(len(self.value), len(other.value)),
            max(self.value.shape[1], other.value.shape[1]),
        )
        value, error = np.zeros((2, *shape))
        for part in (self, other):
            value[: len(part.value)] += part.value
            error[: len(part.value)] += part.error
        return _Series(value, error + EPS * np.abs(value))

    def times(self, other: "_Series") -> "_Series":
        a, b = sorted((self, other), key=lambda series: len(series.value))
        count = max(a.value.shape[1], b.value.shape[1])
        value, error = np.zeros((2, len(a.value) + len(b.value) - 1, count))
        size, moved = np.abs(b.value) + b.error, b.error + len(a.value) * EPS * np.abs(b.value)
        for k, (own, own_error) in enumerate(zip(*a)):
            value[k : k + len(size)] += own * b.value
            error[k : k + len(size)] += np.abs(own) * moved + own_error * size
        return _Series(value, error)


def narrowed(root: Node, variable: Node, known: Mapping[Node, Range], found: Range) -> Range:
    """What intervals have `found`, improved. `known` has the variable and the constants."""
    t = known[variable]
    low, high = t.low.min(axis=0), t.high.max(axis=0)
    centre = low / 2 + high / 2
    half = np.maximum(high - centre, centre - low) * (1 + 2 * EPS)
    value, error = _series(root, variable, centre, known)
    sizes = (np.abs(value) + error)[1:] * (1 + 1e-12)
    reach = half * _horner(sizes, half) + error[0] + 2 * EPS * np.abs(value[0])
    slopes = sizes * np.arange(1, len(sizes) + 1)[:, None]
    better = replace(
        found,
        low=np.fmax(found.low, value[0] - reach),
        high=np.fmin(found.high, value[0] + reach),
        radius=np.where(t.radius > 0, t.radius * _horner(slopes, half + t.radius), 0.0),
        rough=np.zeros(1),
    )
    gains = GAIN * 2 * reach < found.high[WHOLE] - found.low[WHOLE]
    return select(gains & (t.rough == 0) & t.varies, better, found)


def _series(root: Node, variable: Node, centre: Array, known: Mapping[Node, Range]) -> _Series:
    own = np.array([centre, np.ones_like(centre)])
    series, powers = {variable: _Series(own, 0 * own)}, dict[Node, list[_Series]]()
    for node in (n for n in ordered([root], skip=[variable]) if n.axes):
        a, b = (
            series[part]
            if part.axes
            else _Series.between(known[part].low[WHOLE], known[part].high[WHOLE])
            for part in node.args
        )
        if node.op == "pow":
            listed, p = powers.setdefault(node.args[0], [a]), int(node.args[1].value or 0)
            while len(listed) < p:
                listed.append(listed[-1].times(a))
            series[node] = listed[p - 1]
        elif node.op == "div":
            least = np.maximum(np.abs(b.value) - b.error, 0.0)
            series[node] = a.times(_Series(1 / b.value, (b.error / least + EPS) / np.abs(b.value)))
        else:
            series[node] = a.plus(b) if node.op == "add" else a.times(b)
    return series[root]


def _horner(coefficients: Array, s: Array) -> Array:
    found = np.zeros(())
    for coefficient in coefficients[::-1]:
        found = found * s + coefficient
    return found
