"""Integrals of a field over the domain or a named boundary. Error bounds do not cover them."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.fem.forms import FormProblem
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.integration import Accuracy, Batch, integrate_checked, walk
from igaframe.interfaces.context import Context, require_same_domain, resolve
from igaframe.interfaces.field import Field
from igaframe.problem import Problem

Names = str | Sequence[str]

RTOL = 1e-11  # of the integral of the integrand's absolute value
DOUBTFUL = 1e-6


def integral(
    problem: Problem, field: Field, integrand: Any = "u", on: Names | None = None
) -> float:
    """The integral over the domain, or over the boundaries named in `on`.

    `integrand` is "u" for the field, a number, a formula in x, y, z, or a function of `w` as in
    `Context.integrate`, where `w.u` is the field.
    """
    context = _context(problem, field)
    if isinstance(integrand, str) and integrand.strip() == "u":
        return _integrate(context, lambda batch: batch.apply("value", field.spline), on)
    is_sympy = hasattr(integrand, "is_Atom")
    if hasattr(integrand, "form") or (callable(integrand) and not is_sympy):
        return _integrate(context, partial(_form_values, context, integrand), on)
    try:
        formula = Function(integrand, "integrand")
    except InputError as error:
        raise InputError(
            f'{error} An integrand is "u", a formula in the coordinates, or a function such as '
            "lambda w: w.u**2."
        ) from None
    return _integrate(context, lambda batch: formula(batch.x), on)


def boundary_flux(problem: Problem, field: Field, on: Names) -> float:
    """The integral of A grad u . n over the boundaries named in `on`, with n pointing outward.

    The sign is that of Neumann data, so a positive source gives a negative total.
    """

    def normal_flux(batch: Batch) -> Array:
        flux = context.data.on(batch).flux(batch.apply("grad", field.spline))
        return (flux * batch.normal).sum(axis=0)

    if isinstance(problem, FormProblem):
        raise InputError(
            "A problem given by forms does not say what its flux is. Pass that to `integral` as a "
            "function of w, such as lambda w: (w.u.grad * w.n).sum(axis=0)."
        )
    _sides(problem, on)  # None would mean the domain
    context = _context(problem, field)
    return _integrate(context, normal_flux, on)


def _context(problem: Problem, field: Field) -> Context:
    if not isinstance(field, Field):
        raise InputError(f"A Field is needed, such as result.solution, but got {field!r:.80}.")
    require_same_domain(problem, field.basis)
    return Context(resolve(problem, field.basis), field)


def _sides(problem: Problem, on: Any) -> list[Side]:
    names = [on] if isinstance(on, str | Side) else on
    if not isinstance(names, list | tuple) or not names:
        raise InputError(
            f"on must be a boundary name or a list of them, but {on!r:.80} was given. "
            f"Known: {', '.join(problem.domain.boundaries) or 'none'}."
        )
    return list(dict.fromkeys(side for name in names for side in problem.domain.select(name)))


def _form_values(context: Context, integrand: Any, batch: Batch) -> Array:
    """A function of `w` at the points of a batch, (q, n)."""
    from igaframe.discretisation.form_parameters import Parameters  # imports scikit-fem

    problem = None if isinstance(context.problem, FormProblem) else context.problem
    w = Parameters(problem, batch, {"u": context.solution.spline}, lambda: context.diameters)
    values = np.asarray(getattr(integrand, "form", integrand)(w))
    if values.dtype.kind not in "fiub" or values.shape not in ((), batch.shape[::-1]):
        raise InputError(
            f"The integrand must give one number per cell and point, here {batch.shape[::-1]}, "
            f"but gave shape {values.shape} of type {values.dtype}."
        )
    return values.T.astype(float)


def _integrate(context: Context, values: Callable[[Batch], Array], on: Names | None) -> float:
    """Subdivide until two rules agree, and warn if they never do."""
    data, mesh, problem = context.data, context.basis.mesh, context.problem
    region = data.cells(mesh) if on is None else data.faces(_sides(problem, on), mesh)

    def finite(batch: Batch) -> Array:
        found = np.broadcast_to(values(batch), batch.shape)
        if not np.isfinite(found).all():
            at = place(batch.x[:, ~np.isfinite(found)][:, 0])
            raise InputError(f"The integrand must be finite, but is not at {at}.")
        return found

    # Parts of opposite sign may cancel, so the tolerance refers to the absolute value.
    points = context.basis.degree + 3
    sizes = walk(problem.domain, region, points, lambda b: b.integral(np.abs(finite(b))).sum())
    size = sum(float(part) for _, part in sizes)
    accuracy = Accuracy(points, 0.0, RTOL * size)
    found = integrate_checked(
        problem.domain, region, lambda b: b.integral(finite(b))[None], (1, len(mesh)), accuracy
    )
    if found.quadrature_error[0] > DOUBTFUL * size:
        warnings.warn(
            f"The integral {found.total[0]:.6g} did not settle and may be off by "
            f"{found.quadrature_error[0]:.1e} or more. Does the integrand jump or blow up?",
            stacklevel=3,
        )
    return float(found.total[0])
