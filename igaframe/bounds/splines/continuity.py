"""Whether Dirichlet data are continuous. Data that jump leave no solution of finite energy."""

from collections.abc import Iterator

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.jumps import WIDER, Jump, jump_between
from igaframe.bounds.splines.entities import FREE, Entities, across, projected, with_entry
from igaframe.discretisation import SplineDataMesh
from igaframe.integration.sampling import gauss
from igaframe.splines import Boxes


def largest_jump(data: SplineDataMesh, entities: Entities) -> Jump:
    """Inside a box of the data mesh the data are analytic, so only box boundaries can hide one."""
    close, wide = (
        np.hstack([np.vstack(samples) for samples in _pairs(data, entities, step)])
        for step in (2 * data.finest, 2 * WIDER * data.finest)
    )
    return jump_between(close, wide, data.problem.domain.bounds)


def _pairs(data: SplineDataMesh, entities: Entities, step: float) -> Iterator[tuple[Array, ...]]:
    """Values and points on either side of each box boundary, rim and interface."""
    dim, mesh, margin = data.problem.dim, data.boundary, step / 2
    for (patch, entity), datum in entities.items():
        boxes = mesh.cut(projected(Boxes.whole(patch, dim), entity))
        along = np.hstack([boxes.lower + t * boxes.width for t in gauss(3)[0]])
        for k in np.flatnonzero(np.array(entity) == FREE):
            for end, corner in enumerate(np.tile([boxes.lower[k], boxes.upper[k]], 3)):
                inner, outer, outward = along.copy(), along.copy(), (2 * end - 1) * step
                inner[k], outer[k] = np.clip([corner - outward, corner + outward], 0, 1)
                rim = corner == end
                beyond = entities[patch, with_entry(entity, int(k), end)]
                for chosen, other in ((rim, beyond), (~rim, datum)):
                    if chosen.any():
                        yield (
                            *datum.at(inner[:, chosen], margin),
                            *other.at(outer[:, chosen], margin),
                        )
        for joint in mesh.grid.joints:
            if joint.patch == patch and entity[joint.side // 2] == joint.side % 2:
                carried, matrix, shift = across(joint, entity)
                there = np.maximum(carried, 0)[:, None] + matrix.T @ (along - shift[:, None])
                yield *datum.at(along, margin), *entities[joint.other, carried].at(there, margin)
