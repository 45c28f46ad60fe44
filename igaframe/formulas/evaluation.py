"""Evaluate formula graphs on arrays of points. No source code is generated."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas.graph import AXES, Node, ordered

# For some nodes, the interval (n,) that their value is held to; see `enclosure`.
Reading = Mapping[Node, tuple[Array, Array]]

MULTIPLIED_POWERS = 16  # whole exponents up to this are faster by repeated squaring

#: The operations M_g,m(a), the integral of s^m g(s a) from 0 to 1, with their g.
MOMENTS = {"exp moment": "exp", "sin moment": "sin", "cos moment": "cos"}
_MOMENT_RULE = np.polynomial.legendre.leggauss(24)  # exact to rounding for |a| and m up to 12


def _special(name: str, a: Array) -> Array:
    import scipy.special

    return getattr(scipy.special, name)(a)


def _compare(relation: Callable[..., Array], a: Array, b: Array) -> Array:
    """1 or 0, and NaN where an operand is: a comparison must not hide an undefined value."""
    return np.where(np.isnan(a) | np.isnan(b), np.nan, relation(a, b))


def _choose(condition: Array, then: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _atan2(y: Array, x: Array) -> Array:
    return np.arctan2(y + 0.0, x + 0.0)  # adding 0.0 turns -0.0, which would give -pi, into 0.0


def _whole_power(n: int, a: Array, _exponent: object = None) -> Array:
    if n <= 1:
        return a if n == 1 else 1 / _whole_power(-n, a)
    even = np.square(_whole_power(n // 2, a))
    return even * a if n % 2 else even


def _moment(g: str, a: Array, m: float) -> Array:
    """By a Gauss rule near 0, and else by parts: E_m = (exp(z) - m E_m-1) / z, z = a or i a."""
    a = np.asarray(a)
    z = np.where(a == 0, 1.0, a)
    if g == "exp":
        found = np.where(a == 0, 1.0, np.expm1(z) / z)
    else:
        found = np.where(a == 0, 1.0, (np.sin(z) + 2j * np.sin(z / 2) ** 2) / z)
        z = 1j * z
    for k in range(1, int(m) + 1):
        found = (np.exp(z) - k * found) / z
    found = np.array(found.imag if g == "sin" else found.real)
    if m and (near := np.abs(a) <= 12).any():
        rule = zip((_MOMENT_RULE[0] + 1) / 2, _MOMENT_RULE[1] / 2)
        found[near] = sum(weight * s**m * OPERATIONS[g](s * a[near]) for s, weight in rule)
    return found


def _power_log(a: Array, p: float) -> Array:
    return np.where(a == 0, 0.0, np.power(a, p) * np.log(a))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "erf": partial(_special, "erf"),
    "erfc": partial(_special, "erfc"),
    "abs": np.abs,
    "floor": np.floor,
    "atan2": _atan2,
    "min": np.minimum,
    "max": np.maximum,
    "less": partial(_compare, np.less),
    "equal": partial(_compare, np.equal),
    "if": _choose,
    "along": lambda _, slope: slope,
    "power log": _power_log,
    **{op: partial(_moment, g) for op, g in MOMENTS.items()},
}


def _operation(node: Node) -> Callable[..., Any]:
    exponent = node.args[1].value if node.op == "pow" else None
    if exponent is not None and exponent.denominator == 1 and abs(exponent) <= MULTIPLIED_POWERS:
        return partial(_whole_power, int(exponent))
    if exponent == 0.5:
        return lambda a, _: np.sqrt(a)
    return OPERATIONS[node.op]


def constant_values(nodes: Sequence[Node]) -> dict[Node, np.float64]:
    """The values of those among the ordered nodes that depend on no coordinate."""
    values: dict[Node, np.float64] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.axes:
                continue
            if node.args:
                values[node] = np.float64(_operation(node)(*(values[a] for a in node.args)))
            else:
                values[node] = np.float64(math.pi if node.value is None else float(node.value))
    return values


def _held(values: Array, bounds: tuple[Array, Array] | None) -> Array:
    if bounds is None:
        return values
    return np.where(bounds[0] == bounds[1], bounds[0], np.clip(values, *bounds))


class Program:
    """Several formulas as one list of array operations, each shared part computed once."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self._roots = tuple(roots)
        nodes = ordered(roots)
        last_user = {a: node for node in nodes for a in node.args if a not in self._roots}
        self._constants = constant_values(nodes)
        self._inputs = [(node, AXES.index(node.op)) for node in nodes if node.op in AXES]
        self._steps = [
            (node, _operation(node), {a for a in node.args if last_user.get(a) is node})
            for node in nodes
            if node.axes and node.args
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self._roots,)

    def __call__(self, x: Array, reading: Reading | None = None) -> Array:
        """The values (formulas, ...) at the points x (d, ...), in a new array.

        The arrays of a `reading` must broadcast against one coordinate.
        """
        values: dict[Node, Any] = dict(self._constants)
        reading = reading or {}
        with np.errstate(all="ignore"):
            values.update((n, _held(x[axis], reading.get(n))) for n, axis in self._inputs)
            for node, operation, spent in self._steps:
                values[node] = _held(operation(*[values[a] for a in node.args]), reading.get(node))
                for a in spent:  # freed at once, the same few buffers stay in cache
                    del values[a]
        result = np.empty((len(self._roots), *x.shape[1:]))
        for i, root in enumerate(self._roots):
            result[i] = values[root]
        return result
