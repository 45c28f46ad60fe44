"""An explicit extension into the domain of a function on the Dirichlet boundary.

In each patch it is the transfinite blend of the values on the Dirichlet faces, edges and
vertices, and falls linearly to zero across a thin layer. Its trace on a side depends only on
the values on that side's rim and on the layer's thickness, which patches share. So it is
continuous across interfaces. The function is only ever evaluated on the boundary.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.entities import FREE, Blend, Datum, Entity, face_of, projected
from igaframe.bounds.splines.layers import Crowded, Layers, reaches
from igaframe.bounds.splines.traces import Trace, point_values, trace
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.sample import ONE, Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.formulas.cover import EPS
from igaframe.geometry import Side
from igaframe.integration import Accuracy, Batch, Integrals, walk
from igaframe.integration.envelopes import scaled
from igaframe.integration.operands import Integral, inner
from igaframe.integration.sampling import rules_for
from igaframe.splines import Boxes, Mesh, Region, Spline


class Extension:
    """The extension of the signed sum of `splines`; if `with_data`, plus the Dirichlet data.

    What is no polynomial in that is resolved to the relative `precision`.
    `shares` estimates each cell's part of its energy, for the mesh of the first spline.
    """

    def __init__(
        self,
        data: SplineDataMesh,
        blends: Sequence[Blend],
        splines: Sequence[tuple[int, Spline]],
        with_data: bool,
        precision: float = EPS,
    ) -> None:
        self.data, self.problem, self.blends = data, data.problem, blends
        self.splines, self.with_data, self.precision = splines, with_data, precision
        self.meshes = [spline.space.mesh for _, spline in splines]
        self.degree = max(spline.space.degree for _, spline in splines)
        self.rational = any(spline.space.mapping == "rational" for _, spline in splines)
        varying = any(blend.datum.function.constant is None for blend in blends)
        self.is_polynomial = not (self.rational or with_data and varying)
        self.thickness, self.shares = self._best_thickness()

    @property
    def points(self) -> int:
        """The Gauss points per direction that its integrals start with."""
        return self.degree + (2 if self.is_polynomial else 4)

    def _degrees(self, batch: Batch) -> Array:
        """Of the polynomials that stand for it. They rise with the rule, but more slowly."""
        counts = np.array(batch.point_shape)
        return self.degree + (not self.is_polynomial) * np.maximum(counts + 2 - self.degree, 0) // 3

    def _trace(self, batch: Batch, boxes: Boxes, blend: Blend) -> tuple[Trace, Batch]:
        """On the projection of some of the batch's boxes onto an entity."""
        own, degrees = _on_entity(batch, boxes, blend.entity), self._degrees(batch)
        return trace(own, blend.datum, self.splines, self.with_data, degrees, self.precision), own

    def _best_thickness(self) -> tuple[Array, Array]:
        """The thickness t (patches, d) that balances the energy a / t + b t of the layers."""
        classes = np.asarray(self.problem.domain.direction_class)
        faces = self.data.faces(self.data.dirichlet_sides, *self.meshes)
        found = list(walk(self.problem.domain, faces, self.points, self._layer_energy))
        sums = np.zeros((classes.max() + 1, 2))
        for boxes, parts in found:
            np.add.at(sums, classes[boxes.patches, (boxes.face or 0) // 2], parts.T)
        with np.errstate(all="ignore"):
            halvings = np.nan_to_num(np.round(np.log2(sums[:, 1] / sums[:, 0]) / 2), nan=1)
        thickness = (0.5 ** np.clip(halvings, 1, 40))[classes]
        shares = np.zeros(len(self.meshes[0]))
        for boxes, (across, along) in found:
            t = thickness[boxes.patches, (boxes.face or 0) // 2]
            np.add.at(shares, boxes.owner, np.nan_to_num(across / t + along * t))
        return thickness, shares

    def _layer_energy(self, batch: Batch) -> Array:
        side = batch.boxes.face or 0
        data = self.data.on(batch, inside=True)
        face = face_of(side, batch.dim)
        own, itself = _on_entity(batch, batch.boxes, face), np.arange(len(self.data.leaders))
        datum = Datum(
            self.data,
            Side(batch.boxes.leader, side),
            np.eye(batch.dim),
            np.zeros(batch.dim),
            itself,
        )
        values, *slopes = point_values(own, datum, self.splines, self.with_data)
        along = batch.physical(np.array(slopes))
        across, dx = values * batch.inverse[side // 2], batch.parametric_dx * batch.volume
        return np.array(
            [
                batch.weighted_dot(dx, data.flux(across), across).sum(axis=0),
                (batch.weighted_dot(dx, data.flux(along), along) + dx * data.c * values**2).sum(0)
                / 3,
            ]
        )

    def integrate(
        self,
        integrand: Callable[[SplineSample, Pair], Sequence[Integral]],
        count: int,
        accuracy: Accuracy,
        through: Sequence[Mesh] = (),
        mass: tuple[float, float] = (0.0, 0.0),
    ) -> tuple[Integrals, float]:
        """The `count` integrals of `integrand(sample, extension)` on the layer and its open sides.

        The integrand may be piecewise on the meshes `through`. Where a layer runs through deeply
        graded cells, that takes too many boxes. Such zones are left out. The second result bounds
        the extension's energy on them, plus `mass` times its squared norms inside and on faces.
        """
        layers = Layers(self.data, self.thickness, self.meshes, self.rational)
        whole: Region = []
        rest = 0.0
        for leader, zone in product(
            dict.fromkeys(b.leader for b in self.blends),
            product((FREE, 0, 1), repeat=self.problem.dim),
        ):
            active = [b for b in self.blends if b.leader == leader and reaches(b.entity, zone)]
            pending = [np.flatnonzero(self.data.leaders == leader)] if active else []
            for patches in pending:  # grows as a crowd is narrowed down to its patch
                try:
                    whole += layers.region(patches, zone, active, through, crowd=True)
                except Crowded:
                    if len(patches) > 1:
                        pending += np.array_split(patches, 2)
                    else:
                        own = [blend for blend in active if blend.holds(patches).all()]
                        rest += self._bound(layers, patches, zone, own, accuracy, mass)

        def work(sample: SplineSample) -> Sequence[Integral]:
            return integrand(sample, self.on(sample))

        return self.data.integrate(Boxes.grouped(whole), work, (count, 1), accuracy), rest

    def _bound(
        self,
        layers: Layers,
        patch: Array,
        zone: Entity,
        active: list[Blend],
        accuracy: Accuracy,
        mass: tuple[float, float],
    ) -> float:
        """By the triangle inequality, term by term, since each alone needs few boxes."""

        def size(terms: list[Blend], sample: SplineSample) -> list[Integral]:
            z = self.on(sample, terms)
            return [sample.energy(z, z) + inner(z.value, z.value, mass[sample.on_face])]

        # Beside a collapsed side only the sum of the terms has finite energy.
        together = any(side.patch in patch for side in self.problem.domain.collapsed)
        total = 0.0
        for terms in [active] if together else [[term] for term in active]:
            region = layers.region(patch, zone, terms)
            found = self.data.integrate(region, partial(size, terms), (1, 1), accuracy)
            total += np.sqrt(found.total[0] + found.quadrature_error[0])
        return float(total**2)

    def on(self, sample: SplineSample, terms: list[Blend] | None = None) -> Pair:
        """The extension, or some of its terms, with the gradient."""
        batch, boxes, dim = sample.batch, sample.batch.boxes, sample.batch.dim
        patches, leader = boxes.patches, self.data.leader(boxes.leader, None)
        thicknesses = self.thickness[patches].T
        blend = np.zeros((1 + dim, *batch.point_shape, len(boxes)))
        unseen = np.zeros((2, 1 + dim, len(boxes)))
        for each in terms or [each for each in self.blends if each.leader == leader]:
            entity, count = each.entity, each.count
            fixed = [k for k in range(dim) if entity[k] != FREE]
            distance = np.abs(boxes.centre - np.array(entity)[:, None])
            inside = (distance[fixed] < thicknesses[fixed]).all(axis=0) & each.holds(patches)
            if not inside.any():
                continue
            own, thickness = boxes[inside], thicknesses[:, inside]
            (term, *rests), on_entity = self._trace(batch, own, each)
            term, rest = count * term.reshape(1 + dim, *on_entity.point_shape, -1), np.array(rests)
            for k in fixed:  # the ramp is at most 1, and its slope 1 / thickness
                points = batch.rules[k][0].reshape(-1, *(1,) * (dim - k))
                depth = np.abs(own.lower[k] - entity[k] + points * own.width[k]) / thickness[k]
                rising = term[0] * (2 * entity[k] - 1) / thickness[k]
                term = term * (1 - depth)
                term[1 + k], rest[:, 1 + k] = rising, rest[:, 0] / thickness[k]
            if inside.all():
                blend += term
            else:
                blend[..., inside] += term
            unseen[..., inside] += abs(count) * rest
        blend = blend.reshape(1 + dim, *batch.shape)
        z = sample.from_parameters(blend[0], blend[1:], self._degrees(batch), False)
        if unseen.any():
            unseen *= sample.norm(ONE, None)
            z.value.unseen = unseen[:, 0]
            if not sample.on_face:
                slopes = np.linalg.norm(unseen[:, 1:] / sample.lengths, axis=1)
                z.gradient.unseen = scaled(sample.inverse.size, slopes)
        return z


def _on_entity(batch: Batch, boxes: Boxes, entity: Entity) -> Batch:
    """The projection of some of the batch's boxes, with its rules."""
    base = replace(projected(boxes, entity), face=None)
    return Batch(batch.domain, base, rules_for(base, list(batch.rules)))
