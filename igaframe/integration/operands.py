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
from igaframe.integration.envelopes import Factor, combined_size, distances


class Points(Protocol):
    """A rule of `counts` Gauss points per parameter on n pieces, with its volume element."""

    counts: Array

    @property
    def volume_element(self) -> Factor: ...

    def product(self, first: Array, second: Array) -> Array:
        """(n,): the rule's physical integral of the product or dot product."""

    def norm(self, polynomial: Array, scale: Array | None) -> Array:
        """(n,): the L2 norm in the parameters, with the components divided by `scale`."""


class Term:
    """`factors` applied in turn to a `polynomial` of at most `degree` in each parameter."""

    def __init__(self, factors: tuple[Factor, ...], polynomial: Array, degree: Array | int) -> None:
        self.factors, self.polynomial, self.degree = factors, polynomial, degree
        self._norm = list[Array]()  # computed once, for all multiples of this term

    @property
    def values(self) -> Array:
        return reduce(lambda values, factor: factor.apply(values), self.factors, self.polynomial)

    def norm(self, points: Points) -> Array:
        if not self._norm:
            scale = self.factors[0].scale if self.factors else None
            self._norm.append(points.norm(self.polynomial, scale))
        return self._norm[0]

    def times(self, factor: Factor) -> "Term":
        term = Term((*self.factors, factor), self.polynomial, self.degree)
        if self.factors or factor.scale is None:
            term._norm = self._norm
        return term

    def rough(self, points: Points) -> Array | float:
        """A bound on the norm of (K - K~) P, by the rule and by the integral alike."""
        if not any(np.any(factor.rough) for factor in self.factors):
            return 0.0
        return _product(combined_size(self.factors)[1], self.norm(points))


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
            unseen = _product(factor.size + factor.rough, self.unseen)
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
    from `envelopes`. The rough parts change the rule's sum and the integral by at most their norms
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
    rough_a, rough_b = _product(root, rough_a), _product(root, rough_b)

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
    points, products, degrees, sizes = a.points, [], [], []
    extended = points.counts > 1
    for i, (first, p) in enumerate(a.terms):
        for j, (second, q) in enumerate(b.terms):
            if (extended & (np.maximum(p.degree, q.degree) >= points.counts)).any():
                raise ValueError("The rule needs more points than the degree of each polynomial.")
            factors = (*p.factors, *q.factors, *weights, points.volume_element)
            if (a is b and j < i) or not any(factor.hosts for factor in factors):
                continue
            size = (4 if a is b and i != j else 2) * abs(first * second) * p.norm(points)
            constants = (factor.size for factor in factors if not factor.hosts)
            sizes.append(reduce(np.multiply, constants, size * q.norm(points)))
            products.append(factors)
            degrees.append(2 * points.counts - 1 - p.degree - q.degree)
    if not products:
        return np.zeros((2, len(extended), 1))
    deltas, column = distances(products, np.array(degrees))
    deltas[:, :, ~extended] = 0.0
    if np.isfinite(deltas).all():
        return np.einsum("itkn,tn->ikn", deltas[..., column], np.array(sizes))
    return _product(deltas[..., column], np.array(sizes)[:, None]).sum(axis=1)


def _product(bound: Array | float, size: Array | float) -> Array:
    """Zero with `size`, even if the `bound` is infinite."""
    return np.where(size == 0, 0.0, bound * size)


def _combined(parts: list[tuple[float, Array]]) -> Array:
    (weight, total), *others = parts
    total = total if weight == 1 else weight * total
    for weight, part in others:
        total = total - part if weight == -1 else total + (part if weight == 1 else weight * part)
    return total
