"""A better solution `w` than the user's, and a flux `y` in equilibrium with it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from igaframe.arrays import Array
from igaframe.fem.bounds import polynomials
from igaframe.fem.bounds.algebra import assembled, constrained
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.batch import Batch, Values, mapped
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.geometry.simplicial.simplices import number_rows, points_in

PASSES = 2  # of the flux solve; the second removes what the first left by rounding or iteration
_CHUNK = 5_000  # cells


@dataclass(frozen=True)
class Reference:
    """Coefficients (cells, b) on the resolution's present mesh.

    `w` and `zeta` are continuous and of `degree`; `zeta` extends the Dirichlet values of w - v.
    `y` is a Raviart-Thomas field, with normal components of one degree less.
    """

    degree: int
    w: Array
    zeta: Array
    y: Array

    @staticmethod
    def of(hypotheses: SimplexHypotheses, v: Approximation, degree: int) -> "Reference":
        w, zeta = _galerkin(hypotheses, v, degree)
        return Reference(degree, w, zeta, _equilibrated(hypotheses.data, w, degree))

    def flux(self, batch: Batch) -> Values:
        """In cells, div y and y. On faces, minus the outward flux, and nothing."""
        mesh, local = batch.mesh, self.y[batch.cells]
        if batch.condition is not None:
            table = polynomials.values(mesh.dim - 1, self.degree - 1, batch.count)
            own = batch.pieces.opposite[:, None] * len(table) + np.arange(len(table))
            outward = np.take_along_axis(local, own, 1) / batch.pieces.measures[:, None]
            return -outward @ table, np.zeros(())
        local = local / mesh.volumes[batch.cells, None]
        fields, divergence = polynomials.raviart_thomas(mesh.dim, self.degree - 1, batch.count)
        return local @ divergence, mapped(mesh.jacobians[batch.cells], local @ fields)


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


def _galerkin(hypotheses: SimplexHypotheses, v: Approximation, degree: int) -> tuple[Array, Array]:
    """w and zeta. Solving for a correction to v keeps both small where the constant is free."""
    data, mesh = hypotheses.data, hypotheses.data.volume
    dofs = number_rows(mesh.cells[:, polynomials.factors(mesh.dim, degree)])
    start = np.zeros(dofs.max() + 1)
    for cells in np.array_split(np.arange(len(mesh)), 1 + len(mesh) // _CHUNK):
        start[dofs[cells]] = v.interpolant(mesh, degree, cells)
    matrix, load = _system(data, dofs, degree)
    w, free = _with_dirichlet_values(data, dofs, degree, start)
    for part in hypotheses.floating:
        inside = part[mesh.element] * mesh.volumes
        share = np.bincount(dofs.ravel(), inside.repeat(dofs.shape[1]))
        load -= share * load[share > 0].sum() / share.sum()
        free[share.argmax()] = False
    solve, zeta = constrained(matrix, free, mesh.dim), w - start
    if zeta.any():
        zeta -= solve(matrix @ zeta)
    w = np.where(free, start + zeta, w)
    w += solve(load - matrix @ w)
    return w[dofs], zeta[dofs]


def _system(data: SimplexDataMesh, dofs: Array, degree: int) -> tuple[sparse.csr_array, Array]:
    mesh, size = data.volume, int(dofs.max()) + 1
    blocks, load = np.zeros((*dofs.shape, dofs.shape[1])), np.zeros(size)
    for batch in data.batches(data.support(), degree + 2):
        table = batch.pieces.dim, degree, batch.count
        cells, values = batch.cells, polynomials.values(*table)
        own = batch.restricted(np.tile(np.arange(dofs.shape[1]), (len(cells), 1)), degree)
        np.add.at(load, dofs[cells[:, None], own], batch.moments(_finite(batch.f), degree))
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
    return assembled(dofs, blocks, size), load


def _with_dirichlet_values(
    data: SimplexDataMesh, dofs: Array, degree: int, start: Array
) -> tuple[Array, Array]:
    """`start` with the Dirichlet data interpolated, and the mask of its other coefficients."""
    w, free, dim = start.copy(), np.ones(len(start), bool), data.volume.dim
    points, matrix = polynomials.interpolation(dim - 1, degree)
    for side, faces in zip(data.dirichlet_sides, data.region(data.dirichlet_sides)):
        own = dofs[faces.owner[:, None], polynomials.on_faces(dim, degree)[faces.opposite]]
        g, x = data.problem.conditions[side].values[0], points_in(faces.corners, points)
        values = _finite(data.table(*side).on_rim(g, x, np.arange(len(faces))[:, None]))
        values = 0 * values if data.homogeneous else values
        w[own], free[own] = values[:, :1] + (values - values[:, :1]) @ matrix, False
    return w, free


def _equilibrated(data: SimplexDataMesh, w: Array, degree: int) -> Array:
    """The field nearest to A grad w with the moments of c w - f and h - alpha w as its own.

    Each cell gets such a field, and multipliers on the faces remove the jumps by adding fields
    without divergence. Nothing is weighted by a power of h, so deep meshes do no harm.
    """
    mesh = data.volume
    per_face = len(polynomials.exponents(mesh.dim - 1, degree - 1))
    dofs = (mesh.faces[..., None] * per_face + np.arange(per_face)).reshape(len(mesh), -1)
    divergence, outflow, free = _demands(data, w, degree, dofs)
    y, kernel, response = _cell_fields(data, w, degree, divergence)
    rim = dofs.shape[1]
    solve = constrained(assembled(dofs, kernel[:rim] @ response, len(free)), free, mesh.dim, 1e-6)
    for _ in range(PASSES):
        multiplier = solve(np.bincount(dofs.ravel(), y[:, :rim].ravel()) - outflow)
        y -= np.einsum("nkb,nb->nk", response, multiplier[dofs]) @ kernel.T
    # Whatever the solver did, what leaves one cell must enter the next exactly.
    cells, opposite = mesh.neighbours
    pairs = cells[..., None], opposite[..., None] * per_face + np.arange(per_face)
    through = (y[pairs][0] - y[pairs][1]) / 2
    y[pairs] = through, -through
    return y


def _demands(data: SimplexDataMesh, w: Array, degree: int, dofs: Array) -> tuple[Array, ...]:
    """The moments of div y, the coefficients of y . n, and the mask of the multipliers."""
    mesh = data.volume
    divergence = np.zeros((len(mesh), len(polynomials.exponents(mesh.dim, degree - 1))))
    outflow, by_face = np.zeros(dofs.max() + 1), dofs.reshape(len(mesh), mesh.dim + 1, -1)
    for batch in data.batches(data.support(), degree + 2):
        supply = _finite(batch.f - batch.c * batch.polynomial(w[batch.cells], degree)[0])
        if batch.condition is None:
            divergence[batch.cells] = -batch.moments(supply, degree - 1)
        else:
            fit = supply @ polynomials.projection(mesh.dim - 1, degree - 1, batch.count)
            outflow[by_face[batch.cells, batch.pieces.opposite]] = (
                batch.pieces.measures[:, None] * fit
            )
    fixed = np.isin(mesh.side, [side.side for side in data.dirichlet_sides])
    free = np.ones(len(outflow), bool)
    free[by_face[fixed]] = False
    for part in np.setdiff1d(mesh.parts, mesh.parts[fixed.any(axis=1)]):
        # Nothing else can leave such a part, so what is left over is spread evenly.
        cells = np.flatnonzero(mesh.parts == part)
        excess = divergence[cells].sum() - outflow[dofs[cells]].sum() / by_face.shape[2]
        share = mesh.volumes[cells] / mesh.volumes[cells].sum()
        divergence[cells] -= excess * share[:, None] / divergence.shape[1]
        free[dofs[cells[share.argmax()], 0]] = False
    return divergence, outflow, free


def _cell_fields(
    data: SimplexDataMesh, w: Array, degree: int, divergence: Array
) -> tuple[Array, Array, Array]:
    """Each cell's best field (n, b), the fields without divergence (b, k), and the response.

    The response (n, k, b') takes multipliers on a cell's faces to a combination of those fields.
    """
    mesh, dim, count = data.volume, data.volume.dim, degree + 1
    fields, divergences = polynomials.raviart_thomas(dim, degree - 1, count)
    weights = polynomials.rule(dim, count)[1]
    moments = polynomials.values(dim, degree - 1, count) * weights @ divergences.T
    coupling = np.einsum(
        "iaq,ibq,q->ab", polynomials.derivatives(dim, degree, count), fields, weights
    )
    kernel, rim = linalg.null_space(moments), polynomials.on_faces(dim, degree - 1).size
    y, response = (
        divergence @ np.linalg.pinv(moments).T,
        np.zeros((len(mesh), kernel.shape[1], rim)),
    )
    for batch in data.batches(data.region(None), count):
        cells = batch.cells
        mass = _gram(batch, batch.resistance, mesh.jacobians[cells], fields)
        mass /= mesh.volumes[cells, None, None]
        gap = (w[cells] - w[cells, :1]) @ coupling - np.einsum("nab,nb->na", mass, y[cells])
        inverse = np.linalg.inv(kernel.T @ mass @ kernel)
        y[cells] += np.einsum("nkl,nl->nk", inverse, gap @ kernel) @ kernel.T
        response[cells] = inverse @ kernel[:rim].T
    return y, kernel, response
