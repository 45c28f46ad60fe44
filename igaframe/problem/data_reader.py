"""Turns what the user states into functions, and tries them where they will be used."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.formulas.function import Function
from igaframe.formulas.graph import ZERO
from igaframe.problem.derivation import plus_product
from igaframe.problem.diffusion import Diffusion

_ROUNDING = 1e-14  # relative; a formula that is zero on a region may evaluate to just below


@dataclass(frozen=True)
class DataReader:
    """Reads the data of one material or condition, and checks them at its `points` (d, n).

    `length` is the size of the domain. `where` follows each name in messages.
    """

    points: Array
    length: float
    where: str = ""
    axisymmetric: bool = False

    @property
    def dim(self) -> int:
        return len(self.points)

    def function(self, datum: Any, name: str) -> Function:
        """A number, a formula or a callable."""
        if datum is None:
            raise InputError(f"The {name}{self.where} is missing. Give a number or a formula.")
        function = Function(datum, name + self.where, length=self.length)
        function(self.points)
        if not function.is_formula:
            function(np.stack([self.points] * 4, axis=1))  # it will be given arrays of any rank
        return function

    def not_negative(self, datum: Any, name: str) -> Function:
        """The same, for a function that must be finite and at least zero."""
        function = self.function(datum, name)
        values = function(self.points)
        finite = np.isfinite(values)
        wrong = ~finite | (values < -_ROUNDING * np.abs(values[finite]).max(initial=0))
        if wrong.any():
            k = np.argmin(np.where(wrong, values, np.inf)) if finite.all() else np.argmin(finite)
            at = f" at {place(self.points[:, k])}" if function.constant is None else ""
            raise InputError(
                f"The {function.name} must be finite and not negative, but it is "
                f"{values[k]:.6g}{at}."
            )
        return function

    def vector(self, datum: Any, name: str, count: int) -> tuple[Function, ...]:
        """A list of `count` functions. One is given without a list, and None or 0 is all zeros."""
        if not is_list(datum):
            if datum is None or isinstance(datum, int | float) and datum == 0:
                return (self.function(datum or 0, name),) * count
            if count == 1:
                return (self.function(datum, name),)
        elif 1 < count == len(datum):
            return tuple(self.function(part, f"{name}[{k}]") for k, part in enumerate(datum))
        wanted = "one value" if count == 1 else f"a list of {count} values"
        given = f"a list of {len(datum)}" if is_list(datum) else f"{datum!r:.80}"
        raise InputError(f"The {name}{self.where} must be {wanted}, but {given} was given.")

    def product(self, a: Function, b: Function, name: str) -> Function:
        """a * b, with no rounding if both are formulas."""
        try:
            return plus_product(ZERO, a, b, name + self.where)
        except InputError as error:
            raise InputError(f"The {name}{self.where} cannot be used: {error}.") from None

    def positive_definite(self, datum: Any, name: str) -> Diffusion:
        """A positive function, or a symmetric positive definite d by d matrix of functions."""
        return Diffusion(datum, self.points, name + self.where, length=self.length)


def is_list(datum: Any) -> bool:
    return isinstance(datum, list | tuple) or bool(getattr(datum, "shape", ()))
