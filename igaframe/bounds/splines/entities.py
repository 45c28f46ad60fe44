"""The faces, edges and vertices of each patch that lie on the Dirichlet boundary."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh
from igaframe.geometry import Side
from igaframe.integration import Batch, walk
from igaframe.splines import Boxes
from igaframe.splines.grid import Joint

FREE = -1
Entity = tuple[int, ...]  # per direction: the parameter 0 or 1 that it is fixed at, or FREE


@dataclass(frozen=True)
class Datum:
    """The Dirichlet data on an entity, which is part of `side` under `matrix @ xi + shift`.

    On the rim of a side they are its limit from inside: the value of a formula on a mere edge or
    point, a branch cut perhaps, means nothing.
    """

    data: SplineDataMesh
    side: Side
    matrix: Array
    shift: Array

    def at(self, parameters: Array, margin: float | None = None) -> tuple[Array, Array]:
        """The values (n,) and the points (d, n) at the entity's `parameters` (d, n)."""
        problem, margin = self.data.problem, margin or self.data.finest
        inside = np.clip(self.matrix @ parameters + self.shift[:, None], margin, 1 - margin)
        inside[self.side.direction] = self.side.end
        points = walk(problem.domain, [Boxes.at(self.side.patch, inside)], 1, lambda b: b.x[:, 0])
        x = np.hstack([x for _, x in points])
        return problem.conditions[self.side].values[0](x), x

    def on(self, batch: Batch) -> Array:
        """The values (q, n) on a batch of the entity."""
        if sum(count > 1 for count in batch.point_shape) == batch.dim - 1 and self._is_own(batch):
            return self.data.problem.conditions[self.side].values[0](batch.x)
        return self.at(batch.parameters.reshape(batch.dim, -1))[0].reshape(batch.shape)

    def _is_own(self, batch: Batch) -> bool:
        return batch.patch == self.side.patch and np.array_equal(self.matrix, np.eye(batch.dim))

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
    dim, grid = data.problem.dim, data.volume.grid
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
