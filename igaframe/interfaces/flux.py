"""A vector field in H(div), given by its coefficients in a flux basis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry import Domain
from igaframe.integration import Batch
from igaframe.interfaces.field import Outside, at_parameters, at_points, off_singular_points
from igaframe.splines import Space, Spline


@dataclass(frozen=True, eq=False, repr=False)
class FluxBasis:
    """Vector splines whose normal component is continuous, across patches too."""

    domain: Domain
    space: Space

    def __repr__(self) -> str:
        return f"<FluxBasis of {self.dofs} functions on {self.cell_count} cells>"

    @property
    def dofs(self) -> int:
        return self.space.size

    @property
    def cell_count(self) -> int:
        return len(self.space.mesh)


@dataclass(frozen=True, eq=False)
class Flux:
    """The sum of `coefficients` (dofs,) times the functions of a flux basis."""

    basis: FluxBasis
    coefficients: Array

    def __post_init__(self) -> None:
        coefficients = np.array(self.coefficients, dtype=float)
        if coefficients.shape != (self.basis.dofs,):
            raise InputError(
                f"The flux basis needs {self.basis.dofs} coefficients, but got shape "
                f"{coefficients.shape}."
            )
        coefficients.flags.writeable = False
        object.__setattr__(self, "coefficients", coefficients)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies go through the constructor, which makes their coefficients read-only."""
        return type(self), (self.basis, self.coefficients)

    def __repr__(self) -> str:
        return f"<Flux in {self.basis!r}>"

    def __call__(self, x: Any, *, outside: Outside = "raise") -> Array:
        """The vectors (d, ...) at the physical points `x` (d, ...).

        A point outside the domain raises an `InputError`, or gives NaN with `outside="nan"`.
        """
        return self._at_points(x, outside)[:-1]

    def divergence(self, x: Any, *, outside: Outside = "raise") -> Array:
        """The divergence (...) at the points `x`; from either side where it jumps."""
        return self._at_points(x, outside)[-1]

    @cached_property
    def spline(self) -> Spline:
        """The function as integration batches evaluate it."""
        return Spline(self.basis.space, self.coefficients)

    def _at_points(self, x: Any, outside: Outside) -> Array:
        return at_points(self.basis.domain, x, outside, self._in_patches)

    def _in_patches(self, patches: Array, parameters: Array) -> Array:
        """Vector and divergence (d + 1, n) at the `parameters` (d, n) of the `patches` (n,)."""
        domain, spline = self.basis.domain, self.spline

        def stacked(batch: Batch) -> Array:
            vector, divergence = batch.field_and_divergence(spline)
            return np.concatenate([vector[:, 0], divergence])

        def work(batch: Batch) -> Array:
            if not (domain.degenerate[batch.boxes.leader] or domain.axisymmetric):
                return stacked(batch)
            regular, inside = off_singular_points(domain, spline.space.mesh, batch)
            if domain.axisymmetric:
                regular &= batch.girth > inside.girth / 2
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.where(regular, stacked(batch), stacked(inside))

        return at_parameters(domain, patches, parameters, (domain.dim + 1,), work)
