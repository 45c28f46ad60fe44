"""Functions at quadrature points that know what they are made of, so their integrals have bounds.

An `Operand` is a sum of terms K P, with a polynomial P and a product K of `Factor`s. Its values are
computed from those same terms. Polynomials with equal factors are added up first, so a small
difference stays small.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from igaframe.arrays import Array
from igaframe.integration.envelopes import Ellipses, Factor, Hosts, combined_size, hosts_of, scaled
from igaframe.integration.truncation import rule_errors


class Points(Protocol):
    """A rule of `counts` Gauss points per parameter on n pieces, with its volume element."""

    counts: Array

    @property
    def volume_element(self) -> Factor: ...

    def product(self, first: Array, second: Array) -> Array:
        """(n,): the rule's physical integral of the product or dot product."""

    def norm(self, polynomial: Array, scale: Array | None) -> Array:
        """(n,): the L2 norm in the parameters, with the components divided by `scale`."""

    def modes(self, polynomial: Array, scale: Array | None, degree: Array | int) -> Array:
        """(parameters, modes, n): that norm of its Legendre modes, from the `degree` down."""

    def ellipses(self, hosts: tuple[Hosts, ...]) -> Ellipses: ...


class Term:
    """`factors` applied in turn to a `polynomial` of at most `degree` in each parameter."""

    def __init__(self, factors: tuple[Factor, ...], polynomial: Array, degree: Array | int) -> None:
        self.factors, self.polynomial, self.degree = factors, polynomial, degree
        self._known: dict[str, Array] = {}  # computed once, for all multiples of this term

    @property
    def values(self) -> Array:
        return reduce(lambda values, factor: factor.apply(values), self.factors, self.polynomial)

    @property
    def _scale(self) -> Array | None:
        return self.factors[0].scale if self.factors else None

    def norm(self, points: Points) -> Array:
        if "norm" not in self._known:
            self._known["norm"] = points.norm(self.polynomial, self._scale)
        return self._known["norm"]

    def modes(self, points: Points) -> Array:
        if "modes" not in self._known:
            self._known["modes"] = points.modes(self.polynomial, self._scale, self.degree)
        return self._known["modes"]

    def times(self, factor: Factor) -> "Term":
        term = Term((*self.factors, factor), self.polynomial, self.degree)
        if self.factors or factor.scale is None:
            term._known = self._known
        return term

    def rough(self, points: Points) -> Array | float:
        """A bound on the norm of (K - K~) P, by the rule and by the integral alike."""
        if not any(np.any(factor.rough) for factor in self.factors):
            return 0.0
        return scaled(combined_size(self.factors)[1], self.norm(points))


Terms = list[tuple[float, Term]]
_NOTHING = np.zeros((2, 1))


class Operand:
    """A scalar or vector function on a batch. Add and subtract them, or multiply by a `Factor`.

    `compute` may give the values of the sum of the `terms` by a quicker way. The function may
    differ from that sum by `unseen` = (remainder, rough part), in the L2 norm of the parameters.
    More points are to lower the remainder.
    """

    def __init__(
        self,
        points: Points,
        terms: Terms,
        compute: Callable[[], Array] | None = None,
        unseen: Array = _NOTHING,
    ) -> None:
        self.points, self.terms, self._compute, self.unseen = points, terms, compute, unseen
        self._values: Array | None = None

    @property
    def values(self) -> Array:
        if self._values is None and self._compute:
            self._values = self._compute()
        elif self._values is None:
            self._values = _combined([(weight, term.values) for weight, term in self.terms])
        return self._values

    @property
    def rough(self) -> Array:
        """(2, n): the norm of what is not analytic, with the remainder and without."""
        own = sum(abs(weight) * term.rough(self.points) for weight, term in self.terms)
        return np.array([self.unseen.sum(axis=0), self.unseen[1]]) + own

    def __add__(self, other: "Operand") -> "Operand":
        return self._plus(1.0, other)

    def __sub__(self, other: "Operand") -> "Operand":
        return self._plus(-1.0, other)

    def __rmul__(self, factor: Factor | float) -> "Operand":
        if isinstance(factor, Factor):
            terms = [(weight, term.times(factor)) for weight, term in self.terms]
            unseen = scaled(factor.size + factor.rough, self.unseen)
            return Operand(self.points, terms, lambda: factor.apply(self.values), unseen)
        if factor == 1:
            return self
        terms = [(factor * weight, term) for weight, term in self.terms if factor]
        return Operand(self.points, terms, lambda: factor * self.values, abs(factor) * self.unseen)

    def _plus(self, sign: float, other: "Operand") -> "Operand":
        if not (self.terms and other.terms):
            return self if self.terms else sign * other
        merged = {term.factors: (weight, term) for weight, term in self.terms}
        unseen = self.unseen + other.unseen
        if not any(term.factors in merged for _, term in other.terms):

            def both() -> Array:
                return _combined([(1.0, self.values), (sign, other.values)])

            return Operand(self.points, self.terms + (sign * other).terms, both, unseen)
        for weight, term in (sign * other).terms:
            if term.factors in merged:
                earlier, alike = merged[term.factors]
                total = _combined([(earlier, alike.polynomial), (weight, term.polynomial)])
                weight, term = 1.0, Term(term.factors, total, np.maximum(term.degree, alike.degree))
            merged[term.factors] = weight, term
        return Operand(self.points, list(merged.values()), None, unseen)


@dataclass(frozen=True)
class Integral:
    """Per box (n,), a rule's `value`, which is within `truncation` + `rough` of the integral.

    `truncation` (parameters, n) is to be summed. It falls with more points: to `improved` with one
    more. `rough` is what data that are not analytic may add. Without a bound, one of them is not
    finite.
    """

    value: Array | float = 0.0
    truncation: Array | float = 0.0
    improved: Array | float = 0.0
    rough: Array | float = 0.0

    def __add__(self, other: "Integral") -> "Integral":
        return Integral(*(a + b for a, b in zip(vars(self).values(), vars(other).values())))

    def __rmul__(self, number: float) -> "Integral":
        value, *errors = vars(self).values()
        return Integral(number * value, *(abs(number) * error for error in errors))


def inner(a: Operand, b: Operand, weight: Factor | float = 1.0) -> Integral:
    """The integral of (weight a) . b over each box.

    Write a = a~ + e, and b and the weight alike. The rule's error on the analytic parts follows
    from `truncation`. The rough parts change the rule's sum and the integral by at most their norms
    times those of the other factors, which are taken from the values and not term by term.
    """
    if not (a.terms and b.terms and weight):
        return Integral()
    if not isinstance(weight, Factor):
        return weight * _inner(a, b, ())
    return _inner(a, b, (weight,))


def _inner(a: Operand, b: Operand, weights: tuple[Factor, ...]) -> Integral:
    points = a.points
    value = points.product(weights[0].apply(a.values) if weights else a.values, b.values)
    truncation, improved = _truncation(a, b, weights)
    size, rough = (weights[0].size, weights[0].rough) if weights else (1.0, 0.0)
    rough_a = a.rough
    rough_b = rough_a if a is b else b.rough
    if not (rough_a.any() or rough_b.any() or np.any(rough)):
        return Integral(value, truncation, improved)
    root = np.sqrt(points.volume_element.size)
    rough_a, rough_b = scaled(root, rough_a), scaled(root, rough_b)

    def analytic_norm(c: Operand, own: Array, needed: Array) -> Array | float:
        if not (needed.any() or np.any(rough)):
            return 0.0
        same = a is b and not weights
        square = value if same else points.product(c.values, c.values)
        error = truncation if same else _truncation(c, c, ())[0]
        return np.sqrt((np.sqrt(square) + own) ** 2 + error.sum(axis=0))

    norm_a = analytic_norm(a, rough_a, rough_b)
    norm_b = norm_a if a is b else analytic_norm(b, rough_b, rough_a)
    moved = (size + rough) * (rough_a * norm_b + rough_b * norm_a + rough_a * rough_b)
    whole, lasting = 2 * (moved + rough * norm_a * norm_b)
    remainder = np.where(points.counts > 1, 1 / np.sum(points.counts > 1), 0)[:, None] * (
        whole - lasting
    )
    return Integral(value, truncation + remainder, improved + remainder / 2, lasting)


def _truncation(a: Operand, b: Operand, weights: tuple[Factor, ...]) -> Array:
    """The bound for the analytic parts, with these points and with one more, (2, parameters, n)."""
    points, extended = a.points, a.points.counts > 1
    highest = reduce(np.maximum, (term.degree for _, term in a.terms + b.terms))
    if (extended & (highest >= points.counts)).any():
        raise ValueError("The rule needs more points than the degree of each polynomial.")
    terms: dict[Term, int] = {}
    products, pairs, degrees, sizes = [], [], [], []
    for i, (first, p) in enumerate(a.terms):
        for j, (second, q) in enumerate(b.terms):
            factors = (*p.factors, *q.factors, *weights, points.volume_element)
            if (a is b and j < i) or not any(factor.hosts for factor in factors):
                continue
            size: Array | float = (4 if a is b and i != j else 2) * abs(first * second)
            sizes.append(reduce(np.multiply, (f.size for f in factors if not f.hosts), size))
            products.append(factors)
            pairs.append([terms.setdefault(term, len(terms)) for term in (p, q)])
            degrees.append(2 * points.counts - 1 - p.degree - q.degree)
    if not products:
        return np.zeros((2, len(extended), 1))
    ellipses, own = points.ellipses(hosts_of(products)), [term.modes(points) for term in terms]
    count = len(ellipses.column)
    modes = np.zeros((len(extended), len(own), max(m.shape[1] for m in own), count))
    constants = np.empty((len(sizes), count))
    for i, found in enumerate(own):
        modes[:, i, : found.shape[1]] = found
    for row, size in zip(constants, sizes):
        row[:] = size
    modes[~extended] = 0.0
    deltas = ellipses.log_distances(products, np.array(degrees))
    return rule_errors(deltas, ellipses.decay, ellipses.column, np.array(pairs), modes, constants)


def _combined(parts: list[tuple[float, Array]]) -> Array:
    (weight, total), *others = parts
    total = total if weight == 1 else weight * total
    for weight, part in others:
        total = total - part if weight == -1 else total + (part if weight == 1 else weight * part)
    return total
