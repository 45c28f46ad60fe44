"""The data of an equation on a group of patches."""

from dataclasses import dataclass

from igaframe.formulas.function import Function
from igaframe.problem.diffusion import Diffusion

Exact = Function | tuple[Function, ...] | None  # one function per component, if it is known


@dataclass(frozen=True, eq=False)
class Material:
    """Every function that the forms evaluate. Quadrature resolves only those listed here.

    `stiffness` is a positive definite coefficient of the leading term; the first basis may kink
    where it jumps. `coefficients` are the other data that multiply the solution, and `loads` those
    of the right-hand side.
    """

    stiffness: Diffusion | None = None
    coefficients: tuple[Function, ...] = ()
    loads: tuple[Function, ...] = ()
    exact: Exact = None
