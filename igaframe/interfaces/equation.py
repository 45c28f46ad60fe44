"""What an equation must provide."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from igaframe.algebra.solver import Solver
from igaframe.arrays import Array
from igaframe.discretisation import Coefficients, SplineDataMesh
from igaframe.discretisation.galerkin import Solved, solve_galerkin
from igaframe.errors import PluginError
from igaframe.integration.assembly import Terms, times
from igaframe.interfaces.basis import Basis
from igaframe.problem.equation_data import EquationData


class Equation(EquationData):
    """A linear equation of second order in weak form: a(u, v) = l(v) for all test functions v.

    A subclass lists its `data` and supplies `material`, `bilinear`, `linear` and `motions`. The
    constructor's arguments are options of the whole problem.

    The forms are lists of terms (operator, values), where the operator is "value" or "grad" and
    the values are at the points of `at`: `at(function)` evaluates a datum of `at.material`. Arrays
    end in the axes (q, n), which may have length 1. A scalar solution has no axis m.
    """

    title: ClassVar[str | None] = None  # for messages, in place of "the equation 'NAME'"
    takes_solver: ClassVar[bool] = True  # False if `solve` has a method of its own

    def bilinear(self, at: Coefficients) -> Terms:
        """The terms (L, a) of the integrand a L u . L v, which is symmetric and not negative.

        `a` is a scalar, or (m, m, q, n) for "value" and ([m,] d, [m,] d, q, n) for "grad".
        """
        raise PluginError(f"The equation {type(self).__name__} must have the method `bilinear`.")

    def linear(self, at: Coefficients) -> Terms:
        """The terms (L, f) of f . L v: ([m,] q, n) for "value" and ([m,] d, q, n) for "grad"."""
        return []

    def energy(self, at: Coefficients) -> Terms:
        """The terms, as in `bilinear`, of the norm in which errors are measured."""
        return self.bilinear(at)

    def flux(self, at: Coefficients, gradient: Array) -> Array | None:
        """The flux ([m,] d, q, n), whose normal part natural conditions give; None if unknown."""
        fluxes = [times(a, gradient) for operator, a in self.bilinear(at) if operator == "grad"]
        return sum(fluxes[1:], fluxes[0]) if fluxes else None

    def motions(self, material: Any, dim: int) -> Sequence[Any]:
        """A basis of the functions with no energy in this material, as numbers or formulas.

        With several components, each is a tuple of them.
        """
        return []

    def check(self, at: Coefficients) -> None:
        """Raise an `InputError` if the data are not admissible at these points of the assembly."""

    def parameters(self, at: Coefficients) -> Mapping[str, Callable[[], Array | float]]:
        """What integrands find in `w` beside the solution and the geometry, computed if read."""
        return {"g": lambda: at.f, "alpha": lambda: at.c} if at.condition else {}

    def outputs(self, at: Coefficients, value: Array, gradient: Array) -> Mapping[str, Array]:
        """The fields (..., q, n) that are written to files beside the solution."""
        flux = self.flux(at, gradient)
        return {"gradient": gradient} if flux is None else {"flux": flux}

    def solve(
        self,
        data: SplineDataMesh,
        basis: Basis,
        solver: Solver,
        guess: Array | None,
        tolerance: float,
    ) -> Solved:
        """The discrete solution of `data.problem`. Override it if the forms do not fit above."""
        return solve_galerkin(data, basis.space, solver, guess, tolerance)
