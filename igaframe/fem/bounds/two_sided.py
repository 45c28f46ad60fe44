"""Both bounds, from a reference pair (w, y) that is refined until they are close.

With d = y - A grad w, r = f - c w + div y and s = h - alpha w - y . n, the residual of w is
(d, grad phi) + (r, phi) + (s, phi)_N. The means of r on cells and of s on faces nearly vanish, so
only they need the global constants; the rest takes those of one cell, given in `network`.
`igaframe.bounds.bracket` turns the bound on the error of w into bounds on that of v.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Comparison, Measured
from igaframe.bounds.constants import least
from igaframe.bounds.hypotheses import EVALUATION, Limit
from igaframe.bounds.majorisation import Majorisation
from igaframe.bounds.residual import Residual
from igaframe.bounds.sharpening import Sharpening
from igaframe.bounds.two_sided import TARGET, TwoSided
from igaframe.discretisation.sample import Pair
from igaframe.errors import place
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.boundary import mismatch_energy
from igaframe.fem.bounds.data_mesh import keys
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.fem.bounds.network import face_factor
from igaframe.fem.bounds.reference import Reference
from igaframe.fem.bounds.sample import SimplexSample
from igaframe.geometry.simplicial import Simplices
from igaframe.integration import Accuracy, Integrals
from igaframe.integration.operands import Integral, inner

FEW_CELLS = {2: 2_000, 3: 400}  # up to which the reference is two orders higher, not one
SPARE_WORK = {2: 100_000, 3: 25_000}  # cells of degree 2, summed over all solves
BULK = 0.8  # the share of the reference's squared bound that a round refines
QUADRATURE = 1e-3  # the error allowed to squared norms


@dataclass(frozen=True)
class Compared:
    """The `bounds` from one reference, whose indicators are per element; and |||v|||."""

    bounds: TwoSided
    energy_norm: float

    @property
    def error(self) -> Majorisation:
        return self.bounds.reference


class SimplexSharpening(Sharpening[Compared]):
    """The reference lives on the data mesh, which is refined for it as far as `spare` allows."""

    hypotheses: SimplexHypotheses

    def __init__(self, hypotheses: SimplexHypotheses, v: Approximation) -> None:
        data, dim = hypotheses.data, hypotheses.problem.dim
        self.hypotheses, self.v = hypotheses, v
        self.degree = max(v.order + 1 + (len(data.volume) <= FEW_CELLS[dim]), v.trace_degree)
        self.spare = SPARE_WORK[dim] * (2 / self.degree) ** dim / (10 if data.unresolved else 1)
        self.spare += 3 * len(data.volume)
        super().__init__(hypotheses, self._solved_again(), TARGET)
        self.share = np.inf  # every reference is compared anyway

    def _distance(self) -> float:
        return float(self.reference.bounds.comparison.distance.value**0.5) or np.finfo(float).tiny

    def _compare(self) -> TwoSided:
        return self.reference.bounds

    def _solved_again(self) -> Compared:
        self.spare -= len(self.hypotheses.data.volume)
        reference = Reference.of(self.hypotheses, self.v, self.degree)
        return _Comparing(self.hypotheses, self.v, reference).compared()

    def _refined(self, wanted: float) -> Compared | Limit:
        data, shares = self.hypotheses.data, self.reference.error.indicators
        order = np.argsort(-shares, kind="stable")
        count = np.searchsorted(np.cumsum(shares[order]), BULK * shares.sum()) + 1
        # Conformity adds about as many cells again.
        affordable = (int(self.spare) - len(shares)) // 2 ** (data.problem.dim + 1)
        if affordable > count / 4 and data.refine(order[: min(count, affordable)], int(self.spare)):
            return self._solved_again()
        where = place(data.volume.corners[order[0]].mean(axis=0))
        cause = f"the reference is at its size limit, with most of its error near {where}."
        return Limit(self.reference.error.bound, f"{cause} Refine the mesh there.")


class _Comparing:
    """The integrals of one reference, per piece: the cells and the Neumann and Robin faces."""

    def __init__(
        self, hypotheses: SimplexHypotheses, v: Approximation, reference: Reference
    ) -> None:
        self.hypotheses, self.data, self.v, self.reference = (
            hypotheses,
            hypotheses.data,
            v,
            reference,
        )
        self.region = self.data.support()
        columns = [(keys(p), p.owner, np.full(len(p), p.face is None)) for p in self.region]
        order = np.argsort(np.hstack(columns)[0])
        self.keys, self.owner, inside = np.hstack(columns)[:, order]
        self.inside = inside.astype(bool)
        self.measure = np.concatenate([pieces.measures for pieces in self.region])[order]
        self.local = self._local_constants()

    def _local_constants(self) -> Array:
        """Per piece, the square of the constant for a function without a mean on the cell."""
        mesh, materials = self.data.volume, self.data.problem.materials
        reaction = np.zeros(len(mesh))
        for cells in self.data.region(None):
            reaction[cells.owner] = least(self.data, materials[cells.patch].reaction, cells)
        spread = mesh.diameters**2 / self.hypotheses.ellipticity()
        in_cell = 1 / np.maximum(np.pi**2 / spread, reaction)
        on_face = face_factor(mesh.dim) * (spread / mesh.volumes)[self.owner] * self.measure
        return np.where(self.inside, in_cell[self.owner], on_face)

    def _pieces(self, pieces: Simplices) -> Array:
        return np.searchsorted(self.keys, keys(pieces))

    def _functions(self, sample: SimplexSample) -> tuple[Pair, Pair, Residual]:
        """v, psi = w - v, and the residual of w."""
        batch, reference, v = sample.values, self.reference, self.v
        w = sample.function(
            batch.polynomial(reference.w[batch.cells], reference.degree), reference.degree
        )
        if v.degree is None:
            own = sample.function(v(batch.x, batch.mesh.element[batch.cells]), None)
        else:
            local = v.interpolant(batch.mesh, v.degree, batch.cells)
            own = sample.function(batch.polynomial(local, v.degree), v.degree)
        divergence, y = sample.function(reference.flux(batch), reference.degree)
        return own, w - own, Residual.of(sample, w, (y, divergence))

    def _squares(self, sample: SimplexSample) -> list[Integral]:
        _, psi, (d, r) = self._functions(sample)
        local = sample.weighted(self.local[self._pieces(sample.values.pieces)])
        dual = Integral() if sample.on_face else inner(d, d, sample.resistance)
        return [dual, inner(r, r, local), sample.energy(psi, psi)]

    def _products(self, unit: float, sample: SimplexSample) -> list[Integral]:
        """The mean of the residual, times a `unit` that makes it an energy, and the rest."""
        (own, psi, residual), batch = self._functions(sample), sample.values
        degree = self.reference.degree
        zeta = sample.function(batch.polynomial(self.reference.zeta[batch.cells], degree), degree)
        return [
            inner(residual.balance, sample.one, unit),
            residual.tested(psi - zeta),
            sample.energy(zeta, zeta),
            sample.energy(psi, zeta),
            self.hypotheses.omitted_square(sample, psi - zeta),
            Integral(sample.energy(own, own).value),
        ]

    def compared(self) -> Compared:
        hypotheses, data, reference = self.hypotheses, self.data, self.reference
        points, shape = max(reference.degree, self.v.degree or 0) + 1, len(self.keys)
        integrate = partial(data.integrate, self.region, halve=False, owners=self._pieces)
        rounding = _rounding(hypotheses, self.v, reference)
        squares = integrate(self._squares, (3, shape), Accuracy(points, QUADRATURE, rounding**2))
        size = np.nan_to_num(squares.total.sum(), posinf=0.0) + rounding**2
        unit = size**0.5 * hypotheses.constants.friedrichs / data.volume.volumes.sum() ** 0.5 or 1.0
        accuracy = Accuracy(points, 0.0, QUADRATURE * size + rounding**2)
        products = integrate(partial(self._products, unit), (6, shape), accuracy)
        distance = Measured(squares.total[2], squares.quadrature_error[2])
        _, residual, extension, overlap, omitted, energy = map(
            Measured, products.total, products.quadrature_error
        )
        residual = residual.within(hypotheses.omitted * omitted.high**0.5)
        rounding += hypotheses.relative_rounding * (energy.value + distance.high) ** 0.5
        accuracy = Accuracy(reference.degree + 2, QUADRATURE, accuracy.atol / 100)
        boundary = mismatch_energy(data, reference.w, reference.degree, accuracy)
        error = self._majorant(squares, products.widened[:, 0] / unit, boundary, rounding)
        per_cell = error.indicators + np.nan_to_num(np.bincount(self.owner, squares.cells[2]))
        bounds = TwoSided(
            hypotheses,
            Comparison(distance, residual, extension, overlap),
            error,
            np.bincount(data.volume.element, per_cell),
            0.0,
            squares.estimate[2].sum(),
        )
        return Compared(bounds, float(energy.value**0.5))

    def _majorant(
        self, squares: Integrals, means: Array, boundary: Array, rounding: float
    ) -> Majorisation:
        """Each array has the three rows of `Integrals.widened`."""
        constants, inside, owner = self.hypotheses.constants, self.inside, self.owner
        local = (
            np.array([np.bincount(owner, np.sqrt(row[:2]).sum(axis=0)) for row in squares.widened])
            ** 2
        )
        means = (
            np.where(inside, constants.friedrichs, constants.trace) * means
        ) ** 2 / self.measure
        sums = local.sum(axis=1), means[:, inside].sum(axis=1), means[:, ~inside].sum(axis=1)
        interior = np.sqrt(sums).sum(axis=0) + self.hypotheses.omitted
        bound, smooth, unestimated = np.hypot(interior, np.sqrt(boundary.sum(axis=1)))
        balance = squares.cells[1] / self.local
        shares = local[0] + boundary[0] + np.bincount(owner, means[0] + squares.errors[2])
        return Majorisation(
            bound=float(bound) if np.isfinite(bound) else np.inf,
            dual=float(squares.total[0] ** 0.5),
            equilibrium=float(balance[inside].sum() ** 0.5),
            neumann=float(balance[~inside].sum() ** 0.5),
            boundary=float(boundary[0].sum() ** 0.5),
            in_l2=np.inf,
            rounding=rounding,
            rough=float(bound - smooth),
            estimate=float(bound - unestimated),
            indicators=np.nan_to_num(shares),
        )


def _rounding(hypotheses: SimplexHypotheses, v: Approximation, reference: Reference) -> float:
    """How far rounding may move an energy norm.

    A gradient is a difference of values, which rounded points shift too, over a cell's height.
    The divergence of the flux is such a difference as well. The values of v count too, since a
    constant in them has no energy that would show it.
    """
    mesh, total = hypotheses.data.volume, 0.0
    for batch in hypotheses.data.batches(hypotheses.data.region(None), 1):
        cells = batch.cells
        diffusion = batch.diffusion if batch.diffusion.ndim == 2 else np.trace(batch.diffusion)
        steepness = reference.degree**2 * (mesh.slopes[cells] ** 2).sum(axis=(1, 2))
        reach = np.abs(mesh.corners[cells]).max(axis=(1, 2)) / mesh.diameters[cells]
        both = reference.w[cells], v.interpolant(mesh, v.order, cells)
        size = np.max([np.abs(f).max(axis=1) + reach * np.ptp(f, axis=1) for f in both], axis=0)
        squares = batch.integral(size[:, None] ** 2 * (diffusion * steepness[:, None] + batch.c))
        flow = hypotheses.constants.friedrichs * np.abs(reference.y[cells]).max(axis=1)
        total += np.nansum(squares + flow**2 / mesh.volumes[cells])
    return float(2 * EVALUATION * np.sqrt(total))
