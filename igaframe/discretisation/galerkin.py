"""The Galerkin solution of a problem in a spline space."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from igaframe.algebra.solver import NotConverged, Solver, System
from igaframe.arrays import Array
from igaframe.discretisation.motions import FreeMotions, free_motions
from igaframe.discretisation.projection import dirichlet_values, finite, motions_in
from igaframe.discretisation.spline_data_mesh import SplineDataMesh
from igaframe.errors import PluginError
from igaframe.integration import Batch, Form, assemble, assemble_vector, kernels
from igaframe.integration.assembly import times
from igaframe.splines import Region, Space, Spline, product_space

__all__ = ["GalerkinOperator", "Solved", "gauss_points", "solve_galerkin"]

CHEAP_POINTS = 50_000  # a pass over this many points costs less than setting it up
UNBALANCED = 1e-2  # share of a load's work on a free motion that quadrature does not explain
SPURIOUS = 1e-8  # share of the energy that the rounding of the matrix may fake
MOST_CORRECTIONS = 8


@dataclass(frozen=True)
class Solved:
    """A solution, the seconds spent on "assemble" and "solve", and what went wrong on the way."""

    spline: Spline
    seconds: dict[str, float]
    warnings: tuple[str, ...]
    operator: "GalerkinOperator | None" = None  # which can solve for further loads


@dataclass(frozen=True)
class _Kernel:
    """The free `motions` (k, unknowns) of one part, with motion i equal to 1 at `pins[i]` alone.

    `means @ x` is how much of each the L2 projection of x onto them holds.
    """

    motions: Array
    means: Array
    pins: list[int]


def gauss_points(space: Space, boxes: int = 0) -> int:
    """Degree + 1 points keep the rate. Small meshes get more: they need them, and can pay."""
    affordable = int((CHEAP_POINTS / max(len(space.mesh), boxes)) ** (1 / space.mesh.dim))
    return int(np.clip(affordable, space.degree + 1, space.degree + 10))


def solve_galerkin(
    data: SplineDataMesh,
    space: Space,
    solver: Solver,
    guess: Array | None = None,
    tolerance: float = 0.0,
    extra_points: int = 0,
) -> Solved:
    """Solve `data.problem`, with each component of the solution in the scalar `space`."""
    operator = GalerkinOperator(data, space, solver, extra_points)
    return operator.solve(operator.load, operator.lift, guess, tolerance)


class GalerkinOperator:
    """The problem's matrix, assembled once. The solver's factors serve every right-hand side.

    `space` has a copy of the given scalar space for each component. `load` is the problem's own
    right-hand side. `lift` is the projection of its Dirichlet data, zero outside the mask
    `prescribed`.

    Loads that are not finite at a quadrature point count as zero there, so that there is a
    solution to return. Whoever bounds its error finds such data and says so.
    """

    def __init__(
        self, data: SplineDataMesh, space: Space, solver: Solver, extra_points: int = 0
    ) -> None:
        problem, start = data.problem, time.perf_counter()
        self.data, self.solver = data, solver
        self.space = product_space(space, problem.components)
        self._points = max(gauss_points(space), space.degree + 1 + extra_points)
        self._region = region = data.cells(space.mesh) + data.faces(data.natural_sides, space.mesh)
        matrix, self.load = assemble(problem.domain, self.space, region, self._points, self._form)
        points = max(gauss_points(space), space.degree + 3)
        self.prescribed, self.lift = dirichlet_values(data, space, points)
        self._prescribed_rows = matrix[np.flatnonzero(self.prescribed)]
        self._kernels = [self._kernel(space, free) for free in free_motions(problem)]
        fixed = self.prescribed.copy()
        fixed[[pin for kernel in self._kernels for pin in kernel.pins]] = True
        kernels.decouple(matrix.data, matrix.indices, matrix.indptr, fixed)
        self._system = System(matrix, self.load, fixed, self.lift, 0.0, self.space, problem)
        self._seconds = time.perf_counter() - start

    def assemble_load(self, region: Region, form: Callable[[Batch], Form]) -> Array:
        """A further right-hand side, from the vector terms of `form`."""
        points = min(self._points, gauss_points(self.space, sum(map(len, region))))
        return assemble_vector(self.data.problem.domain, self.space, region, points, form)

    def solve(
        self,
        load: Array,
        lift: Array | None = None,
        guess: Array | None = None,
        tolerance: float = 0.0,
    ) -> Solved:
        """The solution for a `load`, equal to `lift` (or else zero) where it is prescribed.

        It is orthogonal in L2 to the free motions, and the load's work on them is dropped.
        """
        start, zero = time.perf_counter(), np.zeros(self.space.size)
        lift = zero if lift is None else lift * self.prescribed
        guess = zero if guess is None else np.ravel(guess)
        rhs = load - self._prescribed_rows.T @ lift[self.prescribed]
        warnings = self._imbalance(load)
        for kernel in self._kernels:
            guess = guess - guess[kernel.pins] @ kernel.motions
        x, failures = self._solve(rhs, guess, tolerance)
        coefficients = self._corrected(x + lift, load) if not failures else x + lift
        for kernel in self._kernels:
            coefficients -= (kernel.means @ coefficients) @ kernel.motions
        seconds = {"assemble": self._seconds, "solve": time.perf_counter() - start}
        return Solved(Spline(self.space, coefficients), seconds, warnings + failures, self)

    def _solve(self, rhs: Array, guess: Array, tolerance: float) -> tuple[Array, tuple[str, ...]]:
        for kernel in self._kernels:
            rhs = rhs - (kernel.motions @ rhs) @ kernel.means
        free = ~self._system.fixed
        system = replace(self._system, rhs=rhs * free, guess=guess * free, tolerance=tolerance)
        x, failures = _solve(self.solver, system)
        return x * free, failures

    def _corrected(self, x: Array, load: Array) -> Array:
        """`x` without the error that the rounding of the matrix causes, where that is large.

        In a very good conductor it acts like a reaction. A defect that is integrated afresh from
        the gradient does not have it.
        """
        energy = abs(x @ (load + self.reactions(Spline(self.space, x), load)))
        if not np.finfo(float).eps * (self._system.matrix.diagonal() @ x**2) > SPURIOUS * energy:
            return x
        last = np.inf
        for _ in range(MOST_CORRECTIONS):
            defect = load - self.assemble_load(
                self._region, partial(self._applied, Spline(self.space, x))
            )
            step, failures = self._solve(defect, 0 * x, 0.0)
            if failures or not 0 < (size := step @ defect) < last / 4:
                break
            x, last = x + step, size
        return x

    def _applied(self, v: Spline, batch: Batch) -> Form:
        terms = self.data.on(batch).galerkin_form().matrix
        return Form(vector=[(name, times(a, batch.apply(name, v))) for name, a in terms])

    def reactions(self, solution: Spline, load: Array) -> Array:
        """a(solution, v) - load(v) for each prescribed basis function v, and zero for the rest."""
        found = np.zeros(self.space.size)
        found[self.prescribed] = self._prescribed_rows @ solution.coefficients
        return found - load * self.prescribed

    def _form(self, batch: Batch) -> Form:
        at = self.data.on(batch)
        at.equation.check(at)
        form = at.galerkin_form()
        _require_shapes(form, self.data.problem.equation_title, self.data.problem.components, batch)
        return Form(form.matrix, [(name, finite(values)) for name, values in form.vector])

    def _kernel(self, scalar: Space, free: FreeMotions) -> _Kernel:
        motions, products, integrals = motions_in(self.data, scalar, gauss_points(scalar), free)
        motions[:, self.prescribed] = 0
        pins = []
        for i, (motion, product) in enumerate(zip(motions, products)):  # Gauss-Jordan, in place
            pins.append(pin := int(np.argmax(np.abs(integrals * motion))))
            product /= motion[pin]
            motion /= motion[pin]
            shares = motions[:, pin] * (np.arange(len(motions)) != i)
            motions -= np.outer(shares, motion)
            products -= np.outer(shares, product)
        return _Kernel(motions, np.linalg.solve(products @ motions.T, products), pins)

    def _imbalance(self, load: Array) -> tuple[str, ...]:
        """For one component, the bounds test the balance to rounding and give a caveat."""
        for kernel in self._kernels if self.data.problem.components > 1 else ():
            work, scale = kernel.motions @ load, np.abs(kernel.motions).max(axis=1)
            if (np.abs(work) > UNBALANCED * scale * np.abs(load).sum()).any():
                return (
                    "The loads do not balance on a part that is free to move, so the problem has "
                    "no solution. What is returned leaves out their resultant.",
                )
        return ()


def _solve(solver: Solver, system: System) -> tuple[Array, tuple[str, ...]]:
    warnings: tuple[str, ...] = ()
    if not system.rhs.any():
        return np.zeros(len(system.rhs)), warnings
    try:
        x = solver.solve(system)
    except NotConverged as failure:
        x, warnings = failure.x, (f"{failure} The bounds hold for what it returned.",)
    if np.shape(x) != system.rhs.shape or not np.isfinite(x).all():
        raise PluginError(
            f"The solver {type(solver).__name__} must return {len(system.rhs)} finite numbers, "
            f"but returned shape {np.shape(x)} or values that are not finite."
        )
    return x, warnings


def _require_shapes(form: Form, title: str, count: int, batch: Batch) -> None:
    """Broadcasting would let a term of the wrong shape pass as another one."""
    value = (count,) if count > 1 else ()
    axes = {"value": value, "grad": (*value, batch.dim)}
    for kind, terms in ("bilinear", form.matrix), ("linear", form.vector):
        for name, given in terms:
            if name not in axes:
                raise PluginError(f"A term of {title} has {name!r}; use 'value' or 'grad'.")
            shape = np.shape(given)
            allowed = [axes[name] * 2, ()] if kind == "bilinear" else [axes[name]]
            at_points = all(n in (1, size) for n, size in zip(shape[-2:], batch.shape))
            if len(shape) == 1 or shape[:-2] not in allowed or not at_points:
                raise PluginError(
                    f"The {kind} {name!r} term of {title} must have the shape "
                    f"{(*allowed[0], *batch.shape)} here, but has {shape}."
                )
