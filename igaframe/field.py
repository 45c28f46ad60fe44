"""A function on a domain, given by its coefficients in a basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from igaframe.arrays import Array
from igaframe.basis import Basis
from igaframe.errors import InputError
from igaframe.splines import Spline, prolongation


@dataclass(frozen=True, eq=False)
class Field:
    """The sum of `coefficients` (dofs,) times the basis functions. They are not point values."""

    basis: Basis
    coefficients: Array

    def __post_init__(self) -> None:
        coefficients = np.array(self.coefficients, dtype=float)
        if coefficients.shape != (self.basis.dofs,) or not np.isfinite(coefficients).all():
            raise InputError(
                f"The basis needs {self.basis.dofs} finite coefficients, but got shape "
                f"{coefficients.shape} with {np.sum(~np.isfinite(coefficients))} not finite."
            )
        coefficients.flags.writeable = False
        object.__setattr__(self, "coefficients", coefficients)

    def __repr__(self) -> str:
        return f"<Field in {self.basis!r}>"

    @cached_property
    def spline(self) -> Spline:
        """The function as integration batches evaluate it."""
        return Spline(self.basis.space, self.coefficients)

    def refined(self, basis: Basis) -> "Field":
        """The same function in a basis that was refined from this one's."""
        return Field(basis, prolongation(self.basis.space, basis.space) @ self.coefficients)
