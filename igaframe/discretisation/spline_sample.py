"""Splines and a patch's map on one batch of boxes, as operands of bounded integrals."""

from collections.abc import Callable
from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.coefficients import Coefficients
from igaframe.discretisation.sample import Located, Pair, Sample
from igaframe.discretisation.tables import Apply, Table
from igaframe.formulas.cover import RADII
from igaframe.geometry import Domain
from igaframe.integration import Batch, kernels
from igaframe.integration.batch import once
from igaframe.integration.envelopes import Divisor, Factor, Hosts, logarithm
from igaframe.integration.map_envelopes import MapBounds
from igaframe.integration.maps import charts_of
from igaframe.integration.operands import Operand, Term
from igaframe.integration.radius import RadiusBounds
from igaframe.integration.sampling import derivatives
from igaframe.integration.truncation import legendre_modes
from igaframe.splines import Boxes, Mesh, Spline

_Entry = tuple[Array, Array | None, tuple[tuple[Divisor, int], ...]]  # size, envelope and powers


class MapTable:
    """The factors that a map brings into integrands, by name, with their bounds on some cells.

    Each is a polynomial times powers of W and of the numerator D of the measure. Components in the
    parameters are scaled by the `lengths` (d, cells), so a thin cell costs no sharpness.
    """

    def __init__(self, domain: Domain, cells: Boxes) -> None:
        charts = charts_of(domain, cells)
        self.rational = charts.rational
        bounds = MapBounds(charts, cells, sharp=self.rational)
        self.affine = bounds.affine
        if not (self.rational or self.affine):
            bounds = MapBounds(charts, cells, sharp=True)
        self._bounds = bounds
        self.lengths, self._entries = bounds.lengths, dict[str, _Entry]()
        tangents, lengths, dim = bounds.tangents, self.lengths[:, None, None], charts.dim
        power = bounds.power
        with np.errstate(all="ignore"):
            cofactors = np.array([np.delete(tangents, k, 0).prod(axis=0) for k in range(dim)])
            self._forms: dict[str, tuple[Array | None, int, int]] = {  # with the powers of W and D
                "measure": (None, -power, 1),
                "1 / measure": (None, power, -1),
                "normal": (bounds.numerator[1], 0, -1),
                "inverse": (_length(lengths * cofactors), power - 2 * (dim - 1), -1),
                "piola": (_length(tangents / lengths), power - 2, -1),
                "1 / W": (None, -1, 0),
                "grad 1 / W": (_length(bounds.weight_slopes / lengths), -2, 0),
                **{f"column {k}": (tangent, -2, 0) for k, tangent in enumerate(tangents)},
            }
            self.radius = RadiusBounds(domain, cells) if domain.axisymmetric else None
            if self.radius:
                self._forms["measure"] = 2 * np.pi * self.radius.high, -power, 1
                self._forms["t / girth"] = 1 / (2 * np.pi * self.radius.reduced[0]), 0, 0
            self._divisors = [
                Divisor(logarithm(high[1:]), logarithm(1 / low[1:]))
                for low, high in (bounds.weight, bounds.numerator)
            ]

    def factor(self, name: str, apply: Apply, hosts: Hosts, scale: Array | None = None) -> Factor:
        if name not in self._entries:
            self._entries[name] = self._entry(*self._forms[name])
        size, envelope, powers = self._entries[name]
        if self.affine and not (self.radius and name in ("measure", "t / girth")):
            return Factor(apply, size[hosts.cell], scale=scale)
        return Factor(apply, size[hosts.cell], 0.0, envelope, hosts, scale, powers)

    def _entry(self, polynomial: Array | None, of_weight: int, of_numerator: int) -> _Entry:
        size = 1.0 if polynomial is None else polynomial[0, 0]
        ranges, exponents = (self._bounds.weight, self._bounds.numerator), (of_weight, of_numerator)
        with np.errstate(all="ignore"):
            for (low, high), power in zip(ranges, exponents):
                size = size * (high if power > 0 else low)[0, 0] ** power
        powers = tuple(pair for pair in zip(self._divisors, exponents) if pair[1])
        return np.asarray(size), None if polynomial is None else logarithm(polynomial[1:]), powers


def _length(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=0)


def _reciprocal(t: Array, least: Array, steps: Array) -> Factor:
    """1 / t for an affine t (q, n) that is at `least` (n,), and changes by `steps` (d, n)."""
    kinds, kind = np.unique(np.vstack([least, steps]), axis=1, return_inverse=True)
    with np.errstate(divide="ignore"):
        envelope = logarithm(1 / np.maximum(kinds[0] - RADII[:, None, None] * kinds[1:], 0.0))
    hosts = Hosts.of(kind.ravel(), np.ones_like(steps))
    return Factor(lambda v: v / t, 1 / least, 0.0, envelope, hosts)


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
        wanted = derivatives(batch.dim, 0) + (() if self.on_face else derivatives(batch.dim, 1))
        found = batch.derivatives(spline, wanted)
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
        if y.space.mapping == "components":
            found = np.array([batch.derivatives(y, value + slopes, k) for k in range(batch.dim)])
            field = self.operand(Term((), found[:, 0], degree))
            if self.on_face:
                return self.operand(), -1.0 * (self.normal * field)
            return field, self.operand(Term((self._trace,), found[:, 1:], degree))
        factors, divisor = self._over_girth(y.space.mesh) if self._map.radius else ((), None)

        def mapped(factor: Factor, polynomial: Array) -> Operand:
            polynomial = polynomial if divisor is None else polynomial / divisor
            return self.operand(Term((factor, *factors), polynomial, degree))

        if self.on_face:
            k, end = divmod(batch.boxes.face or 0, 2)
            outward = mapped(self.over_measure, batch.derivatives(y, value, k)[0])
            return self.operand(), (1.0 - 2 * end) * outward
        parts = [batch.derivatives(y, (*value, slope), k) for k, slope in enumerate(slopes)]
        field = mapped(self._piola, np.array([part[0] for part in parts]))
        divergence = sum((part[1] for part in parts[1:]), parts[0][1])
        return field, mapped(self.over_measure, divergence)

    def _over_girth(self, mesh: Mesh) -> tuple[tuple[Factor, ...], Array]:
        """1 / (2 pi r) for a flux on `mesh`: factors, and what its polynomials are divided by.

        Near the axis it is t / (2 pi r) over the distance t in the parameters. On the flux's cells
        at the axis, its polynomials vanish there, so their quotients by t are polynomials again.
        """
        assert self._map.radius
        batch, boxes, side = self.batch, self.batch.boxes, self._map.radius.side[self._cells.cell]
        near, (k, end), n = side >= 0, np.divmod(side.clip(0), 2), np.arange(len(boxes))
        t = np.where(near, np.abs(batch.parameters[k, :, n].T - end), 1.0)
        reduced = self._map.factor("t / girth", partial(np.multiply, t / batch.girth), self._cells)
        nodes = mesh.leaves[batch.hosts(mesh)]
        apart = near & (np.where(end, mesh.upper[k, nodes], mesh.lower[k, nodes]) != end)
        if not apart.any():
            return (reduced,), t
        least = np.where(apart, np.where(end, 1 - boxes.upper[k, n], boxes.lower[k, n]), 1.0)
        steps = boxes.width * apart * (np.arange(batch.dim)[:, None] == k)
        return (reduced, _reciprocal(np.where(apart, t, 1.0), least, steps)), np.where(
            apart, 1.0, t
        )

    def product(self, first: Array, second: Array) -> Array:
        return kernels.weighted_sum(self.batch.dx, self._stacked(first), self._stacked(second))

    def norm(self, polynomial: Array, scale: Array | None) -> Array:
        if not polynomial.ndim:
            return np.abs(polynomial) * self._root_of_volume
        weights, parts = self.batch.parametric_dx, self._stacked(polynomial)
        if scale is None:
            return np.sqrt(kernels.weighted_sum(weights, parts, parts))
        squares = np.array([kernels.weighted_sum(weights, p[None], p[None]) for p in parts])
        return np.sqrt((squares.reshape(-1, *scale.shape) / scale**2).sum(axis=(0, 1)))

    def modes(self, polynomial: Array, scale: Array | None, degree: Array | int) -> Array:
        if not polynomial.ndim:
            return super().modes(polynomial, scale, degree)
        factors = self._root_of_volume / (np.ones((1, 1)) if scale is None else scale)
        factors = np.ascontiguousarray(factors)
        return legendre_modes(self._stacked(polynomial), factors, self.counts, degree)

    @once
    def _root_of_volume(self) -> Array:
        return np.sqrt(self.batch.parametric_dx.sum(axis=0))

    def _stacked(self, values: Array) -> Array:
        shape = self.batch.shape
        if np.shape(values)[-2:] != shape:
            values = np.broadcast_to(values, (*np.shape(values)[:-2], *shape)).copy()
        return np.ascontiguousarray(values).reshape(-1, *shape)

    # The map's factors

    @once
    def lengths(self) -> Array:
        return self._map.lengths[:, self._cells.cell]

    @property
    def located(self) -> Located:
        boxes = self.batch.boxes
        return Located(boxes, self.batch.x, np.arange(len(boxes)), boxes.width > 0)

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
    def over_measure(self) -> Factor:
        """1 / |det J|, or on a face 1 / area; without the girth of a body of revolution."""
        batch = self.batch
        measure = batch.area if self.on_face else batch.det
        return self._map.factor("1 / measure", lambda v: v / measure, self._cells)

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
