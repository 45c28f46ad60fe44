"""Patches that overlap, and sides that meet or nearly meet without being joined.

Both are found by probing: points just inside and just outside every boundary side are looked up
in all patches, their own included.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import search
from igaframe.geometry.bernstein import tensor_grid
from igaframe.geometry.breaks import components
from igaframe.geometry.patch import Patch
from igaframe.geometry.scale import Scale, lengths
from igaframe.geometry.sides import Interface, Side

TOUCHING = 4  # tolerances
NARROW = (1e-3, 0.03)  # of a patch's thickness: so narrow an opening is taken for a mistake
NARROW_BETWEEN_PARTS = 0.25  # the same where nothing else connects the two patches
FACING = -0.99  # the cosine between the normals of the two banks of a gap
INSIDE = 1e-4  # parameter distance of the inner probes from the sides
RIM = 5e-3  # and of the outermost outer probes from the edges of their side
PROBES_PER_SIDE = 2500
PROBES_IN_ALL = 40_000
MAX_REPORTS = 20


class Layout(NamedTuple):
    """The patches of a domain that is being built, and how they have been joined."""

    patches: Sequence[Patch]
    interfaces: Sequence[Interface]
    boundary_sides: Sequence[Side]


@dataclass(frozen=True)
class _Probes:
    """Points x (d, n), each derived from the `params` (d, n) near a `side` of a `patch` (n,)."""

    patch: Array
    side: Array
    params: Array
    x: Array
    normal: Array

    def __getitem__(self, which: Array) -> _Probes:
        return _Probes(*(field[..., which] for field in vars(self).values()))

    @staticmethod
    def joined(parts: Sequence[_Probes]) -> _Probes:
        fields = zip(*(vars(part).values() for part in parts))
        return _Probes(*(np.concatenate(field, axis=-1) for field in fields))

    def moved(self, distance: Array) -> _Probes:
        x = self.x + distance * self.normal
        return _Probes(self.patch, self.side, self.params, x, self.normal)

    def origin(self, i: int) -> Side:
        return Side(int(self.patch[i]), int(self.side[i]))


def _frame(patch: Patch, params: Array) -> tuple[Array, Array, Array]:
    """Points (d, n) and, for every side, the outer normal (2 d, d, n) and distance (2 d, n).

    The distances are first-order estimates, good near the side.
    """
    x, jacobian = patch.evaluate(params)
    columns = jacobian.swapaxes(0, 1)
    if patch.dim == 2:
        cofactors = np.array([columns[1, ::-1], -columns[0, ::-1]]) * [[1], [-1]]
    else:
        cofactors = np.cross(columns[[1, 2, 0]], columns[[2, 0, 1]], axis=1)
    det = (cofactors[0] * columns[0]).sum(axis=0)
    norms = np.maximum(np.linalg.norm(cofactors, axis=1), np.finfo(float).tiny)
    rising = np.sign(det) * cofactors / norms[:, None]
    normals = np.stack([-rising, rising], axis=1).reshape(2 * patch.dim, *x.shape)
    depths = np.stack([params, 1 - params], axis=1) * (np.abs(det) / norms)[:, None]
    return x, normals, depths.reshape(2 * patch.dim, -1)


def _stations(patch: Patch, spacing: float, most: int) -> list[Array]:
    """Parameters along each direction: some in every span, and at most `spacing` apart in space."""
    stations = []
    for breaks, degree, length in zip(patch.breaks, patch.degrees, lengths(patch)):
        parts = np.clip(length / spacing / (len(breaks) - 1), 2 * degree + 1, most)
        t = search.subdivided(breaks, int(parts))
        middles = (t[:-1] + t[1:]) / 2
        stations.append(middles[:: -(-len(middles) // most)])
    return stations


def _probes(layout: Layout, scale: Scale, inset: float, rim: float) -> _Probes:
    """Points `inset` from each boundary side, reaching to `rim` from its edges."""
    share = min(PROBES_PER_SIDE, PROBES_IN_ALL / max(1, len(layout.boundary_sides)))
    most = max(3, int(share ** (1 / (layout.patches[0].dim - 1))))
    sides: dict[int, list[Side]] = {}
    for side in layout.boundary_sides:
        sides.setdefault(side.patch, []).append(side)
    parts = []
    for index, own in sides.items():
        patch = layout.patches[index]
        along = [np.r_[rim, t, 1 - rim] for t in _stations(patch, scale.thickness.min() / 2, most)]
        grids = [
            tensor_grid([*along[:k], np.array([abs(end - inset)]), *along[k + 1 :]])
            for k, end in ((side.direction, side.end) for side in own)
        ]
        params = np.hstack(grids)
        numbers = np.repeat([side.side for side in own], [grid.shape[1] for grid in grids])
        x, normals, _ = _frame(patch, params)
        normal = normals[numbers, :, np.arange(len(numbers))].T
        parts.append(_Probes(np.full(len(numbers), index), numbers, params, x, normal))
    return _Probes.joined(parts)


def _hits(
    layout: Layout, scale: Scale, probes: _Probes, *, elsewhere: bool
) -> Iterator[tuple[int, Array, Array]]:
    """For each patch that holds some probes: its index, those probes and their parameters there.

    With `elsewhere`, a probe's own parameters do not count.
    """
    tree = KDTree(probes.x.T)
    for index, patch in enumerate(layout.patches):
        point, cell = search.candidates(patch, tree, scale.rounding)
        if elsewhere and len(point):
            cells, own = search.search_cells(patch), probes.params[:, point]
            home = ((cells.lower[:, cell] <= own) & (own <= cells.upper[:, cell])).all(axis=0)
            away = ~home | (probes.patch[point] != index)
            point, cell = point[away], cell[away]
        if not len(point):
            continue
        params, distance = search.newton(patch, probes.x[:, point], cell, scale.rounding)
        hit = distance <= 4 * scale.rounding
        if elsewhere:
            moved = np.abs(params - probes.params[:, point]).max(axis=0) > 100 * INSIDE
            hit &= moved | (probes.patch[point] != index)
        if hit.any():
            yield index, point[hit], params[:, hit]


def refuse_overlap(layout: Layout, scale: Scale) -> None:
    """Raise if a point is covered twice, by two patches or by one."""
    if not layout.boundary_sides:
        raise InputError("Every side is joined or collapsed, so the patches overlap. Remove some.")
    shell = _probes(layout, scale, INSIDE, INSIDE)
    # Patches that coincide share their boundaries, but also each other's centres.
    owners = np.unique(shell.patch)
    middle = np.full((layout.patches[0].dim, len(owners)), 0.5)
    centres = np.hstack([layout.patches[i].evaluate(middle[:, :1])[0] for i in owners])
    probes = _Probes.joined([shell, _Probes(owners, 0 * owners - 1, middle, centres, 0 * centres)])
    for index, point, params in _hits(layout, scale, probes, elsewhere=True):
        depth = _frame(layout.patches[index], params)[2].min(axis=0)
        tolerance = np.maximum(scale.tolerance[probes.patch[point]], scale.tolerance[index])
        deep = depth > TOUCHING * tolerance
        if deep.any():
            i = point[np.argmax(depth * deep)]
            side = probes.origin(i)
            who = f"patch {index}" if side.patch != index else "itself"
            what = f"its side {side}" if side.side >= 0 else "its centre"
            raise InputError(
                f"Patch {side.patch} overlaps {who}: {what} lies inside patch {index} near "
                f"{place(probes.x[:, i])}. Patches may meet only along their sides."
            )


def find_cracks(
    layout: Layout, scale: Scale, kept_open: Collection[Side]
) -> tuple[list[str], list[str]]:
    """Caveats for sides that touch or nearly touch, or assumptions if one is in `kept_open`."""
    part = components(len(layout.patches), [(f.a.patch, f.b.patch) for f in layout.interfaces])
    caveats, assumptions = [], []
    for (a, b), (gap, x) in _facing_sides(layout, scale, part).items():
        touch = gap <= TOUCHING * scale.tolerance[a.patch]
        meet = f"sides {a} and {b} " + ("touch" if touch else f"leave a gap of {gap:.1e}")
        if a in kept_open or b in kept_open:
            assumptions.append(f"{meet} near {place(x)} and stay open, being declared as boundary")
            continue
        why = " but do not match point by point (a T-junction, or two parametrisations of one side)"
        caveats.append(
            f"{meet} near {place(x)}{why if touch else ''}, so the domain has a crack there; "
            "make whole sides coincide, or name them as a boundary if the crack is meant"
        )
    if part.max() > 0:
        assumptions.append(
            f"the domain has {part.max() + 1} separate parts: no chain of interfaces leads from "
            f"patch 0 to patch {np.argmax(part != part[0])}"
        )
    if len(caveats) > MAX_REPORTS:
        caveats[MAX_REPORTS:] = [f"{len(caveats) - MAX_REPORTS} more pairs of sides leave cracks"]
    return caveats, assumptions


def _facing_sides(
    layout: Layout, scale: Scale, part: Array
) -> dict[tuple[Side, Side], tuple[float, Array]]:
    """Pairs of boundary sides that face each other closely, with their distance at some place."""
    probes = _probes(layout, scale, 0.0, RIM)
    # Where two sides leave a common corner at a small angle, they are close but leave no gap.
    central = probes[(np.minimum(probes.params, 1 - probes.params) <= 2 * RIM).sum(axis=0) == 1]
    thickness = scale.thickness[central.patch]
    found = [*_banks(layout, scale, probes, TOUCHING * scale.tolerance[probes.patch])]
    for fraction in NARROW:
        found += _banks(layout, scale, central, fraction * thickness)
    if part.max() > 0:
        far = _banks(layout, scale, central, NARROW_BETWEEN_PARTS * thickness)
        found += [(a, b, gap, x) for a, b, gap, x in far if part[a.patch] != part[b.patch]]
    boundary = set(layout.boundary_sides)
    pairs: dict[tuple[Side, Side], tuple[float, Array]] = {}
    for a, b, gap, x in found:
        if b in boundary:
            pairs.setdefault((min(a, b), max(a, b)), (gap, x))
    return pairs


def _banks(
    layout: Layout, scale: Scale, probes: _Probes, reach: Array
) -> Iterator[tuple[Side, Side, float, Array]]:
    """(side, side met within `reach` along its normal, distance, place), once for each pair."""
    for index, point, params in _hits(layout, scale, probes.moved(reach), elsewhere=False):
        _, normals, depths = _frame(layout.patches[index], params)
        cosines = (normals * probes.normal[:, point]).sum(axis=1)
        side, hit = np.nonzero((cosines < FACING) & (depths <= 1.5 * reach[point]))
        source, gap = point[hit], np.abs(reach[point[hit]] - depths[side, hit])
        keys = np.array([probes.patch[source], probes.side[source], side])
        for key in np.unique(keys, axis=1).T:
            same = np.flatnonzero((key == keys.T).all(axis=1))
            i = same[np.argsort(source[same])[len(same) // 2]]
            yield (
                probes.origin(source[i]),
                Side(index, int(side[i])),
                gap[i],
                probes.x[:, source[i]],
            )
