"""The edges and points at which cells of the Dirichlet boundary meet, seen from both."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.jumps import ALONG_EDGE, Rim, may_jump
from igaframe.bounds.splines.entities import FREE, Datum, Entities, across, projected, with_entry
from igaframe.discretisation import SplineDataMesh
from igaframe.integration import Batch
from igaframe.integration.sampling import rules_for
from igaframe.splines import Boxes
from igaframe.splines.mesh import FINEST

_RULE = ALONG_EDGE, np.full(len(ALONG_EDGE), 1 / len(ALONG_EDGE))


def rims(data: SplineDataMesh, entities: Entities) -> Iterator[tuple[Rim, Rim]]:
    """Between the cells of one side, between an entity and its ends, and across interfaces."""
    dim = data.problem.dim
    for (patch, entity), datum in entities.items():
        whole = projected(Boxes.whole(patch, dim), entity)
        for k in np.flatnonzero(np.array(entity) == FREE).tolist():
            for end in (0, 1):
                beyond = entities[patch, with_entry(entity, k, end)]
                if beyond is not datum:
                    yield _both(whole.spanning(k, end, end), datum, beyond)
            if entity.count(FREE) == dim - 1 and may_jump(datum.function):
                yield from _between_cells(datum.cut(whole), datum, k)
        for joint in data.grid.joints:
            on_joint = joint.patch == patch and entity[joint.side // 2] == joint.side % 2
            if on_joint and entity.count(FREE) < dim - 1:
                carried, matrix, shift = across(joint, entity)
                there = np.maximum(carried, 0) - matrix.T @ shift
                yield _both(whole, datum, entities[joint.other, carried].composed(matrix.T, there))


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
