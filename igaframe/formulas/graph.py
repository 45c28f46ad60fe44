"""Formulas as graphs in which equal subexpressions are one object.

A graph keeps the arithmetic as it was written: nothing is distributed, split or reordered, so
`2*(x - 1e6)` stays accurate and `exp(a + b)` cannot overflow in halves. Every pass over a graph is
one loop over its nodes, which bounds the work that a formula can cause.
"""

import math
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from igaframe.errors import InputError

T = TypeVar("T")

AXES = ("x", "y", "z")
MAX_EXPONENT = 10_000
_EXACT_BITS = 4096  # longer fractions are rounded to double precision
_TOO_LARGE = "a number exceeds the range of double precision (about 1e308)"


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One operation. Build nodes with the functions of this module, so that they are shared."""

    op: str
    args: tuple["Node", ...]
    value: Fraction | None  # of a "number"
    axes: frozenset[int]  # the coordinates it depends on
    depth: int  # of nesting; a long sum or product counts once
    size: int  # of the tree that it would be without sharing

    def __add__(self, other: "Operand") -> "Node":
        return _add(self, _node(other))

    def __sub__(self, other: "Operand") -> "Node":
        return _add(self, -_node(other))

    def __mul__(self, other: "Operand") -> "Node":
        return _multiply(self, _node(other))

    def __truediv__(self, other: "Operand") -> "Node":
        return _divide(self, _node(other))

    def __pow__(self, other: "Operand") -> "Node":
        return _power(self, _node(other))

    def __neg__(self) -> "Node":
        return self * -1

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, since a long sum is too deep for pickle's recursion.
        index = {node: i for i, node in enumerate(ordered([self]))}
        return _rebuild, ([(n.op, [index[a] for a in n.args], n.value) for n in index],)


Operand = Node | int | Fraction
_shared: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def apply(op: str, *args: Node, value: Fraction | None = None) -> Node:
    """The node for an operation, exactly as given."""
    # Plain integers, which can still be compared while the interpreter shuts down.
    key = (op, args, None if value is None else value.as_integer_ratio())
    node = _shared.get(key)
    if node is None:
        axes = frozenset([AXES.index(op)] if op in AXES else []).union(*(a.axes for a in args))
        chain = op if op in ("add", "mul") else None
        depth = max((a.depth + (a.op != chain) for a in args), default=0)
        node = _shared[key] = Node(op, args, value, axes, depth, 1 + sum(a.size for a in args))
    return node


def number(value: int | float | Fraction) -> Node:
    """An exact rational constant."""
    try:
        exact = Fraction(value)
        rounded = float(exact)
    except OverflowError:
        raise InputError(_TOO_LARGE) from None
    return apply("number", value=exact if _bits(exact) <= _EXACT_BITS else Fraction(rounded))


def choose(condition: Node, then: Node, otherwise: Node) -> Node:
    """`then` where the condition is not zero, else `otherwise`."""
    if condition.value is not None:
        return then if condition.value else otherwise
    return then if then is otherwise else apply("if", condition, then, otherwise)


def merged_powers(node: Node) -> Node:
    """(a^p)^q as a^(p q) for a root a^p, whose infinite slope at zero the power may cancel."""
    if node.op == "pow" and node.args[0].op == "pow":
        (a, p), q = node.args[0].args, node.args[1]
        if p.value is not None and q.value is not None and p.value.denominator > 1:
            return apply("pow", a, p * q)
    return node


def sign(a: Node) -> Node:
    return apply("less", ZERO, a) - apply("less", a, ZERO)


def total(terms: Iterable[Node]) -> Node:
    return sum(terms, ZERO)


def ordered(roots: Iterable[Node], skip: Container[Node] = ()) -> list[Node]:
    """Every node below the roots once, each after its arguments, stopping at those in `skip`."""
    done: dict[Node, None] = {}
    stack = [root for root in roots if root not in skip]
    while stack:
        waiting = [a for a in stack[-1].args if a not in done and a not in skip]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def fold(root: Node, rule: Callable[[Node, list[T]], T]) -> T:
    """Apply `rule(node, results of its arguments)` from the leaves up, dropping spent results."""
    nodes = ordered([root])
    last_user = {a: node for node in nodes for a in node.args}
    results: dict[Node, T] = {}
    for node in nodes:
        results[node] = rule(node, [results[a] for a in node.args])
        for a in node.args:
            if last_user[a] is node:
                results.pop(a, None)
    return results[root]


def _rebuild(rows: list[tuple[str, list[int], Fraction | None]]) -> Node:
    nodes: list[Node] = []
    for op, args, value in rows:
        nodes.append(apply(op, *(nodes[i] for i in args), value=value))
    return nodes[-1]


def _node(operand: Operand) -> Node:
    return operand if isinstance(operand, Node) else number(operand)


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _add(a: Node, b: Node) -> Node:
    if a.value is not None and b.value is not None:
        return number(a.value + b.value)
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    return apply("add", a, b)


def _multiply(a: Node, b: Node) -> Node:
    if b.value is not None:
        a, b = b, a
    if a.value is None:
        return a**2 if a is b else apply("mul", a, b)
    if b.value is not None:
        return number(a.value * b.value)
    if b.op == "mul" and b.args[0].value is not None:
        a, b = a * b.args[0], b.args[1]
    return ZERO if a is ZERO else b if a is ONE else apply("mul", a, b)


def _divide(a: Node, b: Node) -> Node:
    if b is ZERO:
        raise InputError("it divides by zero")
    if a.value is not None and b.value is not None:
        return number(a.value / b.value)
    return a if a is ZERO or b is ONE else apply("div", a, b)


def _power(a: Node, b: Node) -> Node:
    if b is ZERO or b is ONE:
        return ONE if b is ZERO else a
    if a.value is not None and b.value is not None and b.value.denominator == 1:
        if a is ZERO:
            return ZERO if b.value > 0 else ONE / ZERO
        if abs(b.value) * _bits(a.value) <= 4 * _EXACT_BITS:
            return number(a.value**b.value.numerator)
        if b.value * Fraction(math.log2(abs(float(a.value)) or 1)) > 1024:
            raise InputError(_TOO_LARGE)
    return apply("pow", a, b)


ZERO, ONE, HALF = number(0), number(1), number(Fraction(1, 2))
PI = apply("pi")
COORDINATES = tuple(apply(name) for name in AXES)
