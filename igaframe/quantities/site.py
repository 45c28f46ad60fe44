"""Where a point lies: the patches and sides that meet there, and their angles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh
from igaframe.errors import InputError, place
from igaframe.formulas.cover import MARGIN
from igaframe.geometry import Domain, Side
from igaframe.geometry.bernstein import tensor_grid
from igaframe.geometry.inverse import locate
from igaframe.geometry.sides import across
from igaframe.splines import Boxes, Mesh

BEYOND_RIM = 16  # roundings: a face this long has an inside, on which switches are read
UNNOTICED = 1 / 8  # of `rounding`: the intervals' allowance for rounding covers so small a move


class Sector(NamedTuple):
    """The orthant of a patch with those `signs` about the `origin`, and its Jacobian there."""

    patch: int
    origin: Array
    signs: Array
    jacobian: Array


@dataclass(frozen=True)
class Site:
    """The point `x` (d,), and all its `preimages` as (patch, parameters).

    A point just outside the domain, or within `rounding` of a side or a knot line, is `moved` onto
    it by that distance. On a slit, or where the domain touches itself, the place holds further
    points, the `opposite` ones.
    """

    domain: Domain
    x: Array
    preimages: list[tuple[int, Array]]
    rounding: float
    moved: float
    opposite: tuple["Site", ...] = ()

    @staticmethod
    def of(domain: Domain, at: Any) -> "Site":
        given = coordinates(at, domain.dim)
        [patch], found = locate(domain, given[:, None])
        if patch < 0:
            raise InputError(f"The point {place(given)} lies outside the domain.")
        rounding = MARGIN * float(np.abs(domain.bounds).max())
        slack = np.linalg.norm(domain.patches[patch].evaluate(found)[0][:, 0] - given) + rounding
        starts = _nearest(domain, given, float(slack), rounding) or [(int(patch), found[:, 0])]
        sites: list[Site] = []
        for patch, params in starts:
            site = Site._through(domain, given, patch, params, rounding)
            if not sites or all(site._is_apart_from(other) for other in sites):
                sites.append(site)
        return replace(sites[0], opposite=tuple(sites[1:]))

    @staticmethod
    def at(domain: Domain, patch: int, params: Array) -> "Site":
        """The point with those parameters, without any that lie opposite."""
        x = domain.patches[patch].evaluate(params[:, None])[0][:, 0]
        return Site._through(domain, x, patch, params, MARGIN * float(np.abs(domain.bounds).max()))

    @staticmethod
    def _through(
        domain: Domain, given: Array, patch: int, params: Array, rounding: float
    ) -> "Site":
        preimages = [(patch, _snapped(domain, patch, params, rounding))]
        for patch, params in preimages:  # grows as interfaces are crossed
            beyond = _beyond_interfaces(domain, patch, params)
            beyond = [(other, _snapped(domain, other, image, rounding)) for other, image in beyond]
            for other, image in beyond + _ends_of_collapse(domain, patch, params):
                if not any(p == other and np.allclose(image, t, 0, 1e-9) for p, t in preimages):
                    preimages.append((other, image))
        x = domain.patches[preimages[0][0]].evaluate(preimages[0][1][:, None])[0][:, 0]
        moved = float(np.linalg.norm(x - given))
        return Site(domain, x, preimages, rounding, moved if moved > UNNOTICED * rounding else 0.0)

    def _is_apart_from(self, other: "Site") -> bool:
        """Whether they are different points of the boundary, though at one place.

        Two on one collapsed side are not, since both have its ends among their preimages.
        """
        walls = set(self.domain.boundary_sides)
        if not all(site.sides & walls for site in (self, other)):
            return False
        pairs = product(self.preimages, other.preimages)
        return not any(p == q and np.allclose(s, t, 0, 1e-6) for (p, s), (q, t) in pairs)

    @property
    def patches(self) -> list[int]:
        return list(dict.fromkeys(patch for patch, _ in self.preimages))

    @property
    def sides(self) -> set[Side]:
        """All sides of patches that hold the point, joined ones too."""
        return {side for patch, params in self.preimages for side in _sides_at(patch, params)}

    @property
    def boundary(self) -> list[Side]:
        """Those of them that bound the body. The axis of a body of revolution does not."""
        return sorted(self.sides & set(self.domain.boundary_sides) - set(self.domain.axis))

    def is_flat(self, side: Side) -> bool:
        """Whether the side lies in one line or plane through the point."""
        return bool(np.abs(self._offsets(side) @ self.normal(side)).max() <= self.rounding)

    def normal(self, side: Side) -> Array:
        """A unit normal of a flat side, of either sign."""
        return np.linalg.svd(self._offsets(side), full_matrices=False)[2][-1]

    def _offsets(self, side: Side) -> Array:
        net = np.take(self.domain.patches[side.patch].points, -side.end, axis=side.direction)
        return net.reshape(-1, self.domain.dim) - self.x

    def is_affine(self, patch: int) -> bool:
        """Whether the control points are an affine image of the Greville points."""
        own, dim = self.domain.patches[patch], self.domain.dim
        if own.weights is not None and np.ptp(own.weights) > 0:
            return False
        means = [
            np.convolve(t[1:-1], np.ones(p) / p, "valid") for t, p in zip(own.knots, own.degrees)
        ]
        points, corner = own.points, own.points[(0,) * dim]
        edges = np.array([points[tuple(-step)] for step in np.eye(dim, dtype=int)]) - corner
        gaps = points.reshape(-1, dim) - corner - tensor_grid(means).T @ edges
        return bool(np.abs(gaps).max() <= UNNOTICED * self.rounding)

    def cells(self, mesh: Mesh) -> Array:
        """The active cells that hold the point."""
        found = []
        for patch, params in self.preimages:
            cells = np.flatnonzero(mesh.cells.patch == patch)
            lower, upper = mesh.lower[:, mesh.leaves[cells]], mesh.upper[:, mesh.leaves[cells]]
            gaps = np.maximum(lower - params[:, None], params[:, None] - upper)
            gaps[_idle(self.domain, patch, params)] = 0.0
            found.append(cells[gaps.max(axis=0) <= 1e-15])
        return np.concatenate(found)

    def faces(self, data: SplineDataMesh, side: Side, distance: float) -> Boxes:
        """The part of a side that is within that distance by its tangent maps."""
        sectors = [
            sector
            for patch, params in self.preimages
            if side in _sides_at(patch, params)
            for sector in self._sectors(patch, params)
        ]
        speeds = np.array([np.linalg.norm(sector.jacobian, axis=0) for sector in sectors]).T
        origins, signs = (np.transpose([s[i] for s in sectors]) for i in (1, 2))
        ends = (origins + signs * distance / np.maximum(speeds, distance)).clip(0, 1)
        ends[side.direction] = side.end
        lower, upper = np.sort([origins, ends], axis=0)
        return data.geometry.cut(
            Boxes(side.patch, lower, upper, np.zeros(len(sectors), int), side.side)
        )

    def datum(self, data: SplineDataMesh, side: Side) -> tuple[float, float]:
        """The range of a Dirichlet side's continuous datum, within rounding of the point.

        On the side itself the formula's switches are decided, as they are for the solution.
        """
        [g], x = data.problem.conditions[side].values, self.x[:, None]
        if g.constant is not None or not g.is_formula:
            return g(x)[0], g(x)[0]
        [low], [high], _ = g.enclose(x - self.rounding, x + self.rounding)
        own = g.split(data.cover(self.faces(data, side, BEYOND_RIM * self.rounding)))
        return np.fmax(low, own.low.min()), np.fmin(high, own.high.max())

    @cached_property
    def sectors(self) -> list[Sector] | None:
        """It is None if a patch's map is singular at the point."""
        found = [sector for preimage in self.preimages for sector in self._sectors(*preimage)]
        return found if all(map(_is_regular, found)) else None

    def _sectors(self, patch: int, params: Array) -> Iterator[Sector]:
        for signs in product(*([-1] * int(t > 0) + [1] * int(t < 1) for t in params)):
            # The Jacobian may jump at a knot, so take it from this orthant.
            own = np.where(np.less(signs, 0), np.nextafter(params, 0), params)
            jacobian = self.domain.patches[patch].evaluate(own[:, None])[1][..., 0]
            if _idle(self.domain, patch, params):
                jacobian = np.zeros_like(jacobian)
            yield Sector(patch, params, np.array(signs), jacobian)

    def cones(self) -> list[tuple[int, Array]] | None:
        """The patches and edges (d, d) of cones that fill the tangent cone, if those are known.

        A side of a planar patch that is collapsed to the point spreads a fan of them.
        """
        found = []
        for side in self.sides & set(self.domain.collapsed) if self.domain.dim == 2 else ():
            own = self.domain.patches[side.patch]
            breaks = own.breaks[1 - side.direction]
            along = np.interp(np.arange(16 * len(breaks) - 15) / 16, np.arange(len(breaks)), breaks)
            params = np.insert(along[None], side.direction, side.end, axis=0)
            rays = (1 - 2 * side.end) * own.evaluate(params)[1][:, side.direction]
            if np.linalg.norm(rays, axis=0).min() <= 1e-7 * np.abs(rays).max():
                return None
            found += [(side.patch, rays[:, i : i + 2]) for i in range(len(along) - 1)]
        for patch, params in self.preimages:
            if self.domain.dim == 3 or not _idle(self.domain, patch, params):
                if not all(map(_is_regular, sectors := list(self._sectors(patch, params)))):
                    return None
                found += [(patch, sector.jacobian * sector.signs) for sector in sectors]
        return found


def _is_regular(sector: Sector) -> bool:
    lengths = np.linalg.norm(sector.jacobian, axis=0)
    spans = abs(np.linalg.det(sector.jacobian)) > 1e-7 * lengths.prod()
    return bool(spans and lengths.min() >= 1e-9 * lengths.max())


def _idle(domain: Domain, patch: int, params: Array) -> list[int]:
    """The directions in which the point does not move, since it lies on a collapsed side."""
    return [k for side in _sides_at(patch, params) for k in domain.collapsed.get(side, ())]


def _ends_of_collapse(domain: Domain, patch: int, params: Array) -> list[tuple[int, Array]]:
    others = np.arange(len(params))
    idle = _idle(domain, patch, params)
    return [(patch, np.where(others == k, end, params)) for k in idle for end in (0.0, 1.0)]


def cone_angle(edges: Array) -> float:
    """Of the cone spanned by the unit columns; in space by Van Oosterom and Strackee's formula."""
    volume, cosines = abs(np.linalg.det(edges)), np.triu(edges.T @ edges, 1).sum()
    return np.arctan2(volume, cosines) if len(edges) == 2 else 2 * np.arctan2(volume, 1 + cosines)


def coordinates(at: Any, dim: int) -> Array:
    try:
        x = np.array(at, dtype=float)
    except (TypeError, ValueError, OverflowError):
        x = np.zeros(0)
    if x.shape != (dim,) or not np.isfinite(x).all():
        raise InputError(f"A point needs {dim} finite coordinates, but {at!r:.80} was given.")
    return x


def _nearest(domain: Domain, x: Array, slack: float, rounding: float) -> list[tuple[int, Array]]:
    """The (patch, parameters) that come closest to x, to the last digit and the best first."""
    finder = domain.patchwork.finder
    cells = np.sort(finder.candidates(x[:, None], slack)[1])
    params, distances = finder.newton(np.repeat(x[:, None], len(cells), 1), cells, 0.0)
    order = np.argsort(distances, kind="stable")
    best = order[distances[order] <= distances.min(initial=np.inf) + rounding]
    return [(int(finder.patch[cells[i]]), params[:, i]) for i in best]


def _snapped(domain: Domain, patch: int, params: Array, rounding: float) -> Array:
    own = domain.patches[patch]
    speeds = np.linalg.norm(own.evaluate(params[:, None])[1][..., 0], axis=0)
    nearest = np.array([b[np.argmin(np.abs(b - t))] for b, t in zip(own.breaks, params)])
    return np.where(np.abs(nearest - params) * speeds <= rounding, nearest, params)


def _sides_at(patch: int, params: Array) -> list[Side]:
    return [Side(patch, 2 * k + int(t)) for k, t in enumerate(params) if t in (0, 1)]


def _beyond_interfaces(domain: Domain, patch: int, params: Array) -> list[tuple[int, Array]]:
    found, sides = [], _sides_at(patch, params)
    for joint in domain.interfaces:
        if joint.a in sides:
            found.append((joint.b.patch, across(joint, params[:, None])[:, 0]))
        if joint.b in sides:
            back = np.where(joint.flips, 1 - params[list(joint.axes)], params[list(joint.axes)])
            back[joint.a.direction] = joint.a.end
            found.append((joint.a.patch, back))
    return found
