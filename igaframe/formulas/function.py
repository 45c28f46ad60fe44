"""A scalar datum of a problem: a number, a formula or a callable."""

import math
import numbers
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.formulas.calculus import Derivatives
from igaframe.formulas.cover import Cover
from igaframe.formulas.enclosure import Enclosure, Split, enclose, loses_digits
from igaframe.formulas.evaluation import Program, Reading
from igaframe.formulas.grammar import parse
from igaframe.formulas.graph import AXES, Node, number
from igaframe.formulas.removable import regular

_DIFFERENCE_STEP = 6e-6  # about eps^(1/3), which balances truncation and rounding


class Function:
    """A real function of position.

    `datum` is a number, formula text, a SymPy expression in x, y, z, or a vectorised callable of
    points of shape (d, ...). `name` is how messages refer to it. `length` is the size of the
    domain, which sets the step of the finite differences that callables need.

    `graph` is the formula without its removable singularities, or None for a callable.
    """

    def __init__(self, datum: Any, name: str = "function", *, length: float = 1.0) -> None:
        self.name = name
        self._length = length
        self._datum: Any = datum._datum if isinstance(datum, Function) else datum
        self._written = _read(self._datum, name)
        self.graph: Node | None = self._written and regular(self._written)

    def __repr__(self) -> str:
        return f"Function({self.text!r})"

    @property
    def is_formula(self) -> bool:
        """False for a callable, which can only be sampled."""
        return self.graph is not None

    @cached_property
    def constant(self) -> float | None:
        """The value, if the function is a number or a formula without coordinates.

        It is None too if rounding spoils that formula, so that the bounds enclose it.
        """
        if self.graph is None or self.graph.axes or loses_digits(self.graph):
            return None
        return float(self(np.zeros(3)))

    @cached_property
    def expression(self) -> Any:
        """The formula as an unevaluated SymPy expression, or None for a callable."""
        if self._written is None:
            return None
        from igaframe.formulas.symbolic import to_sympy

        return to_sympy(self._written)

    @cached_property
    def text(self) -> str:
        """The datum as it was given. Derived data and callables are described in <brackets>."""
        if self._written is None:
            return f"<callable {getattr(self._datum, '__name__', type(self._datum).__name__)}>"
        if isinstance(self._datum, Node):
            return f"<{self.name}>" if self.constant is None else repr(self.constant)
        if _is_sympy(self._datum):
            from igaframe.formulas.symbolic import to_text

            return to_text(self._written)
        return str(self._datum)

    def __call__(self, x: Array, reading: Reading | None = None) -> Array:
        """The values (...) at the points x (d, ...). NaN where the function is undefined."""
        x = np.asarray(x, dtype=float)
        if self.graph is None:
            return _one_per_point(call_user(self._datum, x, self.name), x, self.name)
        self._check_dimension(len(x))
        return self._program(x, reading)[0, ...]

    def gradient(self, x: Array, reading: Reading | None = None) -> Array:
        """The gradient (d, ...) at the points x (d, ...); by central differences for a callable."""
        x = np.asarray(x, dtype=float)
        if self.graph is None:
            return np.stack([self._difference(x, axis) for axis in range(len(x))])
        self._check_dimension(len(x))
        return self._gradient_program(x, reading)[: len(x)]

    def enclose(self, lower: Array, upper: Array, scale: Array | float = 0.0) -> Enclosure:
        """Proved bounds over the physical boxes with corners `lower` and `upper`, both (d, n).

        A switch within a few ulps of a box's edge counts as lying on it. If the corners were
        computed from larger numbers, give the size of those as `scale`, one or (d,).
        """
        found = self.split(
            Cover.of_boxes(np.asarray(lower, float), np.asarray(upper, float), scale)
        )
        return Enclosure(found.low.copy(), found.high.copy(), found.rough.copy())

    def split(self, cover: Cover) -> Split:
        """The formula on pieces of a domain, as an analytic and a rough part."""
        if self.graph is None:
            raise InputError(f"The {self.name} is a callable; only a formula can be enclosed.")
        self._check_dimension(len(cover.low))
        return enclose([self.graph], cover)[0][0]

    @cached_property
    def tangential_partials(self) -> "tuple[Function, ...]":
        """A gradient in x, y and z whose components along a face are right; see `Derivatives`."""
        if self.graph is None:
            return tuple(Function(partial(self._difference, axis=k)) for k in range(len(AXES)))
        return tuple(map(Function, Derivatives(len(AXES), tangential=True).gradient(self.graph)))

    @cached_property
    def partials(self) -> "tuple[Function, ...]":
        """The derivatives of a formula in x, y and z."""
        assert self.graph is not None
        return tuple(map(Function, Derivatives(len(AXES)).gradient(self.graph)))

    def _check_dimension(self, dim: int) -> None:
        """Raise an `InputError` if the formula uses a coordinate beyond the first `dim`."""
        if self._written is not None and max(self._written.axes, default=0) >= dim:
            raise InputError(
                f"The {self.name} {_quoted(self.text)} uses {AXES[max(self._written.axes)]}, but "
                f"the problem is {dim}D: its variables are {' and '.join(AXES[:dim])}."
            )

    @cached_property
    def _program(self) -> Program:
        assert self.graph is not None
        return Program([self.graph])

    @cached_property
    def _gradient_program(self) -> Program:
        assert self.graph is not None
        return Program(Derivatives(len(AXES)).gradient(self.graph))

    def _difference(self, x: Array, axis: int) -> Array:
        step = np.maximum(_DIFFERENCE_STEP * self._length, 4 * np.spacing(np.abs(x[axis])))
        ahead, behind = x.copy(), x.copy()
        ahead[axis] += step
        behind[axis] -= step
        front, back = self(ahead), self(behind)
        with np.errstate(all="ignore"):
            slope = (front - back) / (ahead[axis] - behind[axis])
            if np.isfinite(slope).all():
                return slope
            # Near the boundary a step may leave the region where the callable is defined.
            one_sided = np.where(np.isfinite(front), front - self(x), self(x) - back) / step
        return np.where(np.isfinite(slope), slope, one_sided)


def call_user(function: Callable[[Array], Any], x: Array, name: str) -> Array:
    """What a user's callable returns at x, as a float array."""
    points = x.view()
    points.flags.writeable = False
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(points))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The callable for the {name} failed on points of shape {x.shape} with "
            f"{type(error).__name__}: {error}. It must take one array x, with the coordinates in "
            "x[0], x[1], ..., and work on all points at once."
        ) from error
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"The callable for the {name} must return real numbers, but returned {values.dtype}."
        )
    return values.astype(float)


def _one_per_point(values: Array, x: Array, name: str) -> Array:
    """One value for each point; a single number stands for all of them."""
    if values.shape == x.shape[1:]:
        return values
    if values.ndim == 0:
        return np.full(x.shape[1:], values)
    raise InputError(
        f"The callable for the {name} returned shape {values.shape} for points of shape "
        f"{x.shape}. It must return one value for each point, shape {x.shape[1:]}."
    )


def _is_sympy(datum: object) -> bool:
    return any(
        c.__name__ == "Basic" and c.__module__.startswith("sympy") for c in type(datum).__mro__
    )


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def _read(datum: Any, name: str) -> Node | None:
    if isinstance(datum, Node):
        return datum
    if isinstance(datum, np.ndarray) and datum.ndim == 0:
        datum = datum.item()
    try:
        if isinstance(datum, str):
            return parse(datum)
        if _is_sympy(datum):
            from igaframe.formulas.symbolic import from_sympy

            return from_sympy(datum)
        if isinstance(datum, numbers.Rational) and not isinstance(datum, bool):
            return number(Fraction(int(datum.numerator), int(datum.denominator)))
    except InputError as error:
        shown = f" {_quoted(datum)}" if isinstance(datum, str) else ""
        raise InputError(f"The {name}{shown} cannot be used: {error}.") from None
    if isinstance(datum, float | np.floating) and math.isfinite(datum):
        return number(float(datum))
    if callable(datum):
        return None
    raise InputError(
        f"The {name} must be a finite number, a formula such as 'sin(pi*x)', a SymPy expression or "
        f"a callable, but {datum!r:.80} was given."
    )
