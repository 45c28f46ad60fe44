"""An explicit extension into the domain of a function on the Dirichlet boundary.

In each patch it is the transfinite blend of the values on the Dirichlet faces, edges and
vertices, and falls linearly to zero across a thin layer. Its trace on a side depends only on
the values on that side's rim and on the layer's thickness, which patches share. So it is
continuous across interfaces. The function is only ever evaluated on the boundary.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Side
from igaframe.integration import (
    Accuracy,
    Batch,
    Data,
    Integrals,
    Resolution,
    integrate_checked,
    walk,
)
from igaframe.integration.energy import Pair
from igaframe.integration.sampling import gauss, rules_for
from igaframe.splines import Boxes, Mesh, Region, common_refinement
from igaframe_plugins.estimators.entities import (
    FREE,
    Datum,
    Entities,
    Entity,
    face_of,
    parts_of,
    projected,
)

Trace = Callable[[Batch, Datum], Array]  # values (q, n) on a batch where that datum applies


class Extension:
    """The extension of `trace`, which is smooth on the cells of `meshes` and of the data.

    `shares` estimates each cell's part of its energy, for the first mesh.
    """

    def __init__(
        self,
        data: Resolution,
        entities: Entities,
        trace: Trace,
        meshes: Sequence[Mesh],
        points: int,
    ) -> None:
        self.data, self.entities, self.trace, self.meshes = data, entities, trace, meshes
        self.problem, self.points = data.problem, points
        self.terms = [self._terms(patch) for patch in range(len(data.problem.materials))]
        self.thickness, self.shares = self._best_thickness()

    def _terms(self, patch: int) -> dict[Entity, int]:
        """How often each entity counts in the blend, by inclusion and exclusion."""
        counts: dict[Entity, int] = {}
        for owner, entity in self.entities:
            for part in parts_of(entity) if owner == patch else ():
                counts[part] = counts.get(part, 0) + (-1) ** (entity.count(FREE) - part.count(FREE))
        return {entity: count for entity, count in counts.items() if count}

    def _best_thickness(self) -> tuple[Array, Array]:
        """The thickness t (patches, d) that balances the energy a / t + b t of the layers."""
        classes = np.asarray(self.problem.domain.direction_class)
        faces = self.data.faces(self.data.dirichlet_sides, *self.meshes)
        found = list(walk(self.problem.domain, faces, self.points, self._layer_energy))
        sums = np.zeros((classes.max() + 1, 2))
        for boxes, parts in found:
            sums[classes[boxes.patch, (boxes.face or 0) // 2]] += parts.sum(axis=1)
        with np.errstate(all="ignore"):
            halvings = np.nan_to_num(np.round(np.log2(sums[:, 1] / sums[:, 0]) / 2), nan=1)
        thickness = (0.5 ** np.clip(halvings, 1, 30))[classes]
        shares = np.zeros(len(self.meshes[0]))
        for boxes, (across, along) in found:
            t = thickness[boxes.patch, (boxes.face or 0) // 2]
            np.add.at(shares, boxes.owner, np.nan_to_num(across / t + along * t))
        return thickness, shares

    def _layer_energy(self, batch: Batch) -> Array:
        side = batch.boxes.face or 0
        data = Data(self.problem, batch, inside=True)
        values = self.trace(batch, self.entities[batch.patch, face_of(side, batch.dim)])
        along = batch.physical(_slopes(batch, values).reshape(batch.dim, *batch.shape))
        across, dx = values * batch.inverse[side // 2], batch.parametric_dx * batch.det
        return np.array(
            [
                batch.weighted_dot(dx, data.flux(across), across).sum(axis=0),
                (batch.weighted_dot(dx, data.flux(along), along) + dx * data.c * values**2).sum(0)
                / 3,
            ]
        )

    def integrate(
        self,
        integrand: Callable[[Data, Pair], Array],
        count: int,
        accuracy: Accuracy,
        through: Sequence[Mesh] = (),
    ) -> Integrals:
        """The `count` integrals of `integrand(data, extension)` on the layer and its open sides.

        The integrand may be piecewise on the meshes `through`.
        """
        region = [
            boxes
            for patch in range(len(self.terms))
            for zone in product((FREE, 0, 1), repeat=self.problem.dim)
            for boxes in self._zone(patch, zone, through)
        ]
        groups: dict[tuple[int, int | None], Region] = {}
        for boxes in region:
            groups.setdefault((boxes.patch, boxes.face), []).append(boxes)

        def work(batch: Batch) -> Array:
            return integrand(Data(self.problem, batch), self._evaluate(batch))

        joined = [Boxes.joined(parts) for parts in groups.values()]
        return integrate_checked(self.problem.domain, joined, work, (count, 1), accuracy)

    def _zone(self, patch: int, zone: Entity, through: Sequence[Mesh]) -> Region:
        """The part of a patch that lies in the layers of just those ends, cut for integration."""
        active = [e for e in self.terms[patch] if all(a in (FREE, b) for a, b in zip(e, zone))]
        boxes = Boxes.whole(patch, self.problem.dim)
        for k, (end, t) in enumerate(zip(zone, self.thickness[patch])):
            boxes = boxes.spanning(k, *{0: (0, t), FREE: (t, 1 - t), 1: (1 - t, 1)}[end])
        if not active or not boxes.width.all():
            return []
        for entity in active:
            boxes = self._cut_as_projected(boxes, entity)
        [boxes] = common_refinement([boxes], self.data.volume, *through)
        region = [boxes]
        for k, end in enumerate(zone):
            if end != FREE and Side(patch, 2 * k + end) in self.data.natural_sides:
                touching = boxes[(boxes.lower, boxes.upper)[end][k] == end]
                faces = replace(touching.spanning(k, end, end), face=2 * k + end)
                region.append(self.data.boundary.cut(faces))
        return region

    def _cut_as_projected(self, boxes: Boxes, entity: Entity) -> Boxes:
        """`boxes`, cut so that each one's projection onto the entity lies in one cell."""
        numbered = replace(projected(boxes, entity), owner=np.arange(len(boxes)))
        [pieces] = common_refinement([numbered], *self.meshes, self.data.boundary)
        cut, free = boxes[pieces.owner], np.array(entity) == FREE
        cut.lower[free], cut.upper[free] = pieces.lower[free], pieces.upper[free]
        return cut

    def _evaluate(self, batch: Batch) -> Pair:
        """The extension and its gradient."""
        dim, boxes, thickness = batch.dim, batch.boxes, self.thickness[batch.patch]
        value, gradient = (
            np.zeros((*batch.point_shape, len(boxes))),
            np.zeros((dim, *batch.point_shape, len(boxes))),
        )
        rule = max(batch.rules, key=lambda rule: len(rule[0]))
        for entity, count in self.terms[batch.patch].items():
            fixed = [k for k in range(dim) if entity[k] != FREE]
            distance = np.abs(boxes.centre - np.array(entity)[:, None])
            inside = (distance[fixed] < thickness[fixed, None]).all(axis=0)
            if not inside.any():
                continue
            own = boxes[inside]
            base = replace(projected(own, entity), face=None)
            on_entity = Batch(self.problem.domain, base, rules_for(base, rule))
            values = count * self.trace(on_entity, self.entities[batch.patch, entity])
            term = np.concatenate(
                [values.reshape(1, *on_entity.point_shape, -1), _slopes(on_entity, values)]
            )
            for k in fixed:
                points = batch.rules[k][0].reshape(-1, *(1,) * (dim - k))
                depth = np.abs(own.lower[k] - entity[k] + points * own.width[k]) / thickness[k]
                rising = term[0] * (2 * entity[k] - 1) / thickness[k]
                term = term * (1 - depth)
                term[1 + k] = rising
            value[..., inside] += term[0]
            gradient[..., inside] += term[1:]
        return value.reshape(batch.shape), batch.physical(gradient.reshape(dim, *batch.shape))


def _slopes(batch: Batch, values: Array) -> Array:
    """Parametric derivatives (d, q_0, ..., n) of the polynomial through `values` on each box."""
    values = values.reshape(*batch.point_shape, -1)
    slopes = np.zeros((batch.dim, *values.shape))
    for k, count in enumerate(batch.point_shape):
        if count > 1:
            changes = values - values.take([0], axis=k)
            slopes[k] = np.moveaxis(np.tensordot(_derivative(count), changes, (1, k)), 0, k)
            slopes[k] /= batch.width[k]
    return slopes


@cache
def _derivative(count: int) -> Array:
    """The matrix that differentiates a polynomial given at the Gauss points."""
    points = gauss(count)[0]
    gaps = points[:, None] - points + np.eye(count)
    barycentric = 1 / gaps.prod(axis=1)
    matrix = barycentric / barycentric[:, None] / gaps
    return matrix - np.diag(matrix.sum(axis=1))
