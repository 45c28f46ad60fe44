"""Polynomials and data on a batch of simplices, as operands of bounded integrals.

The conical rule is a tensor Gauss rule in collapsed coordinates. There a polynomial has at most its
total degree in each, so the bounds of `integration.envelopes` apply.
"""

from collections.abc import Callable

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.sample import Located, Pair, Sample
from igaframe.discretisation.tables import Table
from igaframe.fem.bounds.batch import Batch, Values
from igaframe.integration.envelopes import Factor, Hosts
from igaframe.integration.operands import Term

_NO_POLYNOMIAL = Factor(np.asarray, 1.0, np.inf)


class SimplexSample(Sample):
    """`values` is the batch. In the parameters, every simplex has the measure 1."""

    values: Batch

    def __init__(self, batch: Batch, formulas: Callable[[], tuple[Table, Hosts]]) -> None:
        super().__init__(batch, [batch.count] * batch.pieces.dim, formulas)
        self.volume_element = self.weighted(batch.pieces.measures)

    @property
    def located(self) -> Located:
        pieces = self.values.pieces
        extended = np.ones((pieces.dim, len(pieces)), bool)
        return Located(pieces, self.values.x, np.arange(len(pieces))[:, None], extended)

    @property
    def normal(self) -> Factor:
        normals = self.values.mesh.normals(self.values.pieces)[..., None]
        return Factor(lambda y: (y * normals).sum(axis=0), 1.0)

    @staticmethod
    def weighted(weights: Array) -> Factor:
        """One number per simplex."""
        return Factor(lambda values: values * weights[:, None], weights)

    def function(self, values: Values, degree: int | None) -> Pair:
        """A polynomial of that degree with its gradient; with None, any function."""
        factors = (_NO_POLYNOMIAL,) if degree is None else ()
        value, gradient = (Term(factors, part, degree or 0) for part in values)
        return Pair(self.operand(value), self.operand(*[gradient][: not self.on_face]))

    def polynomial(self, coefficients: Array, degree: int) -> Pair:
        """The function with those Bernstein `coefficients` (cells, b) on the whole mesh."""
        return self.function(
            self.values.polynomial(coefficients[self.values.cells], degree), degree
        )

    def product(self, first: Array, second: Array) -> Array:
        return self.values.pieces.measures * self._mean(first * second)

    def norm(self, polynomial: Array, scale: Array | None) -> Array:
        return np.sqrt(self._mean(polynomial**2))

    def _mean(self, values: Array) -> Array:
        shape = len(self.values.pieces), len(self.values.weights)
        summed = np.sum(values, axis=tuple(range(np.ndim(values) - 2)))
        return np.broadcast_to(summed, shape) @ self.values.weights
