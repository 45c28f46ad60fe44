"""Ranges of polynomials over the exact shape of a piece, from Bernstein coefficients.

A box around a slanted or curved piece reaches across its edge, so intervals cannot tell that
x^2 + y^2 stays below 1 in a cell of the unit disc, or equals 1 on its rim. These ranges can.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas.cover import EPS, Cover, Net
from igaframe.formulas.graph import AXES, Node, ordered
from igaframe.geometry.bernstein import product

MOST_DEGREE = 4
MOST_COEFFICIENTS = 1000


def degrees(nodes: Sequence[Node]) -> dict[Node, int]:
    """The degrees of the polynomials of low degree among ordered nodes."""
    found: dict[Node, int] = {}
    for node in nodes:
        parts = [found.get(a, MOST_DEGREE + 1) for a in node.args]
        exponent = node.args[1].value if node.op == "pow" else None
        if not node.axes or not node.args:
            found[node] = len(node.axes)
        elif node.op == "add" or node.op == "div" and not parts[1]:
            found[node] = max(parts)
        elif node.op == "mul":
            found[node] = sum(parts)
        elif exponent is not None and exponent > 0 and exponent.denominator == 1:
            found[node] = parts[0] * int(exponent)
    return {node: degree for node, degree in found.items() if degree <= MOST_DEGREE}


class _Quotient(NamedTuple):
    """`numerator` / W^`power`, whose coefficients rounding has moved by up to `error` (n,)."""

    numerator: Array
    power: int
    error: Array | float


def ranges(
    wanted: Mapping[Node, int], constants: Mapping[Node, np.float64], cover: Cover
) -> dict[Node, Array]:
    """Low, high and their rounding, (3, rows, n), for the polynomials `wanted` of those degrees."""
    assert cover.net is not None
    whole, inner = cover.net(0 * cover.low[0]), cover.net(cover.inset.max(axis=0))
    nets = [whole, *((inner[0] + shift, inner[1]) for shift in cover.shifts)]
    orders = np.array(whole[0].shape[:-2]) - 1
    roots = [n for n, degree in wanted.items() if (degree * orders + 1).prod() <= MOST_COEFFICIENTS]
    rows = [_Composition(net, constants).ranges(roots) for net in nets]
    return {root: np.array(found).swapaxes(0, 1) for root, *found in zip(roots, *rows)}


class _Composition:
    """Polynomials of the coordinates x = X / W of a net."""

    def __init__(self, net: Net, constants: Mapping[Node, np.float64]) -> None:
        self.points, self.constants = net[0], constants
        self.powers = [np.ones((1,) * (net[0].ndim - 1)), net[1][..., 0, :]]

    def ranges(self, roots: list[Node]) -> list[tuple[Array, Array, Array]]:
        known: dict[Node, _Quotient] = {}
        for node in ordered(roots):
            known[node] = self._rule(node, [known[a] for a in node.args])
        return [(*self._between(known[root]), np.asarray(known[root].error)) for root in roots]

    def _between(self, a: _Quotient) -> tuple[Array, Array]:
        """A quotient by a positive polynomial lies between the quotients of the coefficients."""
        values = a.numerator / self._weight(a.power)
        values = values.reshape(-1, values.shape[-1])
        return values.min(axis=0) - a.error, values.max(axis=0) + a.error

    def _size(self, a: _Quotient) -> Array:
        low, high = self._between(a)
        return np.maximum(-low, high)

    def _weight(self, power: int) -> Array:
        while len(self.powers) <= power:
            self.powers.append(product(self.powers[-1], self.powers[1]))
        return self.powers[power]

    def _rule(self, node: Node, args: list[_Quotient]) -> _Quotient:
        if not node.axes:
            value = self.constants[node]
            return _Quotient(value * self.powers[0], 0, EPS * abs(value))
        if node.op in AXES:
            x = self.points[..., AXES.index(node.op), :]
            return _Quotient(x * self.powers[1], 1, 2 * EPS * self._size(_Quotient(x, 0, 0.0)))
        a, b = args
        if node.op == "add":
            power = max(a.power, b.power)
            first, second = (product(p.numerator, self._weight(power - p.power)) for p in args)
            error = a.error + b.error + EPS * (self._size(a) + self._size(b))
            return _Quotient(first + second, power, error)
        if node.op == "div":
            return self._times(a, _Quotient(1 / b.numerator, 0, 2 * b.error / self._size(b) ** 2))
        if node.op == "mul":
            return self._times(a, b)
        result = a
        for _ in range(int(self.constants[node.args[1]]) - 1):
            result = self._times(result, a)
        return result

    def _times(self, a: _Quotient, b: _Quotient) -> _Quotient:
        p, q = self._size(a), self._size(b)
        error = a.error * q + b.error * p + 2 * EPS * p * q
        return _Quotient(product(a.numerator, b.numerator), a.power + b.power, error)
