"""A batch of boxes with its quadrature points, mapped to the physical domain."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain
from igaframe.integration import kernels
from igaframe.integration.maps import patch_map
from igaframe.integration.programs import Derivative
from igaframe.integration.sampling import Rule, Sampler, derivatives, rules_for
from igaframe.splines import Boxes, Space, Spline
from igaframe.splines.product_space import ProductSpace

Operator = Literal["value", "grad", "div", "normal"]
T = TypeVar("T")


class once(Generic[T]):
    """`functools.cached_property` without the lock that Python 3.11 shares among all instances."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


class Batch(Sampler):
    """Values at `q` points in each of `n` boxes have the shape (..., q, n)."""

    def __init__(self, domain: Domain, boxes: Boxes, rules: Sequence[Rule]) -> None:
        super().__init__(boxes, rules)
        self.domain, self.map = domain, patch_map(domain, boxes.leader)
        self._up_to_first = derivatives(self.dim, 0) + derivatives(self.dim, 1)

    def with_rule(self, rule: Rule) -> "Batch":
        """The same boxes at other points."""
        other = Batch(self.domain, self.boxes, rules_for(self.boxes, rule))
        other._hosts = self._hosts
        return other

    @property
    def patch(self) -> int:
        """For code that takes one patch at a time."""
        return self.boxes.patch

    @property
    def _patches(self) -> Array | list[int]:
        """That of each box, or the one that they share."""
        return [self.boxes.leader] if self.boxes.members is None else self.boxes.members

    @once
    def _homogeneous(self) -> Array:
        return self.evaluate(self.map.block, self.map.coefficients, self._up_to_first)

    @property
    def weight(self) -> Array | None:
        """The geometry's weight function and its parametric gradient, (1 + d, q, n)."""
        return None if self.map.weights is None else self._homogeneous[-1]

    def _divided(self, values: Array) -> Array:
        """A function and its parametric gradient, divided by the weight function in place."""
        if self.weight is not None:
            weight = self.weight.reshape(1 + self.dim, -1)
            kernels.divide(values.reshape(-1, *weight.shape), weight)
        return values

    @once
    def _coordinates(self) -> Array:
        """Each coordinate less the map's origin, with its parametric gradient: (d, 1 + d, q, n)."""
        return self._divided(self._homogeneous[: self.dim])

    @once
    def x(self) -> Array:
        """The points, (d, q, n)."""
        return self._coordinates[:, 0] + self.map.origins[:, None, self._patches]

    @once
    def parameters(self) -> Array:
        """The points in the patch's parameters, (d, q, n)."""
        fractions = np.reshape(
            np.meshgrid(*(p for p, _ in self.rules), indexing="ij"), (self.dim, -1)
        )
        return self.boxes.lower[:, None] + fractions[:, :, None] * self.width[:, None]

    @once
    def jacobian(self) -> Array:
        """dx_i / dxi_k at [i, k]."""
        return self._coordinates[:, 1:]

    @once
    def _inverted(self) -> tuple[Array, Array]:
        inverse, det = kernels.invert(self._coordinates.reshape(self.dim, 1 + self.dim, -1))
        return inverse.reshape(self.jacobian.shape), det.reshape(self.shape)

    @property
    def inverse(self) -> Array:
        """dxi_k / dx_i at [k, i]."""
        return self._inverted[0]

    @property
    def det(self) -> Array:
        """|det J|."""
        return self._inverted[1]

    @once
    def _area_vector(self) -> Array:
        """The outward normal times the surface element; finite where det J vanishes."""
        assert self.boxes.face is not None
        k, end = divmod(self.boxes.face, 2)
        sign = np.asarray(self.domain.orientation)[self._patches] * (2 * end - 1)
        columns = self.jacobian
        if self.dim == 2:
            return sign * (1 - 2 * k) * np.stack([columns[1, 1 - k], -columns[0, 1 - k]])
        return sign * np.cross(columns[:, (k + 1) % 3], columns[:, (k + 2) % 3], axis=0)

    @once
    def area(self) -> Array:
        """The surface element of a face of the patch itself, not revolved."""
        return np.linalg.norm(self._area_vector, axis=0)

    @once
    def girth(self) -> Array:
        """2 pi r, which weighs every integral on an axisymmetric domain."""
        return 2 * np.pi * np.abs(self.x[0])

    def _revolved(self, measure: Array) -> Array:
        return measure * self.girth if self.domain.axisymmetric else measure

    @once
    def volume(self) -> Array:
        """Physical over parametric volume, on a face too."""
        return self._revolved(self.det)

    @once
    def measure(self) -> Array:
        """Physical over parametric volume, or area on a face."""
        return self.volume if self.boxes.face is None else self._revolved(self.area)

    @once
    def normal(self) -> Array:
        """The outward unit normal of a face, (d, q, n)."""
        return self._area_vector / self.area

    @once
    def parametric_dx(self) -> Array:
        weights, size = np.ones(1), np.ones(len(self.boxes))
        for k, (_, factor) in enumerate(self.rules):
            weights = np.outer(weights, factor).ravel()
            if self.boxes.face is None or k != self.boxes.face // 2:
                size = size * self.width[k]
        return weights[:, None] * size

    @once
    def dx(self) -> Array:
        """The quadrature weights."""
        return self.parametric_dx * self.measure

    def integral(self, left: Array | float, right: Array | None = None) -> Array:
        """Per box, the integral of `left`, or of its product (dot product) with `right`."""
        if right is None:
            return np.einsum("qn,qn->n", self.dx, np.broadcast_to(left, self.shape))
        left, right = (np.ascontiguousarray(v).reshape(-1, *self.shape) for v in (left, right))
        return kernels.weighted_sum(self.dx, left, right)

    def weighted_dot(self, weight: Array, left: Array, right: Array) -> Array:
        left, right = (np.ascontiguousarray(v).reshape(-1, weight.size) for v in (left, right))
        return kernels.weighted_dot(weight.ravel(), left, right).reshape(self.shape)

    def operator(self, space: Space, component: int, name: Operator) -> dict[Derivative, Array]:
        """What an operator does to a spline of one component, as {derivative: factor (m, q, n)}.

        The result at a point is the sum of these parametric derivatives times their factors.
        The components of a `ProductSpace` do not mix, so there it is that component's alone.
        """
        value, *slopes = self._up_to_first
        if space.mapping == "piola":
            if name == "normal":  # from the parametric normal alone: det J may vanish here
                assert self.boxes.face is not None
                k, end = divmod(self.boxes.face, 2)
                return {value: ((2 * end - 1) / self.measure)[None]} if k == component else {}
            if name == "div":
                return {slopes[component]: 1 / self.volume[None]}
            return {value: self.jacobian[:, component] / self.volume}
        if space.mapping == "components":
            if name == "normal":
                return {value: self.normal[component][None]}
            if name == "div":
                return dict(zip(slopes, self.inverse[:, component, None]))
            return {value: np.eye(self.dim)[component][:, None, None] * np.ones(self.shape)}
        if space.mapping == "scalar" or self.weight is None:
            if name == "value":
                return {value: np.ones((1, *self.shape))}
            return dict(zip(slopes, self.inverse))
        if name == "value":
            return {value: 1 / self.weight[:1]}
        correction = -self.physical(self.weight[1:]) / self.weight[0] ** 2
        return {value: correction, **dict(zip(slopes, self.inverse / self.weight[0]))}

    def apply(self, name: Operator, spline: Spline) -> Array:
        """An operator applied to a function: (q, n) for a scalar, (d, q, n) for a vector.

        In a `ProductSpace` it is applied to each component, along a further first axis.
        """
        if isinstance(spline.space, ProductSpace):
            return self.value_and_gradient(spline)[("value", "grad").index(name)]
        parts = []
        for component in range(1 if spline.space.mapping in ("scalar", "rational") else self.dim):
            factors = self.operator(spline.space, component, name)
            if factors:
                values = self.derivatives(spline, list(factors), component)
                parts += [factor * part for factor, part in zip(factors.values(), values)]
        total = parts[0]
        for part in parts[1:]:
            total += part
        return total[0] if len(total) == 1 else total

    def field_and_divergence(self, spline: Spline) -> tuple[Array, Array]:
        """Both at once, for a vector field."""
        if spline.space.mapping != "piola":
            return self.apply("value", spline), self.apply("div", spline)
        value, *slopes = self._up_to_first
        parts = [
            self.derivatives(spline, (value, slope), k).reshape(2, -1)
            for k, slope in enumerate(slopes)
        ]
        coordinates = self._coordinates.reshape(self.dim, 1 + self.dim, -1)
        mapped = kernels.piola(coordinates, self.volume.ravel(), (*parts, parts[0])[:3])
        mapped = mapped.reshape(-1, *self.shape)
        return mapped[:-1], mapped[-1]

    def value_and_gradient(self, spline: Spline) -> tuple[Array, Array]:
        """Both at once: ([m,] q, n) and ([m,] d, q, n), with m components in a `ProductSpace`."""
        if not isinstance(spline.space, ProductSpace):
            values = self._parametric(spline)
            return values[0], self.physical(values[1:])
        parts = [self._parametric(spline, k) for k in range(spline.space.count)]
        return np.stack([p[0] for p in parts]), np.stack([self.physical(p[1:]) for p in parts])

    def _parametric(self, spline: Spline, component: int = 0) -> Array:
        values = self.derivatives(spline, self._up_to_first, component)
        return self._divided(values) if spline.space.mapping == "rational" else values

    def physical(self, gradient: Array) -> Array:
        """The gradient (d, q, n) in space of a function with this gradient in the parameters."""
        inverse = self.inverse.reshape(self.dim, self.dim, -1)
        return kernels.combine(inverse, gradient.reshape(self.dim, -1)).reshape(gradient.shape)

    def hessian(self, spline: Spline) -> Array:
        """The second derivatives ([m,] d, d, q, n)."""
        if isinstance(spline.space, ProductSpace):
            return np.stack([self._hessian(spline, k) for k in range(spline.space.count)])
        return self._hessian(spline, 0)

    def _hessian(self, spline: Spline, component: int) -> Array:
        first, wanted = self._parametric(spline, component), derivatives(self.dim, 2)
        second = self.derivatives(spline, wanted, component)
        second = self._second(second, first, spline.space.mapping == "rational")
        of_map = self.evaluate(self.map.block, self.map.numerators, wanted)
        for slope, numerator, coordinate in zip(
            self.physical(first[1:]), of_map, self._coordinates
        ):
            second -= slope * self._second(numerator, coordinate, True)
        half = np.einsum("kiqn,klqn->ilqn", self.inverse, second)
        return np.einsum("ilqn,ljqn->ijqn", half, self.inverse)

    def _second(self, second: Array, first: Array, rational: bool) -> Array:
        """A spline's `second` derivatives as a matrix, or those of its quotient `first` by W."""
        wanted, shape = derivatives(self.dim, 2), (self.dim, self.dim, *self.shape)
        second = second.reshape(shape)
        if not rational or self.weight is None or self.map.weights is None:
            return second
        curvature = self.evaluate(self.map.block, self.map.weights, wanted).reshape(shape)
        mixed = first[1:, None] * self.weight[None, 1:]
        return (second - first[0] * curvature - mixed - mixed.swapaxes(0, 1)) / self.weight[0]
