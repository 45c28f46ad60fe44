"""The `w` that integrands receive: scikit-fem's form parameters, computed when first read."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
from skfem import DiscreteField

from igaframe.arrays import Array
from igaframe.discretisation.spline_data_mesh import SplineDataMesh
from igaframe.errors import unknown_name
from igaframe.geometry import Side
from igaframe.integration.batch import Batch
from igaframe.splines import Spline

Given = Spline | tuple[Spline, ...] | float  # a field, the components of one, or a number


class _Sampled(DiscreteField):
    """A field whose Hessian costs nothing unless it is read."""

    compute_hessian: Callable[[], Array] | None = None

    def __array_finalize__(self, _: object) -> None:
        """A transposed or reshaped field has no derivatives."""
        self.grad = self.div = self.curl = None
        self.grad3 = self.grad4 = self.grad5 = self.grad6 = None

    @property
    def hess(self) -> Array | None:
        return self.compute_hessian() if self.compute_hessian else None

    @hess.setter
    def hess(self, _: object) -> None:
        """scikit-fem assigns every attribute when it makes a field."""


def discrete_field(value: Array, gradient: Array, hessian: Callable[[], Array]) -> DiscreteField:
    """A scikit-fem field that calls `hessian` when `.hess` is first read."""
    field = _Sampled(value, gradient)
    field.compute_hessian = cache(hessian)
    return field


class Parameters(Mapping[str, Any]):
    """Read as `w.name` or `w["name"]`. Arrays end in the axes (cells, points), as in scikit-fem.

    `x` position, `h` cell diameter, `u` and the other named fields (with `.grad` and `.hess`). On
    faces `n` is the outward normal. Between cells `other` is the same from the far side, and has
    the opposite normal.

    The equation adds its data under names of its own.
    """

    def __init__(
        self,
        data: SplineDataMesh,
        batch: Batch,
        given: Mapping[str, Given],
        diameters: Callable[[], Array],
        order: Array | slice = slice(None),
        other: "Parameters | None" = None,
    ) -> None:
        self._data, self._batch, self._order = data, batch, order
        self._given, self._diameters = given, diameters
        self._known: dict[str, Any] = {} if other is None else {"other": other}

    @cached_property
    def _geometry(self) -> dict[str, Callable[[], Array]]:
        batch, diameters = self._batch, self._diameters
        return {
            "x": lambda: batch.x,
            "h": lambda: np.broadcast_to(diameters()[batch.boxes.owner], batch.shape),
            **({} if batch.boxes.face is None else {"n": lambda: batch.normal}),
        }

    @cached_property
    def _of_equation(self) -> Mapping[str, Callable[[], Array | float]]:
        batch, face, problem = self._batch, self._batch.boxes.face, self._data.problem
        # Faces between cells come as whole cells with a side; those on the boundary are flat.
        outer = (
            face is not None
            and not batch.width[face // 2].any()
            and Side(batch.boxes.leader, face) in problem.conditions
        )
        return problem.equation.parameters(self._data.on(batch, inside=not outer))

    def __iter__(self) -> Iterator[str]:
        return iter({**self._given, **self._geometry, **self._of_equation, **self._known})

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        if name not in self._known:
            if name in self._given:
                self._known[name] = self._sample(self._given[name])
            elif compute := self._geometry.get(name) or self._of_equation.get(name):
                values = np.asarray(compute(), float)
                shape = (*values.shape[:-2], *self._batch.shape)
                if values.shape != shape:
                    values = np.broadcast_to(values, shape).copy()
                self._known[name] = DiscreteField(self._turned(values))
            else:
                raise KeyError(unknown_name("form parameter", name, self))
        return self._known[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def _turned(self, values: Array) -> Array:
        return values[..., self._order, :].swapaxes(-1, -2)

    def _sample(self, given: Given) -> Any:
        if not isinstance(given, Spline | tuple):
            return given
        batch, splines = self._batch, given if isinstance(given, tuple) else (given,)

        def joined(parts: Any) -> Array:
            return self._turned(np.stack(parts) if isinstance(given, tuple) else parts[0])

        values, gradients = zip(*map(batch.value_and_gradient, splines))
        return discrete_field(
            joined(values), joined(gradients), lambda: joined([batch.hessian(s) for s in splines])
        )
