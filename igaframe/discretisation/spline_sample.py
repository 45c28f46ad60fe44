"""Splines and a patch's map on one batch of boxes, as operands of bounded integrals."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.coefficients import Coefficients
from igaframe.discretisation.sample import Pair, Sample
from igaframe.discretisation.tables import Apply, Table
from igaframe.integration import Batch, kernels
from igaframe.integration.batch import once
from igaframe.integration.envelopes import Factor, Hosts, logarithm
from igaframe.integration.map_envelopes import MapBounds
from igaframe.integration.operands import Operand, Term
from igaframe.integration.sampling import derivatives
from igaframe.splines import Spline


class MapTable(MapBounds):
    """The factors that a map brings into integrands, as bounds (1 + radii, d, cells) by name.

    Components in the parameters are scaled by the `lengths`, so a thin cell costs no sharpness.
    """

    @cached_property
    def _bounds(self) -> dict[str, Array]:
        lengths = self.lengths[:, None, None]
        with np.errstate(all="ignore"):
            cofactors = self.columns.prod(axis=0) / self.columns
            return {
                "measure": self.measure_high,
                "1 / measure": 1 / self.measure_low,
                "normal": self.measure_high / self.measure_low,
                "inverse": np.linalg.norm(lengths * cofactors, axis=0) / self.measure_low,
                "piola": np.linalg.norm(self.columns / lengths, axis=0) / self.measure_low,
                "1 / W": 1 / self.weight_low,
                "grad 1 / W": np.linalg.norm(self.weight_slopes / lengths, axis=0)
                / self.weight_low**2,
                **{f"column {k}": column for k, column in enumerate(self.columns)},
            }

    @cached_property
    def _envelopes(self) -> dict[str, Array]:
        return {name: logarithm(bound[1:]) for name, bound in self._bounds.items()}

    def factor(self, name: str, apply: Apply, hosts: Hosts, scale: Array | None = None) -> Factor:
        size = self._bounds[name][0, 0, hosts.cell]
        if self.affine:
            return Factor(apply, size, scale=scale)
        return Factor(apply, size, 0.0, self._envelopes[name], hosts, scale)


class SplineSample(Sample):
    """The problem's data and any spline at the Gauss points of a `batch`.

    Everything is an `Operand`, or a coefficient that multiplies one; `inner` integrates them.
    """

    def __init__(
        self,
        batch: Batch,
        values: Coefficients,
        geometry: tuple[MapTable, Hosts],
        formulas: Callable[[], tuple[Table, Hosts]],
    ) -> None:
        super().__init__(values, batch.point_shape, formulas)
        self.batch, (self._map, self._cells) = batch, geometry
        self.volume_element = self._map.factor("measure", lambda v: v * batch.measure, self._cells)

    def function(self, spline: Spline) -> Pair:
        """A scalar spline and its gradient."""
        batch, degree = self.batch, spline.space.degree
        [(block, start)] = spline.space.components(batch.patch)
        wanted = derivatives(batch.dim, 0) + (() if self.on_face else derivatives(batch.dim, 1))
        found = batch.evaluate(block, spline.local[start:], wanted)
        return self.from_parameters(found[0], found[1:], degree, spline.space.mapping == "rational")

    def from_parameters(
        self, value: Array, slopes: Array, degree: Array | int, rational: bool
    ) -> Pair:
        """A polynomial (q, n) with those derivatives; if `rational`, its quotient by W."""
        rational = rational and self._map.rational
        own = (self._over_weight,) if rational else ()
        gradient = [] if self.on_face else [Term((self.inverse, *own), slopes, degree)]
        if rational and gradient:
            gradient.append(Term((self._weight_slope, self.inverse), value, degree))
        return Pair(self.operand(Term(own, value, degree)), self.operand(*gradient))

    def flux(self, y: Spline) -> tuple[Operand, Operand]:
        """A vector field and its divergence. On a face: nothing, and minus the outward flux."""
        batch, degree = self.batch, y.space.degree
        value, slopes = derivatives(batch.dim, 0), derivatives(batch.dim, 1)
        blocks = [(block, y.local[start:]) for block, start in y.space.components(batch.patch)]
        if y.space.mapping == "components":
            found = np.array([batch.evaluate(*block, value + slopes) for block in blocks])
            field = self.operand(Term((), found[:, 0], degree))
            if self.on_face:
                return self.operand(), -1.0 * (self.normal * field)
            return field, self.operand(Term((self._trace,), found[:, 1:], degree))
        if self.on_face:
            k, end = divmod(batch.boxes.face or 0, 2)
            outward = Term((self._over_measure,), batch.evaluate(*blocks[k], value)[0], degree)
            return self.operand(), (1.0 - 2 * end) * self.operand(outward)
        parts = [batch.evaluate(*block, (*value, slope)) for block, slope in zip(blocks, slopes)]
        field = self.operand(Term((self._piola,), np.array([part[0] for part in parts]), degree))
        divergence = sum((part[1] for part in parts[1:]), parts[0][1])
        return field, self.operand(Term((self._over_measure,), divergence, degree))

    def product(self, first: Array, second: Array) -> Array:
        return kernels.weighted_sum(self.batch.dx, self._stacked(first), self._stacked(second))

    def norm(self, polynomial: Array, scale: Array | None) -> Array:
        weights = self.batch.parametric_dx
        if not polynomial.ndim:
            return np.abs(polynomial) * np.sqrt(weights.sum(axis=0))
        parts = self._stacked(polynomial)
        if scale is None:
            return np.sqrt(kernels.weighted_sum(weights, parts, parts))
        squares = np.array([kernels.weighted_sum(weights, p[None], p[None]) for p in parts])
        return np.sqrt((squares.reshape(-1, *scale.shape) / scale**2).sum(axis=(0, 1)))

    def _stacked(self, values: Array) -> Array:
        shape = self.batch.shape
        if np.shape(values)[-2:] != shape:
            values = np.broadcast_to(values, (*np.shape(values)[:-2], *shape)).copy()
        return np.ascontiguousarray(values).reshape(-1, *shape)

    # The map's factors

    @once
    def lengths(self) -> Array:
        return self._map.lengths[:, self._cells.cell]

    @once
    def normal(self) -> Factor:
        return self._map.factor(
            "normal", lambda y: (y * self.batch.normal).sum(axis=0), self._cells
        )

    @once
    def inverse(self) -> Factor:
        """Takes a gradient in the parameters to the one in space."""
        return self._map.factor("inverse", self.batch.physical, self._cells, self.lengths)

    @once
    def _trace(self) -> Factor:
        """Takes the gradients of d components to the divergence."""
        apply = partial(np.einsum, "kiqn,ikqn->qn", self.batch.inverse)
        return self._map.factor("inverse", apply, self._cells, self.lengths)

    @once
    def _piola(self) -> Factor:
        def apply(y: Array) -> Array:
            mapped = np.einsum("ikqn,kqn->iqn", self.batch.jacobian, y)
            mapped /= self.batch.det
            return mapped

        return self._map.factor("piola", apply, self._cells, 1 / self.lengths)

    @once
    def _over_measure(self) -> Factor:
        return self._map.factor("1 / measure", lambda v: v / self.batch.measure, self._cells)

    @once
    def _over_weight(self) -> Factor:
        weight = self.batch.weight
        assert weight is not None
        return self._map.factor("1 / W", lambda v: v / weight[0], self._cells)

    @once
    def _weight_slope(self) -> Factor:
        weight = self.batch.weight
        assert weight is not None
        return self._map.factor(
            "grad 1 / W", lambda v: -v / weight[0] ** 2 * weight[1:], self._cells
        )
