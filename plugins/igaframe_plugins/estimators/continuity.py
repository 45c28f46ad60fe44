"""Whether Dirichlet data are continuous. Data that jump leave no solution of finite energy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import place
from igaframe.integration import Resolution, walk
from igaframe.integration.sampling import gauss
from igaframe.problem import Function
from igaframe.splines import Boxes
from igaframe_plugins.estimators.entities import FREE, Entities, across, projected, with_entry

ROUNDING = 1e-7  # of the data's size: r^(2/3) changes by less over the narrowest box
STEEPEST = 100  # slope, in sizes of the data per size of the domain, that explains a difference


class Jump(NamedTuple):
    """The largest difference between the data at two points that rounding cannot tell apart."""

    size: float
    caveat: str | None


class _Points(NamedTuple):
    patch: int
    parameters: Array
    datum: Function


def largest_jump(data: Resolution, entities: Entities) -> Jump:
    """Inside a box of the data mesh the data are analytic, so only box boundaries can hide one."""
    domain = data.problem.domain
    samples = [np.vstack([*_sample(data, a), *_sample(data, b)]) for a, b in _pairs(data, entities)]
    if not samples:
        return Jump(0.0, None)
    (first, *here), (second, *there) = np.split(np.hstack(samples), 2)
    if not np.isfinite(first + second).all():
        where = place(np.array(here)[:, ~np.isfinite(first + second)][:, 0])
        return Jump(np.inf, f"The Dirichlet data are not finite at {where}. Correct the formula.")
    difference, scale = np.abs(first - second), np.abs(first).max()
    apart = np.linalg.norm(np.subtract(here, there), axis=0) / np.ptp(domain.bounds, axis=0).max()
    excess = difference - scale * (ROUNDING + STEEPEST * apart)
    worst = int(np.argmax(excess))
    if excess[worst] > 1e-14:
        return Jump(
            np.inf,
            f"The Dirichlet data jump from {first[worst]:.6g} to {second[worst]:.6g} at "
            f"{place(np.array(here)[:, worst])}, so no solution has finite energy. Make them "
            "continuous, for instance by a short ramp.",
        )
    return Jump(float(difference.max()), None)


def _sample(data: Resolution, points: _Points) -> tuple[Array, Array]:
    boxes = Boxes.at(points.patch, points.parameters)
    x = np.hstack([x for _, x in walk(data.problem.domain, [boxes], 1, lambda b: b.x[:, 0])])
    return points.datum(x), x


def _pairs(data: Resolution, entities: Entities) -> Iterator[tuple[_Points, _Points]]:
    """Points on either side of each box boundary, patch edge and interface."""
    dim, mesh = data.problem.dim, data.boundary
    for (patch, entity), datum in entities.items():
        boxes = mesh.cut(projected(Boxes.whole(patch, dim), entity))
        along = np.hstack([boxes.lower + t * boxes.width for t in gauss(3)[0]])
        for k in np.flatnonzero(np.array(entity) == FREE):
            for end, corner in enumerate((boxes.lower, boxes.upper)):
                inner, outer = along.copy(), along.copy()
                step = (2 * end - 1) * data.finest
                inner[k], outer[k] = (
                    np.clip(np.tile(corner[k], 3) + s, 0, 1) for s in (-step, step)
                )
                edge = outer[k] == end
                beyond = entities[patch, with_entry(entity, int(k), end)]
                for chosen, other in ((edge, beyond), (~edge, datum)):
                    if chosen.any():
                        yield (
                            _Points(patch, inner[:, chosen], datum),
                            _Points(patch, outer[:, chosen], other),
                        )
        for joint in mesh.grid.joints:
            if joint.patch == patch and entity[joint.side // 2] == joint.side % 2:
                carried = np.empty_like(along)
                carried[list(joint.axes)] = np.where(
                    np.array(joint.flips)[:, None], 1 - along, along
                )
                carried[joint.other_side // 2] = joint.other_side % 2
                other = entities[joint.other, across(joint, entity)]
                yield _Points(patch, along, datum), _Points(joint.other, carried, other)
