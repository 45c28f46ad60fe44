"""Where a point lies: the patches and sides that meet there, and their angles."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.formulas.cover import MARGIN
from igaframe.geometry import Domain, Side
from igaframe.geometry.inverse import locate
from igaframe.geometry.sides import across

UNNOTICED = 1 / 8  # of `rounding`: the intervals' allowance for rounding covers so small a move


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
    def _through(
        domain: Domain, given: Array, patch: int, params: Array, rounding: float
    ) -> "Site":
        preimages = [(patch, _snapped(domain, patch, params, rounding))]
        for patch, params in preimages:  # grows as interfaces are crossed
            for other, image in _beyond_interfaces(domain, patch, params):
                image = _snapped(domain, other, image, rounding)
                if not any(p == other and np.allclose(image, t, 0, 1e-9) for p, t in preimages):
                    preimages.append((other, image))
        x = domain.patches[preimages[0][0]].evaluate(preimages[0][1][:, None])[0][:, 0]
        moved = float(np.linalg.norm(x - given))
        return Site(domain, x, preimages, rounding, moved if moved > UNNOTICED * rounding else 0.0)

    def _is_apart_from(self, other: "Site") -> bool:
        """Whether they are different points of the boundary, though at one place."""
        walls, collapsed = set(self.domain.boundary_sides), set(self.domain.collapsed)
        if not all(site.sides & walls and not site.sides & collapsed for site in (self, other)):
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

    def is_flat(self, side: Side) -> bool:
        """Whether the side lies in one line or plane through the point."""
        net = np.take(self.domain.patches[side.patch].points, -side.end, axis=side.direction)
        offsets = net.reshape(-1, self.domain.dim) - self.x
        normal = np.linalg.svd(offsets, full_matrices=False)[2][-1]
        return bool(np.abs(offsets @ normal).max() <= self.rounding)

    def angles(self, metric: Array) -> dict[int, float] | None:
        """By patch, the (solid) angle that it fills once space is mapped by `metric` (d, d).

        It is None if a patch's map is singular at the point.
        """
        found = dict.fromkeys(self.patches, 0.0)
        for patch, params in self.preimages:
            for signs in product(*([-1] * int(t > 0) + [1] * int(t < 1) for t in params)):
                # The Jacobian may jump at a knot, so take it from this orthant.
                own = np.where(np.less(signs, 0), np.nextafter(params, 0), params)
                jacobian = self.domain.patches[patch].evaluate(own[:, None])[1][..., 0]
                edges = metric @ jacobian * signs
                lengths = np.linalg.norm(edges, axis=0)
                if not abs(np.linalg.det(edges)) > 1e-7 * lengths.prod() or (
                    lengths.min() < 1e-9 * lengths.max()
                ):
                    return None
                found[patch] += _angle(edges / lengths)
        return found


def _angle(edges: Array) -> float:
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
