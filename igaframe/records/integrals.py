"""Integrals of a field over the domain or a named boundary. Error bounds do not cover them."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.consistent_flux import consistent_flux
from igaframe.errors import InputError, place
from igaframe.formulas import Function
from igaframe.integration import Accuracy, Batch, integrate_checked, walk
from igaframe.interfaces.context import Context, require_solution_of, resolve
from igaframe.interfaces.field import Field
from igaframe.problem import Problem
from igaframe.splines import Spline

Names = str | Sequence[str]
Values = Callable[[Batch, Spline, Array], Array]  # ([m,] q, n), of a solution and points (d, q, n)

RTOL = 1e-11  # of the integral of the integrand's absolute value
DOUBTFUL = 1e-6
ROUNDING = 16 * np.finfo(float).eps  # relative, in coefficients and coordinates


def integral(
    problem: Problem, field: Field, integrand: Any = "u", on: Names | None = None
) -> float | Array:
    """The integral over the domain, or over the boundaries named in `on`.

    `integrand` is "u" for the field, a number, a formula in x, y, z, or a function of `w` as in
    `Context.integrate`, where `w.u` is the field. For "u" the result has one number per component.
    """
    context = _context(problem, field)
    if isinstance(integrand, str) and integrand.strip() == "u":
        return _integrate(context, lambda batch, v, _: batch.apply("value", v), on)
    is_sympy = hasattr(integrand, "is_Atom")
    if hasattr(integrand, "form") or (callable(integrand) and not is_sympy):
        return _integrate(context, partial(_form_values, context, integrand), on)
    try:
        formula = Function(problem.parameters.bind(integrand), "integrand")
    except InputError as error:
        raise InputError(
            f'{error} An integrand is "u", a formula in the coordinates, or a function such as '
            "lambda w: w.u**2."
        ) from None
    return _integrate(context, lambda batch, _, x: formula(x, context.data.reading(batch)), on)


def boundary_flux(problem: Problem, field: Field, on: Names) -> float | Array:
    """The integral of flux . n over the boundaries named in `on`, with n pointing outward.

    The sign is that of Neumann data, so a positive source gives a negative total. For
    diffusion it is the consistent flux, which balances the source.
    """

    def normal_flux(batch: Batch, v: Spline, _: Array) -> Array:
        flux = problem.equation.flux(context.data.on(batch), batch.apply("grad", v))
        if flux is None:
            raise InputError(
                f"The flux of {problem.equation_title} is not known. Pass it to `integral` as a "
                "function of w, such as lambda w: (w.u.grad * w.n).sum(axis=0)."
            )
        return (flux * batch.normal).sum(axis=-3)

    sides, context = problem.sides(on), _context(problem, field)
    if problem.is_of("diffusion"):
        return consistent_flux(context.data, field.spline, dict.fromkeys(sides, 1.0))
    return _integrate(context, normal_flux, on)


def _context(problem: Problem, field: Field) -> Context:
    if not isinstance(field, Field):
        raise InputError(f"A Field is needed, such as result.solution, but got {field!r:.80}.")
    require_solution_of(problem, field)
    return Context(resolve(problem, field.basis), field)


def _form_values(context: Context, integrand: Any, batch: Batch, v: Spline, _: Array) -> Array:
    """A function of `w` at the points of a batch, (q, n)."""
    from igaframe.discretisation.form_parameters import Parameters  # imports scikit-fem

    w = Parameters(context.data, batch, {"u": v}, lambda: context.diameters)
    values = np.asarray(getattr(integrand, "form", integrand)(w))
    if values.dtype.kind not in "fiub" or values.shape not in ((), batch.shape[::-1]):
        raise InputError(
            f"The integrand must give one number per cell and point, here {batch.shape[::-1]}, "
            f"but gave shape {values.shape} of type {values.dtype}."
        )
    return values.T.astype(float)


def _integrate(context: Context, values: Values, on: Names | None) -> float | Array:
    """Subdivide until two rules agree, and warn if they never do."""
    data, mesh, problem = context.data, context.basis.mesh, context.problem
    region = data.cells(mesh) if on is None else data.faces(problem.sides(on), mesh)

    v, random = context.solution.spline, np.random.default_rng(0)
    jitter = ROUNDING * np.abs(v.coefficients).max() * random.choice([-1, 1], len(v.coefficients))
    disturbed = Spline(v.space, v.coefficients + jitter)
    shift = ROUNDING * np.abs(problem.domain.bounds).max(axis=0) * random.uniform(0.5, 1, mesh.dim)

    def rows(found: Array, batch: Batch) -> Array:
        return np.broadcast_to(found, (*found.shape[:-2], *batch.shape)).reshape(-1, *batch.shape)

    def finite(batch: Batch) -> Array:
        found = rows(values(batch, v, batch.x), batch)
        if not np.isfinite(found).all():
            at = place(batch.x[:, ~np.isfinite(found).all(axis=0)][:, 0])
            raise InputError(f"The integrand must be finite, but is not at {at}.")
        return found

    def sizes(batch: Batch) -> Array:
        """The integrals (2, m) of the absolute value, and of what rounding does to it."""
        found = finite(batch)
        change = rows(values(batch, disturbed, batch.x + shift[:, None, None]), batch) - found
        change = np.where(np.isfinite(change), change, 0.0)
        return np.einsum("kmqn,qn->km", np.abs([found, change]), batch.dx)

    # Parts of opposite sign may cancel, so the tolerance refers to the absolute value. An
    # integrand that vanishes is all rounding, and no two rules agree on that.
    points = context.basis.degree + 3
    parts = np.sum([part for _, part in walk(problem.domain, region, points, sizes)], axis=0)
    size, noise = parts.sum(axis=1)
    found = integrate_checked(
        problem.domain,
        region,
        lambda batch: np.array([batch.integral(row) for row in finite(batch)]),
        (parts.shape[1], len(mesh)),
        Accuracy(points, 0.0, max(RTOL * size, noise)),
    )
    worst = np.argmax(found.quadrature_error)
    if found.quadrature_error[worst] > max(DOUBTFUL * size, noise):
        warnings.warn(
            f"The integral {found.total[worst]:.6g} did not settle and may be off by "
            f"{found.quadrature_error[worst]:.1e} or more. Does the integrand jump or blow up?",
            stacklevel=3,
        )
    return float(found.total[0]) if len(found.total) == 1 else found.total
