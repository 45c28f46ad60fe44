"""Patches that overlap, and sides that meet or nearly meet without being joined.

Both are found by probing: points just inside and just outside every boundary side are looked up
in all patches, their own included.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.bernstein import ragged_grid
from igaframe.geometry.breaks import components
from igaframe.geometry.patchwork import Patchwork
from igaframe.geometry.sides import Side, as_arrays

TOUCHING = 4  # tolerances
NARROW = (1e-3, 0.03)  # of a patch's thickness: so narrow an opening is taken for a mistake
NARROW_BETWEEN_PARTS = 0.25  # the same where nothing else connects the two patches
FACING = -0.99  # the cosine between the normals of the two banks of a gap
INSIDE = 1e-4  # parameter distance of the inner probes from the sides
RIM = 5e-3  # and of the outermost outer probes from the edges of their side
PROBES_PER_SIDE = 2500
PROBES_IN_ALL = 40_000
MAX_REPORTS = 20


class Cracks(NamedTuple):
    """What must be said of the sides that face each other closely, and those `banks`."""

    caveats: list[str]
    assumptions: list[str]
    banks: frozenset[Side]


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


def _frame(atlas: Atlas, patches: Array, params: Array) -> tuple[Array, Array, Array]:
    """Points (d, n) and, for every side, the outer normal (2 d, d, n) and distance (2 d, n).

    The distances are first-order estimates, good near the side.
    """
    x, jacobian = atlas.evaluate(patches, params)
    columns = jacobian.swapaxes(0, 1)
    if atlas.dim == 2:
        cofactors = np.array([columns[1, ::-1], -columns[0, ::-1]]) * [[1], [-1]]
    else:
        cofactors = np.cross(columns[[1, 2, 0]], columns[[2, 0, 1]], axis=1)
    det = (cofactors[0] * columns[0]).sum(axis=0)
    norms = np.maximum(np.linalg.norm(cofactors, axis=1), np.finfo(float).tiny)
    rising = np.sign(det) * cofactors / norms[:, None]
    normals = np.stack([-rising, rising], axis=1).reshape(2 * atlas.dim, *x.shape)
    depths = np.stack([params, 1 - params], axis=1) * (np.abs(det) / norms)[:, None]
    return x, normals, depths.reshape(2 * atlas.dim, len(patches))


def _probes(work: Patchwork, inset: float, rim: float) -> _Probes:
    """Points `inset` from each boundary side, reaching to `rim` from its edges.

    As far as their number allows, there are some in every span, and they are closer to each other
    than half the thickness of the thinnest patch.
    """
    atlas, scale = work.atlas, work.scale
    patch, side = as_arrays(work.boundary_sides)
    share = min(PROBES_PER_SIDE, PROBES_IN_ALL / len(patch))
    most = max(3, int(share ** (1 / (atlas.dim - 1))))
    spans, spacing = atlas.spans[:, patch], scale.thickness.min() / 2
    wanted = scale.lengths[patch].T / spacing / spans
    parts = np.clip(wanted, 2 * atlas.degrees[:, patch] + 1, most).astype(np.int64)
    stride = -(-spans * parts // most)
    stations = -(-spans * parts // stride)
    normal = np.arange(atlas.dim)[:, None] == side // 2
    owner, index = ragged_grid(np.where(normal, 1, stations + 2))
    patch, side, parts, stations = (a[..., owner] for a in (patch, side, parts, stations))
    start = np.clip(index - 1, 0, stations - 1) * stride[:, owner]
    middles = (
        atlas.subdivision(patch, parts, start) + atlas.subdivision(patch, parts, start + 1)
    ) / 2
    params = np.select(
        [normal[:, owner], index == 0, index > stations],
        [np.abs(side % 2 - inset), rim, 1 - rim],
        middles,
    )
    x, normals, _ = _frame(atlas, patch, params)
    return _Probes(patch, side, params, x, normals[side, :, np.arange(len(side))].T)


def _hits(work: Patchwork, probes: _Probes, *, elsewhere: bool) -> tuple[Array, Array, Array]:
    """Wherever a patch holds a probe: that patch, the probe and its parameters there.

    With `elsewhere`, a probe's own parameters do not count.
    """
    finder, rounding = work.finder, work.scale.rounding
    point, cell = finder.candidates(probes.x, rounding)
    if elsewhere:
        own = probes.params[:, point]
        home = ((finder.lower[:, cell] <= own) & (own <= finder.upper[:, cell])).all(axis=0)
        away = ~home | (probes.patch[point] != finder.patch[cell])
        point, cell = point[away], cell[away]
    params, distance = finder.newton(probes.x[:, point], cell, rounding)
    patch, hit = finder.patch[cell], distance <= 4 * rounding
    if elsewhere:
        moved = np.abs(params - probes.params[:, point]).max(axis=0) > 100 * INSIDE
        hit &= moved | (probes.patch[point] != patch)
    return patch[hit], point[hit], params[:, hit]


def refuse_overlap(work: Patchwork) -> None:
    """Raise if a point is covered twice, by two patches or by one."""
    if not work.boundary_sides:
        raise InputError("Every side is joined or collapsed, so the patches overlap. Remove some.")
    shell, tolerance = _probes(work, INSIDE, INSIDE), work.scale.tolerance
    # Patches that coincide share their boundaries, but also each other's centres.
    owners = np.unique(shell.patch)
    middle = np.full((work.atlas.dim, len(owners)), 0.5)
    centres = work.atlas.evaluate(owners, middle)[0]
    probes = _Probes.joined([shell, _Probes(owners, 0 * owners - 1, middle, centres, 0 * centres)])
    patch, point, params = _hits(work, probes, elsewhere=True)
    depth = _frame(work.atlas, patch, params)[2].min(axis=0)
    deep = depth > TOUCHING * np.maximum(tolerance[probes.patch[point]], tolerance[patch])
    if deep.any():
        index = patch[deep].min()
        i = point[np.argmax(depth * deep * (patch == index))]
        side = probes.origin(i)
        who = f"patch {index}" if side.patch != index else "itself"
        what = f"its side {side}" if side.side >= 0 else "its centre"
        raise InputError(
            f"Patch {side.patch} overlaps {who}: {what} lies inside patch {index} near "
            f"{place(probes.x[:, i])}. Patches may meet only along their sides."
        )


def find_cracks(work: Patchwork, kept_open: Collection[Side]) -> Cracks:
    """Caveats for sides that touch or nearly touch, or assumptions if one is in `kept_open`."""
    part = components(len(work.atlas), [(f.a.patch, f.b.patch) for f in work.interfaces])
    scale, pairs = work.scale, _facing_sides(work, part)
    caveats, assumptions = [], []
    for (a, b), (gap, x) in pairs.items():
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
    return Cracks(caveats, assumptions, frozenset(side for pair in pairs for side in pair))


def _facing_sides(work: Patchwork, part: Array) -> dict[tuple[Side, Side], tuple[float, Array]]:
    """Pairs of boundary sides that face each other closely, with their distance at some place."""
    scale, probes = work.scale, _probes(work, 0.0, RIM)
    # Where two sides leave a common corner at a small angle, they are close but leave no gap.
    central = probes[(np.minimum(probes.params, 1 - probes.params) <= 2 * RIM).sum(axis=0) == 1]
    thickness = scale.thickness[central.patch]
    found = [*_banks(work, probes, TOUCHING * scale.tolerance[probes.patch])]
    for fraction in NARROW:
        found += _banks(work, central, fraction * thickness)
    if part.max() > 0:
        far = _banks(work, central, NARROW_BETWEEN_PARTS * thickness)
        found += [(a, b, gap, x) for a, b, gap, x in far if part[a.patch] != part[b.patch]]
    boundary = set(work.boundary_sides)
    pairs: dict[tuple[Side, Side], tuple[float, Array]] = {}
    for a, b, gap, x in found:
        if b in boundary:
            pairs.setdefault((min(a, b), max(a, b)), (gap, x))
    return pairs


def _banks(
    work: Patchwork, probes: _Probes, reach: Array
) -> Iterator[tuple[Side, Side, float, Array]]:
    """(side, side met within `reach` along its normal, distance, place), once for each pair."""
    patch, point, params = _hits(work, probes.moved(reach), elsewhere=False)
    _, normals, depths = _frame(work.atlas, patch, params)
    cosines = (normals * probes.normal[:, point]).sum(axis=1)
    side, hit = np.nonzero((cosines < FACING) & (depths <= 1.5 * reach[point]))
    patch, source, gap = patch[hit], point[hit], np.abs(reach[point[hit]] - depths[side, hit])
    keys = np.array([source, side, probes.side[source], probes.patch[source], patch])
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.diff(keys[1:, order], prepend=-1).any(axis=0))
    for i in order[starts + np.diff(starts, append=len(order)) // 2].tolist():
        met = Side(int(patch[i]), int(side[i]))
        yield probes.origin(source[i]), met, gap[i], probes.x[:, source[i]]
