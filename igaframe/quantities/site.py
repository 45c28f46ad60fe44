"""Where a point lies: the patches and sides that meet there, and their angles."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.formulas.cover import MARGIN
from igaframe.geometry import Domain, Side
from igaframe.geometry.inverse import locate
from igaframe.geometry.sides import across


@dataclass(frozen=True)
class Site:
    """The point `x` (d,), and all its `preimages` as (patch, parameters).

    A point within `rounding` of a side or a knot line lies on it. One just outside the domain is
    `moved` onto it by that distance.
    """

    domain: Domain
    x: Array
    preimages: list[tuple[int, Array]]
    rounding: float
    moved: float

    @staticmethod
    def of(domain: Domain, at: Any) -> "Site":
        given = _coordinates(at, domain.dim)
        [patch], found = locate(domain, given[:, None])
        if patch < 0:
            raise InputError(f"The point {place(given)} lies outside the domain.")
        rounding = MARGIN * float(np.abs(domain.bounds).max())
        preimages = [(int(patch), _snapped(domain, patch, found[:, 0], rounding))]
        for patch, params in preimages:  # grows as interfaces are crossed
            for other, image in _beyond_interfaces(domain, patch, params):
                image = _snapped(domain, other, image, rounding)
                if not any(p == other and np.allclose(image, t, 0, 1e-9) for p, t in preimages):
                    preimages.append((other, image))
        x = domain.patches[preimages[0][0]].evaluate(preimages[0][1][:, None])[0][:, 0]
        moved = float(np.linalg.norm(x - given))
        return Site(domain, x, preimages, rounding, moved if moved > 4 * rounding else 0.0)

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


def _coordinates(at: Any, dim: int) -> Array:
    try:
        x = np.array(at, dtype=float)
    except (TypeError, ValueError, OverflowError):
        x = np.zeros(0)
    if x.shape != (dim,) or not np.isfinite(x).all():
        raise InputError(f"A point needs {dim} finite coordinates, but {at!r:.80} was given.")
    return x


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
