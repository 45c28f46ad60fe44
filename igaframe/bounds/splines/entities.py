"""The faces, edges and vertices of each patch that lie on the Dirichlet boundary."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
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

    If it serves several like patches, `sources` (patches,) has for each the patch whose side is
    meant, and -1 for the others; `side` is then one of those.

    On the rim of a side the data are its limit from inside, since its cells lend their reading. The
    value of a formula on a mere edge or point, a branch cut perhaps, means nothing.
    """

    data: SplineDataMesh
    side: Side
    matrix: Array
    shift: Array
    sources: Array | None = None

    @property
    def kind(self) -> Hashable:
        """Data of one kind can be `joined`."""
        frame = (self.matrix + 0.0).tobytes(), (self.shift + 0.0).tobytes()
        return self.data.leader(*self.side), self.side.side, frame

    @staticmethod
    def joined(patches: Sequence[int], data: Sequence["Datum"]) -> "Datum":
        """One for the data of those patches."""
        sources = np.full(len(data[0].data.leaders), -1)
        sources[patches] = [datum.side.patch for datum in data]
        return replace(data[0], sources=sources)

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
        members = None if self.sources is None else self.sources[boxes.patches]
        return Boxes(self.side.patch, lower, upper, np.arange(len(boxes)), self.side.side, members)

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
        patches = batch.boxes.patches
        if identity and (self.on_side(batch.boxes).patches == patches).all():
            return batch.x, batch.jacobian
        at = Boxes.at(batch.boxes.leader, batch.parameters.reshape(batch.dim, -1))
        at = self.on_side(replace(at, members=np.tile(patches, batch.shape[0])))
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


def by_patch(joints: Iterable[Joint]) -> dict[int, list[Joint]]:
    found: dict[int, list[Joint]] = {}
    for joint in joints:
        found.setdefault(joint.patch, []).append(joint)
    return found


@dataclass(frozen=True, eq=False)
class Blend:
    """A term of the transfinite blend: the `datum` on an `entity`, `count` times.

    It belongs to the patches, all with that `leader`, for which the datum has a source.
    """

    leader: int
    entity: Entity
    count: int
    datum: Datum

    def holds(self, patches: Array) -> Array:
        assert self.datum.sources is not None
        return self.datum.sources[patches] >= 0


def blends(data: SplineDataMesh, entities: Entities) -> list[Blend]:
    """How often each entity counts in its patch, by inclusion and exclusion."""
    counts: dict[tuple[int, Entity], int] = defaultdict(int)
    for patch, entity in entities:
        for part in parts_of(entity):
            counts[patch, part] += (-1) ** (entity.count(FREE) - part.count(FREE))
    alike: dict[tuple[int, Entity, int, Hashable], list[int]] = defaultdict(list)
    for (patch, entity), count in counts.items():
        if count:
            alike[data.leader(patch, None), entity, count, entities[patch, entity].kind].append(
                patch
            )
    return [
        Blend(leader, entity, count, Datum.joined(own, [entities[patch, entity] for patch in own]))
        for (leader, entity, count, _), own in alike.items()
    ]


def dirichlet_entities(data: SplineDataMesh) -> Entities:
    """All of them: a patch may touch a neighbour's Dirichlet side in no more than a point."""
    dim, grid = data.problem.dim, data.grid
    entities: Entities = {}
    joints = by_patch(grid.joints_both_ways())
    pending = [
        (side.patch, face_of(side.side, dim), Datum(data, side, np.eye(dim), np.zeros(dim)))
        for side in data.dirichlet_sides
    ]
    for patch, entity, datum in pending:  # grows while it is read
        if (patch, entity) in entities:
            continue
        entities[patch, entity] = datum
        pending += [(patch, part, datum) for part in parts_of(entity)]
        for joint in joints.get(patch, ()):
            if entity[joint.side // 2] == joint.side % 2:
                carried, *back = across(joint, entity)
                if (joint.other, carried) not in entities:
                    pending.append((joint.other, carried, datum.composed(*back)))
        for owner, side, directions in grid.collapses:
            if owner == patch and entity[side // 2] == side % 2:
                for k in (k for k in directions if entity[k] != FREE):
                    unit = np.eye(dim)[k]
                    still = datum.composed(np.diag(1 - unit), entity[k] * unit)
                    pending.append((patch, with_entry(entity, k, FREE), still))
    return entities
