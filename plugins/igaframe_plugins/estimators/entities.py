"""The faces, edges and vertices of each patch that lie on the Dirichlet boundary."""

from collections.abc import Iterator
from itertools import product

from igaframe import Problem
from igaframe.problem import Function
from igaframe.splines import Boxes, Grid
from igaframe.splines.grid import Joint

FREE = -1
Entity = tuple[int, ...]  # per direction: the parameter 0 or 1 that it is fixed at, or FREE
Entities = dict[tuple[int, Entity], Function]  # (patch, entity): the Dirichlet datum there


def face_of(side: int, dim: int) -> Entity:
    return with_entry((FREE,) * dim, side // 2, side % 2)


def with_entry(entity: Entity, k: int, entry: int) -> Entity:
    return (*entity[:k], entry, *entity[k + 1 :])


def parts_of(entity: Entity) -> Iterator[Entity]:
    """The entity itself and everything on its boundary."""
    return product(*((FREE, 0, 1) if entry == FREE else (entry,) for entry in entity))


def across(joint: Joint, entity: Entity) -> Entity:
    """An entity within a joined side, as the other patch names it."""
    carried = list(entity)
    for entry, axis, flip in zip(entity, joint.axes, joint.flips):
        carried[axis] = 1 - entry if flip and entry != FREE else entry
    carried[joint.other_side // 2] = joint.other_side % 2
    return tuple(carried)


def projected(boxes: Boxes, entity: Entity) -> Boxes:
    for k, entry in enumerate(entity):
        if entry != FREE:
            boxes = boxes.spanning(k, entry, entry)
    return boxes


def dirichlet_entities(problem: Problem, grid: Grid) -> Entities:
    """All of them: a patch may touch a neighbour's Dirichlet side in no more than a point."""
    entities: Entities = {}
    pending = [
        (side.patch, face_of(side.side, problem.dim), condition.values[0])
        for side, condition in problem.conditions.items()
        if condition.kind == "dirichlet"
    ]
    for patch, entity, datum in pending:  # grows while it is read
        if (patch, entity) in entities:
            continue
        entities[patch, entity] = datum
        pending += [(patch, part, datum) for part in parts_of(entity)]
        for joint in grid.joints_both_ways():
            if joint.patch == patch and entity[joint.side // 2] == joint.side % 2:
                pending.append((joint.other, across(joint, entity), datum))
        for owner, side, directions in grid.collapses:
            if owner == patch and entity[side // 2] == side % 2:
                pending += [(patch, with_entry(entity, k, FREE), datum) for k in directions]
    return entities
