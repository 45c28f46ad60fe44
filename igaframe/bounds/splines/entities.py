"""The faces, edges and vertices of each patch that lie on the Dirichlet boundary."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.tables import Table
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.integration import Batch
from igaframe.integration.envelopes import Hosts
from igaframe.integration.sampling import gauss, rules_for
from igaframe.splines import Boxes
from igaframe.splines.grid import Joint

FREE = -1
Entity = tuple[int, ...]  # per direction: the parameter 0 or 1 that it is fixed at, or FREE


@dataclass(frozen=True, eq=False)
class Datum:
    """The Dirichlet data on an entity, which is part of `side` under `matrix @ xi + shift`.

    On the rim of a side they are its limit from inside, since its cells lend their reading. The
    value of a formula on a mere edge or point, a branch cut perhaps, means nothing.
    """

    data: SplineDataMesh
    side: Side
    matrix: Array
    shift: Array

    @property
    def function(self) -> Function:
        return self.data.problem.conditions[self.side].values[0]

    def moving(self, boxes: Boxes) -> Array:
        """The mask of the directions in which boxes of the entity extend on the side."""
        return np.logical_and(self.matrix.any(axis=0), boxes.extended)

    def on_side(self, boxes: Boxes) -> Boxes:
        """Boxes of the entity in the parameters of the side, owned by their numbers."""
        ends = self.matrix @ np.array([boxes.lower, boxes.upper]) + self.shift[:, None]
        ends[:, self.side.direction] = self.side.end
        lower, upper = np.sort(ends, axis=0)
        return Boxes(self.side.patch, lower, upper, np.arange(len(boxes)), self.side.side)

    def cut(self, boxes: Boxes) -> Boxes:
        """Boxes of the entity, cut so that each lies in one cell of the data mesh."""
        pieces = self.data.boundary.cut(self.on_side(boxes))
        ends = self.matrix.T @ (np.array([pieces.lower, pieces.upper]) - self.shift[:, None])
        cut, follows = boxes[pieces.owner], self.moving(boxes)
        lower, upper = np.sort(ends, axis=0)
        cut.lower[follows], cut.upper[follows] = lower[follows], upper[follows]
        return cut

    def count_pieces(self, boxes: Boxes) -> int:
        return self.data.boundary.count_pieces(self.on_side(boxes))

    def hosts(self, boxes: Boxes) -> tuple[Table, Hosts]:
        return self.data.formulas(self.on_side(boxes), self.side.side)

    def points(self, batch: Batch) -> tuple[Array, Array]:
        """The points (d, q, n) of a batch of the entity on the side, and dx / dxi (d, d, q, n)."""
        identity = np.array_equal(self.matrix, np.eye(batch.dim)) and not self.shift.any()
        if identity and batch.patch == self.side.patch:
            return batch.x, batch.jacobian
        at = self.on_side(Boxes.at(0, batch.parameters.reshape(batch.dim, -1)))
        there = Batch(batch.domain, at, rules_for(at, gauss(1)))
        jacobian = np.einsum("ijn,jk->ikn", there.jacobian[:, :, 0], self.matrix)
        return there.x.reshape(-1, *batch.shape), jacobian.reshape(batch.dim, -1, *batch.shape)

    def composed(self, matrix: Array, shift: Array) -> "Datum":
        """The datum in new parameters, with the old ones `matrix @ new + shift`."""
        return replace(self, matrix=self.matrix @ matrix, shift=self.matrix @ shift + self.shift)


Entities = dict[tuple[int, Entity], Datum]


def face_of(side: int, dim: int) -> Entity:
    return with_entry((FREE,) * dim, side // 2, side % 2)


def with_entry(entity: Entity, k: int, entry: int) -> Entity:
    return (*entity[:k], entry, *entity[k + 1 :])


def parts_of(entity: Entity) -> Iterator[Entity]:
    """The entity itself and everything on its boundary."""
    return product(*((FREE, 0, 1) if entry == FREE else (entry,) for entry in entity))


def projected(boxes: Boxes, entity: Entity) -> Boxes:
    for k, entry in enumerate(entity):
        if entry != FREE:
            boxes = boxes.spanning(k, entry, entry)
    return boxes


def across(joint: Joint, entity: Entity) -> tuple[Entity, Array, Array]:
    """An entity within a joined side as the other patch names it, and the map back from there."""
    dim = len(entity)
    carried, matrix, shift = list(entity), np.zeros((dim, dim)), np.zeros(dim)
    for k, (entry, axis, flip) in enumerate(zip(entity, joint.axes, joint.flips)):
        if entry == FREE:
            carried[axis], matrix[k, axis], shift[k] = FREE, -1 if flip else 1, flip
        else:
            carried[axis], shift[k] = 1 - entry if flip else entry, entry
    carried[joint.other_side // 2] = joint.other_side % 2
    return tuple(carried), matrix, shift


def dirichlet_entities(data: SplineDataMesh) -> Entities:
    """All of them: a patch may touch a neighbour's Dirichlet side in no more than a point."""
    dim, grid = data.problem.dim, data.grid
    entities: Entities = {}
    pending = [
        (side.patch, face_of(side.side, dim), Datum(data, side, np.eye(dim), np.zeros(dim)))
        for side in data.dirichlet_sides
    ]
    for patch, entity, datum in pending:  # grows while it is read
        if (patch, entity) in entities:
            continue
        entities[patch, entity] = datum
        pending += [(patch, part, datum) for part in parts_of(entity)]
        for joint in grid.joints_both_ways():
            if joint.patch == patch and entity[joint.side // 2] == joint.side % 2:
                carried, *back = across(joint, entity)
                pending.append((joint.other, carried, datum.composed(*back)))
        for owner, side, directions in grid.collapses:
            if owner == patch and entity[side // 2] == side % 2:
                for k in (k for k in directions if entity[k] != FREE):
                    unit = np.eye(dim)[k]
                    still = datum.composed(np.diag(1 - unit), entity[k] * unit)
                    pending.append((patch, with_entry(entity, k, FREE), still))
    return entities
