"""The problem's data at the quadrature points of some simplices, and checked integrals of them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.fem.bounds import polynomials
from igaframe.geometry import Side
from igaframe.geometry.simplicial import Simplices, Triangulation
from igaframe.geometry.simplicial.simplices import points_in
from igaframe.problem import Problem

BATCH_POINTS = 40_000
SPARE_PIECES = 40_000  # what subdivision may cost
MOST_ROUNDS = 40

Pair = tuple[Array, Array]  # values (n, q) and gradients (d, n, q); on a face the latter are unused


class Batch:
    """Cells or boundary faces with a rule of `count` points per direction.

    On faces, `f` is the Neumann or Robin value and `c` the Robin coefficient.
    """

    def __init__(
        self, problem: Problem, mesh: Triangulation, pieces: Simplices, count: int
    ) -> None:
        self.mesh, self.pieces, self.count, self.cells = mesh, pieces, count, pieces.owner
        self.points, self.weights = polynomials.rule(pieces.dim, count)
        self.material = problem.materials[pieces.patch]
        self.condition = (
            None if pieces.face is None else problem.conditions[Side(pieces.patch, pieces.face)]
        )

    @cached_property
    def x(self) -> Array:
        return points_in(self.pieces.corners, self.points)

    @cached_property
    def f(self) -> Array:
        if self.condition is None:
            return self.material.source(self.x)
        return self.condition.value(self.x, self.mesh.normals(self.pieces)[..., None])

    @cached_property
    def c(self) -> Array | float:
        function = self.material.reaction if self.condition is None else self.condition.alpha
        return function(self.x) if function.constant is None else function.constant

    @cached_property
    def diffusion(self) -> Array:
        """(n, q), or (d, d, n, q) for a matrix; n and q are 1 if it is constant."""
        diffusion = self.material.diffusion
        if diffusion.constant is None:
            return diffusion(self.x)
        return np.asarray(diffusion.constant)[..., None, None]

    @cached_property
    def resistance(self) -> Array:
        """The inverse of the diffusion."""
        a = self.diffusion
        if a.ndim == 2:
            return 1 / a
        if len(a) == 2:
            adjugate = np.array([[a[1, 1], -a[0, 1]], [-a[0, 1], a[0, 0]]])
        else:
            adjugate = np.array([np.cross(a[k - 2], a[k - 1], axis=0) for k in range(3)])
        return adjugate / (a[0] * adjugate[0]).sum(axis=0)

    def integral(self, values: Array) -> Array:
        """(n,) from (n, q)."""
        return self.pieces.measures * (values @ self.weights)

    def moments(self, values: Array, degree: int) -> Array:
        """(n, b): the integrals against the Bernstein polynomials."""
        table = polynomials.values(self.pieces.dim, degree, self.count) * self.weights
        return self.pieces.measures[:, None] * (values @ table.T)

    def energy(self, first: Pair, second: Pair) -> Array:
        """(n,): the energy product."""
        density = self.c * first[0] * second[0]
        if self.condition is None:
            density = density + dot(times(self.diffusion, first[1]), second[1])
        return self.integral(density)

    def restricted(self, local: Array, degree: int) -> Array:
        """Of one entry (n, b) per Bernstein polynomial of the owners, those that live here."""
        if self.condition is None:
            return local
        own = polynomials.on_faces(self.mesh.dim, degree)[self.pieces.opposite]
        return np.take_along_axis(local, own, 1)

    def polynomial(self, local: Array, degree: int) -> Pair:
        """The function with Bernstein coefficients `local` (n, b); whole cells and faces only."""
        local, table = self.restricted(local, degree), (self.pieces.dim, degree, self.count)
        value = local @ polynomials.values(*table)
        if self.condition is not None:
            return value, np.zeros(())
        along_edges = (local - local[:, :1]) @ polynomials.derivatives(*table)
        return value, mapped(self.mesh.slopes[self.cells, 1:].swapaxes(1, 2), along_edges)


def times(coefficient: Array, vectors: Array) -> Array:
    """A scalar or matrix coefficient, as `Batch.diffusion` gives it, times vectors (d, n, q)."""
    return coefficient * vectors if coefficient.ndim == 2 else (coefficient * vectors).sum(axis=1)


def dot(first: Array, second: Array) -> Array:
    return np.einsum("inq,inq->nq", first, second)


def mapped(matrices: Array, vectors: Array) -> Array:
    """One matrix per cell (n, d, d) times vectors (d, n, q)."""
    return (matrices @ vectors.swapaxes(0, 1)).swapaxes(0, 1)


def batches(
    problem: Problem, mesh: Triangulation, region: Sequence[Simplices], count: int
) -> Iterator[Batch]:
    for pieces in region:
        size = max(BATCH_POINTS // count**pieces.dim, 1)
        for start in range(0, len(pieces), size):
            yield Batch(problem, mesh, pieces[start : start + size], count)


def doubt_between(poor: Array, rich: Array, count: int) -> Array:
    """The error allowed to the richer of two rules, of `count` and `count + 1` points.

    Beside a singularity a rule's error falls like 1 / count^2 only, which makes it count / 2 times
    its difference from the next.
    """
    return count * np.abs(rich - poor)


def integrate_subdividing(
    problem: Problem,
    mesh: Triangulation,
    region: Sequence[Simplices],
    integrand: Callable[[Batch], Array],
    count: int,
    tolerance: Callable[[float], float],
) -> Measured:
    """The sum of `integrand` (n,), halving pieces until the doubt is below `tolerance(sum)`."""

    def with_doubt(pieces: Simplices) -> Array:
        poor, rich = (
            np.concatenate([integrand(batch) for batch in batches(problem, mesh, [pieces], points)])
            for points in (count, count + 1)
        )
        return np.array([rich, doubt_between(poor, rich, count)])

    settled, spare = np.zeros(2), SPARE_PIECES
    narrowest = 1e3 * np.spacing(np.abs(problem.domain.bounds).max())
    for _ in range(MOST_ROUNDS):
        found = [(pieces, with_doubt(pieces)) for pieces in region if len(pieces)]
        total = settled + sum(part.sum(axis=1) for _, part in found)
        if not found or not total[1] > tolerance(total[0]):
            break
        doubts = np.sort(np.concatenate([part[1] for _, part in found]))
        room = np.searchsorted(np.cumsum(doubts), (tolerance(total[0]) - settled[1]) / 4)
        limit, region = doubts[min(room, len(doubts) - 1)], []
        for pieces, part in found:
            again = (part[1] >= limit) & (np.ptp(pieces.corners, axis=1).max(axis=1) > narrowest)
            settled += part[:, ~again].sum(axis=1)
            spare -= again.sum() * 2**pieces.dim
            region.append(pieces[again].halved() if spare >= 0 else pieces)
        if spare < 0:
            break
    return Measured(float(total[0]), float(total[1]))
