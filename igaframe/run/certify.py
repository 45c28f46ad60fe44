"""Bounds for an approximation that came from anywhere."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

from igaframe.bounds.verdict import judge
from igaframe.errors import InputError
from igaframe.fem.bounds import Certificate, certify_elements
from igaframe.geometry.simplicial import MeshDomain
from igaframe.interfaces import Estimator
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context, require_solution_of, resolve
from igaframe.interfaces.estimate import Auxiliary
from igaframe.interfaces.field import Field
from igaframe.problem import Problem
from igaframe.records.stages import Spec, choose_estimators
from igaframe.run.result import Result


@overload
def certify(
    problem: Problem,
    field: Field | tuple[Basis, Any],
    *,
    estimators: Sequence[Estimator | Spec] | None = None,
) -> Result: ...


@overload
def certify(problem: Problem, field: tuple[Any, Any]) -> Result | Certificate: ...


def certify(
    problem: Problem,
    field: Field | tuple[Any, Any],
    *,
    estimators: Sequence[Estimator | Spec] | None = None,
) -> Result | Certificate:
    """Both bounds on the energy error of `field`, a `Field` or a pair (basis, coefficients).

    The field need not be a Galerkin solution, nor meet the boundary conditions. If the problem
    is on a scikit-fem mesh, give a scikit-fem basis; a `Certificate` is then returned.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"certify needs a Problem first, but got {problem!r:.80}.")
    if isinstance(problem.domain, MeshDomain):
        return _on_mesh(problem, problem.domain, field, estimators)
    if isinstance(field, tuple) and len(field) == 2 and isinstance(field[0], Basis):
        field = Field(*field)
    if not isinstance(field, Field):
        raise InputError(
            f"certify needs a Field or a pair (basis, coefficients), but got {field!r:.80}. "
            "For a scikit-fem basis, state the problem on its mesh: Problem(basis.mesh, ...)."
        )
    require_solution_of(problem, field)
    chosen = [stage.instance for stage in choose_estimators(estimators)]
    start = time.perf_counter()
    context = Context(resolve(problem, field.basis), field)
    step = judge(context, chosen)
    step = replace(step, seconds={"estimate": time.perf_counter() - start})
    reason = "The given approximation was certified."
    return Result(problem, (step,), True, reason, _auxiliary=context.memory[Auxiliary])


def _on_mesh(problem: Problem, domain: MeshDomain, field: Any, estimators: Any) -> Certificate:
    if not problem.is_of("diffusion"):
        raise InputError(
            "The bounds on a scikit-fem mesh are made for the equation 'diffusion', and say "
            f"nothing about {problem.equation_title}."
        )
    if estimators is not None:
        raise InputError("Estimators work on splines. On a scikit-fem mesh, leave them out.")
    if not (isinstance(field, tuple | list) and len(field) == 2):
        raise InputError(
            f"On a mesh, certify needs a pair (skfem.Basis, coefficients), but got {field!r:.80}."
        )
    return certify_elements(problem, domain, *field)
