"""Regions painted one over another, as a domain with named regions and cuts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from igaframe.arrays import Array
from igaframe.drawing.chords import covers
from igaframe.drawing.layout import Layout, lay_out
from igaframe.drawing.loops import showing
from igaframe.drawing.regions import OUTLINE, Region
from igaframe.drawing.solids import prism, slabs
from igaframe.errors import InputError
from igaframe.geometry import Domain, Side

INSET = 1e-2  # the parameter distance from a side at which a patch is probed
FLOOR, CEILING = 4, 5  # the sides of a prism


class Column(NamedTuple):
    """What stands on a face of the plane. Neighbouring faces with equal columns merge.

    `names` has the region of each slab, "" if it has no name and None if the slab is empty.
    `caps` are the (slab, FLOOR or CEILING, void) where a void ends on a filled slab.
    """

    names: tuple[str | None, ...]
    caps: frozenset[tuple[int, int, str]]


def paint(regions: Sequence[Region], assumptions: Sequence[str] = ()) -> Domain:
    """The domain of regions that are all planar or all solid. A later one covers the earlier."""
    levels, spans = slabs(regions)
    painter = _Painter(regions, spans, len(levels) - 1)
    with showing([curve for region in regions for loop in region.outline for curve in loop]):
        layout = lay_out([region.outline for region in regions], painter.column)
    columns = cast(list[Column], layout.labels)
    cells = [(p, k) for k in range(painter.slabs) for p, c in enumerate(columns) if _filled(c, k)]
    if len(cells) > Domain.MAX_PATCHES:
        raise InputError(
            f"The drawing needs {len(cells):,} patches, but the limit is {Domain.MAX_PATCHES:,}."
        )
    number = {cell: index for index, cell in enumerate(cells)}
    named, cuts = defaultdict(list), defaultdict(list)
    for (p, k), index in number.items():
        named[columns[p].names[k]].append(index)
    for name, p, k, side in sorted(_named_sides(layout, regions, spans)):
        cuts[name].append(Side(number[p, k], side))
    painter.refuse_idle({*named}, {*cuts})
    side_names = [OUTLINE, *(region.name for region in regions if region.void)]
    solid = regions[0].z is not None
    return Domain(
        [
            prism(layout.patches[p], levels[k : k + 2]) if solid else layout.patches[p]
            for p, k in cells
        ],
        boundaries={name: cuts[name] for name in side_names if name in cuts},
        regions={r.name: named[r.name] for r in regions if r.name and not r.void},
        assumptions=[
            *assumptions,
            *(a for r in regions for a in r.assumptions),
            *layout.assumptions,
        ],
    )


def _filled(column: Column, slab: int) -> bool:
    return 0 <= slab < len(column.names) and column.names[slab] is not None


class _Painter:
    """Labels the faces of a layout, and remembers which regions had an effect."""

    def __init__(self, regions: Sequence[Region], spans: Sequence[range], slabs: int) -> None:
        self.regions, self.spans, self.slabs = regions, spans, slabs
        self.effective: set[int] = set()

    def column(self, covering: frozenset[int]) -> Column | None:
        owners: list[int | None] = [None] * self.slabs
        voids = [index for index in covering if self.regions[index].void]
        for index in sorted(covering):
            for k in self.spans[index]:
                if index in voids and owners[k] is not None:
                    self.effective.add(index)
                owners[k] = None if index in voids else index
        self.effective.update(owner for owner in owners if owner is not None)
        names = tuple(None if owner is None else self.regions[owner].name for owner in owners)
        bare = Column(names, frozenset())
        caps = frozenset(
            (beyond, side, self.regions[index].name)
            for index in voids
            if self.regions[index].name and (span := self.spans[index])
            for within, beyond, side in [
                (span.start, span.start - 1, CEILING),
                (span.stop - 1, span.stop, FLOOR),
            ]
            if _filled(bare, beyond) and not _filled(bare, within)
        )
        return Column(names, caps) if any(name is not None for name in names) else None

    def refuse_idle(self, filled: set[str | None], cuts: set[str]) -> None:
        """A region without effect is a mistake, unless another of its name has one."""
        at_work = {(self.regions[k].name or k, self.regions[k].void) for k in self.effective}
        for k, region in enumerate(self.regions):
            works = (region.name or k, region.void) in at_work
            if not region.void and not (works and region.name in filled):
                raise InputError(
                    f"Nothing is left of {region.title}: it is empty, because later regions cover "
                    "it or it is too thin. Regions are painted in order; move it further down."
                )
            if region.void and not works and region.name not in cuts:
                raise InputError(
                    f"The void of {region.title} cuts nothing, since no earlier region lies "
                    "there. Regions are painted in order; move it, or remove it."
                )


def _named_sides(
    layout: Layout, regions: Sequence[Region], spans: Sequence[range]
) -> Iterator[tuple[str, int, int, int]]:
    """(name, planar patch, slab, side) for the whole boundary.

    What lies on no named void is named as well: a `Domain` takes a narrow slot between sides
    without a name for a crack, but here every opening was drawn.
    """
    columns, sides = cast(list[Column], layout.labels), list(layout.sources)
    if not sides:
        return
    middles, probes = np.stack([_middle_and_probe(layout, side) for side in sides], axis=1)
    cuts = _voids_beyond(layout, regions, middles, probes)
    for (p, side), voids, twin in zip(sides, cuts, _twins(middles)):
        for k in range(len(columns[p].names)):
            if _filled(columns[p], k) and (twin < 0 or not _filled(columns[sides[twin].patch], k)):
                names = {regions[index].name for index in voids if k in spans[index]}
                yield from ((name, p, k, side) for name in names or [OUTLINE])
    for p, column in enumerate(columns if regions[0].z else ()):
        for k in range(len(column.names)):
            for side, beyond in (FLOOR, k - 1), (CEILING, k + 1):
                if _filled(column, k) and not _filled(column, beyond):
                    names = {cap[2] for cap in column.caps if cap[:2] == (k, side)}
                    yield from ((name, p, k, side) for name in names or [OUTLINE])


def _twins(middles: Array) -> Array:
    """For each side, given by its middle, the number of the one that it meets, or -1."""
    rounding = 1e-10 * np.ptp(middles, axis=0).max() + 64 * np.spacing(np.abs(middles).max())
    distance, nearest = KDTree(middles).query(middles, k=2)
    return np.where(distance[:, 1] <= rounding, nearest.sum(axis=1) - np.arange(len(middles)), -1)


def _voids_beyond(
    layout: Layout, regions: Sequence[Region], middles: Array, probes: Array
) -> list[list[int]]:
    """For each side of `layout.sources`, the named voids that begin at it and lie beyond it."""
    on = defaultdict(list)
    for i, sources in enumerate(layout.sources.values()):
        for index in {source.outline for source in sources}:
            if regions[index].void and regions[index].name:
                on[index].append(i)
    depths = np.linalg.norm(probes - middles, axis=1)
    voids: list[list[int]] = [[] for _ in middles]
    for index, own in on.items():
        # Where a later region has filled the void again, its outline bounds no cut.
        refilled = covers(regions[index].outline, probes[own], depths[own].min() / 8)
        for i in np.compress(~refilled, own):
            voids[i].append(index)
    return voids


def _middle_and_probe(layout: Layout, side: Side) -> Array:
    """The middle of a side, and a point of its patch close to it, (2, 2)."""
    params = np.full((2, 2), 0.5)
    params[side.direction] = side.end, abs(side.end - INSET)
    return layout.patches[side.patch].evaluate(params)[0].T
