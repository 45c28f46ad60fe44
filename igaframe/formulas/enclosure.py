"""Enclose formulas over pieces of a domain, and decide their switches once for all who evaluate.

`intervals` explains the ranges. A switch is decided on a piece if its probes agree. On a face, an
expression with opposite signs to either side vanishes within rounding of every point of that
face, and is read as zero, unless the offset is a tolerance written into a comparison, as in
y > 1 - 1e-15. The decisions form a `Reading`. An evaluation that is given it takes the same
branches, wherever rounding puts its points.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import centred, elementary, intervals, polynomials
from igaframe.formulas.cover import EPS, Cover
from igaframe.formulas.evaluation import MOMENTS, Reading, constant_values
from igaframe.formulas.graph import AXES, ZERO, Node, fold, ordered
from igaframe.formulas.intervals import (
    BESIDE,
    PROBES,
    TINY,
    WHOLE,
    Range,
    select,
    settle,
    undefined_where,
)

COMPARISONS = ("less", "equal", "min", "max")
DISCONTINUOUS = ("less", "equal", "floor", "if", "atan2")
ROUND_DENOMINATOR = 10**6  # a number this simple is what a tolerance is added to
ACCURATE = 1e-12  # the relative width of an enclosure that counts as one number


class Enclosure(NamedTuple):
    """Bounds on a function over n boxes, each of shape (n,).

    `low` and `high` hold almost everywhere; they are infinite where the function may be unbounded
    or undefined. `rough` bounds its distance from a function that is analytic around the box.
    """

    low: Array
    high: Array
    rough: Array


class Split(NamedTuple):
    """A function on n pieces as an analytic and a rough part, with the fields of a `Range`.

    `low` and `high` are (n,) and hold on the whole piece.
    """

    low: Array
    high: Array
    radius: Array
    rough: Array
    noise: Array
    continuous: Array

    @property
    def largest(self) -> Array:
        return np.maximum(-self.low, self.high)

    @property
    def smallest(self) -> Array:
        return np.maximum(np.maximum(self.low, -self.high), 0.0)


def enclose(roots: Sequence[Node], cover: Cover) -> tuple[list[Split], Reading]:
    """The formulas on the pieces, and the branches that they take there."""
    with np.errstate(all="ignore"):
        encloser = _Encloser(_plan(tuple(roots)), cover)
        return [_split(found, cover) for found in encloser.run(roots)], encloser.reading


def vanishes_on(root: Node, faces: Cover) -> bool:
    """Whether a formula is zero all over the faces, as sin(pi x) is on x = 1."""
    with np.errstate(all="ignore"):
        [found] = _Encloser(_plan((root,))._replace(delicate=True), faces).run([root])
    return bool(found.zero.all())


@lru_cache(maxsize=256)
def loses_digits(constant: Node) -> bool:
    """Whether rounding spoils a formula without coordinates, as it does 1 - erf(7)."""
    if not constant.args:
        return False
    [found], _ = enclose([constant], Cover.of_boxes(np.zeros((3, 1)), np.ones((3, 1)), 0.0))
    low, high = float(found.low[0]), float(found.high[0])
    if not np.isfinite(constant_values(ordered([constant]))[constant]):
        return False  # such a value is refused as it stands
    return not high - low <= ACCURATE * max(low, -high, 0.0)


def is_delicate(roots: Sequence[Node]) -> bool:
    """Whether the formulas have a switch or a singularity; if not, their `Reading` is empty."""
    return _plan(tuple(roots)).delicate


def finest_tolerance(root: Node) -> float:
    """The least offset from a round number that a comparison in the formula tests for."""
    return min(map(abs, _plan((root,)).tolerances.values()), default=np.inf)


def _split(found: Range, cover: Cover) -> Split:
    low = np.where(found.undefined, -np.inf, found.low[WHOLE])
    high = np.where(found.undefined, np.inf, found.high[WHOLE])
    rough = np.where(np.isfinite(high - low), found.rough, np.inf)
    low, high, rough, noise, continuous = (
        np.broadcast_to(a, cover.low.shape[1:])
        for a in (low, high, rough, found.noise, found.continuous & (rough < np.inf))
    )
    radius = np.broadcast_to(found.radius, cover.spread.shape[1:])
    return Split(low, high, radius, rough, noise, continuous)


class _Plan(NamedTuple):
    """Switches and singularities depend on the `deciding` nodes, such as the `polynomials`."""

    nodes: list[Node]
    constants: dict[Node, np.float64]
    polynomials: dict[Node, int]
    last_user: dict[Node, Node]
    delicate: bool
    tolerances: dict[Node, float]
    deciding: set[Node]
    variables: dict[Node, Node]  # of the polynomials that `centred` narrows


@lru_cache(maxsize=256)
def _plan(roots: tuple[Node, ...]) -> _Plan:
    nodes = ordered(roots)
    levels = [level_of(node) for node in nodes if node.op in COMPARISONS]
    below = ordered([*levels, *(a for node in nodes for a in _delicate_arguments(node))])
    degrees = polynomials.degrees(below)
    outermost = {a for node in below if node not in degrees for a in node.args}
    outermost.update(levels, *map(_delicate_arguments, nodes))
    wanted = {n: degrees[n] for n in below if n in outermost and n in degrees and len(n.axes) > 1}
    for polynomial in list(wanted):  # their ranges take each coefficient for a known number
        parts = (a for n in ordered([polynomial]) if n.axes for a in n.args if not a.axes)
        if any(map(loses_digits, parts)):
            del wanted[polynomial]
    variables = centred.variables(nodes, roots)
    kept = {*roots, *variables.values(), *(n for n in nodes if not n.axes)}
    last_user = {a: node for node in nodes for a in node.args if a not in kept}
    constants = constant_values(ordered([*roots, *levels]))
    return _Plan(
        nodes, constants, wanted, last_user, bool(below), _tolerances(nodes), set(below), variables
    )


def _tolerances(nodes: Sequence[Node]) -> dict[Node, float]:
    """What a strict comparison tests, where its constant term just misses a round number."""
    found = {}
    for node in (n for n in nodes if n.op == "less" and n.axes):
        constant = fold(level_of(node), _constant_term)
        offset = float(constant - constant.limit_denominator(ROUND_DENOMINATOR))
        if offset > EPS * abs(constant):
            found[level_of(node)] = offset
            if node.args[1] is ZERO:
                found[node.args[0]] = -offset
    return found


def _constant_term(node: Node, terms: list[Fraction]) -> Fraction:
    if node.op == "mul" and node.args[0].value == -1:
        return -terms[1]
    return terms[0] + terms[1] if node.op == "add" else node.value or Fraction()


def level_of(comparison: Node) -> Node:
    """What a comparison tests against zero."""
    return comparison.args[1] - comparison.args[0]


def _delicate_arguments(node: Node) -> tuple[Node, ...]:
    """The arguments in which the operation has a switch or a singularity."""
    if not node.axes:
        return ()
    if node.op == "pow":
        p = node.args[1].value
        return () if p is not None and p >= 0 and p.denominator == 1 else node.args[:1]
    if node.op == "div":
        return node.args[1:] if node.args[1].axes else ()
    if node.op in ("if", "power log"):
        return node.args[:1]
    return node.args if node.op in ("abs", "floor", "atan2", *elementary.DOMAINS) else ()


def _with_probes(low: Array, high: Array) -> tuple[Array, Array]:
    """The rows, of which the first is widened to hold the others."""
    return np.vstack([low.min(axis=0), low[PROBES]]), np.vstack([high.max(axis=0), high[PROBES]])


def _beside(on_face: Range, beside: Range) -> Range:
    """One range on a face, and another beside it, where later switches look for a crossing."""
    on = np.arange(len(on_face.low))[:, None] < BESIDE.start
    low, high = np.where(on, on_face.low, beside.low), np.where(on, on_face.high, beside.high)
    return replace(on_face, low=low, high=high)


class _Encloser:
    def __init__(self, plan: _Plan, cover: Cover) -> None:
        self.plan, self.cover, self.rows = plan, cover, 1 + len(cover.shifts)
        self.reading: dict[Node, tuple[Array, Array]] = {}
        self.exact_ranges = {}
        if plan.polynomials and cover.net is not None and cover.low.size:
            self.exact_ranges = polynomials.ranges(plan.polynomials, plan.constants, cover)

    def run(self, roots: Sequence[Node]) -> list[Range]:
        known: dict[Node, Range] = {}
        for node in self.plan.nodes:
            found = self._rule(node, [known[a] for a in node.args])
            if node in self.plan.variables:
                found = centred.narrowed(node, self.plan.variables[node], known, found)
            known[node] = self._sharpened(node, found)
            for a in node.args:
                if self.plan.last_user.get(a) is node:
                    known.pop(a, None)
        return [known[root] for root in roots]

    def _hold(self, node: Node, where: Array, low: Array | float, high: Array | float) -> None:
        """Record that evaluation must keep a node within these bounds on those pieces."""
        if node.axes and where.any():
            free = np.full(self.cover.low.shape[1], np.inf)
            before = self.reading.get(node, (-free, free))
            low, high = np.where(where, low, -np.inf), np.where(where, high, np.inf)
            self.reading[node] = np.maximum(before[0], low), np.minimum(before[1], high)

    def _sharpened(self, node: Node, a: Range) -> Range:
        """The range on the exact shape of the pieces, and zero on faces where the node vanishes."""
        if node in self.exact_ranges:
            low, high, rounding = self.exact_ranges[node]
            width = high[WHOLE] - low[WHOLE]
            # The analytic part must keep its values in the range too.
            low, high = _with_probes(low - a.rough, high + a.rough)
            a = replace(a, low=np.fmax(a.low, low), high=np.fmin(a.high, high))
            level = replace(self._constant(0.0, width), low=a.low, high=a.high)
            a = select(width <= 8 * rounding[WHOLE], level, a)
        if self.cover.normal is None or not node.axes or not self.plan.delicate:
            return a
        crosses = ((a.low[BESIDE] > 0) & (a.high[BESIDE][::-1] < 0)).any(axis=0)
        # A part that was read as zero still crosses beside the face, but no longer counts.
        crosses &= a.continuous & (a.smallest[WHOLE] == 0)
        # A huge slope across the face must not hide what varies along it.
        rounding = ~a.varies | (a.largest[WHOLE] <= 4 * a.noise)
        crosses &= rounding | (node in self.plan.deciding and self._wobbles(node, a))
        if not crosses.any():
            return a
        value: Array | float = 0.0
        if tolerance := self.plan.tolerances.get(node):
            # Unless the face is off the round number too, which shows that this is rounding.
            on_face = (a.low[PROBES][0] + a.high[PROBES][0]) / 2
            value = np.where(on_face / tolerance > 0.5, tolerance, 0.0)
        self._hold(node, crosses, value, value)
        return select(crosses, _beside(self._constant(value, value), a), a)

    def _wobbles(self, node: Node, a: Range) -> Array:
        """Where a node may vary just because the face is tiny, or uneven by rounding."""
        cover, axes = self.cover, list(node.axes)
        narrow = (cover.high - cover.low <= 32 * cover.margin)[axes].all(axis=0)
        # Where this fails, it crosses only through a part that was read as zero.
        own = (a.low[WHOLE] <= a.low.min(axis=0)) & (a.high[WHOLE] >= a.high.max(axis=0))
        return own & (narrow | (node in self.exact_ranges))

    def _constant(self, low: Array | float, high: Array | float) -> Range:
        return intervals.constant(low, high, self.rows)

    def _rule(self, node: Node, args: list[Range]) -> Range:
        if node.op in AXES:
            return self._coordinate(node)
        if not args:
            value = float(self.plan.constants[node])
            exact = node.value == value
            return self._constant(
                *([value] * 2 if exact else np.nextafter(value, [-np.inf, np.inf]))
            )
        if node.op in elementary.RULES:
            return self._elementary(node.op, node.args[0], args[0])
        if node.op in MOMENTS:
            return elementary.moment(node.op, self.plan.constants[node.args[1]], args[0])
        if node.op == "power log":
            a = self._restricted(node.args[0], args[0], 0.0, np.inf)
            return elementary.power_log(a, float(self.plan.constants[node.args[1]]))
        return getattr(self, f"_{node.op}")(node, *args)

    def _coordinate(self, node: Node) -> Range:
        cover, axis = self.cover, AXES.index(node.op)
        low, high, middle = cover.low[axis], cover.high[axis], cover.centre[axis]
        shifts = [np.broadcast_to(shift, cover.low.shape)[axis] for shift in cover.shifts]
        inner = np.minimum(low + cover.inset[axis], middle)
        lows = np.array([low, *(inner + shift for shift in shifts)])
        inner = np.maximum(high - cover.inset[axis], middle)
        highs = np.array([high, *(inner + shift for shift in shifts)])
        varies = high - low > (0 if cover.normal is None else cover.margin[axis] / 2)
        if cover.normal is not None and self.plan.delicate:
            self._hold(node, ~varies, low, high)
            lows, highs = _with_probes(lows, highs)
        noise = np.where(varies, 2 * EPS * np.maximum(-low, high), high - low)
        radius = np.where(varies, cover.spread[axis], 0.0)
        return Range(lows, highs, radius, np.zeros(1), noise, varies, np.ones(1, bool))

    # Arithmetic

    def _add(self, node: Node, a: Range, b: Range) -> Range:
        return intervals.add(a, b)

    def _mul(self, node: Node, a: Range, b: Range) -> Range:
        return intervals.negated(b) if node.args[0].value == -1 else intervals.multiply(a, b)

    def _div(self, node: Node, a: Range, b: Range) -> Range:
        return intervals.multiply(a, intervals.power(b, -1.0))

    def _pow(self, node: Node, a: Range, b: Range) -> Range:
        p = float(self.plan.constants.get(node.args[1], 0.0))
        if not p or b.noise[0] > 16 * EPS * abs(p):
            logarithm = self._elementary("log", node.args[0], a)
            return elementary.RULES["exp"](intervals.multiply(b, logarithm))
        if p != round(p):
            a = self._restricted(node.args[0], a, 0.0, np.inf)
        return intervals.power(a, p)

    def _elementary(self, op: str, argument: Node, a: Range) -> Range:
        if op in elementary.DOMAINS:
            a = self._restricted(argument, a, *elementary.DOMAINS[op])
        return elementary.RULES[op](a)

    def _restricted(self, node: Node, a: Range, least: float, most: float) -> Range:
        """The argument of a function on [least, most], which it may leave by rounding only."""
        inside = a.at_least(least) & a.at_most(most)
        if self.cover.normal is not None:  # or it is at an end all over a face
            inside |= ~a.varies & ((a.low >= least) & (a.high <= most)).any(axis=0)
        near = (a.low[WHOLE] - a.noise <= least) | (a.high[WHOLE] + a.noise >= most)
        self._hold(node, inside & near, least, most)
        clipped = replace(a, low=np.clip(a.low, least, most), high=np.clip(a.high, least, most))
        return undefined_where(~inside, clipped)

    def _along(self, node: Node, a: Range, slope: Range) -> Range:
        """The `slope` of `a`, for use along a face: zero where `a` is constant, whatever it is."""
        level = ~a.varies & ~a.undefined & np.ones(self.cover.low.shape[1], bool)
        self._hold(node, level, 0.0, 0.0)
        return select(level, self._constant(0.0, 0.0), slope)

    # Switches

    def _level(self, node: Node, a: Range, b: Range) -> Range:
        """b - a."""
        if node.args[0] is node.args[1]:
            return undefined_where(a.undefined, self._constant(0.0, 0.0))
        return self._sharpened(level_of(node), intervals.add(b, intervals.negated(a)))

    def _step(self, node: Node, low: Array, high: Array, argument: Range) -> Range:
        """A piecewise constant with values (n,) from `low` to `high`."""
        low, high = (np.where(argument.undefined, np.nan, end) for end in (low, high))
        decided = low == high
        self._hold(node, decided, low, high)
        found = self._constant(low, high)
        rough = np.where(np.isfinite(high - low), high / 2 - low / 2, np.inf)
        return replace(found, rough=rough, noise=np.zeros(1), varies=~decided, continuous=decided)

    def _less(self, node: Node, a: Range, b: Range) -> Range:
        level = self._level(node, a, b)
        never = level.at_most(0)
        return self._step(node, level.at_least(0, strictly=True) & ~never, ~never, level)

    def _equal(self, node: Node, a: Range, b: Range) -> Range:
        level = self._level(node, a, b)
        never = (level.at_least(0, strictly=True) | level.at_most(0, strictly=True)) & ~level.zero
        return self._step(node, level.zero, ~never, level)

    def _floor(self, node: Node, a: Range) -> Range:
        low = np.fmax(np.floor(a.low[WHOLE]), np.floor(a.low[PROBES].min(axis=0)))
        high = np.fmin(np.floor(a.high[WHOLE]), np.floor(a.high[PROBES].max(axis=0)))
        if self.cover.normal is not None:  # a step between the probes beside it lies on the face
            first, last = np.floor(a.low[BESIDE]), np.floor(a.high[BESIDE])
            on_face = (first == last).all(axis=0) & (np.abs(first[0] - first[1]) == 1)
            low, high = (np.where(on_face, first.max(axis=0), end) for end in (low, high))
        return self._step(node, np.minimum(low, high), np.maximum(low, high), a)

    def _abs(self, node: Node, a: Range) -> Range:
        one_sided = a.at_least(0) | a.at_most(0)
        return settle(a.smallest, a.largest, a.radius, [(a, 1.0)], 0, analytic=one_sided)

    def _min(self, node: Node, a: Range, b: Range) -> Range:
        level, extreme = self._level(node, a, b), np.minimum if node.op == "min" else np.maximum
        low, high = extreme(a.low, b.low), extreme(a.high, b.high)
        either = settle(low, high, np.zeros((1, 1, 1)), [(a, 1.0), (b, 1.0)], 0, analytic=False)
        lower, upper = (a, b) if node.op == "min" else (b, a)
        return select(level.at_least(0), lower, select(level.at_most(0), upper, either))

    _max = _min

    def _if(self, node: Node, condition: Range, a: Range, b: Range) -> Range:
        false = condition.zero
        true = (condition.at_least(0, strictly=True) | condition.at_most(0, strictly=True)) & ~false
        if node.args[0].op not in ("less", "equal"):  # a number that rounds to zero is still true
            positive = condition.at_least(0, strictly=True)
            self._hold(node.args[0], true & positive, TINY, np.inf)
            self._hold(node.args[0], true & ~positive, -np.inf, -TINY)
        either = undefined_where(condition.undefined, a)
        low, high = np.minimum(either.low, b.low), np.maximum(either.high, b.high)
        slopes: list[tuple[Range, Array | float]] = [(a, 1.0), (b, 1.0)]
        either = settle(low, high, np.zeros((1, 1, 1)), slopes, 0, analytic=False, continuous=False)
        return select(true, a, select(false, b, replace(either, varies=np.ones(1, bool))))

    def _atan2(self, node: Node, y: Range, x: Range) -> Range:
        left = ~x.at_least(0, strictly=True)
        y = select(y.zero & left, self._constant(0.0, 0.0), y)  # on the cut the angle is pi
        above, below = y.at_least(0), y.at_most(0, strictly=True) & ~y.zero
        self._hold(node.args[0], left & above, 0.0, np.inf)
        self._hold(node.args[0], left & below, -np.inf, -TINY)
        cut = ~(above | below | x.at_least(0)) & ~(y.undefined | x.undefined)
        up, down = x.zero & y.at_least(0, strictly=True), x.zero & below
        y, x = intervals.signed(y), intervals.signed(x)
        if (up | down).any():  # on the y axis the angle holds right up to the origin
            least, most = np.where(up, TINY, -np.inf), np.where(down, -TINY, np.inf)
            y = replace(y, low=y.low.clip(least, most), high=y.high.clip(least, most))
        corners = [np.arctan2(p, q) for p in (y.low, y.high) for q in (x.low, x.high)]
        low = np.where(cut, -np.pi, reduce(np.minimum, corners))
        high = np.where(cut, np.pi, reduce(np.maximum, corners))
        # It is (log(x + i y) - log(x - i y)) / 2i, and either argument moves by at most the sum.
        distance, moved = np.hypot(y.smallest[WHOLE], x.smallest[WHOLE]), y.radius + x.radius
        radius = np.where(moved > 0, elementary.logarithmic(moved, distance), 0.0)
        slopes: list[tuple[Range, Array | float]] = [(y, 1 / distance), (x, 1 / distance)]
        found = settle(low, high, radius, slopes, elementary.ULPS, ~cut, ~cut & (distance > 0))
        on_ray = (low[WHOLE] == high[WHOLE]) & ~found.undefined
        self._hold(node, on_ray, low[WHOLE], high[WHOLE])
        return select(
            on_ray, _beside(self._constant(found.low[WHOLE], found.high[WHOLE]), found), found
        )
