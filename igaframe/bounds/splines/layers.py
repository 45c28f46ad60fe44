"""The boundary layers that an extension lives in, cut into boxes for integration.

A zone is the part of a patch that lies in the layers of certain ends and of no others. It is named
like an entity: per direction the end 0 or 1, or FREE for the middle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.entities import FREE, Blend, Datum, Entity, projected
from igaframe.discretisation import SplineDataMesh
from igaframe.splines import Boxes, Mesh, Region

CROWD = 6  # boxes per cell that a zone meets, beyond which it is crowded
FEW = 1000  # boxes that are never a crowd


class Crowded(Exception):
    """A zone's boxes would far outnumber the cells that it meets."""


def reaches(entity: Entity, zone: Entity) -> bool:
    """Whether the layer of an entity covers a zone."""
    return all(own in (FREE, end) for own, end in zip(entity, zone))


@dataclass(frozen=True)
class Layers:
    """`thickness` is (patches, d). The boundary values are smooth on the cells of `meshes`."""

    data: SplineDataMesh
    thickness: Array
    meshes: Sequence[Mesh]
    rational: bool

    def region(
        self,
        patches: Array,
        zone: Entity,
        blends: Sequence[Blend],
        through: Sequence[Mesh] = (),
        crowd: bool = False,
    ) -> Region:
        """A zone of like patches, with its Neumann and Robin faces. `crowd` may raise `Crowded`.

        Each box lies in one cell of the meshes `through`, and so do its projections onto the
        entities of the `blends` for the meshes of the boundary values.
        """
        boxes, t = Boxes.whole(patches, len(zone)), self.thickness[patches].T
        for k, end in enumerate(zone):
            boxes.lower[k], boxes.upper[k] = {
                0: (0, t[k]),
                FREE: (t[k], 1 - t[k]),
                1: (1 - t[k], 1),
            }[end]
        covered = np.any([blend.holds(patches) for blend in blends], axis=0)
        boxes = boxes[covered & boxes.width.all(axis=0)]
        if not len(boxes):
            return []
        boxes = replace(boxes, leader=blends[0].leader, members=boxes.patches)
        on_boundary, inside = (*self.meshes, self.data.boundary), (self.data.volume, *through)
        most = np.inf
        if crowd:
            most = FEW + CROWD * sum(mesh.count_pieces(boxes) for mesh in {*on_boundary, *inside})
        # The weight function of a rational spline has its bounds on the geometry's cells.
        meshes = dict.fromkeys([*self.meshes, *[self.data.geometry][: self.rational]])
        for blend in (b for b in blends if FREE in b.entity):  # a vertex lies in one cell anyway
            holds = blend.holds(boxes.patches)
            if len(own := boxes[holds]):
                for mesh in meshes:
                    own = _cut_as_projected(own, blend.entity, mesh, most)
                own = _cut_as_projected(own, blend.entity, blend.datum, most)
                boxes = Boxes.joined([own, boxes[~holds]])
        for mesh in dict.fromkeys(inside):
            boxes = _cut_as_projected(boxes, (FREE,) * len(zone), mesh, most)
        region = [boxes]
        for side in (2 * k + end for k, end in enumerate(zone) if end != FREE):
            k, end = divmod(side, 2)
            natural = np.isin(boxes.patches, [p for p, s in self.data.natural_sides if s == side])
            touching = boxes[natural & ((boxes.lower, boxes.upper)[end][k] == end)]
            faces = replace(touching.spanning(k, end, end), face=side)
            region += map(
                self.data.boundary.cut, faces.by(self.data.leaders_of(side)[faces.patches])
            )
        return region


def _cut_as_projected(boxes: Boxes, entity: Entity, mesh: Mesh | Datum, most: float) -> Boxes:
    """`boxes`, cut so that each one's projection onto the entity lies in one cell."""
    cells = len(mesh if isinstance(mesh, Mesh) else mesh.data.boundary)
    if cells == 1:
        return boxes
    numbered = replace(projected(boxes, entity), owner=np.arange(len(boxes)))
    if len(boxes) > 1 and len(boxes) * cells > most and mesh.count_pieces(numbered) > most:
        raise Crowded
    pieces = mesh.cut(numbered)
    if len(pieces) == len(boxes):
        return boxes
    cut, free = boxes[pieces.owner], np.array(entity) == FREE
    cut.lower[free], cut.upper[free] = pieces.lower[free], pieces.upper[free]
    return cut
