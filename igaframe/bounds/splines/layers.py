"""The boundary layers that an extension lives in, cut into boxes for integration.

A zone is the part of a patch that lies in the layers of certain ends and of no others. It is named
like an entity: per direction the end 0 or 1, or FREE for the middle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.entities import FREE, Datum, Entities, Entity, projected
from igaframe.discretisation import SplineDataMesh
from igaframe.geometry import Side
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
    entities: Entities
    thickness: Array
    meshes: Sequence[Mesh]
    rational: bool

    def region(
        self,
        patch: int,
        zone: Entity,
        entities: list[Entity],
        through: Sequence[Mesh] = (),
        crowd: bool = False,
    ) -> Region:
        """A zone and its Neumann and Robin faces. With `crowd`, this may raise `Crowded`.

        Each box lies in one cell of the meshes `through`, and so do its projections onto the
        `entities` for the meshes of the boundary values.
        """
        boxes = Boxes.whole(patch, len(zone))
        for k, (end, t) in enumerate(zip(zone, self.thickness[patch])):
            boxes = boxes.spanning(k, *{0: (0, t), FREE: (t, 1 - t), 1: (1 - t, 1)}[end])
        if not entities or not boxes.width.all():
            return []
        on_boundary, inside = (*self.meshes, self.data.boundary), (self.data.volume, *through)
        most = np.inf
        if crowd:
            most = FEW + CROWD * sum(mesh.count_pieces(boxes) for mesh in {*on_boundary, *inside})
        # The weight function of a rational spline has its bounds on the geometry's cells.
        meshes = dict.fromkeys([*self.meshes, *[self.data.geometry][: self.rational]])
        for entity in (e for e in entities if FREE in e):  # a vertex lies in one cell anyway
            for mesh in meshes:
                boxes = _cut_as_projected(boxes, entity, mesh, most)
            boxes = _cut_as_projected(boxes, entity, self.entities[patch, entity], most)
        for mesh in dict.fromkeys(inside):
            boxes = _cut_as_projected(boxes, (FREE,) * len(zone), mesh, most)
        region = [boxes]
        for k, end in enumerate(zone):
            if end != FREE and Side(patch, 2 * k + end) in self.data.natural_sides:
                touching = boxes[(boxes.lower, boxes.upper)[end][k] == end]
                faces = replace(touching.spanning(k, end, end), face=2 * k + end)
                region.append(self.data.boundary.cut(faces))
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
