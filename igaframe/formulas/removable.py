"""Rewrite products such as sin(x) / x and x log(x), whose factors alone are unbounded.

Let t be a coordinate less a constant, or any part of a formula. Every node is split as

    a = a0 + t D[a]

with a0 its value at t = 0. The divided difference D follows rules like those of a derivative, and
divides by nothing that vanishes there: D[exp a] = exp(a0) M_exp(a - a0) D[a], with the `moments`
M_g. A part without a rule counts as independent of t, for which the split holds too. Where a0 and
b0 are both zero, a / b = D[a] / D[b]. So the new formula equals the old wherever that is defined.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np

from igaframe.errors import InputError
from igaframe.formulas.calculus import moment, moment_slope, power_log
from igaframe.formulas.enclosure import loses_digits
from igaframe.formulas.evaluation import MOMENTS, OPERATIONS, constant_values
from igaframe.formulas.graph import (
    AXES,
    COORDINATES,
    HALF,
    ONE,
    PI,
    ZERO,
    Node,
    apply,
    choose,
    number,
    ordered,
    total,
)
from igaframe.formulas.identity import vanishes

MOST_ORDER = 4  # of the zero of a denominator
MOST_FACTORS = 24
BUDGET = 30_000  # nodes that may be visited for one formula
LARGEST_EXPONENT = 200  # exp(a0) and exp(a - a0) must not overflow where exp(a) does not
_SPOT = dict(zip(AXES, (0.371, 0.613, 0.437)))  # where a sum is tried before it is tested for zero

Factors = list[tuple[Node, int]]  # with their whole exponents
Split = tuple[Node, Node]  # a0 and D[a]


@lru_cache(maxsize=512)
def regular(root: Node) -> Node:
    """The same function, without the removable singularities that were recognised."""
    nodes = ordered([root])
    if not any(map(_is_singular, nodes)):
        return root
    outermost = {a for node in nodes if node.op not in ("mul", "div") for a in node.args} | {root}
    rewriter, new = _Rewriter(), dict[Node, Node]()
    try:
        for node in nodes:
            new[node] = apply(node.op, *(new[a] for a in node.args), value=node.value)
            if node in outermost and node.op in ("mul", "div") and node.axes:
                new[node] = _with_logarithm(rewriter.cancelled(new[node]))
    except InputError:  # a denominator that is zero everywhere, or a constant that overflows
        return root
    return new[root]


def _is_singular(node: Node) -> bool:
    if node.op == "pow":
        return bool(node.axes) and (node.args[1].value or 0) < 0
    return node.op in ("div", "log") and bool(node.args[-1].axes)


def _factors(product: Node) -> Factors:
    found: Factors = []
    waiting = [(product, 1)]
    while waiting:
        node, n = waiting.pop()
        p = node.args[1].value if node.op == "pow" else None
        if not node.axes or len(found) + len(waiting) > MOST_FACTORS:
            found.append((node, n))
        elif node.op in ("mul", "div"):
            waiting += [(node.args[1], -n if node.op == "div" else n), (node.args[0], n)]
        elif p is not None and p.denominator == 1:
            waiting.append((node.args[0], n * int(p)))
        else:
            found.append((node.args[0] ** -p, -n) if p is not None and p < 0 else (node, n))
    return found


def _sides(factors: Factors) -> tuple[Node, Node]:
    """The numerator and the denominator."""
    above = math.prod((f**n for f, n in factors if n > 0), start=ONE)
    return above, math.prod((f**-n for f, n in factors if n < 0), start=ONE)


def _product(factors: Factors) -> Node:
    above, below = _sides(factors)
    return above / below


# Powers times logarithms


def _with_logarithm(product: Node) -> Node:
    """t^p log(t)^n with p > 0, as one operation; also through a short sum, as in t (log t - 1)."""
    factors = _factors(product)
    for k, (factor, n) in enumerate(factors):
        others = factors[:k] + factors[k + 1 :]
        if factor.op == "log" and n == 1:
            factor = _without_scale(factor)
        if factor.op == "log" and factor.axes and n > 0:
            p, rest = _powers_of(factor.args[0], others)
            if p > 0:
                return _product([(power_log(factor.args[0], p / n), n), *rest])
        elif factor.op == "add" and n == 1 and factor.size <= 2 * MOST_FACTORS:
            logarithms = (own for own in ordered([factor]) if own.op == "log" and own.axes)
            if product.size <= 4 * MOST_FACTORS and any(
                _powers_of(own.args[0], others)[0] > 0 for own in logarithms
            ):
                terms = [_product([*others, (term, 1)]) for term in factor.args]
                if (absorbed := [_with_logarithm(term) for term in terms]) != terms:
                    return total(absorbed)
    return product


def _without_scale(logarithm: Node) -> Node:
    """log(c t) as log(t) + log(c), for a positive constant c."""
    factors = _factors(logarithm.args[0])
    scale = _product([(factor, n) for factor, n in factors if not factor.axes])
    if scale is ONE or not logarithm.axes or not constant_values(ordered([scale]))[scale] > 0:
        return logarithm
    rest = _product([(factor, n) for factor, n in factors if factor.axes])
    return apply("log", rest) + apply("log", scale)


def _powers_of(t: Node, factors: Factors) -> tuple[Fraction, Factors]:
    """The factors as t^p times a rest, given that t is not negative."""

    def base(node: Node) -> tuple[Node, Fraction]:
        p = node.args[1].value if node.op == "pow" else None
        return (node, Fraction(1)) if p is None else (node.args[0], p)

    (root, q), p, rest = base(t), Fraction(0), []
    for factor, n in factors:
        own, exponent = base(factor)
        # If t is an even power, its base may be negative, and odd powers of that have a sign.
        if own is root and (q % 2 != 0 or exponent * n % 2 == 0):
            p += exponent * n / q
        else:
            rest.append((factor, n))
    return p, rest


# Quotients


class _Rewriter:
    def __init__(self) -> None:
        self.budget = BUDGET
        self._values: dict[Node, float] = {}
        self._expansions: dict[tuple[Node, Node], _Expansion] = {}

    def cancelled(self, product: Node) -> Node:
        """The product without the zeros of its denominator that its numerator makes up for."""
        below = [factor for factor, n in _factors(product) if n < 0 and factor.axes]
        for expand in dict.fromkeys(e for factor in below for e in self._at_zeros_of(factor)):
            a, b = _sides(_factors(product))
            for order in range(MOST_ORDER + 1):
                if expand(b)[0] is not ZERO:
                    product = a / b if order else product
                    break
                if expand(a)[0] is not ZERO:
                    break
                a, b = expand(a)[1], expand(b)[1]
        return product

    def _at_zeros_of(self, factor: Node) -> Iterator["_Expansion"]:
        """The zero of a linear function of one coordinate, or else some that are likely."""
        at_origin = [self._expansion(COORDINATES[axis], ZERO) for axis in sorted(factor.axes)]
        value, slope = at_origin[0](factor)
        if not (value.axes or slope.axes) and self.is_away_from_zero(slope):
            yield self._expansion(at_origin[0].pivot, -value / slope)
        else:
            yield from (self._expansion(factor, ZERO), *at_origin)

    def _expansion(self, pivot: Node, at: Node) -> "_Expansion":
        return self._expansions.setdefault((pivot, at), _Expansion(self, pivot, at))

    def value(self, root: Node) -> float:
        """That of a constant, or else at one spot. It only chooses among valid rules."""
        values = self._values
        with np.errstate(all="ignore"):
            for node in ordered([root], skip=values):
                if node.args:
                    values[node] = OPERATIONS[node.op](*(np.float64(values[a]) for a in node.args))
                elif node.value is None:
                    values[node] = _SPOT.get(node.op, math.pi)
                else:
                    values[node] = float(node.value)
        return float(values[root])

    def is_away_from_zero(self, node: Node) -> bool:
        return not node.axes and 0 < abs(self.value(node)) < np.inf and not loses_digits(node)

    def sum(self, a: Node, b: Node) -> Node:
        """a + b, or ZERO if they cancel identically."""
        found = a + b
        if found.value is None and abs(self.value(found)) <= 1e-9 * abs(self.value(a)):
            self.budget -= len(ordered([found]))
            return ZERO if self.budget > 0 and vanishes(found) else found
        return found


class _Expansion:
    """Splits nodes for t = `pivot` - `at`."""

    def __init__(self, rewriter: _Rewriter, pivot: Node, at: Node) -> None:
        self.pivot, self._rewriter = pivot, rewriter
        self._known: dict[Node, Split] = {pivot: (at, ONE)}

    def __call__(self, root: Node) -> Split:
        known, rewriter = self._known, self._rewriter
        if root not in known and rewriter.budget <= 0:
            return root, ZERO
        for node in ordered([root], skip=known):
            rewriter.budget -= 1
            args = [known[a] for a in node.args]
            depends = any(split != (a, ZERO) for a, split in zip(node.args, args))
            known[node] = (depends and self._rule(node, args)) or (node, ZERO)
        return known[root]

    def _rule(self, node: Node, args: list[Split]) -> Split | None:
        if node.op in MOMENTS:
            return _of_moment(node, *args[0])
        if len(args) == 1:
            return self._elementary(node, node.args[0], *args[0])
        (a, b), ((a0, da), (b0, db)) = node.args[-2:], args[-2:]
        match node.op:
            case "add":
                return self._rewriter.sum(a0, b0), da + db
            case "mul":
                return (ZERO, a * db) if b0 is ZERO else (a0 * b0, da * b + a0 * db)
            case "div" if a0 is ZERO or b0 is b:
                return a0 / b, da / b
            case "div" if self._rewriter.is_away_from_zero(b0):
                return a0 / b0, (da - a0 / b0 * db) / b
            case "pow" if not b.axes:
                return self._power(node, a0, da)
            case "pow" if not a.axes and self._rewriter.value(a) > 0:
                return self(apply("exp", b * apply("log", a)))
            case "if":
                return choose(node.args[0], a0, b0), choose(node.args[0], da, db)
        return None

    def _power(self, node: Node, a0: Node, da: Node) -> Split | None:
        (a, exponent), p = node.args, node.args[1].value
        if a0 is ZERO:
            return (ZERO, da * a ** (exponent - 1)) if p is not None and p >= 1 else None
        if p is not None and p.denominator == 1 and abs(p) <= MOST_FACTORS:
            if p < 0:
                return self(ONE / a**-p)
            return a0**p, da * total(a**k * a0 ** (p - 1 - k) for k in range(int(p)))
        if exponent is HALF and self._is_positive(a0):
            root = _square_root(a0)
            return root, da / (node + root)
        return None

    def _is_positive(self, node: Node) -> bool:
        return self._rewriter.is_away_from_zero(node) and self._rewriter.value(node) > 0

    def _elementary(self, node: Node, a: Node, a0: Node, da: Node) -> Split | None:
        step = a - a0
        if node.op in ("sin", "cos"):
            sin, cos = self._sine_and_cosine(a0)
            value, slope = (sin, cos) if node.op == "sin" else (cos, -sin)
            return value, (slope * moment("cos", step) - value * moment("sin", step)) * da
        if node.op in ("exp", "sinh", "cosh"):
            if not abs(self._rewriter.value(a0)) < LARGEST_EXPONENT:
                return None
            up, down = (ONE if a0 is ZERO else apply("exp", own) for own in (a0, -a0))
            rise, fall = up * moment("exp", step), down * moment("exp", -step)
            if node.op == "exp":
                return up, rise * da
            sign = -1 if node.op == "sinh" else 1
            value = (up + down * sign) / 2 if a0 is ZERO else apply(node.op, a0)
            return value, (rise - fall * sign) / 2 * da
        # An inverse function divides by the mean slope of the function that it inverts.
        if node.op == "log" and self._is_positive(a0):
            value = ZERO if a0 is ONE else apply("log", a0)
            return value, da / (a0 * moment("exp", node - value))
        if a0 is ZERO and node.op in ("asin", "atan"):
            scale = apply("cos", node) if node.op == "atan" else ONE
            return ZERO, da * scale / moment("cos", node)
        if a0 is ZERO and node.op == "tanh":
            size = apply("abs", a)  # so that nothing overflows
            return ZERO, da * moment("exp", size * -2) * (apply("tanh", size) + 1)
        return None

    def _sine_and_cosine(self, angle: Node) -> tuple[Node, Node]:
        value = self._rewriter.value(angle)
        if not angle.axes and abs(value) < 1e6:
            quarters = round(2 * value / math.pi)
            if self._rewriter.sum(angle, PI * Fraction(-quarters, 2)) is ZERO:
                return number((0, 1, 0, -1)[quarters % 4]), number((1, 0, -1, 0)[quarters % 4])
        return apply("sin", angle), apply("cos", angle)


def _of_moment(node: Node, a0: Node, da: Node) -> Split | None:
    """(M_g,m(a) - M_g,m(0)) / a = (M_g',0(a) - M_g',m+1(a)) / (m + 1)."""
    if a0 is not ZERO:
        return None
    g, (a, m) = MOMENTS[node.op], node.args
    slope = moment_slope(g, a, ZERO) - moment_slope(g, a, m + 1)
    return (ZERO if g == "sin" else ONE) / (m + 1), slope / (m + 1) * da


def _square_root(a: Node) -> Node:
    """Exact where it is rational, so that it can cancel."""
    if a.value is not None:
        root = Fraction(math.isqrt(a.value.numerator), math.isqrt(a.value.denominator))
        if root**2 == a.value:
            return number(root)
    return a**HALF
