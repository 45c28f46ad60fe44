"""The problem's coefficients on a batch, and the forms and norms that they define."""

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.formulas.evaluation import Reading
from igaframe.geometry import Side
from igaframe.integration import kernels
from igaframe.integration.assembly import Form
from igaframe.integration.batch import Batch, Operator, once
from igaframe.integration.maps import connected_parts
from igaframe.problem import Problem

Pair = tuple[Array, Array]  # a function's values (q, n) and gradient (d, q, n)


class Coefficients:
    """Coefficients at the points of a batch, evaluated on first use. Constants stay numbers.

    On a boundary face `c` is the Robin coefficient and `f` the flux datum, so that one formula
    serves for the terms in the domain and for those on its boundary. With `inside`, a face is
    treated as part of the domain.
    """

    def __init__(
        self, problem: Problem, batch: Batch, reading: Reading | None = None, inside: bool = False
    ) -> None:
        self.reading = reading
        self.batch, self.material = batch, problem.materials[batch.patch]
        face = None if inside else batch.boxes.face
        self.condition = None if face is None else problem.conditions[Side(batch.patch, face)]

    def _at(self, function: Function) -> Array | float:
        return (
            function(self.batch.x, self.reading) if function.constant is None else function.constant
        )

    @once
    def diffusion(self) -> Array | float:
        """A number, (q, n), or (d, d, q, n) where the last two axes may have length one."""
        diffusion = self.material.diffusion
        if diffusion.constant is None:
            return diffusion(self.batch.x, self.reading)
        if diffusion.isotropic:
            return diffusion.constant
        return np.asarray(diffusion.constant)[..., None, None]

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

    @once
    def c(self) -> Array | float:
        return self._at(self.condition.alpha if self.condition else self.material.reaction)

    @once
    def f(self) -> Array | float:
        if self.condition:
            return self.condition.value(self.batch.x, self.batch.normal, self.reading)
        return self._at(self.material.source)

    @property
    def reacts(self) -> bool:
        return np.ndim(self.c) > 0 or self.c != 0

    def flux(self, gradient: Array) -> Array:
        return _times(self.diffusion, gradient)

    def resisted(self, flux: Array) -> Array:
        return _times(self.resistance, flux)

    def energy(self, left: Pair, right: Pair) -> Array:
        """Per box, the energy product a(left, right)."""
        batch = self.batch
        total = np.zeros(len(batch.boxes))
        if not self.condition:
            total += batch.integral(self.flux(left[1]), right[1])
        if self.reacts:
            total += batch.integral(self.c * left[0], right[0])
        return total

    def galerkin_form(self) -> Form:
        matrix: list[tuple[Operator, Array | float]] = []
        if not self.condition:
            matrix.append(("grad", self.diffusion))
        if self.reacts:
            matrix.append(("value", self.c))
        return Form(matrix, [("value", self.f)] if np.any(self.f) else [])


def _times(tensor: Array | float, vector: Array) -> Array:
    if np.ndim(tensor) == 4:
        return np.einsum("ij...,j...->i...", tensor, vector)
    return vector if np.ndim(tensor) == 0 and tensor == 1 else tensor * vector


def floating_parts(problem: Problem) -> list[Array]:
    """The connected sets of patches on which nothing fixes the solution's additive constant."""
    part = connected_parts(problem.domain)
    held = {part[i] for i, m in enumerate(problem.materials) if m.reaction.constant != 0}
    for side, condition in problem.conditions.items():
        if condition.kind == "dirichlet" or condition.alpha.constant != 0:
            held.add(part[side.patch])
    return [np.flatnonzero(part == label) for label in np.unique(part) if label not in held]
