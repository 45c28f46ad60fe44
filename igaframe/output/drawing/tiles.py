"""The cells or faces of a mesh that a picture shows, limited in number."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import Domain, Side
from igaframe.geometry.bernstein import tensor_grid
from igaframe.interfaces.step import Step
from igaframe.output.drawing.lattices import Values
from igaframe.splines import Boxes, Region

MOST_TILES = 60_000


def cells(step: Step) -> Region:
    """All cells as one group, in the order of the mesh. Pictures ask only where they lie."""
    return step.basis.mesh.region(np.zeros(len(step.basis.domain.patches), int))


def centres(step: Step) -> Array:
    """Those of the cells, (d, cells)."""
    (boxes,) = cells(step)
    return step.basis.domain.atlas.evaluate(boxes.patches, boxes.centre)[0]


def thinned(region: Region) -> tuple[Region, bool]:
    """At most `MOST_TILES` boxes that cover the same, and whether some had to go.

    With all corners rounded to a lattice, the boxes that keep some width still fit together.
    """
    tiles, steps = [boxes for boxes in region if len(boxes)], 1024.0
    merged = False
    while sum(map(len, tiles)) > MOST_TILES and steps >= 1:
        tiles = [found for boxes in region if len(found := _rounded(boxes, int(steps)))]
        merged, steps = True, steps / 1.5
    return tiles, merged


def _rounded(boxes: Boxes, steps: int) -> Boxes:
    lower, upper = (np.rint(corner * steps) / steps for corner in (boxes.lower, boxes.upper))
    wide = upper > lower
    if boxes.face is not None:
        wide[boxes.face // 2] = True
    return replace(boxes, lower=lower, upper=upper)[wide.all(axis=0)]


def outer_faces(region: Region, sides: Sequence[Side] | None) -> Region:
    """The cells' faces on `sides`, or on all sides of their patches."""
    return _faces(region, lambda boxes, side: _on_boundary(boxes, side, sides))


def _faces(region: Region, shown: Callable[[Boxes, int], Array]) -> Region:
    """The faces that are `shown`, as boxes without depth."""
    faces = []
    for boxes in region:
        for side in range(6):
            chosen = boxes[shown(boxes, side)]
            at = (chosen.lower, chosen.upper)[side % 2][side // 2]
            chosen.lower[side // 2] = chosen.upper[side // 2] = at
            faces.append(replace(chosen, face=side))
    return faces


def _on_boundary(boxes: Boxes, side: int, sides: Sequence[Side] | None = None) -> Array:
    """Which boxes touch that side of their patch, provided it is one of `sides`."""
    touching = (boxes.lower, boxes.upper)[side % 2][side // 2] == side % 2
    if sides is None:
        return touching
    return touching & np.isin(boxes.patches, [own.patch for own in sides if own.side == side])


def opened(step: Step, cut: Array, towards: Array) -> Region:
    """The faces that show once the cells in the viewer's octant around `cut` are taken away."""
    mesh, signs = step.basis.mesh, np.where(towards < 0, -1, 1)[:, None]
    gone = (signs * (centres(step) - cut[:, None]) > 0).all(axis=0)
    if gone.all():
        raise InputError(f"cut = {place(cut)} takes every cell away. Give a point in the domain.")

    def shown(boxes: Boxes, side: int) -> Array:
        beyond = boxes.centre
        beyond[side // 2] += 0.501 * (2 * (side % 2) - 1) * boxes.width[side // 2]
        bare = np.zeros(len(boxes), bool)
        for across in tensor_grid([np.array([-0.49, 0.49])] * 2).T:  # neighbours may be smaller
            shift = np.insert(across, side // 2, 0)
            probe = (beyond + shift[:, None] * boxes.width).clip(0, 1)
            bare |= gone[mesh.locate(boxes.patches, probe)]
        return ~gone[boxes.owner] & (bare | _on_boundary(boxes, side))

    return _faces(cells(step), shown)


def sheets_on(shown: Values, tiles: Region, parts: int) -> list[Array]:
    """For each group, a lattice (n, parts + 1, parts + 1, d) on every tile."""
    sheets = []
    for boxes in tiles:
        dim = len(boxes.lower)
        across = None if boxes.face is None else boxes.face // 2
        unit = tensor_grid([np.linspace(0, 1, 1 if k == across else parts + 1) for k in range(dim)])
        parameters = boxes.lower[..., None] + boxes.width[..., None] * unit[:, None]
        x = shown(np.repeat(boxes.patches, unit.shape[1]), parameters.reshape(dim, -1).clip(0, 1))
        sheets.append(x.T.reshape(len(boxes), parts + 1, parts + 1, dim))
    return sheets


def outlines_of(sheets: list[Array]) -> Array:
    """Closed polylines (n, m, d) around the tiles."""
    rims = [(s[:, :-1, 0], s[:, -1, :-1], s[:, :0:-1, -1], s[:, 0, ::-1]) for s in sheets]
    return np.concatenate([np.concatenate(rim, axis=1) for rim in rims])


def parts_per_edge(domain: Domain, count: int) -> int:
    """Straight pieces per edge of a tile."""
    if all(max(patch.degrees) == 1 and patch.weights is None for patch in domain.patches):
        return 1
    return int(np.clip((300_000 / count) ** 0.5 - 1, 1, 24))
