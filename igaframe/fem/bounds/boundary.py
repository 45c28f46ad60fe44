"""Dirichlet data on a triangulation: whether they jump, and the energy of what w misses of them.

The mismatch m = g - w vanishes at the vertices. From an edge or a face S it is carried into each
cell at S as s m(p), where s sums the barycentric coordinates of S and p is the projection onto S
from the opposite corners. In 3D, edges count once less for each Dirichlet face of the cell that
holds them. The sum is continuous, has the trace m, and reads g on the boundary only.

The gradient of s m(p) depends on p alone, and p is spread evenly over S. So the energy in a cell
is its volume times a mean over S.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.jumps import ALONG_EDGE, Rim, may_jump
from igaframe.fem.bounds import polynomials
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.fem.bounds.sample import SimplexSample
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.geometry.simplicial import Simplices
from igaframe.geometry.simplicial.simplices import number_rows, points_in
from igaframe.geometry.simplicial.triangulation import face_corners
from igaframe.integration import Accuracy, Integrals
from igaframe.integration.envelopes import Factor, Hosts
from igaframe.integration.operands import Integral, Operand, Term, inner

Mass = tuple[float, float]


class _Faces(NamedTuple):
    """All Dirichlet faces: `cell`, `vertices`, `side`, and `row` in the table of that side."""

    cell: Array
    opposite: Array
    vertices: Array
    side: Array
    row: Array

    @staticmethod
    def of(data: SimplexDataMesh) -> "_Faces":
        mesh, faces = data.volume, data.region(data.dirichlet_sides)
        columns = [
            (f.owner, f.opposite, np.full(len(f), i), np.arange(len(f)))
            for i, f in enumerate(faces)
        ]
        cell, opposite, side, row = np.hstack(columns)
        vertices = mesh.cells[cell[:, None], face_corners(mesh.dim)[opposite]]
        return _Faces(cell, opposite, vertices, side, row)


class _Layer(NamedTuple):
    """`cells` whose `corners` span an edge or face S within those `rows` of a `side`'s table.

    `weight` is how often S counts.
    """

    cells: Array
    corners: Array
    side: Side
    rows: Array
    weight: Array


def rims(data: SimplexDataMesh) -> Iterator[tuple[Rim, Rim]]:
    """At each vertex and edge, the data of every face there against those of the first."""
    mesh, faces, sides = data.volume, _Faces.of(data), data.dirichlet_sides
    formulas = [data.problem.conditions[side].values[0] for side in sides]
    for size, along in ((1, np.ones((1, 1))), (2, np.c_[1 - ALONG_EDGE, ALONG_EDGE]))[
        : mesh.dim - 1
    ]:
        ends = faces.vertices[:, list(combinations(range(mesh.dim), size))]
        face, number = np.arange(len(ends)).repeat(ends.shape[1]), number_rows(ends).ravel()
        first = face[np.unique(number, return_index=True)[1][number]]
        pairs, corners = faces.side[[first, face]], mesh.points[ends.reshape(-1, size)]
        for a, b in np.unique(pairs, axis=1).T:
            own = np.flatnonzero((pairs[0] == a) & (pairs[1] == b) & (first != face))
            if len(own) and (formulas[a].graph is not formulas[b].graph or may_jump(formulas[a])):
                x = points_in(corners[own], along) if size > 1 else corners[own].transpose(2, 0, 1)
                here, there = faces.row[first[own]], faces.row[face[own]]
                x = x.swapaxes(1, 2)
                yield Rim.of(data, sides[a], here, x), Rim.of(data, sides[b], there, x)


def mismatch_energy(
    data: SimplexDataMesh, w: Array, degree: int, accuracy: Accuracy, mass: Mass = (0.0, 0.0)
) -> Array:
    """Per cell, the energy of an extension of g - w, in the three ways of `Integrals.widened`.

    `w` is (cells, b). `mass` adds its squares in the domain and on the Neumann and Robin sides,
    with those weights.
    """
    norms, on_robin_faces = np.zeros((2, 3, len(data.volume)))
    if data.homogeneous:
        return norms
    layers = [layer for layer in _layers(data) if len(layer.cells)]
    largest = _largest_coefficients(data, np.hstack([layer.cells for layer in layers]), mass)
    for layer in layers:
        energy, leaking = _energies(data, layer, w, degree, largest, accuracy).widened.swapaxes(
            0, 1
        )
        norms[:, layer.cells] += np.abs(layer.weight) * np.sqrt(energy)
        on_robin_faces[:, layer.cells] += leaking
    return norms**2 + on_robin_faces


def _layers(data: SimplexDataMesh) -> Iterator[_Layer]:
    mesh, faces = data.volume, _Faces.of(data)

    def by_side(cells: Array, corners: Array, face: Array, weight: Array) -> Iterator[_Layer]:
        for number, side in enumerate(data.dirichlet_sides):
            own = faces.side[face] == number
            yield _Layer(cells[own], corners, side, faces.row[face[own]], weight[own])

    for opposite, corners in enumerate(face_corners(mesh.dim)):
        face = np.flatnonzero(faces.opposite == opposite)
        yield from by_side(faces.cell[face], corners, face, np.ones(len(face)))
    if mesh.dim == 2:
        return
    ends = np.array(list(combinations(range(4), 2)))
    face_of = np.full(mesh.cells.shape, -1)
    face_of[faces.cell, faces.opposite] = np.arange(len(faces.cell))
    edges, holders = number_rows(mesh.cells[:, ends]), face_of[:, ends[::-1]]
    fixed, face = holders >= 0, np.full(edges.max() + 1, -1)
    face[edges[np.nonzero(fixed)[:2]]] = holders[fixed]
    for k, corners in enumerate(ends):
        cells = np.flatnonzero(face[edges[:, k]] >= 0)
        yield from by_side(cells, corners, face[edges[cells, k]], 1 - fixed[cells, k].sum(axis=1))


def _energies(
    data: SimplexDataMesh, layer: _Layer, w: Array, degree: int, largest: Array, accuracy: Accuracy
) -> Integrals:
    """Per cell of the layer, bounds on the energy within it and on its Robin faces."""
    mesh, number = data.volume, np.arange(len(layer.cells))
    diffusion, reaction, leak = largest[:, layer.cells]
    # On any other face the extension is the sum of those from its three edges.
    weights = (
        *(mesh.volumes[layer.cells] * [diffusion, reaction]),
        3 * leak * (len(layer.corners) < mesh.dim),
    )

    def integrand(sample: SimplexSample) -> list[Integral]:
        own = sample.values.pieces
        m, gradient = _mismatch(data, sample, layer, w, degree)
        a, c, alpha = (sample.weighted(weight[own.owner] / own.measures) for weight in weights)
        return [inner(gradient, gradient, a) + inner(m, m, c), inner(m, m, alpha)]

    # Each piece is owned by its place in the layer, and lies in the face of its row.
    corners = mesh.corners[layer.cells[:, None], layer.corners]
    pieces = Simplices(corners, number, 0 * number, layer.side.patch)
    return data.integrate([pieces], integrand, (2, len(number)), accuracy, halve=False)


def _mismatch(
    data: SimplexDataMesh, sample: SimplexSample, layer: _Layer, w: Array, degree: int
) -> tuple[Operand, Operand]:
    """m on S, and the gradient of s m(p): the sum of (m + grad m . (x_j - p)) grad lambda_j."""
    batch, mesh = sample.values, data.volume
    cells, rows = layer.cells[batch.cells, None], layer.rows[batch.cells]
    slopes, dim = mesh.slopes[cells, layer.corners], len(layer.corners) - 1
    g, *partials = data.functions(*layer.side)
    table, hosts = data.table(*layer.side), Hosts.of(rows, np.ones((dim, len(rows))))

    def factor(functions: Sequence[Function], subscripts: str) -> Factor:
        values = np.array([f(batch.x, table.reading(rows[:, None])) for f in functions])
        apply = partial(np.einsum, subscripts, values)
        if not g.is_formula:
            return Factor(apply, 1.0, np.inf)
        return table.bounds(functions).factor(apply, hosts)

    # The polynomial B is homogeneous of its degree n, so its extension is s^(1 - n) B.
    own = w[cells, polynomials.within(mesh.dim, degree, layer.corners)]
    plain = polynomials.values(dim, degree, batch.count)
    derivatives = [polynomials.bernstein(degree, batch.points, k) for k in range(dim + 1)]
    of_w = np.einsum(
        "knq,nki->inq", [own @ (d - (degree - 1) * plain) for d in derivatives], slopes
    )
    to_corners = batch.pieces.corners[:, :, :, None] - batch.x.swapaxes(0, 1)[:, None]
    arms = np.einsum("nki,nkjq->ijnq", slopes, to_corners)
    value, one = factor([g], "anq,...nq->...nq"), np.ones(batch.x.shape[1:])
    m = sample.operand(Term((value,), one, 0), Term((), -own @ plain, degree))
    return m, sample.operand(
        Term((value,), slopes.sum(axis=1).T[..., None] * one, 0),
        Term((factor(partials, "jnq,ijnq->inq"),), arms, 1),
        Term((), -of_w, degree),
    )


def _largest_coefficients(data: SimplexDataMesh, wanted: Array, mass: Mass) -> Array:
    """(3, cells): upper bounds on the diffusion, the reaction and the sum of alpha times area."""
    found, problem = np.zeros((3, len(data.volume))), data.problem
    for cells in data.region(None):
        cells, material = cells[np.isin(cells.owner, wanted)], problem.materials[cells.patch]
        entries = _largest(data, material.diffusion.entries, cells)
        if not material.diffusion.isotropic:
            matrix = np.zeros((len(cells), problem.dim, problem.dim))
            matrix[:, *np.triu_indices(problem.dim)] = entries.T
            entries = np.linalg.eigvalsh(matrix, "U").T[::-1]
        found[:2, cells.owner] = entries[0], _largest(data, [material.reaction], cells)[0]
    for side, faces in zip(data.natural_sides, data.region(data.natural_sides)):
        alpha = _largest(data, [problem.conditions[side].alpha], faces)[0]
        np.add.at(found[2], faces.owner, (alpha + mass[1]) * faces.measures)
    found[1] += mass[0]
    return found


def _largest(data: SimplexDataMesh, functions: Sequence[Function], pieces: Simplices) -> Array:
    """Bounds on absolute values. What cannot be enclosed has its caveat, and is sampled."""
    x = points_in(pieces.corners, polynomials.rule(pieces.dim, 3)[0])
    found = np.array([2 * np.abs(function(x)).max(axis=1) for function in functions])
    for row, function in zip(found, functions):
        if function.is_formula:
            size = function.split(data.cover(pieces)).largest
            row[np.isfinite(size)] = size[np.isfinite(size)]
    return found
