"""Both bounds, from a reference pair (w, y) that is refined until they are close.

`igaframe.bounds.bracket` turns the bound on the error of w into bounds on that of v.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Comparison, Measured
from igaframe.bounds.hypotheses import Limit
from igaframe.bounds.majorisation import Majorisation
from igaframe.bounds.residual import Residual
from igaframe.bounds.sharpening import Sharpening
from igaframe.bounds.two_sided import TARGET, TwoSided
from igaframe.discretisation.sample import Pair
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.fem.bounds.majorant import QUADRATURE, Majorant
from igaframe.fem.bounds.reference import Equilibration, Galerkin, Reference
from igaframe.fem.bounds.refinement import Refinement
from igaframe.fem.bounds.sample import SimplexSample
from igaframe.integration import Accuracy
from igaframe.integration.operands import Integral, inner

FEW_CELLS = {2: 2_000, 3: 400}  # up to which the reference is two orders higher, not one


@dataclass(frozen=True)
class Compared:
    """The `bounds` from one reference, whose indicators are per element; and |||v|||."""

    bounds: TwoSided
    energy_norm: float

    @property
    def error(self) -> Majorisation:
        return self.bounds.reference


class SimplexSharpening(Sharpening[Compared]):
    """The reference lives on the data mesh, which is refined for it as far as the work allows."""

    hypotheses: SimplexHypotheses

    def __init__(self, hypotheses: SimplexHypotheses, v: Approximation) -> None:
        data, dim = hypotheses.data, hypotheses.problem.dim
        self.hypotheses, self.v = hypotheses, v
        self.degree = max(v.order + 1 + (len(data.volume) <= FEW_CELLS[dim]), v.trace_degree)
        self.refinement = Refinement(data, self.degree)
        super().__init__(hypotheses, self._solved_again(), TARGET)
        self.share = np.inf  # every reference is compared anyway

    def _distance(self) -> float:
        return float(self.reference.bounds.comparison.distance.value**0.5) or np.finfo(float).tiny

    def _compare(self) -> TwoSided:
        return self.reference.bounds

    def _solved_again(self) -> Compared:
        self.refinement.spend()
        w, zeta = Galerkin(self.hypotheses, self.degree).improve(self.v)
        reference = Equilibration(self.hypotheses.data, self.degree)(w)
        return _Comparing(Majorant(self.hypotheses), self.v, reference, zeta).compared()

    def _refined(self, wanted: float) -> Compared | Limit:
        error = self.reference.error
        obstacle = self.refinement.refine(error.indicators)
        return Limit(error.bound, obstacle) if obstacle else self._solved_again()


@dataclass(frozen=True, eq=False)
class _Comparing:
    """The integrals of one reference. `zeta` (cells, b) extends the Dirichlet values of w - v."""

    majorant: Majorant
    v: Approximation
    reference: Reference
    zeta: Array

    def _functions(self, sample: SimplexSample) -> tuple[Pair, Pair, Residual]:
        """v, psi = w - v, and the residual of w."""
        batch, reference, v = sample.values, self.reference, self.v
        w = reference.function(sample)
        if v.degree is None:
            own = sample.function(v(batch.x, batch.mesh.element[batch.cells]), None)
        else:
            local = v.interpolant(batch.mesh, v.degree, batch.cells)
            own = sample.function(batch.polynomial(local, v.degree), v.degree)
        return own, w - own, Residual.of(sample, w, reference.flux(sample))

    def _squares(self, sample: SimplexSample) -> list[Integral]:
        _, psi, residual = self._functions(sample)
        return [*self.majorant.squares(sample, residual), sample.energy(psi, psi)]

    def _products(self, unit: float, sample: SimplexSample) -> list[Integral]:
        """The mean of the residual, times a `unit` that makes it an energy, and the rest."""
        own, psi, residual = self._functions(sample)
        zeta = sample.polynomial(self.zeta, self.reference.degree)
        return [
            inner(residual.balance, sample.one, unit),
            residual.tested(psi - zeta),
            sample.energy(zeta, zeta),
            sample.energy(psi, zeta),
            self.majorant.hypotheses.omitted_square(sample, psi - zeta),
            Integral(sample.energy(own, own).value),
        ]

    def compared(self) -> Compared:
        majorant, reference, hypotheses = self.majorant, self.reference, self.majorant.hypotheses
        points = max(reference.degree, self.v.degree or 0) + 1
        rounding = majorant.rounding(reference, self.v)
        squares = majorant.integrate(self._squares, 3, Accuracy(points, QUADRATURE, rounding**2))
        size = np.nan_to_num(squares.total.sum(), posinf=0.0) + rounding**2
        unit, accuracy = majorant.unit(size), Accuracy(points, 0.0, QUADRATURE * size + rounding**2)
        products = majorant.integrate(partial(self._products, unit), 6, accuracy)
        distance = Measured(squares.total[2], squares.quadrature_error[2])
        _, residual, extension, overlap, omitted, energy = map(
            Measured, products.total, products.quadrature_error
        )
        residual = residual.within(hypotheses.omitted * omitted.high**0.5)
        rounding += hypotheses.relative_rounding * (energy.value + distance.high) ** 0.5
        boundary = majorant.boundary(reference, accuracy.atol / 100)
        error = majorant.combined(squares, products.widened[:, 0] / unit, boundary, rounding)
        per_cell = error.indicators + np.nan_to_num(np.bincount(majorant.owner, squares.cells[2]))
        bounds = TwoSided(
            hypotheses,
            Comparison(distance, residual, extension, overlap),
            error,
            np.bincount(hypotheses.data.volume.element, per_cell),
            0.0,
            squares.estimate[2].sum(),
        )
        return Compared(bounds, float(energy.value**0.5))
