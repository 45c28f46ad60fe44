"""The `w` that integrands receive: scikit-fem's form parameters, computed when first read."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from skfem import DiscreteField

from igaframe.arrays import Array
from igaframe.errors import unknown_name
from igaframe.geometry import Side
from igaframe.integration.batch import Batch
from igaframe.problem import Problem
from igaframe.splines import Spline


class _Sampled(DiscreteField):
    """A field whose Hessian costs nothing unless it is read."""

    compute_hessian: Callable[[], Array]

    @property
    def hess(self) -> Array:
        return self.compute_hessian()

    @hess.setter
    def hess(self, _: object) -> None:
        """scikit-fem assigns every attribute when it makes a field."""


class Parameters:
    """Read as `w.name` or `w["name"]`. Arrays end in the axes (cells, points), as in scikit-fem.

    `x` position, `h` cell diameter, `u` and the other named fields (with `.grad` and `.hess`), `f`
    source, `c` reaction, `A` diffusion as a matrix, `divA` its divergence. On faces `n` is the
    outward normal. On the boundary `g` is the condition's value and `alpha` its Robin coefficient.
    Between cells `other` is the same from the far side, and has the opposite normal.
    """

    def __init__(
        self,
        problem: Problem,
        batch: Batch,
        fields: Mapping[str, Spline],
        diameters: Callable[[], Array],
        order: Array | slice = slice(None),
    ) -> None:
        self._batch, self._order = batch, order
        material, dim = problem.materials[batch.patch], batch.dim

        def diffusion() -> Array:
            values = material.diffusion(batch.x)
            return np.eye(dim)[..., None, None] * values if material.diffusion.isotropic else values

        plain: dict[str, Callable[[], Array]] = {
            "x": lambda: batch.x,
            "h": lambda: np.broadcast_to(diameters()[batch.boxes.owner], batch.shape),
            "f": lambda: material.source(batch.x),
            "c": lambda: material.reaction(batch.x),
            "A": diffusion,
            "divA": lambda: material.diffusion.divergence(batch.x),
        }
        if batch.boxes.face is not None:
            plain["n"] = lambda: batch.normal
            condition = problem.conditions.get(Side(batch.patch, batch.boxes.face))
            if condition and not batch.width[batch.boxes.face // 2].any():
                plain["g"] = lambda: condition.value(batch.x, batch.normal)
                plain["alpha"] = lambda: condition.alpha(batch.x)
        self._plain, self._fields = plain, fields

    def _turned(self, values: Array) -> Array:
        return values[..., self._order, :].swapaxes(-1, -2)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._fields:
            spline = self._fields[name]
            value, gradient = self._batch.value_and_gradient(spline)
            found = _Sampled(self._turned(value), self._turned(gradient))
            found.compute_hessian = lambda: self._turned(self._batch.hessian(spline))
        elif name in self._plain:
            found = DiscreteField(self._turned(self._plain[name]()))
        else:
            known = [*self._fields, *self._plain]
            raise AttributeError(unknown_name("form parameter", name, known))
        setattr(self, name, found)
        return found

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)
