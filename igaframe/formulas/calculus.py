"""Derivatives of formula graphs.

Derivatives are classical ones, piece by piece: a kink or a jump contributes nothing.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction

from igaframe.formulas.evaluation import MOMENTS
from igaframe.formulas.graph import (
    AXES,
    HALF,
    ONE,
    PI,
    ZERO,
    Node,
    apply,
    choose,
    merged_powers,
    number,
    ordered,
    sign,
    total,
)

_STEEP = ("pow", "div", "log", "asin", "acos", "acosh", "atanh", "atan2", "power log")


def moment(g: str, a: Node, m: Node = ZERO) -> Node:
    """M_g,m(a), the integral of s^m g(s a) from 0 to 1. So M_cos,0(a) is sin(a) / a."""
    return apply(f"{g} moment", a, m)


def moment_slope(g: str, a: Node, m: Node) -> Node:
    """M_g',m(a)."""
    return -moment("sin", a, m) if g == "cos" else moment("cos" if g == "sin" else g, a, m)


def power_log(a: Node, p: Fraction) -> Node:
    """a^p log(a), which is 0 at 0 if p is positive."""
    return apply("power log", a, number(p)) if p > 0 else a**p * apply("log", a)


def _bell(a: Node) -> Node:
    return number(2) / PI**HALF * apply("exp", -(a**2))


_SLOPES: dict[str, Callable[[Node], Node]] = {
    "exp": lambda a: apply("exp", a),
    "log": lambda a: ONE / a,
    "sin": lambda a: apply("cos", a),
    "cos": lambda a: -apply("sin", a),
    "asin": lambda a: (ONE - a**2) ** -HALF,
    "acos": lambda a: -((ONE - a**2) ** -HALF),
    "atan": lambda a: (ONE + a**2) ** -1,
    "sinh": lambda a: apply("cosh", a),
    "cosh": lambda a: apply("sinh", a),
    "tanh": lambda a: ONE - apply("tanh", a) ** 2,
    "asinh": lambda a: (a**2 + 1) ** -HALF,
    "acosh": lambda a: (a**2 - 1) ** -HALF,
    "atanh": lambda a: (ONE - a**2) ** -1,
    "erf": _bell,
    "erfc": lambda a: -_bell(a),
    "abs": sign,
}


def _chain_rule(node: Node, slopes: list[Node]) -> Node:
    """The derivative of a node, from those of its arguments."""
    if node.op in ("floor", "less", "equal"):
        return ZERO
    if node.op in _SLOPES:
        return _SLOPES[node.op](node.args[0]) * slopes[0]
    (a, b), (da, db) = node.args[-2:], slopes[-2:]
    if node.op in MOMENTS:
        return moment_slope(MOMENTS[node.op], a, b + 1) * da
    match node.op:
        case "power log":
            return (b * power_log(a, (b.value or Fraction()) - 1) + a ** (b - 1)) * da
        case "add":
            return da + db
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            from_base = ZERO if da is ZERO else b * a ** (b - 1) * da
            return from_base + node * apply("log", a) * db
        case "atan2":
            return (b * da - a * db) / (a**2 + b**2)
        case "min":
            return choose(apply("less", a, b), da, db)
        case "max":
            return choose(apply("less", b, a), da, db)
    return choose(node.args[0], da, db)


class Derivatives:
    """Differentiates in `dim` variables, and remembers what it has done.

    `tangential` gradients are right only in their components along a face. In return they leave
    out what is constant on the face, such as sqrt(y) on y = 0, whose slope across it is infinite.
    """

    def __init__(self, dim: int, tangential: bool = False) -> None:
        self._tangential = tangential
        self._known: list[dict[Node, Node]] = [{} for _ in range(dim)]

    def partial(self, root: Node, axis: int) -> Node:
        known = self._known[axis]
        for node in ordered([root], skip=known):
            if node.op == AXES[axis] or axis not in node.axes:
                known[node] = ONE if axis in node.axes else ZERO
            else:
                merged = merged_powers(node)
                slope = _chain_rule(merged, [known.get(a, ZERO) for a in merged.args])
                wrapped = self._tangential and node.op in _STEEP and slope is not ZERO
                known[node] = apply("along", node, slope) if wrapped else slope
        return known[root]

    def gradient(self, root: Node) -> list[Node]:
        return [self.partial(root, axis) for axis in range(len(self._known))]

    def divergence(self, vector: Sequence[Node]) -> Node:
        return total(self.partial(entry, axis) for axis, entry in enumerate(vector))
