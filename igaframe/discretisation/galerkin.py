"""The Galerkin solution of a problem in a spline space."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from igaframe.algebra.solver import NotConverged, Solver, System
from igaframe.arrays import Array
from igaframe.discretisation import Coefficients, SplineDataMesh, floating_parts
from igaframe.errors import InputError, PluginError, place
from igaframe.integration import Batch, Form, assemble, assemble_vector, kernels
from igaframe.splines import Space, Spline, unity

CHEAP_POINTS = 50_000  # a pass over this many points costs less than setting it up


@dataclass(frozen=True)
class Solved:
    """A solution, the seconds spent on "assemble" and "solve", and what went wrong on the way."""

    spline: Spline
    seconds: dict[str, float]
    warnings: tuple[str, ...]


def gauss_points(space: Space) -> int:
    """Degree + 1 points keep the rate. Small meshes get more: they need them, and can pay."""
    affordable = int((CHEAP_POINTS / len(space.mesh)) ** (1 / space.mesh.dim))
    return int(np.clip(affordable, space.degree + 1, space.degree + 10))


def solve_galerkin(
    data: SplineDataMesh,
    space: Space,
    solver: Solver,
    guess: Array | None = None,
    tolerance: float = 0.0,
    extra_points: int = 0,
) -> Solved:
    """Solve `data.problem`. Dirichlet data are projected; a floating part gets the mean zero.

    Data that are not finite at a quadrature point count as zero there, so that there is a
    solution to return. Whoever bounds its error finds such data and says so.
    """
    problem, start = data.problem, time.perf_counter()
    region = data.cells(space.mesh) + data.faces(data.natural_sides, space.mesh)
    points = max(gauss_points(space), space.degree + 1 + extra_points)
    matrix, rhs = assemble(
        problem.domain,
        space,
        region,
        points,
        lambda batch: _checked_form(data.on(batch)),
    )
    fixed, lift = _dirichlet_values(data, space)
    if lift.any():
        rhs -= matrix @ lift
    kernel = [_constant_and_mean(data, space, patches) for patches in floating_parts(problem)]
    guess = np.zeros(space.size) if guess is None else guess
    for constant, mean in kernel:
        rhs -= mean * (constant @ rhs)
        pinned = np.argmax(mean * constant)
        fixed[pinned] = True
        guess = guess - constant * guess[pinned] / constant[pinned]
    kernels.decouple(matrix.data, matrix.indices, matrix.indptr, fixed)
    system = System(matrix, rhs * ~fixed, fixed, guess * ~fixed, tolerance, space, problem)
    assembled = time.perf_counter()

    x, warnings = _solve(solver, system)
    coefficients = np.where(fixed, lift, x)
    for constant, mean in kernel:
        coefficients -= constant * (mean @ coefficients)
    seconds = {"assemble": assembled - start, "solve": time.perf_counter() - assembled}
    return Solved(Spline(space, coefficients), seconds, warnings)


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


def finite(values: Array | float) -> Array | float:
    """`values`, with zero for those that are not finite."""
    good = np.isfinite(values)
    return values if good.all() else np.where(good, values, 0.0)


def _checked_form(data: Coefficients) -> Form:
    if data.material.diffusion.constant is None and not data.condition:
        matrix = np.asarray(data.diffusion)
        if matrix.ndim == 2:
            _require(data, matrix >= 0, "diffusion", "positive")
        else:
            stacked = np.moveaxis(matrix, (0, 1), (-2, -1))
            minors = [np.linalg.det(stacked[..., :k, :k]) for k in range(1, len(matrix) + 1)]
            _require(data, np.min(minors, axis=0) >= 0, "diffusion", "positive definite")
    if np.ndim(data.c):
        name = "Robin coefficient alpha" if data.condition else "reaction"
        _require(data, np.asarray(data.c) >= 0, name, "at least 0")
    form = data.galerkin_form()
    return Form(form.matrix, [(name, finite(values)) for name, values in form.vector])


def _require(data: Coefficients, holds: Array, name: str, wanted: str) -> None:
    if not holds.all():
        x = data.batch.x[:, ~holds][:, 0]
        raise InputError(f"The {name} must be {wanted} everywhere, but is not at {place(x)}.")


def _dirichlet_values(data: SplineDataMesh, space: Space) -> tuple[Array, Array]:
    """The functions with a trace on the Dirichlet sides, and the L2 projection of the data."""
    problem, sides = data.problem, data.dirichlet_sides
    fixed, lift = space.dofs_on(sides), np.zeros(space.size)
    if data.homogeneous:
        return fixed, lift

    def form(batch: Batch) -> Form:
        return Form([("value", 1.0)], [("value", finite(data.on(batch).f))])

    faces, points = data.faces(sides, space.mesh), max(gauss_points(space), space.degree + 3)
    mass, load = assemble(problem.domain, space, faces, points, form)
    lift[fixed] = solve_mass(mass[fixed][:, fixed], load[fixed])
    return fixed, lift


def solve_mass(mass: sparse.csr_array, load: Array) -> Array:
    """Solve with a mass matrix, whose scale may vary by many orders on a deep mesh."""
    scale = sparse.diags_array(1 / np.sqrt(mass.diagonal()))
    scaled = scale @ mass @ scale
    shifted = (scaled + 1e-15 * sparse.eye_array(len(load))).tocsc()
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    x = factors.solve(scale @ load)
    return scale @ (x + factors.solve(scale @ load - scaled @ x))


def _constant_and_mean(data: SplineDataMesh, space: Space, patches: Array) -> tuple[Array, Array]:
    """The coefficients of 1 on those patches, and the functional that takes the mean there."""
    region = [boxes for boxes in space.mesh.region() if boxes.patch in patches]
    ones = Form(vector=[("value", 1.0)])
    integrals = assemble_vector(
        data.problem.domain, space, region, gauss_points(space), lambda _: ones
    )
    constant = unity(space) * (integrals != 0)
    return constant, integrals / (integrals @ constant)
