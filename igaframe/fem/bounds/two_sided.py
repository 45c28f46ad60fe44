"""Both bounds, from a reference pair (w, y) that is refined until they are close.

With d = y - A grad w, r = f - c w + div y and s = h - alpha w - y . n, the residual of w is
(d, grad phi) + (r, phi) + (s, phi)_N. The means of r on cells and of s on faces nearly vanish, so
only they need the global constants; the rest takes those of one cell, given in `network`.
`igaframe.bounds.bracket` turns the bound on the error of w into bounds on that of v.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Comparison, Measured
from igaframe.bounds.constants import least
from igaframe.bounds.hypotheses import EVALUATION, MARGIN, NOISE, TARGET
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.batch import Batch, Pair, dot, doubt_between, times
from igaframe.fem.bounds.boundary import mismatch_energy
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.fem.bounds.network import face_factor
from igaframe.fem.bounds.reference import Reference

FEW_CELLS = {2: 2_000, 3: 400}  # up to which the reference is two orders higher, not one
SPARE_WORK = {2: 100_000, 3: 25_000}  # cells of degree 2, summed over all solves
MOST_ROUNDS = 30
BULK = 0.8  # the share of the reference's squared bound that a round refines


class _Terms(NamedTuple):
    """Integrals over cells, or over boundary faces, where r is s. phi is w - v - zeta."""

    dual: Array  # (d / A, d)
    balance: Array  # (r, r)
    mean: Array  # (r, 1)
    distance: Array  # this and the next three are those of `Comparison`
    residual: Array
    extension: Array
    overlap: Array
    test: Array  # (phi, phi)
    energy: Array  # of v


@dataclass(frozen=True)
class Bounds:
    """`bound` >= |||u - w|||, with squared `shares` on the cells and its `parts` by name.

    `indicators` are squared, per element. `doubt` is about what quadrature adds to `upper`.
    """

    comparison: Comparison
    bound: float
    shares: Array
    parts: dict[str, float]
    indicators: Array
    energy_norm: float
    rounding: float
    quadrature_error: float

    @property
    def upper(self) -> float:
        return self.comparison.upper(self.bound) * (1 + MARGIN) + self.rounding

    @property
    def lower(self) -> float:
        return max(self.comparison.lower(self.bound) * (1 - MARGIN) - self.rounding, 0.0)

    @property
    def doubtful(self) -> bool:
        return self.quadrature_error > 0.2 * self.upper + NOISE * self.rounding


def sharp_bounds(given: SimplexHypotheses, v: Approximation) -> Bounds:
    """Bounds with upper / lower <= TARGET, unless rounding or the limit on work comes first."""
    data, dim = given.data, given.problem.dim
    degree = max(v.order + 1 + (len(data.volume) <= FEW_CELLS[dim]), v.trace_degree)
    spare = SPARE_WORK[dim] * (2 / degree) ** dim / (10 if given.unresolved else 1)
    spare += 3 * len(data.volume)
    best = None
    for _ in range(MOST_ROUNDS):
        mesh, bounds = data.volume, _bounds(given, v, Reference.of(given, v, degree))
        best = bounds if best is None or bounds.bound < best.bound else best
        spare -= len(mesh)
        if bounds.upper <= TARGET * bounds.lower or not np.isfinite(bounds.bound):
            return bounds if np.isfinite(bounds.bound) else best
        hidden = given.hidden
        given.resolve_to(bounds.comparison.distance.value**0.5 + bounds.rounding)
        if data.volume is mesh and given.hidden == hidden:
            stuck = bounds.bound <= NOISE * bounds.rounding + 2 * hidden
            if stuck or not _refine(given, bounds.shares, int(spare)):
                break
    assert best is not None
    return best


def _refine(given: SimplexHypotheses, shares: Array, most: int) -> bool:
    order = np.argsort(-shares, kind="stable")
    wanted = np.searchsorted(np.cumsum(shares[order]), BULK * shares.sum()) + 1
    # Conformity adds about as many cells again.
    affordable = (most - len(shares)) // 2 ** (given.problem.dim + 1)
    return affordable > wanted / 4 and given.data.refine(order[: min(wanted, affordable)], most)


def _bounds(given: SimplexHypotheses, v: Approximation, reference: Reference) -> Bounds:
    mesh = given.data.volume
    owner, measure, value, doubt = _integrals(given, v, reference)
    high = _Terms(*(np.abs(value) + doubt))
    inside = np.arange(len(owner)) < len(mesh)
    boundary = mismatch_energy(given.data, reference.w, reference.degree)
    energy_norm = float(np.sqrt(high.energy.sum() + high.distance.sum()))
    rounding = _rounding(given, v, reference, energy_norm)

    def majorant(terms: _Terms) -> tuple[float, Array]:
        local, means = _local_terms(given, owner, measure, terms)
        interior = (
            np.sqrt(local.sum()) + np.sqrt(means[inside].sum()) + np.sqrt(means[~inside].sum())
        )
        bound = float(np.hypot(interior + given.hidden, np.sqrt(boundary.sum()))) + rounding
        return bound, np.nan_to_num(local + np.bincount(owner, means) + boundary)

    (bound, shares), (plain, _) = majorant(high), majorant(_Terms(*np.abs(value)))
    found = _Terms(*value)
    sums = {name: Measured(v.sum(), d.sum()) for name, v, d in zip(_Terms._fields, value, doubt)}
    hidden = given.hidden_source * np.sqrt(high.test[inside].sum())
    hidden += given.hidden_flux * np.sqrt(high.test[~inside].sum())
    residual = Measured(sums["residual"].value, sums["residual"].quadrature_error + hidden)
    comparison = Comparison(sums["distance"], residual, sums["extension"], sums["overlap"])
    parts = {
        "dual": found.dual.sum(),
        "equilibrium": found.balance[inside].sum(),
        "neumann": found.balance[~inside].sum(),
        "boundary": boundary.sum(),
        "distance": found.distance.sum(),
    }
    shares += np.nan_to_num(np.bincount(owner, _Terms(*doubt).distance))
    return Bounds(
        comparison,
        bound if np.isfinite(bound) else np.inf,
        shares,
        {name: float(np.sqrt(square)) for name, square in parts.items()},
        np.bincount(mesh.element, shares + np.nan_to_num(np.bincount(owner, found.distance))),
        float(np.sqrt(sums["energy"].value)),
        rounding,
        bound
        - plain
        + sums["distance"].quadrature_error / (np.sqrt(sums["distance"].high) + bound or 1.0),
    )


def _local_terms(
    given: SimplexHypotheses, owner: Array, measure: Array, terms: _Terms
) -> tuple[Array, Array]:
    """Squared: per cell all that its own constants bound, and per cell or face the mean's term."""
    data, mesh, constants = given.data, given.data.volume, given.constants
    inside, reaction = np.arange(len(owner)) < len(mesh), np.zeros(len(mesh))
    for cells in data.region(None):
        reaction[cells.owner] = least(data, given.problem.materials[cells.patch].reaction, cells)
    spread = mesh.diameters**2 / given.ellipticity()
    in_cell = 1 / np.maximum(np.pi**2 / spread, reaction)
    on_face = face_factor(mesh.dim) * (spread / mesh.volumes)[owner] * measure
    norms = np.sqrt(terms.dual) + np.sqrt(np.where(inside, in_cell[owner], on_face) * terms.balance)
    means = (np.where(inside, constants.friedrichs, constants.trace) * terms.mean) ** 2 / measure
    return np.bincount(owner, norms) ** 2, means


def _integrals(
    given: SimplexHypotheses, v: Approximation, reference: Reference
) -> tuple[Array, ...]:
    """Owners and measures of the cells, then of the faces; their `_Terms`, and the doubts."""
    data, region = given.data, given.data.support()
    count = max(reference.degree + 2, (v.degree or 0) + 1)
    poor, rich = (
        np.hstack([_terms(batch, v, reference) for batch in data.batches(region, points)])
        for points in (count, count + 1)
    )
    owner = np.concatenate([pieces.owner for pieces in region])
    measure = np.concatenate([pieces.measures for pieces in region])
    return owner, measure, rich, doubt_between(poor, rich, count)


def _terms(batch: Batch, v: Approximation, reference: Reference) -> Array:
    w, zeta = (
        batch.polynomial(local[batch.cells], reference.degree)
        for local in (reference.w, reference.zeta)
    )
    own, (divergence, y) = _evaluated(v, batch), reference.flux(batch)
    psi = w[0] - own[0], w[1] - own[1]
    phi = psi[0] - zeta[0], psi[1] - zeta[1]
    balance = batch.f - batch.c * w[0] + (divergence if batch.condition is None else -divergence)
    dual, tested = np.zeros(len(batch.cells)), balance * phi[0]
    if batch.condition is None:
        gap = y - times(batch.diffusion, w[1])
        dual, tested = (
            batch.integral(dot(times(batch.resistance, gap), gap)),
            tested + dot(gap, phi[1]),
        )
    terms = _Terms(
        dual=dual,
        balance=batch.integral(balance**2),
        mean=batch.integral(balance),
        distance=batch.energy(psi, psi),
        residual=batch.integral(tested),
        extension=batch.energy(zeta, zeta),
        overlap=batch.energy(psi, zeta),
        test=batch.integral(phi[0] ** 2),
        energy=batch.energy(own, own),
    )
    return np.array(terms)


def _evaluated(v: Approximation, batch: Batch) -> Pair:
    if v.degree is None:
        return v(batch.x, batch.mesh.element[batch.cells])
    return batch.polynomial(v.interpolant(batch.mesh, v.degree, batch.cells), v.degree)


def _rounding(
    given: SimplexHypotheses, v: Approximation, reference: Reference, energy_norm: float
) -> float:
    """How far rounding may move an energy norm.

    A gradient is a difference of values, which rounded points shift too, over a cell's height.
    The divergence of the flux is such a difference as well. The values of v count too, since a
    constant in them has no energy that would show it.
    """
    mesh, total, largest = given.data.volume, 0.0, 0.0
    for batch in given.data.batches(given.data.region(None), 1):
        cells = batch.cells
        diffusion = batch.diffusion if batch.diffusion.ndim == 2 else np.trace(batch.diffusion)
        steepness = reference.degree**2 * (mesh.slopes[cells] ** 2).sum(axis=(1, 2))
        reach = np.abs(mesh.corners[cells]).max(axis=(1, 2)) / mesh.diameters[cells]
        both = reference.w[cells], v.interpolant(mesh, v.order, cells)
        size = np.max([np.abs(f).max(axis=1) + reach * np.ptp(f, axis=1) for f in both], axis=0)
        squares = batch.integral(size[:, None] ** 2 * (diffusion * steepness[:, None] + batch.c))
        flow = given.constants.friedrichs * np.abs(reference.y[cells]).max(axis=1)
        total += np.nansum(squares + flow**2 / mesh.volumes[cells])
        largest = np.fmax.reduce(diffusion, axis=None, initial=largest)
    return float(
        EVALUATION * np.sqrt(total)
        + given.relative_rounding * energy_norm
        + given.jump_energy(largest)
    )
