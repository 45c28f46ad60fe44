"""Recognise formulas that are identically zero, in time proportional to their size.

A formula is read as a rational function of the coordinates and of unknowns that stand for its
transcendental parts, and is evaluated exactly at a pseudo-random point modulo a large prime. A
rational function that is not zero vanishes there with probability about degree / 1e38 (the
Schwartz-Zippel lemma). Unlike a test in floating point, this overlooks no term for being small or
narrow. It knows sin^2 + cos^2 = 1, a^(p + 1) = a a^p and sqrt(a)^2 = a; a zero that rests on other
relations goes unrecognised, which is harmless.
"""

import hashlib
import math
from fractions import Fraction
from itertools import product

from igaframe.formulas.graph import AXES, ZERO, Node, apply, merged_powers, ordered

_PRIME = 314159265358979323846264338327950288459  # 3 mod 4, and near no power of 2 or 10
_ROOTS = 2  # square roots that are taken in earnest; each doubles the work
_ATTEMPTS = 24  # points to try, since only every other residue has a square root


class _NoValue(ArithmeticError):
    """The point is unsuitable: a denominator is zero, or a square root does not exist."""


def vanishes(root: Node) -> bool:
    """True if the formula is zero wherever it is defined. False means that this was not shown."""
    if root.value is not None:
        return root is ZERO
    nodes = ordered([root])
    if _vanishes_with(nodes, signs=(), attempts=1):
        return True
    if not any(_is_square_root(node) for node in nodes):
        return False
    # Modulo a prime no root is the positive one, so every choice of signs must give zero.
    return all(_vanishes_with(nodes, s, _ATTEMPTS) for s in product((1, -1), repeat=_ROOTS))


def _vanishes_with(nodes: list[Node], signs: tuple[int, ...], attempts: int) -> bool:
    for seed in range(attempts):
        point = _Point(seed, signs)
        try:
            for node in nodes:
                point.values[node] = point.value(node) % _PRIME
        except _NoValue:
            continue
        return point.values[nodes[-1]] == 0
    return False


def _is_square_root(node: Node) -> bool:
    exponent = node.args[1].value if node.op == "pow" and node.axes else None
    return exponent is not None and exponent.denominator == 2


def _power(base: int, exponent: int) -> int:
    if exponent < 0 and base % _PRIME == 0:
        raise _NoValue
    return pow(base, exponent, _PRIME)


def _residue(value: Fraction) -> int:
    return value.numerator * _power(value.denominator, -1)


def _rational_part(exponent: Node) -> Fraction:
    """The sum of the plain numbers among the terms of an exponent such as pi/4 - 1 - 1."""
    part = Fraction(0)
    while exponent.op == "add" and exponent.args[1].value is not None:
        part, exponent = part + exponent.args[1].value, exponent.args[0]
    return part + (exponent.value or 0)


class _Point:
    """Residues for the nodes of a formula. Equal operations on equal residues get equal ones."""

    def __init__(self, seed: int, signs: tuple[int, ...]) -> None:
        self.values: dict[Node, int] = {}
        self._seed = seed
        self._signs = list(signs)
        self._roots: dict[int, int] = {}

    def value(self, node: Node) -> int:
        if node.value is not None:
            return _residue(node.value)
        if node.op in AXES:
            return self._unknown(node.op)
        node = merged_powers(node)  # as differentiation does
        args = [self.values[a] if a.value is None else self.value(a) % _PRIME for a in node.args]
        match node.op:
            case "add":
                return args[0] + args[1]
            case "mul":
                return args[0] * args[1]
            case "div":
                return args[0] * _power(args[1], -1)
            case "pow":
                return self._general_power(node, *args)
            case "sin" | "cos":
                t = self._unknown("tangent of the half angle", *args)
                return (2 * t if node.op == "sin" else 1 - t * t) * _power(1 + t * t, -1)
            case "power log":
                return self.value(apply("pow", *node.args)) * self._unknown("log", args[0])
            case "if":
                return args[2] + self._unknown("truth", args[0]) * (args[1] - args[2])
        return self._unknown(node.op, *args)

    def _general_power(self, node: Node, base: int, exponent: int) -> int:
        whole = math.floor(_rational_part(node.args[1]))
        rest = (exponent - whole) % _PRIME
        if _is_square_root(node) and base not in self._roots and self._signs:
            root = pow(base, (_PRIME + 1) // 4, _PRIME)
            if root * root % _PRIME != base:
                raise _NoValue
            self._roots[base] = self._signs.pop() * root
        if _is_square_root(node) and base in self._roots:
            return _power(base, whole) * self._roots[base]
        return _power(base, whole) * (self._unknown("pow", base, rest) if rest else 1)

    def _unknown(self, *key: object) -> int:
        digest = hashlib.blake2b(repr((self._seed, key)).encode(), digest_size=16).digest()
        return int.from_bytes(digest)
