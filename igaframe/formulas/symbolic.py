"""Translate between formula graphs and SymPy expressions, without letting SymPy rewrite them."""

import math
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from igaframe.errors import InputError
from igaframe.formulas.evaluation import MOMENTS
from igaframe.formulas.graph import (
    AXES,
    COORDINATES,
    ONE,
    PI,
    ZERO,
    Node,
    apply,
    choose,
    fold,
    number,
)
from igaframe.formulas.vocabulary import FUNCTIONS, OPERATORS, checked, within_limits

_SYMPY_NAMES = {"abs": "Abs", "min": "Min", "max": "Max"}
_INFIX = {
    "less": (" < ", 0),
    "equal": (" == ", 0),
    "add": (" + ", 1),
    "mul": ("*", 2),
    "div": ("/", 2),
    "pow": ("^", 3),
}
_CHAINS = {"Add": "+", "Mul": "*", "Pow": "^", "And": "&", "Or": "|"}
_CONSTANTS = {
    sympy.pi: PI,
    sympy.E: apply("exp", ONE),
    sympy.true: ONE,
    sympy.false: ZERO,
}


def to_sympy(root: Node) -> sympy.Expr:
    """The unevaluated expression in real symbols x, y, z, with exact rationals."""
    return fold(root, _expression)


def _expression(node: Node, args: list[Any]) -> sympy.Expr:
    if node.value is not None:
        return sympy.Rational(node.value.numerator, node.value.denominator)
    match node.op:
        case "pi":
            return sympy.pi
        case "x" | "y" | "z":
            return sympy.Symbol(node.op, real=True)
        case "add" | "mul":
            kind = sympy.Add if node.op == "add" else sympy.Mul
            return kind(*kind.make_args(args[0]), *kind.make_args(args[1]), evaluate=False)
        case "div":
            return sympy.Mul(args[0], sympy.Pow(args[1], -1, evaluate=False), evaluate=False)
        case "pow":
            return sympy.Pow(*args, evaluate=False)
        case "power log":
            return sympy.Mul(
                sympy.Pow(*args, evaluate=False), sympy.log(args[0], evaluate=False), evaluate=False
            )
        case op if op in MOMENTS:
            s = sympy.Dummy("s")
            return sympy.Integral(
                s ** args[1] * getattr(sympy, MOMENTS[op])(s * args[0]), (s, 0, 1)
            )
        case "less" | "equal":
            relation = sympy.StrictLessThan if node.op == "less" else sympy.Equality
            return _piecewise(sympy.Basic.__new__(relation, *args), sympy.S.One, sympy.S.Zero)
        case "if" if node.args[0].op in ("less", "equal"):
            return _piecewise(args[0].args[0].cond, args[1], args[2])
        case "if":
            return _piecewise(sympy.Ne(args[0], 0, evaluate=False), args[1], args[2])
        case "min" | "max":
            return sympy.Basic.__new__(getattr(sympy, _SYMPY_NAMES[node.op]), *args)
    return getattr(sympy, _SYMPY_NAMES.get(node.op, node.op))(*args, evaluate=False)


def _piecewise(condition: sympy.Basic, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
    # The ordinary constructors multiply out nested conditions, at exponential cost.
    pairs = [(then, condition), (otherwise, sympy.true)]
    bare = sympy.Basic.__new__
    return bare(sympy.Piecewise, *(bare(ExprCondPair, *pair) for pair in pairs))


def from_sympy(expression: sympy.Basic) -> Node:
    """The graph of an expression whose symbols are named x, y or z."""
    known: dict[int, Node] = {}

    def visit(part: Any) -> Node:
        if id(part) not in known:
            pieces = isinstance(part, sympy.Piecewise)
            args = [a for pair in part.args for a in pair.args] if pieces else part.args
            known[id(part)] = within_limits(_graph(part, [visit(a) for a in args]))
            alive.append(part)
        return known[id(part)]

    alive: list[Any] = []  # an id is unique only while its object exists
    try:
        return checked(visit(expression))
    except RecursionError:
        raise InputError("it is nested too deeply") from None


def _graph(part: Any, args: list[Node]) -> Node:
    name = type(part).__name__
    if not args:
        return _leaf(part)
    if name in _CHAINS:
        return reduce(OPERATORS[_CHAINS[name]], args)
    if part.is_Relational:
        return OPERATORS[part.rel_op](*args)
    match name:
        case "Piecewise":
            if args[-1] is not ONE:
                raise InputError("a Piecewise must end with a case (value, True)")
            cases = reversed(list(zip(args[::2], args[1::2])))
            return reduce(lambda rest, case: choose(case[1], case[0], rest), cases, ZERO)
        case "Heaviside":
            at_zero = choose(apply("equal", args[0], ZERO), args[1], ZERO)
            return choose(apply("less", ZERO, args[0]), ONE, at_zero)
        case "Mod":  # SymPy's takes the sign of the divisor
            return args[0] - args[1] * apply("floor", args[0] / args[1])
    function = {"ceiling": "ceil", "ITE": "if"}.get(name, name.lower())
    if function not in FUNCTIONS or not hasattr(sympy, name):
        raise InputError(f"the formula language has no {name}; give a Python callable instead")
    return FUNCTIONS[function][1](*args)


def _leaf(part: Any) -> Node:
    if part.is_Symbol and part.name in AXES:
        return COORDINATES[AXES.index(part.name)]
    if part.is_Rational:
        return number(Fraction(int(part.p), int(part.q)))
    if part in _CONSTANTS:
        return _CONSTANTS[part]
    if (part.is_Float or isinstance(part, sympy.NumberSymbol)) and math.isfinite(float(part)):
        return number(float(part))
    raise InputError(f"{part} is neither a finite real number nor one of the symbols x, y, z")


def to_text(root: Node) -> str:
    """Formula text that reads back as the same function."""
    return fold(root, _text)[0]


def _text(node: Node, args: list[tuple[str, int]]) -> tuple[str, int]:
    """The text of a node and how tightly it binds."""
    if node.value is not None:
        value = node.value
        text = str(value) if len(str(value)) < 24 else repr(float(value))
        return text, 5 if text.isdigit() else 2
    if node.op not in _INFIX:
        return node.op + (f"({', '.join(text for text, _ in args)})" if args else ""), 5
    symbol, rank = _INFIX[node.op]
    least = (rank + (node.op == "pow"), rank + 1)
    return symbol.join(t if r >= need else f"({t})" for (t, r), need in zip(args, least)), rank
