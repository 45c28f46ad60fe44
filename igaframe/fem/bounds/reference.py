"""A Galerkin solution `w` on the data mesh, and a flux `y` in equilibrium with it.

Both systems keep their factors, so the problem's own load and any adjoint loads share them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from igaframe.arrays import Array
from igaframe.discretisation.sample import Pair
from igaframe.fem.bounds import polynomials
from igaframe.fem.bounds.algebra import assembled, constrained, inverses
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.batch import Batch, mapped
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.fem.bounds.sample import SimplexSample
from igaframe.geometry import Side
from igaframe.geometry.simplicial.simplices import number_rows, points_in
from igaframe.integration.operands import Operand

PASSES = 2  # of the flux solve; the second removes what the first left by rounding or iteration
_CHUNK = 5_000  # cells

#: q and Q of the load (q, phi) + (Q, grad phi) + (q, phi)_N. Unless bounded, only values are right.
Load = Callable[[SimplexSample, bool], Pair]


@dataclass(frozen=True)
class Reference:
    """Coefficients (cells, b) on the data mesh as it is now.

    `w` is continuous and of `degree`. `y` is a Raviart-Thomas field, with normal components of one
    degree less.
    """

    degree: int
    w: Array
    y: Array

    def function(self, sample: SimplexSample) -> Pair:
        return sample.polynomial(self.w, self.degree)

    def flux(self, sample: SimplexSample) -> tuple[Operand, Operand]:
        """In cells, y and div y. On faces, nothing and minus the outward flux."""
        batch = sample.values
        mesh, local = batch.mesh, self.y[batch.cells]
        if sample.on_face:
            table = polynomials.values(mesh.dim - 1, self.degree - 1, batch.count)
            own = batch.pieces.opposite[:, None] * len(table) + np.arange(len(table))
            outward = np.take_along_axis(local, own, 1) / batch.pieces.measures[:, None]
            values = -outward @ table, np.zeros(())
        else:
            local = local / mesh.volumes[batch.cells, None]
            fields, divergence = polynomials.raviart_thomas(mesh.dim, self.degree - 1, batch.count)
            values = local @ divergence, mapped(mesh.jacobians[batch.cells], local @ fields)
        balance, field = sample.function(values, self.degree)
        return field, balance


class Galerkin:
    """The system for continuous functions of `degree`; `dofs` (cells, b) are their numbers."""

    def __init__(self, hypotheses: SimplexHypotheses, degree: int) -> None:
        self.data, self.degree, mesh = hypotheses.data, degree, hypotheses.data.volume
        self.dofs = number_rows(mesh.cells[:, polynomials.factors(mesh.dim, degree)])
        self.matrix = _stiffness(self.data, self.dofs, degree)
        self.size = self.matrix.shape[0]
        self._free, self._floating = ~self.dofs_on(self.data.dirichlet_sides), []
        for part in hypotheses.floating:
            inside = part[mesh.element] * mesh.volumes
            share = np.bincount(self.dofs.ravel(), inside.repeat(self.dofs.shape[1]))
            self._floating.append(share / share.sum())
            self._free[share.argmax()] = False
        self._solve = constrained(self.matrix, self._free, mesh.dim)

    def dofs_on(self, sides: list[Side]) -> Array:
        """The mask of the functions that do not vanish on those sides."""
        mask = np.zeros(self.size, bool)
        for side in sides:
            mask[self._on_side(side)] = True
        return mask

    def _on_side(self, side: Side) -> Array:
        mesh = self.data.volume
        faces, own = mesh.on_side(side), polynomials.on_faces(mesh.dim, self.degree)
        return self.dofs[faces.owner[:, None], own[faces.opposite]]

    def lifted(self, start: Array) -> Array:
        """`start` with the Dirichlet data interpolated."""
        data, w = self.data, start.copy()
        points, matrix = polynomials.interpolation(data.volume.dim - 1, self.degree)
        for side, faces in zip(data.dirichlet_sides, data.region(data.dirichlet_sides)):
            g, x = data.problem.conditions[side].values[0], points_in(faces.corners, points)
            values = _finite(data.table(*side).on_rim(g, x, np.arange(len(faces))[:, None]))
            values = 0 * values if data.homogeneous else values
            w[self._on_side(side)] = values[:, :1] + (values - values[:, :1]) @ matrix
        return w

    def vector(self, load: Load | None = None) -> Array:
        """The right-hand side for that load, or for the problem's own."""
        data, degree, found = self.data, self.degree, np.zeros(self.size)
        for batch in data.batches(data.support(), degree + 2):
            q, vector = _values(data, batch, load)
            moments = batch.moments(q, degree)
            if vector is not None:
                table = polynomials.derivatives(data.volume.dim, degree, batch.count)
                moments += _tested(
                    batch, mapped(data.volume.slopes[batch.cells, 1:], vector), table
                )
            np.add.at(found, batch.restricted(self.dofs[batch.cells], degree), moments)
        for share in self._floating:
            found -= share * found[share > 0].sum()
        return found

    def solve(self, vector: Array | float, start: Array) -> Array:
        """The solution with the Dirichlet values of `start`, found as a correction to that."""
        return start + self._solve(vector - self.matrix @ start)

    def improve(self, v: Approximation) -> tuple[Array, Array]:
        """The solution w, and an extension of the Dirichlet values of w - v; both (cells, b).

        Solving for a correction to v keeps both small where the constant is free.
        """
        mesh, start = self.data.volume, np.zeros(self.size)
        for cells in np.array_split(np.arange(len(mesh)), 1 + len(mesh) // _CHUNK):
            start[self.dofs[cells]] = v.interpolant(mesh, self.degree, cells)
        w = self.lifted(start)
        zeta = self.solve(0.0, w - start) if (w != start).any() else w - start
        w = self.solve(self.vector(), np.where(self._free, start + zeta, w))
        return w[self.dofs], zeta[self.dofs]


class Equilibration:
    """Finds the field nearest to A grad w - Q with the moments of c w - q and q - alpha w.

    Each cell gets such a field, and multipliers on the faces remove the jumps by adding fields
    without divergence. Nothing is weighted by a power of h, so deep meshes do no harm.
    """

    def __init__(self, data: SimplexDataMesh, degree: int) -> None:
        self.data, self.degree, mesh = data, degree, data.volume
        per_face = len(polynomials.exponents(mesh.dim - 1, degree - 1))
        self._by_face = mesh.faces[..., None] * per_face + np.arange(per_face)
        self._dofs = self._by_face.reshape(len(mesh), -1)
        self._prepare_cells()
        fixed = np.isin(mesh.side, [side.side for side in data.dirichlet_sides])
        free = np.ones(self._dofs.max() + 1, bool)
        free[self._by_face[fixed]] = False
        closed = np.setdiff1d(mesh.parts, mesh.parts[fixed.any(axis=1)])
        self._closed = [np.flatnonzero(mesh.parts == part) for part in closed]
        for cells in self._closed:
            free[self._dofs[cells[mesh.volumes[cells].argmax()], 0]] = False
        rim = self._kernel[: self._dofs.shape[1]]
        matrix = assembled(self._dofs, rim @ self._inverse @ rim.T, len(free))
        self._solve = constrained(matrix, free, mesh.dim, 1e-6)

    def _prepare_cells(self) -> None:
        """A field is `_particular` (b, m) times the moments of its divergence, plus the `_kernel`.

        Per cell, `_inverse` is that of the kernel's mass matrix, and `_overlap` (k, m) is the rest.
        """
        mesh, degree, count = self.data.volume, self.degree, self.degree + 1
        fields, divergences = polynomials.raviart_thomas(mesh.dim, degree - 1, count)
        weights = polynomials.rule(mesh.dim, count)[1]
        moments = polynomials.values(mesh.dim, degree - 1, count) * weights @ divergences.T
        slopes = polynomials.derivatives(mesh.dim, degree, count)
        self._kernel, self._particular = linalg.null_space(moments), np.linalg.pinv(moments)
        self._coupling = np.einsum("iaq,ibq,q->ab", slopes, fields, weights) @ self._kernel
        size = self._kernel.shape[1]
        self._inverse = np.zeros((len(mesh), size, size))
        self._overlap = np.zeros((len(mesh), size, len(moments)))
        for batch in self.data.batches(self.data.region(None), count):
            cells = batch.cells
            mass = self._kernel.T @ _gram(batch, batch.resistance, mesh.jacobians[cells], fields)
            mass /= mesh.volumes[cells, None, None]
            self._inverse[cells] = inverses(mass @ self._kernel)
            self._overlap[cells] = mass @ self._particular

    def __call__(self, w: Array, load: Load | None = None) -> Reference:
        """`w` (cells, b) with its flux, for that load or for the problem's own."""
        divergence, outflow, offset = self._demands(w, load)
        gap = (w - w[:, :1]) @ self._coupling - np.einsum("nkm,nm->nk", self._overlap, divergence)
        y = divergence @ self._particular.T + self._response(gap - offset)
        dofs, rim = self._dofs, self._dofs.shape[1]
        for _ in range(PASSES):
            multiplier = self._solve(np.bincount(dofs.ravel(), y[:, :rim].ravel()) - outflow)
            y -= self._response(multiplier[dofs] @ self._kernel[:rim])
        # Whatever the solver did, what leaves one cell must enter the next exactly.
        (cells, opposite), per_face = self.data.volume.neighbours, self._by_face.shape[2]
        pairs = cells[..., None], opposite[..., None] * per_face + np.arange(per_face)
        through = (y[pairs][0] - y[pairs][1]) / 2
        y[pairs] = through, -through
        return Reference(self.degree, w, y)

    def _response(self, products: Array) -> Array:
        """The fields (n, b) without divergence that have those `products` with the kernel."""
        return np.einsum("nkl,nl->nk", self._inverse, products) @ self._kernel.T

    def _demands(self, w: Array, load: Load | None) -> tuple[Array, Array, Array]:
        """The moments of div y, the coefficients of y . n, and Q's products with the kernel."""
        data, mesh, degree = self.data, self.data.volume, self.degree
        divergence = np.zeros((len(mesh), self._particular.shape[1]))
        outflow, offset = np.zeros(self._dofs.max() + 1), np.zeros(self._inverse.shape[:2])
        for batch in data.batches(data.support(), degree + 2):
            (q, vector), cells = _values(data, batch, load), batch.cells
            supply = _finite(q - batch.c * batch.polynomial(w[cells], degree)[0])
            if batch.condition is None:
                divergence[cells] = -batch.moments(supply, degree - 1)
            else:
                fit = supply @ polynomials.projection(mesh.dim - 1, degree - 1, batch.count)
                own = self._by_face[cells, batch.pieces.opposite]
                outflow[own] = batch.pieces.measures[:, None] * fit
            if vector is not None:
                fields = polynomials.raviart_thomas(mesh.dim, degree - 1, batch.count)[0]
                along = mapped(
                    mesh.jacobians[cells].swapaxes(1, 2), _finite(batch.resisted(vector))
                )
                offset[cells] = _tested(batch, along, fields) @ self._kernel
                offset[cells] /= mesh.volumes[cells, None]
        for cells in self._closed:
            # Nothing else can leave such a part, so what is left over is spread evenly.
            leaving = outflow[self._dofs[cells]].sum() / self._by_face.shape[2]
            excess = divergence[cells].sum() - leaving
            share = mesh.volumes[cells] / mesh.volumes[cells].sum()
            divergence[cells] -= excess * share[:, None] / divergence.shape[1]
        return divergence, outflow, offset


def _values(data: SimplexDataMesh, batch: Batch, load: Load | None) -> tuple[Array, Array | None]:
    """q (n, q), and Q (d, n, q) if there is one."""
    if load is None:
        return _finite(batch.f), None
    q, vector = load(data.sample(batch), False)
    ones = np.ones((len(batch.cells), len(batch.weights)))
    return (
        _finite(q.values if q.terms else 0.0) * ones,
        _finite(vector.values) * ones if vector.terms else None,
    )


def _tested(batch: Batch, vectors: Array, table: Array) -> Array:
    """(n, b): the integrals of `vectors` (d, n, q) times those of a `table` (d, b, q)."""
    means = (vectors @ (table * batch.weights).swapaxes(1, 2)).sum(axis=0)
    return batch.pieces.measures[:, None] * means


def _finite(values: Array | float) -> Array:
    """Undefined data have their caveat, and must not derail the solves."""
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)


def _gram(batch: Batch, coefficient: Array, frame: Array, table: Array) -> Array:
    """(n, b, b): the means of (C F t_a) . (F t_b) for vectors `table` (d, b, q), F (n, d, d)."""
    coefficient = _finite(coefficient)
    if coefficient.ndim == 2:
        metric = (frame.swapaxes(1, 2) @ frame)[:, None] * coefficient[..., None, None]
    else:
        metric = frame.swapaxes(1, 2)[:, None] @ coefficient.transpose(2, 3, 0, 1) @ frame[:, None]
    summed = "ijab" if metric.shape[1] == 1 else "qijab"
    products = np.einsum(f"iaq,jbq,q->{summed}", table, table, batch.weights)
    size = table.shape[1]
    return (metric.reshape(len(frame), -1) @ products.reshape(-1, size**2)).reshape(-1, size, size)


def _stiffness(data: SimplexDataMesh, dofs: Array, degree: int) -> sparse.csr_array:
    mesh, size = data.volume, int(dofs.max()) + 1
    blocks = np.zeros((*dofs.shape, dofs.shape[1]))
    for batch in data.batches(data.support(), degree + 2):
        table = batch.pieces.dim, degree, batch.count
        cells, values = batch.cells, polynomials.values(*table)
        own = batch.restricted(np.tile(np.arange(dofs.shape[1]), (len(cells), 1)), degree)
        products = (values[:, None] * values * batch.weights).reshape(-1, values.shape[1]).T
        block = (_finite(batch.c) * np.ones((1, len(products))) @ products).reshape(
            -1, *2 * [len(values)]
        )
        measures = batch.pieces.measures[:, None, None]
        if batch.condition is None:
            frame = mesh.slopes[cells, 1:].swapaxes(1, 2)
            stiffness = _gram(batch, batch.diffusion, frame, polynomials.derivatives(*table))
            blocks[cells] += measures * (stiffness + block)
        else:
            np.add.at(
                blocks, (cells[:, None, None], own[..., None], own[:, None]), measures * block
            )
    return assembled(dofs, blocks, size)
