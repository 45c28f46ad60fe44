"""Bounds for an approximation that came from anywhere."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

from igaframe.bounds.verdict import judge
from igaframe.errors import InputError
from igaframe.fem.bounds import Certificate, certify_elements
from igaframe.fem.bounds.approximation import Approximation
from igaframe.geometry.simplicial import MeshDomain
from igaframe.interfaces import Estimator
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context, require_solution_of, resolve
from igaframe.interfaces.estimate import Auxiliary
from igaframe.interfaces.field import Field
from igaframe.interfaces.step import merged
from igaframe.output.answers import answer, is_bounded
from igaframe.output.wording import printable
from igaframe.problem import Problem
from igaframe.quantities.elements import ElementPursuits
from igaframe.quantities.pursuit import Pursuit, advance
from igaframe.records.goals import Goal, choose_goals
from igaframe.records.stages import Spec, choose_estimators
from igaframe.run.loop import solve
from igaframe.run.result import Result

Quantities = Sequence[Mapping[str, Any]] | None


@overload
def certify(
    problem: Problem,
    field: Field | tuple[Basis, Any],
    *,
    quantities: Quantities = None,
    estimators: Sequence[Estimator | Spec] | None = None,
) -> Result: ...


@overload
def certify(
    problem: Problem, field: tuple[Any, Any], *, quantities: Quantities = None
) -> Result | Certificate: ...


def certify(
    problem: Problem,
    field: Field | tuple[Any, Any],
    *,
    quantities: Quantities = None,
    estimators: Sequence[Estimator | Spec] | None = None,
) -> Result | Certificate:
    """Both bounds on the energy error of `field`, a `Field` or a pair (basis, coefficients).

    The field need not be a Galerkin solution, nor meet the boundary conditions. If the problem
    is on a scikit-fem mesh, give a scikit-fem basis; a `Certificate` is then returned.

    `quantities` are as in `solve`. Their intervals hold for the exact solution, and are narrowed
    on finer meshes where the field's own does not meet their tolerances.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"certify needs a Problem first, but got {problem!r:.80}.")
    goals = choose_goals([] if quantities is None else quantities)
    if isinstance(problem.domain, MeshDomain):
        return _on_mesh(problem, problem.domain, field, goals, estimators)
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
    pursuits = [Pursuit(goal, context.data, field.basis) for goal in goals]
    step = replace(judge(context, chosen), quantities=advance(pursuits, context))
    reasons = ["The given approximation was certified."]
    reasons += [p.shortfall for p in pursuits if not is_bounded(p.interval)]
    if wide := [p.goal.again() for p in pursuits if is_bounded(p.interval) and not p.interval.met]:
        further = solve(problem, quantities=wide)
        step = replace(step, quantities={**step.quantities, **further.quantities})
        reasons += [further.reason] * (not further.converged)
    converged, reason = all(q.met for q in step.quantities.values()), " ".join(reasons)
    step = replace(step, seconds={"estimate": time.perf_counter() - start})
    return Result(
        problem, (step,), converged, reason, goals=goals, _auxiliary=context.memory[Auxiliary]
    )


def _on_mesh(
    problem: Problem, domain: MeshDomain, field: Any, goals: Sequence[Goal], estimators: Any
) -> Certificate:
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
    v = Approximation(domain, *field)
    if not goals:
        return certify_elements(problem, domain, v)
    pursuits = ElementPursuits(problem, domain, v, goals).run()
    found = certify_elements(problem, domain, v)
    intervals = {p.goal.name: p.interval for p in pursuits}
    missed = (p.shortfall for p in pursuits if p.interval.guaranteed and not p.interval.met)
    return replace(
        found,
        caveats=merged(found.caveats, {name: q.caveats for name, q in intervals.items()}),
        assumptions=merged(
            found.assumptions, {name: q.assumptions for name, q in intervals.items()}
        ),
        warnings=(*found.warnings, *missed),
        quantities=intervals,
        _answers={p.goal.name: printable(answer(p.goal, p.interval)) for p in pursuits},
    )
