"""The coefficients and data of the equation on a group of patches."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.formulas.function import Function
from igaframe.formulas.graph import ZERO, Node
from igaframe.problem import derivation
from igaframe.problem.diffusion import Diffusion

_ROUNDING = 1e-14  # relative; a formula that is zero on a region may evaluate to just below


@dataclass(frozen=True)
class Material:
    """The terms of -div(diffusion grad u) + reaction u = source, and u itself if it is known."""

    diffusion: Diffusion
    reaction: Function
    source: Function
    exact: Function | None

    @property
    def stiffness(self) -> Diffusion:
        """The leading coefficient, which must be positive definite."""
        return self.diffusion

    @property
    def coefficients(self) -> tuple[Function, ...]:
        """The other data that multiply the solution."""
        return (self.reaction,)

    @property
    def loads(self) -> tuple[Function, ...]:
        """The data of the right-hand side."""
        return (self.source,)


def read_material(given: Mapping[str, Any], points: Array, length: float, where: str) -> Material:
    """A material from the user's data, checked at points (d, n). `where` ends the data's names."""

    def read(key: str, name: str) -> Function:
        return read_function(given[key], name + where, points, length)

    diffusion = Diffusion(given["diffusion"], points, "diffusion" + where, length=length)
    reaction = read("reaction", "reaction")
    check_not_negative(reaction, points)
    exact = None if given["exact"] is None else read("exact", "exact solution")
    if given["source"] is not None:
        source = read("source", "source")
    elif exact is None:
        source = Function(0, "source" + where)
    else:
        source = _derived_source(diffusion, reaction, exact, "source" + where)
    return Material(diffusion, reaction, source, exact)


def read_function(datum: Any, name: str, points: Array, length: float) -> Function:
    """The datum as a function that has been seen to work on the points (d, n)."""
    function = Function(datum, name, length=length)
    function(points)
    if not function.is_formula:
        function(np.stack([points] * 4, axis=1))  # it will be given arrays of any rank
    return function


def check_not_negative(function: Function, points: Array) -> None:
    values = function(points)
    finite = np.isfinite(values)
    wrong = ~finite | (values < -_ROUNDING * np.abs(values[finite]).max(initial=0))
    if wrong.any():
        k = np.argmin(np.where(wrong, values, np.inf)) if finite.all() else np.argmin(finite)
        at = f" at {place(points[:, k])}" if function.constant is None else ""
        raise InputError(
            f"The {function.name} must be finite and not negative, but it is {values[k]:.6g}{at}."
        )


def formulas_to_derive(
    name: str, diffusion: Diffusion, exact: Function
) -> tuple[derivation.Matrix, Node]:
    """The formulas of A and u, from which the datum of this name is about to be derived."""
    if exact.graph is None or diffusion.graphs is None:
        culprit = exact.name if exact.graph is None else diffusion.name
        raise InputError(
            f"The {name} was left out and cannot be derived, because the {culprit} is a callable. "
            f"Give it explicitly, or give the {culprit} as a formula."
        )
    return diffusion.graphs, exact.graph


def plus_product(first: Node, factor: Function, exact: Function, name: str) -> Function:
    """first + factor * exact, which is a formula unless one of the two is a callable."""
    if factor.graph is not None and exact.graph is not None:
        return Function(first + factor.graph * exact.graph, name)
    return Function(partial(_plus_product, Function(first), factor, exact), name)


def _plus_product(first: Function, factor: Function, exact: Function, x: Array) -> Array:
    return first(x) + factor(x) * exact(x)


def _derived_source(
    diffusion: Diffusion, reaction: Function, exact: Function, name: str
) -> Function:
    matrix, u = formulas_to_derive(name, diffusion, exact)
    name = f"derived {name}"
    try:
        source = derivation.source(matrix, reaction.graph or ZERO, u)
    except InputError as error:
        raise InputError(f"The {exact.name} cannot be differentiated: {error}.") from None
    return Function(source, name) if reaction.graph else plus_product(source, reaction, exact, name)
