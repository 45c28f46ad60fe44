"""Cut a scikit-fem mesh into simplices, and refuse it unless they tile a domain."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry.simplicial.simplices import Simplices, edge_lengths, measures, points_in
from igaframe.geometry.simplicial.triangulation import INTERIOR, Triangulation, face_corners

_ROUNDING = 16 * np.finfo(float).eps
_FLATTEST = 1e-12  # a cell's height over its diameter
_OUTSIDE = 1e-4  # how far beyond a boundary face, in its widths, no cell may lie
_NEAR_CORNER = 0.02  # the weight of the other corners in a probe beside one
_OFF_CENTRE = np.sqrt([0.19, 0.31, 0.23])


@dataclass(frozen=True)
class Maps:
    """Per element, x = origin + axes X + twist X_0 X_1; shapes (n, d), (n, d, d) and (n, d).

    `twist` is None if all elements are affine.
    """

    origin: Array
    axes: Array
    twist: Array | None


def element_maps(mesh: Any) -> Maps:
    """The maps of a mesh with straight edges whose elements can be cut into simplices exactly."""
    _require_straight(mesh)
    reference, corners = np.asarray(mesh.elem.doflocs), mesh.p.T[mesh.t.T]
    dim = reference.shape[1]
    first, *others = ((reference == at).all(axis=1).argmax() for at in np.eye(dim + 1, dim, -1))
    edges = corners - corners[:, [first]]
    axes = edges[:, others].swapaxes(1, 2)
    misfit = edges - np.einsum("nik,vk->nvi", axes, reference)
    bent = np.abs(misfit).max(axis=(1, 2)) > _ROUNDING * np.abs(corners).max(axis=(1, 2))
    if not bent.any():
        return Maps(corners[:, first], axes, None)
    if dim == 3:
        raise InputError(
            f"The hexahedron at {place(corners[bent.argmax()].mean(axis=0))} is no parallelepiped, "
            "and only those can be certified. Solve on tetrahedra, such as mesh.to_meshtet()."
        )
    _require_convex(corners)
    return Maps(corners[:, first], axes, misfit.sum(axis=1))


def _require_straight(mesh: Any) -> None:
    import skfem

    straight = skfem.ElementTriP1, skfem.ElementQuad1, skfem.ElementTetP1, skfem.ElementHex1
    if mesh.elem not in straight or len(mesh.p) != mesh.elem.doflocs.shape[1]:
        raise InputError(
            f"A {type(mesh).__name__} with points in {len(mesh.p)}D cannot be a domain. Give a "
            "MeshTri, MeshQuad, MeshTet or MeshHex of first order: curved, periodic, surface and "
            "one-dimensional meshes are not supported. MeshTri.from_mesh(mesh) straightens edges."
        )
    if len(wrong := mesh.t[(mesh.t < 0) | (mesh.t >= mesh.p.shape[1])]):
        raise InputError(
            f"An element lists vertex {wrong[0]}, but the mesh's vertices are numbered from 0 to "
            f"{mesh.p.shape[1] - 1}."
        )
    if not mesh.t.size or not np.isfinite(mesh.p[:, mesh.t]).all():
        raise InputError("The mesh has no elements, or coordinates that are not finite numbers.")


def _require_convex(corners: Array) -> None:
    ahead = np.roll(corners, -1, axis=1) - corners
    turns = np.linalg.det(np.stack([np.roll(ahead, 1, axis=1), ahead], axis=2))
    wrong = ~((turns > 0).all(axis=1) | (turns < 0).all(axis=1))
    if wrong.any():
        raise InputError(
            f"The quadrilateral at {place(corners[wrong.argmax()].mean(axis=0))} is not strictly "
            "convex, so its map cannot be inverted. Move its vertices, or list them in a cycle."
        )


def triangulate(mesh: Any) -> Triangulation:
    """The mesh as simplices, all in patch 0, with the whole boundary as side 0."""
    vertices = np.asarray(mesh.t.T, np.int64)
    cells, element = _coned(vertices, mesh.refdom.facets)
    cells, points = np.sort(cells, axis=1), np.array(mesh.p.T, float)
    found = Triangulation(points, cells, element, np.zeros_like(element), np.zeros_like(cells))
    _require_volume(found)
    _require_unfolded(found)
    _require_whole_facets(found, vertices, len(mesh.refdom.facets[0]))
    found.side[found.neighbours] = INTERIOR
    return found


def _coned(vertices: Array, facets: list[list[int]]) -> tuple[Array, Array]:
    """Join each element's first vertex to its far facets, which are themselves cut that way."""
    apex, cells, elements = vertices.min(axis=1), [], []
    for facet in facets:
        far = np.flatnonzero((vertices[:, facet] != apex[:, None]).all(axis=1))
        rim = vertices[far][:, facet]
        turned = (rim.argmin(axis=1)[:, None] + np.arange(len(facet))) % len(facet)
        rim = np.take_along_axis(rim, turned, 1)
        for base in [rim[:, [0, 1, 2]], rim[:, [0, 2, 3]]] if len(facet) == 4 else [rim]:
            cells.append(np.c_[apex[far], base])
            elements.append(far)
    element = np.concatenate(elements)
    if len(lost := np.setdiff1d(np.arange(len(vertices)), element)):
        raise InputError(f"Element {lost[0]} of the mesh lists a vertex twice. Remove it.")
    order = np.argsort(element, kind="stable")
    return np.vstack(cells)[order], element[order]


def _require_volume(mesh: Triangulation) -> None:
    largest_face = np.max([measures(mesh.corners[:, f]) for f in face_corners(mesh.dim)], axis=0)
    flat = ~(mesh.volumes > _FLATTEST * largest_face * mesh.diameters)
    if flat.any():
        raise InputError(
            f"Element {mesh.element[flat.argmax()]} of the mesh, at "
            f"{place(mesh.corners[flat.argmax()].mean(axis=0))}, is flat. Remove it or mesh again."
        )


def _require_unfolded(mesh: Triangulation) -> None:
    """Neighbours lie on opposite sides of their face, and no face has three."""
    cells, opposite = mesh.neighbours
    folded = (mesh.slopes[cells, opposite].prod(axis=0).sum(axis=1) >= 0) | (
        np.bincount(mesh.faces.ravel())[mesh.faces[cells[0], opposite[0]]] > 2
    )
    if folded.any():
        first, second = cells[:, folded.argmax()]
        raise InputError(
            f"Elements {mesh.element[first]} and {mesh.element[second]} of the mesh overlap, at "
            f"{place(mesh.corners[first].mean(axis=0))}. Untangle the mesh or remove duplicates."
        )


def _require_whole_facets(mesh: Triangulation, vertices: Array, corners: int) -> None:
    """Three shared vertices would join two hexahedra along a triangle, where functions jump."""
    if corners == mesh.dim:
        return
    first, second = pairs = mesh.element[mesh.neighbours[0]]
    partly = (vertices[first, :, None] == vertices[second, None]).sum(axis=(1, 2)) < corners
    if partly.any():
        first, second = pairs[:, partly.argmax()]
        raise InputError(
            f"Elements {first} and {second} of the mesh share only three vertices of a facet. "
            "Merge the fourth, or use tetrahedra if this is the corner of a slit."
        )


def covered_faces(mesh: Triangulation, faces: Simplices) -> Array:
    """Which boundary `faces` have a cell just outside: cracks, hanging nodes and overlaps."""
    from scipy.spatial import KDTree

    weights = np.vstack([np.ones(mesh.dim), np.eye(mesh.dim).clip(_NEAR_CORNER)])
    weights *= _OFF_CENTRE[: mesh.dim]
    weights /= weights.sum(axis=1, keepdims=True)
    rounding = _ROUNDING * np.abs(faces.corners).max(axis=(1, 2))
    away = np.maximum(_OUTSIDE * edge_lengths(faces.corners).min(axis=1), 4 * rounding)
    step = away * mesh.normals(faces)
    outside = (points_in(faces.corners, weights) + step[..., None]).reshape(mesh.dim, -1).T
    centres = mesh.corners.mean(axis=1)
    radii = np.linalg.norm(mesh.corners - centres[:, None], axis=2).max(axis=1)
    near = KDTree(outside).query_ball_point(centres, radii)
    cell = np.repeat(np.arange(len(mesh)), [len(found) for found in near])
    probe = np.fromiter((k for found in near for k in found), np.int64)
    face = probe // len(weights)
    barycentric = np.einsum("nvi,ni->nv", mesh.slopes[cell], outside[probe] - centres[cell])
    # The probe of a thin layer must not pass for lying on the rim of a large cell beside it.
    slack = np.minimum(1e-9, away[face, None] / 4 * np.linalg.norm(mesh.slopes[cell], axis=2))
    inside = (barycentric + 1 / (mesh.dim + 1) > -slack).all(axis=1) & (cell != faces.owner[face])
    return np.bincount(face[inside], minlength=len(faces)) > 0
