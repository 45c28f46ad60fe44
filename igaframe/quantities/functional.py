"""A quantity as the adjoint problem and the interval need it."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.splines.load import Load
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation.data_mesh import DataMesh
from igaframe.discretisation.sample import Pair, Sample
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.discretisation.tables import Apply, Bounds, Table
from igaframe.formulas import Function
from igaframe.formulas.cover import RADII
from igaframe.integration.envelopes import Factor, Hosts
from igaframe.integration.operands import Operand
from igaframe.splines import Space

FLOATING = (
    "Only fluxes are prescribed, so the solution is known only up to a constant, and this number "
    "is undefined. State its domain_mean, or give a side a Dirichlet or Robin condition."
)


class NoBounds(Exception):
    """The quantity gets no interval, for the reason in the message."""

    def __init__(self, reason: str, value: float = np.nan) -> None:
        super().__init__(reason)
        self.value = value  # for the computed solution, if it has one


class Parts(NamedTuple):
    """On a sample: the `load` of the adjoint problem, and what the data are `tested` with."""

    load: Pair
    tested: Operand


class Outline:
    """Q(u) = (L(u) + (f, K) + (h, K)_N + (g, K)_D - (A grad u . n, lift)_D) / `divisor`.

    K is `Parts.tested`. If `quadratic`, Q(u) = L(u) - a(w, w) + |||u - w|||^2 instead. For the
    solution w that it was last fitted to, what `parts` leaves out of Q(w) is within `left_out` of
    the `offset`.
    """

    quadratic = False
    left_out = offset = 0.0
    divisor = Measured(1.0)


class Functional(Load, Outline):
    """A quantity on splines. L is the load. If `anchored`, a stated mean fixes the solution."""

    anchored = False

    @abstractmethod
    def parts(self, sample: SplineSample, bounded: bool = True) -> Parts:
        """Called only where it acts."""

    def fit(self, primal: OwnFlux, allowed: float) -> None:
        """Get ready for a step's solution, and leave out no more than is `allowed`."""

    def lift(self, space: Space) -> Array | None:
        """The coefficients of the adjoint's Dirichlet values, if those are not zero."""
        return None

    def on(self, sample: SplineSample, bounded: bool = True) -> Pair:
        return self.anywhere(sample, bounded).load

    def anywhere(self, sample: SplineSample, bounded: bool = True) -> Parts:
        if self.acts_on(sample.batch.boxes):
            return self.parts(sample, bounded)
        nothing = sample.operand()
        return Parts(Pair(nothing, nothing), nothing)


class Formulas:
    """Formulas that are not the problem's, as factors on a sample. They count as 0 on `dead` boxes.

    They are enclosed on the sample's own boxes, so they need no table on the data mesh.
    """

    def __init__(
        self,
        data: DataMesh,
        sample: Sample,
        functions: Sequence[Function],
        bounded: bool,
        dead: Array | bool = False,
    ) -> None:
        boxes, self._x, rows, extended = sample.located
        self._dead, self._table, self._reading = dead, None, None
        self._hosts = Hosts.of(np.arange(len(boxes)), 1.0 * extended)
        if bounded and any(function.constant is None for function in functions):
            self._table = Table(functions, boxes, data.cover(boxes, len(RADII)))
            self._reading = self._table.reading(rows)

    def scalar(self, function: Function) -> Factor:
        values = self._values(function)
        return self._factor([function], lambda v: values * v)

    def vector(self, entries: Sequence[Function]) -> tuple[Factor, Factor]:
        """As the product with a scalar, and as the dot product with a vector."""
        values = np.array([self._values(entry) for entry in entries])
        times = self._factor(entries, lambda v: values * v)
        return times, self._factor(entries, lambda v: (values * v).sum(axis=0))

    def matrix(self, entries: Sequence[Function]) -> Factor:
        """From one entry, or from all d^2."""
        if len(entries) == 1:
            return self.scalar(entries[0])
        values = np.array([self._values(entry) for entry in entries])
        square = values.reshape(len(self._x), -1, *values.shape[1:])
        return self._factor(entries, lambda v: (square * v).sum(axis=1))

    def _values(self, function: Function) -> Array:
        return np.where(self._dead, 0.0, function(self._x, self._reading))

    def _factor(self, entries: Sequence[Function], apply: Apply) -> Factor:
        if self._table is None:
            return Factor(apply, float(np.linalg.norm([entry.constant or 0 for entry in entries])))
        found = self._table.bounds(entries)
        fields = (np.where(self._dead, 0.0, f) for f in (found.size, found.rough, found.radius))
        return Bounds(*fields).factor(apply, self._hosts)
