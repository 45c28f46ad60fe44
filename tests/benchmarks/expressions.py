"""Functions that have a formula for igaframe, NumPy code for the true error, and derivatives.

SymPy would rewrite the switches and multiply out `x - 1e6`, which is what is under test.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import mul

import numpy as np


@dataclass(frozen=True)
class Expression:
    """`at` takes local coordinates (d, ...), and `diff(k)` differentiates by one of them."""

    text: str
    at: Callable
    diff: Callable
    constant: float | None = None

    __array_ufunc__ = None  # so that NumPy's scalars defer to the operators below

    def __add__(self, other):
        other = lift(other)
        if self.constant == 0 or other.constant == 0:
            return other if self.constant == 0 else self
        return Expression(
            f"({self.text}+{other.text})",
            lambda x: self.at(x) + other.at(x),
            lambda k: self.diff(k) + other.diff(k),
        )

    def __mul__(self, other):
        other = lift(other)
        if self.constant is not None and other.constant is not None:
            return lift(self.constant * other.constant)
        if self.constant == 0 or other.constant == 1:
            return self
        if other.constant == 0 or self.constant == 1:
            return other
        return Expression(
            f"{self.text}*{other.text}",
            lambda x: self.at(x) * other.at(x),
            lambda k: self.diff(k) * other + self * other.diff(k),
        )

    def __pow__(self, exponent):
        if exponent == 1 or self.constant == 1:
            return self
        fractional = exponent % 1 != 0  # the base of a root is negative only by rounding
        return Expression(
            f"({self.text})^({exponent})",
            lambda x: (np.abs(self.at(x)) if fractional else self.at(x)) ** exponent,
            lambda k: exponent * self.diff(k) * self ** (exponent - 1),
        )

    def __sub__(self, other):
        return self + -1 * other

    __radd__, __rmul__ = __add__, __mul__


def lift(value):
    if isinstance(value, Expression):
        return value
    value = float(value)
    text = repr(value).removesuffix(".0")
    return Expression(f"({text})" if value < 0 else text, lambda x: value, lambda k: lift(0), value)


def product_of(factors):
    return reduce(mul, factors, lift(1))


def _elementary(name, derivative):
    def apply(inner):
        return Expression(
            f"{name}({inner.text})",
            lambda x: getattr(np, name)(inner.at(x)),
            lambda k: inner.diff(k) * derivative(inner),
        )

    return apply


sin = _elementary("sin", lambda a: cos(a))
cos = _elementary("cos", lambda a: -1 * sin(a))
exp = _elementary("exp", lambda a: exp(a))
log = _elementary("log", lambda a: a**-1)
tanh = _elementary("tanh", lambda a: 1 + -1 * tanh(a) ** 2)


def polynomial(series, inner):
    """A `numpy.polynomial` series in `inner`, written in powers as a user would paste it."""
    powers = series.convert(kind=np.polynomial.Polynomial).coef
    if len(powers) == 1:
        return lift(powers[0])
    terms = [f"{c:+.17g}" + f"*({inner.text})^{n}" * (n > 0) for n, c in enumerate(powers) if c]
    return Expression(
        f"({''.join(terms).removeprefix('+')})",
        lambda x: series(inner.at(x)),
        lambda k: inner.diff(k) * polynomial(series.deriv(), inner),
    )
