"""The edges and points at which cells of the Dirichlet boundary meet, seen from both."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.jumps import ALONG_EDGE, Rim, may_jump
from igaframe.bounds.splines.entities import (
    FREE,
    Datum,
    Entities,
    Entity,
    across,
    by_patch,
    projected,
    with_entry,
)
from igaframe.discretisation import SplineDataMesh
from igaframe.geometry import Side
from igaframe.integration import Batch
from igaframe.integration.sampling import rules_for
from igaframe.splines import Boxes
from igaframe.splines.mesh import FINEST

_RULE = ALONG_EDGE, np.full(len(ALONG_EDGE), 1 / len(ALONG_EDGE))


def rims(data: SplineDataMesh, entities: Entities) -> Iterator[tuple[Rim, Rim]]:
    """Between the cells of one side, between an entity and its ends, and across interfaces."""
    dim, seen = data.problem.dim, Counter[Hashable]()
    alike: dict[tuple[Entity, Hashable, int], list[tuple[int, Datum, Datum]]] = defaultdict(list)
    for patch, entity, a, b in _meetings(data, entities):
        kind = data.leader(patch, None), a.kind, b.kind
        seen[patch, entity, kind] += 1  # a joined datum has one source for each patch
        alike[entity, kind, seen[patch, entity, kind]].append((patch, a, b))
    for (entity, *_), meetings in alike.items():
        patches, first, second = zip(*meetings)
        boxes = projected(Boxes.whole(patches, dim), entity)
        yield _both(boxes, Datum.joined([*patches], first), Datum.joined([*patches], second))
    for faces in data.region(data.dirichlet_sides):
        side = Side(faces.leader, faces.face or 0)
        datum = Datum(data, side, np.eye(dim), np.zeros(dim), np.arange(len(data.leaders)))
        for k in np.flatnonzero(faces.extended).tolist() if may_jump(datum.function) else ():
            yield from _between_cells(replace(faces, face=None), datum, k)


def _meetings(
    data: SplineDataMesh, entities: Entities
) -> Iterator[tuple[int, Entity, Datum, Datum]]:
    """The edges and vertices of patches on which two data must agree."""
    joints = by_patch(data.grid.joints)
    for (patch, entity), datum in entities.items():
        for k, end in product(range(len(entity)), (0, 1)):
            rim = with_entry(entity, k, end)
            if entity[k] == FREE and entities[patch, rim] is not datum:
                yield patch, rim, datum, entities[patch, rim]
        for joint in joints.get(patch, ()) if entity.count(FREE) < len(entity) - 1 else ():
            if entity[joint.side // 2] == joint.side % 2:
                carried, matrix, shift = across(joint, entity)
                there = np.maximum(carried, 0) - matrix.T @ shift
                yield patch, entity, datum, entities[joint.other, carried].composed(matrix.T, there)


def _between_cells(cells: Boxes, datum: Datum, k: int) -> Iterator[tuple[Rim, Rim]]:
    """The datum on the upper ends of `cells` in direction k, against the cells that follow."""
    cells = cells[cells.upper[k] < 1]
    if len(cells):
        ends = replace(cells, lower=cells.lower.copy())
        ends.lower[k] = ends.upper[k]
        step = np.eye(len(cells.lower))[k, :, None] * FINEST / 8
        ends = _moved(datum.cut(_moved(ends, step)), -step)
        yield _rim(ends, datum, -step), _rim(ends, datum, step)


def _both(boxes: Boxes, first: Datum, second: Datum) -> tuple[Rim, Rim]:
    boxes = second.cut(first.cut(boxes))
    return _rim(boxes, first), _rim(boxes, second)


def _moved(boxes: Boxes, step: Array | float) -> Boxes:
    return replace(boxes, lower=boxes.lower + step, upper=boxes.upper + step)


def _rim(boxes: Boxes, datum: Datum, step: Array | float = 0.0) -> Rim:
    """The datum on the boxes, as the cells read it that lie a `step` away."""
    batch = Batch(datum.data.problem.domain, boxes, rules_for(boxes, _RULE))
    cells = datum.hosts(_moved(boxes, step))[1].cell
    return Rim.of(datum.data, datum.side, cells, datum.points(batch)[0])
