"""Dirichlet data on a triangulation: whether they jump, and the energy of what w misses of them.

The mismatch m = g - w vanishes at the vertices. From an edge or a face S it is carried into each
cell at S as s m(p), where s sums the barycentric coordinates of S and p is the projection onto S
from the opposite corners. In 3D, edges count once less for each Dirichlet face of the cell that
holds them. The sum is continuous, has the trace m, and reads g on the boundary only.

The gradient of s m(p) depends on p alone, and p is spread evenly over S. So the energy in a cell
is its volume times a mean over S.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.jumps import WIDER, Jump, jump_between
from igaframe.fem.bounds import polynomials
from igaframe.fem.bounds.batch import doubt_between
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.formulas import Function
from igaframe.geometry.simplicial import Simplices
from igaframe.geometry.simplicial.simplices import number_rows, points_in
from igaframe.geometry.simplicial.triangulation import face_corners


class _Layer(NamedTuple):
    """`cells` whose `corners` span a Dirichlet edge or face S, and how often S counts."""

    cells: Array
    corners: Array
    datum: Function
    weight: Array


def _data_by_side(data: SimplexDataMesh) -> dict[int, Function]:
    return {side.side: data.problem.conditions[side].values[0] for side in data.dirichlet_sides}


def largest_jump(data: SimplexDataMesh) -> Jump:
    """The data are analytic inside each face, so only its rim can hide a jump."""
    if data.homogeneous:
        return Jump(0.0, None)
    step = 2 * data.finest * data.length
    close, wide = (
        np.hstack([_pairs(data, size, length) for size in range(1, data.volume.dim)])
        for length in (step, WIDER * step)
    )
    _reach_further(wide, WIDER * step)
    return jump_between(close, wide, data.problem.domain.bounds)


def _reach_further(pairs: Array, step: float) -> None:
    """Where a face is too small for the step, pair up with a value on the nearest larger ones."""
    from scipy.spatial import KDTree

    (first, *here), (second, *there) = np.split(pairs, 2)
    short = np.linalg.norm(np.subtract(here, there), axis=0) < 0.9 * step
    if short.any() and not short.all():
        tree, points = KDTree(np.transpose(there)[~short]), np.transpose(here)[short]
        distance, near = tree.query(points, 32, distance_upper_bound=16 * step)
        changes = second[~short].take(near, mode="clip") - first[short, None]
        second[short] = first[short] + np.where(distance < np.inf, np.abs(changes), 0).max(axis=1)


def _pairs(data: SimplexDataMesh, size: int, step: float) -> Array:
    """Values and points on vertices (size 1) or edges (2), and a step into each face there."""
    mesh, faces = data.volume, data.region(data.dirichlet_sides)
    owner, opposite = (np.hstack([getattr(f, key) for f in faces]) for key in ("owner", "opposite"))
    vertices = mesh.cells[owner[:, None], face_corners(mesh.dim)[opposite]]
    rims = vertices[:, list(combinations(range(mesh.dim), size))]
    side = mesh.side[owner, opposite].repeat(rims.shape[1])
    centre = mesh.points[vertices].mean(axis=1).repeat(rims.shape[1], axis=0).T[..., None]
    corners, number = mesh.points[rims.reshape(-1, size)], number_rows(rims).ravel()
    on = corners.T if size == 1 else points_in(corners, polynomials.rule(1, 4)[0])
    on = on.reshape(mesh.dim, len(side), -1)
    inside = on + (centre - on) * np.minimum(step / np.linalg.norm(centre - on, axis=0), 1)
    first = np.unique(number, return_index=True)[1][number]
    here, there = _values(data, side[first], on), _values(data, side, inside)
    return np.vstack([here[None], on, there[None], inside]).reshape(2 + 2 * mesh.dim, -1)


def _values(data: SimplexDataMesh, side: Array, x: Array) -> Array:
    found = np.empty(x.shape[1:])
    for number, datum in _data_by_side(data).items():
        found[side == number] = datum(x[:, side == number])
    return found


def mismatch_energy(data: SimplexDataMesh, w: Array, degree: int) -> Array:
    """Per cell, a bound on the energy of an extension of g - w; `w` is (cells, b)."""
    mesh, count = data.volume, degree + 4
    norms, on_robin_faces = np.zeros((2, len(mesh)))
    if data.homogeneous:
        return norms
    layers = list(_layers(data))
    diffusion, reaction, leak = _largest_coefficients(data, np.hstack([s.cells for s in layers]))
    for layer in layers:
        poor, rich = (_means(data, layer, w, degree, points) for points in (count, count + 1))
        square, slope = rich + doubt_between(poor, rich, count)
        cells = layer.cells
        energy = mesh.volumes[cells] * (diffusion[cells] * slope + reaction[cells] * square)
        norms[cells] += np.abs(layer.weight) * np.sqrt(energy)
        if len(layer.corners) < mesh.dim:
            # On any other face the extension is the sum of those from its three edges.
            on_robin_faces[cells] += 3 * leak[cells] * square
    return norms**2 + on_robin_faces


def _layers(data: SimplexDataMesh) -> Iterator[_Layer]:
    mesh, given = data.volume, _data_by_side(data)
    for opposite, corners in enumerate(face_corners(mesh.dim)):
        for number, datum in given.items():
            cells = np.flatnonzero(mesh.side[:, opposite] == number)
            yield _Layer(cells, corners, datum, np.ones(len(cells)))
    if mesh.dim == 2:
        return
    ends = np.array(list(combinations(range(4), 2)))
    edges, holders = number_rows(mesh.cells[:, ends]), mesh.side[:, ends[::-1]]
    fixed, side = np.isin(holders, list(given)), np.full(edges.max() + 1, -1)
    side[edges[np.nonzero(fixed)[:2]]] = holders[fixed]
    for k, corners in enumerate(ends):
        for number, datum in given.items():
            cells = np.flatnonzero(side[edges[:, k]] == number)
            yield _Layer(cells, corners, datum, 1 - fixed[cells, k].sum(axis=1))


def _means(data: SimplexDataMesh, layer: _Layer, w: Array, degree: int, count: int) -> Array:
    """(2, n): the means over S of m^2 and of the extension's squared gradient."""
    mesh, dim, cells = data.volume, len(layer.corners) - 1, layer.cells[:, None]
    points, weights = polynomials.rule(dim, count)
    own = w[cells, polynomials.within(mesh.dim, degree, layer.corners)]
    x = points_in(mesh.corners[cells, layer.corners], points)
    mismatch = layer.datum(x) - own @ polynomials.values(dim, degree, count)
    # The fit B is homogeneous of degree n, so the extension is s^(1 - n) B.
    n = count - 1
    fit, plain = mismatch @ polynomials.projection(dim, n, count), polynomials.values(dim, n, count)
    partial = [
        fit @ (polynomials.bernstein(n, points, k) - (n - 1) * plain) for k in range(dim + 1)
    ]
    gradient = np.einsum("knq,nki->inq", partial, mesh.slopes[cells, layer.corners])
    return np.array([mismatch**2 @ weights, (gradient**2).sum(axis=0) @ weights])


def _largest_coefficients(data: SimplexDataMesh, wanted: Array) -> Array:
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
        np.add.at(found[2], faces.owner, alpha * faces.measures)
    return found


def _largest(data: SimplexDataMesh, functions: Sequence[Function], pieces: Simplices) -> Array:
    """Bounds on absolute values. What cannot be enclosed has its caveat, and is sampled."""
    x = points_in(pieces.corners, polynomials.rule(pieces.dim, 3)[0])
    found = np.array([2 * np.abs(function(x)).max(axis=1) for function in functions])
    for row, function in zip(found, functions):
        if function.is_formula:
            box = function.enclose(
                *pieces.bounding_boxes(), np.abs(data.problem.domain.bounds).max(0)
            )
            size = np.maximum(-box.low, box.high)
            row[np.isfinite(size)] = size[np.isfinite(size)]
    return found
