"""The majorant of a reference pair (w, y).

With d = y - A grad w, r = f - c w + div y and s = h - alpha w - y . n, the residual of w is
(d, grad phi) + (r, phi) + (s, phi)_N. The means of r on cells and of s on faces nearly vanish, so
only they need the global constants; the rest takes those of one cell, given in `network`.
"""

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.constants import least
from igaframe.bounds.hypotheses import EVALUATION
from igaframe.bounds.majorisation import Majorisation
from igaframe.bounds.residual import Residual
from igaframe.discretisation.data_mesh import Integrand
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.batch import Batch
from igaframe.fem.bounds.boundary import mismatch_energy
from igaframe.fem.bounds.data_mesh import keys
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.fem.bounds.network import face_factor
from igaframe.fem.bounds.reference import Load, Reference
from igaframe.fem.bounds.sample import SimplexSample
from igaframe.geometry.simplicial import Simplices
from igaframe.integration import Accuracy, Integrals
from igaframe.integration.operands import Integral, inner

QUADRATURE = 1e-3  # the error allowed to squared norms


class Majorant:
    """On the data mesh as it is now. Its pieces are the cells and the Neumann and Robin faces."""

    def __init__(self, hypotheses: SimplexHypotheses) -> None:
        self.hypotheses, self.data = hypotheses, hypotheses.data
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

    def integrate(self, integrand: Integrand, count: int, accuracy: Accuracy) -> Integrals:
        """That many integrals, per piece."""
        shape = count, len(self.keys)
        return self.data.integrate(
            self.region, integrand, shape, accuracy, halve=False, owners=self._pieces
        )

    def squares(self, sample: SimplexSample, residual: Residual) -> list[Integral]:
        """Those of d, and of r or s with the cell's constant."""
        (d, r), local = residual, sample.weighted(self.local[self._pieces(sample.values.pieces)])
        return [
            Integral() if sample.on_face else inner(d, d, sample.resistance),
            inner(r, r, local),
        ]

    def unit(self, energy: float) -> float:
        """The factor that gives the integral of r or s the dimension of that squared norm."""
        volume = self.data.volume.volumes.sum()
        return float((energy / volume) ** 0.5 * self.hypotheses.constants.friedrichs) or 1.0

    def of(self, reference: Reference, rtol: float, load: Load | None = None) -> Majorisation:
        """With a `load`, w approximates the solution for that and for its own Dirichlet values."""

        def residual(sample: SimplexSample) -> Residual:
            w, y = reference.function(sample), reference.flux(sample)
            return Residual.of(sample, w, y, load(sample, True) if load else None)

        points, rounding = reference.degree + 1, self.rounding(reference)
        accuracy = Accuracy(points, rtol, rounding**2)
        squares = self.integrate(lambda s: self.squares(s, residual(s)), 2, accuracy)
        size = np.nan_to_num(squares.total.sum(), posinf=0.0) + rounding**2
        unit, accuracy = self.unit(size), Accuracy(points, 0.0, QUADRATURE * size + rounding**2)
        means = self.integrate(lambda s: [inner(residual(s).balance, s.one, unit)], 1, accuracy)
        boundary = None if load else self.boundary(reference, accuracy.atol / 100)
        return self.combined(squares, means.widened[:, 0] / unit, boundary, rounding)

    def boundary(self, reference: Reference, atol: float, in_l2: bool = False) -> Array:
        """The energies (3, cells) of an extension z of g - w.

        With `in_l2`, ||z||^2 / C^2 and ||z||_N^2 / C_N^2 are added.
        """
        constants, accuracy = (
            self.hypotheses.constants,
            Accuracy(reference.degree + 2, QUADRATURE, atol),
        )
        mass = in_l2 / constants.friedrichs**2, in_l2 / (constants.trace or 1.0) ** 2
        return mismatch_energy(self.data, reference.w, reference.degree, accuracy, mass)

    def combined(
        self, squares: Integrals, means: Array, boundary: Array | None, rounding: float
    ) -> Majorisation:
        """Each array has the three rows of `Integrals.widened`. An adjoint has no `boundary`."""
        omitted = 0.0 if boundary is None else self.hypotheses.omitted
        boundary = np.zeros((3, 1)) if boundary is None else boundary
        constants, inside, owner = self.hypotheses.constants, self.inside, self.owner
        local = (
            np.array([np.bincount(owner, np.sqrt(row[:2]).sum(axis=0)) for row in squares.widened])
            ** 2
        )
        means = (
            np.where(inside, constants.friedrichs, constants.trace) * means
        ) ** 2 / self.measure
        sums = local.sum(axis=1), means[:, inside].sum(axis=1), means[:, ~inside].sum(axis=1)
        interior = np.sqrt(sums).sum(axis=0) + omitted
        bound, smooth, unestimated = np.hypot(interior, np.sqrt(boundary.sum(axis=1)))
        balance = squares.cells[1] / self.local
        shares = (
            local[0] + boundary[0] + np.bincount(owner, means[0] + squares.errors[2:].sum(axis=0))
        )
        return Majorisation(
            bound=float(bound) if np.isfinite(bound) else np.inf,
            dual=float(squares.total[0] ** 0.5),
            equilibrium=float(balance[inside].sum() ** 0.5),
            neumann=float(balance[~inside].sum() ** 0.5),
            boundary=float(boundary[0].sum() ** 0.5),
            in_l2=float(interior[0]),  # the constants of single cells hold for any function
            rounding=rounding,
            rough=float(bound - smooth),
            estimate=float(bound - unestimated),
            indicators=np.nan_to_num(shares),
        )

    def rounding(self, reference: Reference, v: Approximation | None = None) -> float:
        """How far rounding may move an energy norm.

        A gradient is a difference of values, which rounded points shift too, over a cell's height.
        The divergence of the flux is such a difference as well. The values of `v` count too, since
        a constant in them has no energy that would show it.
        """
        mesh, total = self.data.volume, 0.0
        for batch in self.data.batches(self.data.region(None), 2):
            cells = batch.cells
            diffusion = batch.diffusion if batch.diffusion.ndim == 2 else np.trace(batch.diffusion)
            steepness = reference.degree**2 * (mesh.slopes[cells] ** 2).sum(axis=(1, 2))
            size = _effective_size(batch, reference.w[cells], reference.degree)
            if v:
                own = _effective_size(batch, v.interpolant(mesh, v.order, cells), v.order)
                size = np.maximum(size, own)
            density = (diffusion * steepness[:, None] + batch.c) * np.ones(len(batch.weights))
            squares = size**2 * batch.integral(density)
            flow = self.hypotheses.constants.friedrichs * np.abs(reference.y[cells]).max(axis=1)
            total += np.nansum(squares + flow**2 / mesh.volumes[cells])
        return float(2 * EVALUATION * np.sqrt(total))


def _effective_size(batch: Batch, local: Array, degree: int) -> Array:
    """Per cell, about |f| + |x| . |grad f| / 4: rounding moves f by a few epsilons of that.

    In a thin cell the gradient may be far larger than the rise of f over the diameter.
    """
    far = np.abs(batch.pieces.corners).max(axis=1)
    rise = far.max(axis=1) / batch.mesh.diameters[batch.cells] * np.ptp(local, axis=1)
    steep = (far.T[..., None] * np.abs(batch.polynomial(local, degree)[1])).sum(axis=0).max(axis=1)
    return np.abs(local).max(axis=1) + np.maximum(rise, steep / 4)
