"""An explicit extension into the domain of a function on the Dirichlet boundary.

In each patch it is the transfinite blend of the values on the Dirichlet faces, edges and
vertices, and falls linearly to zero across a thin layer. Its trace on a side depends only on
the values on that side's rim and on the layer's thickness, which patches share. So it is
continuous across interfaces. The function is only ever evaluated on the boundary.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.entities import (
    FREE,
    Datum,
    Entities,
    Entity,
    face_of,
    parts_of,
    projected,
)
from igaframe.bounds.splines.layers import Crowded, Layers, reaches
from igaframe.discretisation import Coefficients, SplineDataMesh
from igaframe.discretisation.coefficients import Pair
from igaframe.integration import Accuracy, Batch, Integrals, integrate_checked, walk
from igaframe.integration.sampling import gauss, rules_for
from igaframe.splines import Boxes, Mesh, Region

Trace = Callable[[Batch, Datum], Array]  # values (q, n) on a batch where that datum applies


class Extension:
    """The extension of `trace`, which is smooth on the cells of `meshes` and of the data.

    `shares` estimates each cell's part of its energy, for the first mesh.
    """

    def __init__(
        self,
        data: SplineDataMesh,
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
        data = self.data.on(batch, inside=True)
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
        integrand: Callable[[Coefficients, Pair], Array],
        count: int,
        accuracy: Accuracy,
        through: Sequence[Mesh] = (),
        mass: tuple[float, float] = (0.0, 0.0),
    ) -> tuple[Integrals, float]:
        """The `count` integrals of `integrand(data, extension)` on the layer and its open sides.

        The integrand may be piecewise on the meshes `through`. Where a layer runs through deeply
        graded cells, that takes too many boxes. Such zones are left out. The second result bounds
        the extension's energy on them, plus `mass` times its squared norms inside and on faces.
        """
        layers = Layers(self.data, self.thickness, self.meshes)
        whole: Region = []
        rest = 0.0
        for patch, terms in enumerate(self.terms):
            for zone in product((FREE, 0, 1), repeat=self.problem.dim):
                active = {e: n for e, n in terms.items() if reaches(e, zone)}
                try:
                    whole += layers.region(patch, zone, list(active), through, crowd=True)
                except Crowded:
                    rest += self._bound(layers, patch, zone, active, accuracy, mass)

        def work(batch: Batch) -> Array:
            return integrand(self.data.on(batch), self._evaluate(batch))

        region = Boxes.grouped(whole)
        return integrate_checked(self.problem.domain, region, work, (count, 1), accuracy), rest

    def _bound(
        self,
        layers: Layers,
        patch: int,
        zone: Entity,
        active: dict[Entity, int],
        accuracy: Accuracy,
        mass: tuple[float, float],
    ) -> float:
        """By the triangle inequality, term by term, since each alone needs few boxes."""

        def size(terms: dict[Entity, int], batch: Batch) -> Array:
            z, weight = self._evaluate(batch, terms), mass[batch.boxes.face is not None]
            return (self.data.on(batch).energy(z, z) + weight * batch.integral(z[0], z[0]))[None]

        # Beside a collapsed side only the sum of the terms has finite energy.
        together = any(side.patch == patch for side in self.problem.domain.collapsed)
        total = 0.0
        for terms in [active] if together else [dict([term]) for term in active.items()]:
            region = layers.region(patch, zone, list(terms))
            found = integrate_checked(
                self.problem.domain, region, partial(size, terms), (1, 1), accuracy
            )
            total += np.sqrt(found.total[0] + found.quadrature_error[0])
        return float(total**2)

    def _evaluate(self, batch: Batch, terms: dict[Entity, int] | None = None) -> Pair:
        """The extension, or some of its terms, and the gradient."""
        dim, boxes, thickness = batch.dim, batch.boxes, self.thickness[batch.patch]
        value, gradient = (
            np.zeros((*batch.point_shape, len(boxes))),
            np.zeros((dim, *batch.point_shape, len(boxes))),
        )
        rule = max(batch.rules, key=lambda rule: len(rule[0]))
        for entity, count in (terms or self.terms[batch.patch]).items():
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
