"""The functions and operators of the formula language, in terms of a few primitive operations."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from igaframe.errors import InputError
from igaframe.formulas.evaluation import constant_values
from igaframe.formulas.graph import (
    HALF,
    MAX_EXPONENT,
    ONE,
    ZERO,
    Node,
    apply,
    choose,
    number,
    ordered,
    sign,
)

MAX_DEPTH = 100
MAX_SIZE = 50_000
MAX_NODES = 3_000


def _not(a: Node) -> Node:
    return apply("equal", a, ZERO)


def _truth(a: Node) -> Node:
    return a if a.op in ("less", "equal") else _not(_not(a))


def _ceil(a: Node) -> Node:
    return -apply("floor", -a)


def _trunc(a: Node) -> Node:
    return choose(apply("less", a, ZERO), _ceil(a), apply("floor", a))


def _round(a: Node) -> Node:
    return choose(apply("less", a, ZERO), _ceil(a - HALF), apply("floor", a + HALF))


def _mod(a: Node, b: Node) -> Node:
    return a - b * _trunc(a / b)


def _extreme(op: str, *args: Node) -> Node:
    return reduce(partial(apply, op), args)


_PRIMITIVE = "exp log sin cos asin acos atan sinh cosh tanh asinh acosh atanh erf erfc abs floor"

# name: (number of arguments, or None for two or more; how to build it)
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Node]]] = {
    **{name: (1, partial(apply, name)) for name in _PRIMITIVE.split()},
    "sqrt": (1, lambda a: a**HALF),
    "ln": (1, partial(apply, "log")),
    "log2": (1, lambda a: apply("log", a) / apply("log", number(2))),
    "log10": (1, lambda a: apply("log", a) / apply("log", number(10))),
    "tan": (1, lambda a: apply("sin", a) / apply("cos", a)),
    "cot": (1, lambda a: apply("cos", a) / apply("sin", a)),
    "sec": (1, lambda a: ONE / apply("cos", a)),
    "csc": (1, lambda a: ONE / apply("sin", a)),
    "sgn": (1, sign),
    "sign": (1, sign),
    "ceil": (1, _ceil),
    "trunc": (1, _trunc),
    "round": (1, _round),
    "not": (1, _not),
    "atan2": (2, partial(apply, "atan2")),
    "pow": (2, Node.__pow__),
    "mod": (2, _mod),
    "hypot": (2, lambda a, b: (a**2 + b**2) ** HALF),
    "min": (None, partial(_extreme, "min")),
    "max": (None, partial(_extreme, "max")),
    "if": (3, choose),
}

OPERATORS: dict[str, Callable[[Node, Node], Node]] = {
    "+": Node.__add__,
    "-": Node.__sub__,
    "*": Node.__mul__,
    "/": Node.__truediv__,
    "%": _mod,
    "<": lambda a, b: apply("less", a, b),
    ">": lambda a, b: apply("less", b, a),
    "<=": lambda a, b: _not(apply("less", b, a)),
    ">=": lambda a, b: _not(apply("less", a, b)),
    **dict.fromkeys(["^", "**"], Node.__pow__),
    **dict.fromkeys(["=", "=="], lambda a, b: apply("equal", a, b)),
    **dict.fromkeys(["!=", "<>"], lambda a, b: _not(apply("equal", a, b))),
    # As choices, so that the second operand may be undefined where the first one decides.
    **dict.fromkeys(["&", "&&", "and"], lambda a, b: choose(a, _truth(b), ZERO)),
    **dict.fromkeys(["|", "||", "or"], lambda a, b: choose(a, ONE, _truth(b))),
}


def within_limits(node: Node) -> Node:
    """The node, unless it is absurdly deep or large."""
    if node.depth > MAX_DEPTH:
        raise InputError(f"it is nested more than {MAX_DEPTH} operations deep")
    if node.size > MAX_SIZE:
        raise InputError(f"written out, it has more than {MAX_SIZE} operations")
    return node


def checked(root: Node) -> Node:
    """The finished formula, if it is within the limits and its constants are real numbers."""
    nodes = ordered([within_limits(root)])
    if len(nodes) > MAX_NODES:
        raise InputError(f"it has more than {MAX_NODES} different operations")
    constants = constant_values(nodes)
    for node in nodes:
        if not np.isfinite(constants.get(node, 0)):
            given = ", ".join(f"{constants[a]:g}" for a in node.args)
            raise InputError(f"its part {node.op}({given}) is not a finite real number")
        exponent = constants.get(node.args[1], 0) if node.op == "pow" else 0
        if abs(exponent) > MAX_EXPONENT:
            raise InputError(f"the exponent {exponent:g} is beyond the limit of {MAX_EXPONENT}")
    return root
