"""A problem's data on one batch of boxes or simplices, as operands of bounded integrals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.tables import Apply, Table
from igaframe.formulas import Function
from igaframe.integration.assembly import times
from igaframe.integration.batch import once
from igaframe.integration.envelopes import Ellipses, Factor, Hosts
from igaframe.integration.operands import Integral, Operand, Term, inner

ONE = np.ones(())


class Pair(NamedTuple):
    """A function and its gradient. On a face the latter has no terms."""

    value: Operand
    gradient: Operand

    def __sub__(self, other: "Pair") -> "Pair":
        return Pair(self.value - other.value, self.gradient - other.gradient)


class Located(NamedTuple):
    """The n `pieces` of a batch and its points `x`, in which `rows` numbers the pieces.

    The mask `extended` (parameters, n) has the directions in which a piece has a width.
    """

    pieces: Any
    x: Array
    rows: Array
    extended: Array


class Sample(ABC):
    """The data of -div(A grad u) + c u = f on a batch; `values` has them as plain arrays.

    On a Neumann or Robin face, `reaction` is alpha and `source` is the datum h, so that one formula
    serves for the terms in the domain and for those on its boundary.
    """

    volume_element: Factor  # physical over parametric volume, or area on a face

    def __init__(
        self, values: Any, counts: Sequence[int], formulas: Callable[[], tuple[Table, Hosts]]
    ) -> None:
        self.values, self.counts, self._find_formulas = values, np.array(counts), formulas
        self._ellipses: dict[frozenset[Hosts], Ellipses] = {}

    @property
    def on_face(self) -> bool:
        return self.values.condition is not None

    @property
    @abstractmethod
    def located(self) -> Located:
        """What is needed to enclose further formulas on the batch."""

    @property
    @abstractmethod
    def normal(self) -> Factor:
        """Takes a vector to its outward normal component."""

    @abstractmethod
    def product(self, first: Array, second: Array) -> Array:
        """(n,): the rule's integral of the product or dot product."""

    @abstractmethod
    def norm(self, polynomial: Array, scale: Array | None) -> Array:
        """(n,): the L2 norm in the parameters, with the components divided by `scale`."""

    def modes(self, polynomial: Array, scale: Array | None, degree: Array | int) -> Array:
        """As in `Points`. It is always safe to count the whole norm as the highest mode."""
        return self.norm(polynomial, scale)[None, None]

    def ellipses(self, hosts: tuple[Hosts, ...]) -> Ellipses:
        if (key := frozenset(hosts)) not in self._ellipses:
            self._ellipses[key] = Ellipses(hosts)
        return self._ellipses[key]

    @once
    def _formulas(self) -> tuple[Table, Hosts]:
        return self._find_formulas()

    def operand(self, *terms: Term) -> Operand:
        return Operand(self, [(1.0, term) for term in terms])

    @once
    def one(self) -> Operand:
        return self.operand(Term((), ONE, 0))

    @once
    def source(self) -> Operand:
        condition = self.values.condition
        scalar, *vector = condition.values if condition else [self.values.material.source]
        if scalar.constant is not None and not vector:
            return scalar.constant * self.one
        terms = [
            (1.0, Term((self._factor([scalar], partial(np.multiply, self.values.f)),), ONE, 0))
        ]
        if vector:  # the first term has brought the whole value
            terms.append((1.0, Term((self._factor(vector, np.zeros_like), self.normal), ONE, 0)))
        return Operand(self, terms, lambda: self.values.f)

    @once
    def reaction(self) -> Factor | float:
        condition = self.values.condition
        function = condition.alpha if condition else self.values.material.reaction
        if function.constant is not None:
            return function.constant
        return self._factor([function], partial(np.multiply, self.values.c))

    @once
    def diffusion(self) -> Factor | float:
        matrix, apply = self.values.material.diffusion, partial(times, self.values.diffusion)
        if matrix.constant is None:
            return self._factor(matrix.all_entries, apply)
        if matrix.isotropic:
            return matrix.constant
        return Factor(apply, float(np.linalg.eigvalsh(matrix.constant)[-1]))

    @once
    def resistance(self) -> Factor | float:
        """The inverse of the diffusion."""
        matrix, apply = self.values.material.diffusion, partial(times, self.values.resistance)
        if matrix.constant is not None and matrix.isotropic:
            return 1 / matrix.constant
        if matrix.constant is not None:
            return Factor(apply, float(1 / np.linalg.eigvalsh(matrix.constant)[0]))
        if matrix.graphs is None:
            return Factor(apply, 1.0, np.inf)
        table, hosts = self._formulas
        return table.inverse(matrix.all_entries, matrix.smallest_eigenvalue).factor(apply, hosts)

    def energy(self, first: Pair, second: Pair) -> Integral:
        """The energy product a(first, second)."""
        reacting = inner(first.value, second.value, self.reaction)
        if self.on_face:
            return reacting
        return reacting + inner(first.gradient, second.gradient, self.diffusion)

    def _factor(self, entries: Sequence[Function], apply: Apply) -> Factor:
        if not all(entry.is_formula for entry in entries):
            return Factor(apply, 1.0, np.inf)
        if None not in (constants := [entry.constant for entry in entries]):
            return Factor(apply, float(np.linalg.norm(np.array(constants, float))))
        table, hosts = self._formulas
        return table.bounds(entries).factor(apply, hosts)
