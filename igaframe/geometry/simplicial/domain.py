"""A scikit-fem mesh as the domain of a problem."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place, unknown_name
from igaframe.geometry import Side
from igaframe.geometry.simplicial.simplices import Simplices, number_rows, points_in
from igaframe.geometry.simplicial.splitting import covered_faces, element_maps, triangulate
from igaframe.geometry.simplicial.triangulation import Triangulation, face_corners

_SAMPLES = 600  # points of a patch or a side at which a problem's data are tried
_RETAG = "Refinement drops tags or leaves them stale, so tag the mesh after refining it."


def is_mesh(candidate: object) -> bool:
    """Whether this is a scikit-fem mesh, found without importing scikit-fem."""
    kinds = type(candidate).__mro__
    return any(kind.__name__ == "Mesh" and kind.__module__.startswith("skfem") for kind in kinds)


class MeshDomain:
    """What a problem needs of a `Domain`, for a mesh.

    A patch is a set of elements in the same named subdomains, and a side a set of boundary facets
    of one patch in the same named boundaries. Sides are numbered through all patches.
    """

    caveats: tuple[str, ...] = ()
    distortion = 0.0

    axisymmetric, axis = False, ()

    def __init__(self, mesh: Any) -> None:
        self.mesh, self.maps = mesh, element_maps(mesh)
        self.elements = np.array(mesh.t)  # a copy, since the mesh can be changed in place
        plain = triangulate(mesh)
        self.dim = plain.dim
        self.bounds = np.array([plain.corners.min(axis=(0, 1)), plain.corners.max(axis=(0, 1))])
        faces = plain.on_side(Side(0, 0))
        regions, self._stale_subdomains = _membership(mesh.subdomains, plain.element)
        tags, self._stale_boundaries = _membership(mesh.boundaries, _facets(mesh, plain, faces))
        patch = _classes(np.zeros(len(plain), int), regions)
        number = _classes(patch[faces.owner], tags)
        side = plain.side.copy()
        side[faces.owner, faces.opposite] = number
        self.triangulation = replace(plain, patch=patch, side=side)
        self.patches = range(patch.max() + 1)
        owners = faces.owner[np.unique(number, return_index=True)[1]]
        self.boundary_sides = tuple(Side(int(p), k) for k, p in enumerate(patch[owners]))
        self.subdomains = {name: np.unique(patch[mask]).tolist() for name, mask in regions.items()}
        self.boundaries = {
            name: tuple(self.boundary_sides[k] for k in np.unique(number[mask]))
            for name, mask in tags.items()
        }
        named = np.any([np.zeros(len(faces), bool), *tags.values()], axis=0)
        self.assumptions = _slits(plain, faces, named)

    def __repr__(self) -> str:
        return f"<{type(self.mesh).__name__} of {self.mesh.nelements} elements>"

    def select(self, name: str) -> tuple[Side, ...]:
        """The sides of the mesh's named boundary."""
        if name in self._stale_boundaries:
            raise InputError(
                f"The mesh's boundary {name!r} is empty or holds facets that are not on the "
                f"boundary. {_RETAG}"
            )
        if name not in self.boundaries:
            raise InputError(f"{unknown_name('boundary', name, self.boundaries)} {_RETAG}")
        return self.boundaries[name]

    def select_patches(self, name: object) -> list[int]:
        """The patches of the mesh's named subdomain."""
        if name in self._stale_subdomains:
            raise InputError(
                f"The mesh's subdomain {name!r} is empty or holds elements that do not exist. "
                + _RETAG
            )
        if not isinstance(name, str) or name not in self.subdomains:
            raise InputError(unknown_name("subdomain", name, self.subdomains))
        return self.subdomains[name]

    def pieces(self, numbers: Iterable[int]) -> list[int]:
        """The patches with these numbers; those of a mesh are never cut."""
        return sorted(set(numbers))

    def locate(self, side: Side) -> str:
        """Where a side is, for messages."""
        return f"through {place(self.triangulation.on_side(side).corners[0].mean(axis=0))}"

    def patch_points(self, patch: int) -> Array:
        """Points (d, n) inside a patch."""
        return _sample(self.triangulation.in_patch(patch))[1]

    def side_points(self, side: Side) -> tuple[Array, Array]:
        """Points (d, n) on a side, and the outward unit normals there."""
        faces, points = _sample(self.triangulation.on_side(side))
        return points, self.triangulation.normals(faces).repeat(points.shape[1] // len(faces), 1)


def _sample(pieces: Simplices) -> tuple[Simplices, Array]:
    random = np.random.default_rng(0)
    pieces = pieces[random.permutation(len(pieces))[:_SAMPLES]]
    barycentric = random.dirichlet(np.full(pieces.dim + 1, 3.0), _SAMPLES // len(pieces))
    points = points_in(pieces.corners, barycentric)
    return pieces, points.reshape(len(points), -1)


def _membership(tags: Mapping[str, Any] | None, members: Array) -> tuple[dict[str, Array], list]:
    """Per tag the mask of the `members` in it; and the tags that hold nothing, or anything else."""
    masks, stale = {}, []
    for name, listed in (tags or {}).items():
        indices = np.asarray(listed)
        if indices.size and indices.dtype.kind in "iu" and np.isin(indices, members).all():
            masks[name] = np.isin(members, indices)
        else:
            stale.append(name)
    return masks, stale


def _classes(start: Array, masks: Mapping[str, Array]) -> Array:
    return number_rows(np.column_stack([start, *masks.values()]))


def _facets(mesh: Any, plain: Triangulation, faces: Simplices) -> Array:
    """The mesh's own number for the facet that holds each boundary face."""
    if not mesh.boundaries:
        return np.zeros(len(faces), int)
    vertices = plain.cells[faces.owner[:, None], face_corners(plain.dim)[faces.opposite]]
    candidates = mesh.t2f.T[plain.element[faces.owner]]
    matches = mesh.facets.T[candidates][..., None] == vertices[:, None, None]
    return candidates[np.arange(len(faces)), matches.any(axis=2).all(axis=2).argmax(axis=1)]


def _slits(plain: Triangulation, faces: Simplices, named: Array) -> tuple[str, ...]:
    """Named facets that coincide in pairs are a slit. Any other contact is a broken mesh."""
    covered = covered_faces(plain, faces)
    if not covered.any():
        return ()
    corners = faces.corners[covered]
    places = np.unique(corners.reshape(-1, plain.dim) + 0.0, axis=0, return_inverse=True)[1]
    twin = number_rows(np.sort(places.reshape(len(corners), -1), axis=1))
    wrong = (np.bincount(twin)[twin] != 2) | ~named[covered]
    where = place(corners[wrong.argmax()].mean(axis=0))
    if wrong.any():
        raise InputError(
            f"The mesh does not conform at {where}: elements touch or overlap there without "
            "sharing a facet, as at a hanging node or a duplicated vertex. Refine conformingly or "
            "merge the vertices. If a slit is meant, put both its banks in named boundaries."
        )
    return (f"Named facets coincide at {where}, and are taken to be the two banks of a slit.",)
