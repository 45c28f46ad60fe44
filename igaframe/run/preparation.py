"""What a run begins with: each choice as given, else as in the result `start`, else the default."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from igaframe.discretisation.kinks import with_kinks
from igaframe.errors import InputError
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import require_same_domain
from igaframe.problem import Problem
from igaframe.records.results import Record
from igaframe.records.stages import Stage, make_stage, setting
from igaframe.run.stopping import Stop
from igaframe.splines import Mesh
from igaframe.storage.problems import describe_problem, require_same_problem

QUANTITY_DEGREE = {2: 4, 3: 3}  # by dimension: their tolerances are far below those of the energy


def require_resumable(start: Any, problem: Problem) -> None:
    """Refuse a `start` that is no result of this problem."""
    if not (isinstance(start, Record) and start.steps and isinstance(start.basis, Basis)):
        raise InputError(
            f"start must be a Result with a spline solution, but {type(start).__name__} was "
            "given. Open a saved one with igaframe.load."
        )
    if start.problem is not problem:
        require_same_problem(describe_problem(start.problem), problem)


def choose_stop(
    tol: Any, rtol: Any, max_steps: Any, max_dofs: Any, start: Record | None, quantities: bool
) -> Stop:
    """The criteria. `tol`, `rtol` and `max_steps` are taken from `start` only together."""
    stored = start.options if start else {}
    given = tol is not None or rtol is not None or max_steps is not None
    if start and not given and not start.default_criterion:
        tol, rtol, max_steps = map(stored.get, ("tol", "rtol", "max_steps"))
    if max_dofs is None:
        max_dofs = stored.get("max_dofs")
    with setting("stop"):
        return Stop.of(tol, rtol, max_steps, max_dofs, quantities)


def choose_stage(interface: type, given: Any, default: str, start: Record | None) -> Stage:
    """The marker, the refiner or the solver."""
    kind = interface.__name__.lower()
    if given is None:
        given = next(iter(earlier_stages(kind, start)), None)
    with setting(kind):
        return Stage.of(kind, make_stage(interface, given, default), given)


def earlier_stages(kind: str, start: Record | None) -> list[Any]:
    """The stages of this kind that `start` was made with, as objects or as `Spec`s."""
    return [stage.again() for stage in start.stages if stage.kind == kind] if start else []


def first_basis(problem: Problem, given: Any, stop: Stop) -> Basis:
    """The basis of a new run. Unless given as an object, it may kink where the diffusion jumps."""
    if stop.quantities and not isinstance(given, Basis):
        given = _with_default(given, "degree", QUANTITY_DEGREE[problem.dim])
    basis = _make_basis(problem, given)
    with setting("basis"):
        stop.admit(basis, problem.components)
    if isinstance(given, Basis):
        return basis
    grid = with_kinks(problem, basis.mesh.grid)
    return basis if grid is basis.mesh.grid else basis.on(Mesh.of(grid))


def resumed_basis(problem: Problem, given: Any, start: Record) -> Basis:
    """The last basis of `start`. One that is `given` must be that of its first step."""
    if given is None:
        return start.basis
    first = start.steps[0].basis
    if start.goals and not isinstance(given, Basis):
        given = _with_default(given, "degree", QUANTITY_DEGREE[problem.dim])
    basis = _make_basis(problem, given)
    alike = type(basis) is type(first) and np.array_equal(basis.degrees, first.degrees)
    if not (alike and basis.cell_count <= first.cell_count == len(basis.mesh)):
        raise InputError(
            f"The run to go on from began with {first!r}, but {basis!r} was given. Give the same "
            "basis or none, or begin a new run."
        )
    return start.basis


def _with_default(spec: Any, option: str, value: Any) -> Any:
    if isinstance(spec, str):
        return {"name": spec, option: value}
    return {option: value, **(spec or {})} if isinstance(spec, Mapping | None) else spec


def _make_basis(problem: Problem, given: Any) -> Basis:
    with setting("basis"):
        basis: Basis = make_stage(Basis, given, "thb", problem.domain)
    require_same_domain(problem, basis)
    return basis
