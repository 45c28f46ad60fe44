"""The problem's data on a batch, and the forms and norms that they define."""

from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.formulas.evaluation import Reading
from igaframe.geometry import Side
from igaframe.integration import kernels
from igaframe.integration.assembly import Form, Terms, times
from igaframe.integration.batch import Batch, once
from igaframe.problem import Diffusion, Problem

Pair = tuple[Array, Array]  # a function's values ([m,] q, n) and gradient ([m,] d, q, n)


class Coefficients:
    """Data at the points of a batch, evaluated on first use. Constants stay numbers.

    On a boundary face `c` is the Robin coefficient and `f` the flux datum, so that one formula
    serves for the terms in the domain and for those on its boundary. With `inside`, a face is
    treated as part of the domain.
    """

    def __init__(
        self, problem: Problem, batch: Batch, reading: Reading | None = None, inside: bool = False
    ) -> None:
        self.reading, self.equation = reading, problem.equation
        self.batch, self.material = batch, problem.materials[batch.boxes.leader]
        face = None if inside else batch.boxes.face
        self.condition = (
            None if face is None else problem.conditions[Side(batch.boxes.leader, face)]
        )
        self._values: dict[Function | Diffusion, Any] = {}

    @property
    def x(self) -> Array:
        """The points, (d, q, n)."""
        return self.batch.x

    @property
    def axisymmetric(self) -> bool:
        """Whether x is the radius."""
        return self.batch.domain.axisymmetric

    def __call__(self, datum: Function | Diffusion | tuple[Function, ...]) -> Any:
        """The values of a datum: a number or (q, n), and (m, q, n) for a tuple.

        A matrix is (d, d, q, n), where the last two axes have length one if it is constant.
        """
        if isinstance(datum, tuple):
            return np.stack([np.broadcast_to(self(part), self.batch.shape) for part in datum])
        if datum.constant is not None:
            constant = datum.constant
            return constant[..., None, None] if isinstance(constant, np.ndarray) else constant
        if datum not in self._values:
            self._values[datum] = datum(self.batch.x, self.reading)
        return self._values[datum]

    def flux(self, gradient: Array) -> Array:
        return self.equation.flux(self, gradient)

    @once
    def energy_terms(self) -> Terms:
        return self._robin_terms if self.condition else self.equation.energy(self)

    def energy(self, left: Pair, right: Pair) -> Array:
        """Per box, the energy product a(left, right)."""
        total = np.zeros(len(self.batch.boxes))
        for operator, coefficient in self.energy_terms:
            k = ("value", "grad").index(operator)
            total += self.batch.integral(times(coefficient, left[k]), right[k])
        return total

    def galerkin_form(self) -> Form:
        if self.condition:
            return Form(self._robin_terms, [("value", self.f)] if np.any(self.f) else [])
        loads = [(name, f) for name, f in self.equation.linear(self) if np.any(f)]
        return Form(self.equation.bilinear(self), loads)

    @property
    def _robin_terms(self) -> Terms:
        return [("value", self.c)] if self.reacts else []

    # Within the domain, what follows is for -div(A grad u) + c u = f and its bounds.

    @once
    def c(self) -> Array | float:
        return self(self.condition.alpha if self.condition else self.material.reaction)

    @once
    def f(self) -> Array | float:
        if self.condition:
            return self.condition.value(self.batch.x, self.batch.normal, self.reading)
        return self(self.material.source)

    @property
    def reacts(self) -> bool:
        return np.ndim(self.c) > 0 or self.c != 0

    @once
    def diffusion(self) -> Array | float:
        """A number, (q, n), or (d, d, q, n) where the last two axes may have length one."""
        return self(self.material.diffusion)

    @once
    def resistance(self) -> Array | float:
        """The inverse of the diffusion, in the same shape."""
        if self.material.diffusion.isotropic:
            return 1 / self.diffusion
        matrix = np.asarray(self.diffusion)
        return kernels.invert(np.array(matrix.reshape(*matrix.shape[:2], -1)))[0].reshape(
            matrix.shape
        )

    @once
    def largest_diffusion(self) -> Array | float:
        """At least the largest eigenvalue, and at most d times that."""
        return self.diffusion if self.material.diffusion.isotropic else np.trace(self.diffusion)

    def resisted(self, flux: Array) -> Array:
        return times(self.resistance, flux)
