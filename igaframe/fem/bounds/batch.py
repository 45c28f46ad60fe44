"""The problem's data at the quadrature points of some simplices."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from igaframe.arrays import Array
from igaframe.fem.bounds import polynomials
from igaframe.formulas.evaluation import Reading
from igaframe.geometry import Side
from igaframe.geometry.simplicial import Simplices, Triangulation
from igaframe.geometry.simplicial.simplices import points_in
from igaframe.integration.assembly import times
from igaframe.problem import Problem

Values = tuple[
    Array, Array
]  # values (n, q) and gradients (d, n, q); on a face the latter are unused


class Batch:
    """Cells or boundary faces with a rule of `count` points per direction.

    On faces, `f` is the Neumann or Robin value and `c` the Robin coefficient.
    """

    def __init__(
        self,
        problem: Problem,
        mesh: Triangulation,
        pieces: Simplices,
        count: int,
        reading: Callable[[], Reading],
    ) -> None:
        self.mesh, self.pieces, self.count, self.cells = mesh, pieces, count, pieces.owner
        self.points, self.weights = polynomials.rule(pieces.dim, count)
        self._reading = reading
        self.material = problem.materials[pieces.patch]
        self.condition = (
            None if pieces.face is None else problem.conditions[Side(pieces.patch, pieces.face)]
        )

    @cached_property
    def reading(self) -> Reading:
        return self._reading()

    @cached_property
    def x(self) -> Array:
        return points_in(self.pieces.corners, self.points)

    @cached_property
    def f(self) -> Array:
        if self.condition is None:
            return self.material.source(self.x, self.reading)
        return self.condition.value(self.x, self.mesh.normals(self.pieces)[..., None], self.reading)

    @cached_property
    def c(self) -> Array | float:
        function = self.material.reaction if self.condition is None else self.condition.alpha
        return function(self.x, self.reading) if function.constant is None else function.constant

    @cached_property
    def diffusion(self) -> Array:
        """(n, q), or (d, d, n, q) for a matrix; n and q are 1 if it is constant."""
        diffusion = self.material.diffusion
        if diffusion.constant is None:
            return diffusion(self.x, self.reading)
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

    def resisted(self, flux: Array) -> Array:
        return times(self.resistance, flux)

    def integral(self, values: Array) -> Array:
        """(n,) from (n, q)."""
        return self.pieces.measures * (values @ self.weights)

    def moments(self, values: Array, degree: int) -> Array:
        """(n, b): the integrals against the Bernstein polynomials."""
        table = polynomials.values(self.pieces.dim, degree, self.count) * self.weights
        return self.pieces.measures[:, None] * (values @ table.T)

    def restricted(self, local: Array, degree: int) -> Array:
        """Of one entry (n, b) per Bernstein polynomial of the owners, those that live here."""
        if self.condition is None:
            return local
        own = polynomials.on_faces(self.mesh.dim, degree)[self.pieces.opposite]
        return np.take_along_axis(local, own, 1)

    def polynomial(self, local: Array, degree: int) -> Values:
        """The function with Bernstein coefficients `local` (n, b); whole cells and faces only."""
        local, table = self.restricted(local, degree), (self.pieces.dim, degree, self.count)
        value = local @ polynomials.values(*table)
        if self.condition is not None:
            return value, np.zeros(())
        along_edges = (local - local[:, :1]) @ polynomials.derivatives(*table)
        return value, mapped(self.mesh.slopes[self.cells, 1:].swapaxes(1, 2), along_edges)


def mapped(matrices: Array, vectors: Array) -> Array:
    """One matrix per cell (n, d, d) times vectors (d, n, q)."""
    return (matrices @ vectors.swapaxes(0, 1)).swapaxes(0, 1)
