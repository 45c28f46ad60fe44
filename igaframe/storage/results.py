"""Saving and loading a result with all its steps."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from igaframe import registry
from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.integration.maps import shared_per_direction
from igaframe.interfaces import Estimate, Interval
from igaframe.interfaces.basis import MOST_DEGREE, Basis
from igaframe.interfaces.estimate import ENERGY_ERROR
from igaframe.interfaces.field import Field
from igaframe.interfaces.step import Step
from igaframe.problem import Problem
from igaframe.records.description import plain, versions
from igaframe.records.goals import Goal
from igaframe.records.results import Record
from igaframe.records.stages import Stage, make_stage
from igaframe.registry import Origin
from igaframe.storage.archive import Archive, as_path, read_archive, write_archive
from igaframe.storage.meshes import mesh_arrays, read_mesh
from igaframe.storage.problems import describe_problem, problem_as_saved, rebuild_problem

NAME = "result.igaframe"  # in an output folder


def save(result: Record, path: str | os.PathLike[str]) -> None:
    """Write the whole result or nothing."""
    if not result.steps or not all(isinstance(step.basis, Basis) for step in result.steps):
        raise InputError("Only a result with a spline solution can be saved; try write('x.json').")
    domain = result.problem.domain
    extended = result.goals or domain.axisymmetric or domain.regions or domain.is_cut
    index = {
        # A reader of format 1 would take `converged` and `reason` to be about the energy error.
        "format": 2 if extended else 1,
        "versions": versions(result),
        "problem": describe_problem(result.problem),
        "converged": bool(result.converged),
        "reason": result.reason,
        "options": plain(result.options),
        "default_criterion": result.default_criterion,
        "stages": [_describe_stage(stage) for stage in result.stages],
        "goals": [vars(goal) | {"stage": _describe_stage(goal.stage)} for goal in result.goals],
        "steps": [_describe_step(step) for step in result.steps],
    }
    arrays = {
        f"{number}/{name}": array
        for number, step in enumerate(result.steps)
        for name, array in _step_arrays(step).items()
    }
    write_archive(as_path(path), index, arrays)


def load(
    path: str | os.PathLike[str], *, problem: Problem | None = None, basis: Basis | None = None
) -> Record:
    """The record in a file of `save`, or in an output folder; see `igaframe.load`."""
    if problem is not None and not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, but a {type(problem).__name__} was given.")
    source = as_path(path)
    with read_archive(source / NAME if os.path.isdir(source) else source) as archive:
        index = archive.index
        if problem is None:
            problem = rebuild_problem(index["problem"])
        else:
            problem = problem_as_saved(index["problem"], problem)
        steps: list[Step] = []
        for number, described in enumerate(index["steps"]):
            solution = _read_solution(archive, number, problem, basis, steps)
            steps.append(_read_step(archive, f"{number}/", described, solution))
        if not steps:
            raise ValueError("it has no steps")
        converged, reason = index["converged"] is True, str(index["reason"])
        stages = tuple(map(_read_stage, index["stages"]))
        default = index.get("default_criterion") is True
        options, goals = dict(index["options"]), tuple(map(_read_goal, index.get("goals", ())))
        return Record(problem, tuple(steps), converged, reason, options, stages, default, goals)


def _describe_stage(stage: Stage) -> dict[str, Any]:
    return {"kind": stage.kind, "origin": stage.origin._asdict(), "options": stage.options}


def _read_stage(described: Mapping[str, Any]) -> Stage:
    options = None if described["options"] is None else dict(described["options"])
    return Stage(str(described["kind"]), Origin(**described["origin"]), options)


def _read_goal(described: Mapping[str, Any]) -> Goal:
    tol, rtol = (None if described[k] is None else float(described[k]) for k in ("tol", "rtol"))
    stage = _read_stage(described["stage"])
    return Goal(str(described["name"]), str(described["unit"]), tol, rtol, stage)


def _read_interval(described: Mapping[str, Any]) -> Interval:
    lower, upper, value = (float(described[key]) for key in ("lower", "upper", "value"))
    caveats, assumptions = _texts(described["caveats"]), _texts(described["assumptions"])
    return Interval(lower, upper, value, caveats, assumptions, described["met"] is True)


def _describe_step(step: Step) -> dict[str, Any]:
    numbers = ("lower", "upper", "error", "energy_norm", "seconds")
    described = {
        key: getattr(step, key) for key in (*numbers, "caveats", "assumptions", "warnings")
    }
    described["basis"] = _describe_stage(Stage.of("basis", step.basis))
    described["marked"], described["state"] = step.marked is not None, list(step.state)
    described["estimates"] = {
        name: {
            **vars(estimate),
            "indicators": estimate.indicators is not None,
            "origin": step.origins[name]._asdict(),
        }
        for name, estimate in step.estimates.items()
    }
    described["quantities"] = {name: vars(found) for name, found in step.quantities.items()}
    return plain(described, strict=False)


def _step_arrays(step: Step) -> dict[str, Array]:
    for key, value in step.state.items():
        if np.asarray(value).dtype.kind not in "biufc":
            raise InputError(f"context.state[{key!r}] must be an array of numbers to be saved.")
    arrays = {
        **mesh_arrays(step.basis.mesh),
        "degrees": step.basis.degrees,
        "coefficients": step.solution.coefficients,
        "marked": step.marked,
        **{f"indicators{i}": e.indicators for i, e in enumerate(step.estimates.values())},
        **{f"state{i}": value for i, value in enumerate(step.state.values())},
    }
    return {name: array for name, array in arrays.items() if array is not None}


def _read_solution(
    archive: Archive, number: int, problem: Problem, given: Basis | None, earlier: list[Step]
) -> Field:
    prefix, last = f"{number}/", earlier[-1].basis.mesh if earlier else None
    domain, count = problem.domain, problem.components
    coefficients = archive.array(prefix + "coefficients", "f", (count, None)[count == 1 :])
    degrees = archive.array(prefix + "degrees", "i", (len(domain.patches), domain.dim))
    fitting = np.clip(shared_per_direction(domain, degrees), 1, MOST_DEGREE)
    if (degrees != fitting).any():
        raise ValueError("the degrees do not fit the domain")
    stage = _read_stage(archive.index["steps"][number]["basis"])
    if given is not None:
        if not isinstance(given, Basis) or registry.describe(given).name != stage.origin.name:
            raise InputError(f"The basis was {stage.origin.name!r}, but {given!r:.80} was given.")
        stage = replace(stage, instance=given)
    basis = make_stage(Basis, stage.again(), "thb", domain)
    basis = basis.on(read_mesh(archive, prefix, domain, coefficients.shape[-1], last))
    basis.domain, basis.degrees = domain, fitting
    if basis.dofs != coefficients.shape[-1]:
        raise ValueError("the mesh does not fit the coefficients")
    return Field(basis, coefficients)


def _read_step(archive: Archive, prefix: str, described: Mapping[str, Any], field: Field) -> Step:
    def per_cell(name: str, kind: str, present: bool) -> Array | None:
        return archive.array(prefix + name, kind, (len(field.basis.mesh),)) if present else None

    stored = described["estimates"]
    estimates = {
        name: Estimate(
            float(entry["value"]),
            per_cell(f"indicators{i}", "f", entry["indicators"]),
            entry["bound"],
            _texts(entry["caveats"]),
            _texts(entry["assumptions"]),
            float(entry["floor"]),
            dict(entry["details"]),
            str(entry.get("quantity", ENERGY_ERROR)),
        )
        for i, (name, entry) in enumerate(stored.items())
    }
    keys = enumerate(described["state"])
    return Step(
        field,
        float(described["lower"]),
        float(described["upper"]),
        None if described["error"] is None else float(described["error"]),
        float(described["energy_norm"]),
        _texts(described["caveats"]),
        _texts(described["assumptions"]),
        estimates,
        {name: Origin(**entry["origin"]) for name, entry in stored.items()},
        _texts(described["warnings"]),
        {task: float(seconds) for task, seconds in described["seconds"].items()},
        per_cell("marked", "b", described["marked"]),
        {key: archive.array(f"{prefix}state{i}", "biufc").copy() for i, key in keys},
        {name: _read_interval(entry) for name, entry in described.get("quantities", {}).items()},
    )


def _texts(entries: Iterable[Any]) -> tuple[str, ...]:
    return tuple(map(str, entries))
