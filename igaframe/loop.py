"""The adaptive loop: solve, estimate, mark, refine."""

import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from igaframe import registry
from igaframe.arrays import Array
from igaframe.basis import Basis
from igaframe.context import Context
from igaframe.errors import InputError, PluginError
from igaframe.field import Field
from igaframe.galerkin import solve_galerkin
from igaframe.integration import Resolution
from igaframe.integration.maps import coarsest_grid
from igaframe.interfaces import Estimator, Marker, Refiner, Solver
from igaframe.problem import Problem
from igaframe.results import Result, Step
from igaframe.stopping import Ending, Stop
from igaframe.verdict import judge, label

Spec = str | Mapping[str, Any] | None  # a registered name, or {"name": ..., **options}
ALGEBRAIC_SHARE = 1e-3  # of the last step's error, left to an iterative solver


class Run:
    """An iterator over the steps of an adaptive run. `result` holds those made so far.

    Each stage is an object, a registered name, or a dict with "name" and options. The run stops
    once `upper <= tol` or `upper <= rtol * energy_norm`, or at `max_steps` solves or `max_dofs`
    unknowns. With no tolerance and no `max_steps`, `rtol` is 1e-3.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        basis: Basis | Spec = None,
        estimators: Sequence[Estimator | Spec] | None = None,
        marker: Marker | Spec = None,
        refiner: Refiner | Spec = None,
        solver: Solver | Spec = None,
        tol: float | None = None,
        rtol: float | None = None,
        max_steps: int | None = None,
        max_dofs: int | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"A run needs a Problem, but got a {type(problem).__name__}.")
        self.problem, self.stop = problem, Stop.of(tol, rtol, max_steps, max_dofs)
        self.basis: Basis = _stage(Basis, basis, "thb", problem.domain)
        self.estimators = make_estimators(estimators)
        self.marker: Marker = _stage(Marker, marker, "bulk")
        default_refiner = "dyadic" if self.basis.hierarchical else "tensor"
        self.refiner: Refiner = _stage(Refiner, refiner, default_refiner)
        self.solver: Solver = _stage(Solver, solver, "auto")
        require_same_domain(problem, self.basis)
        self.stop.admit(self.basis)
        self.steps: list[Step] = []
        self.memory: dict[Hashable, Any] = {}
        self.ending: Ending | None = None
        self._data: Resolution | None = None

    def __iter__(self) -> Iterator[Step]:
        return self

    def __next__(self) -> Step:
        if self.ending:
            raise StopIteration
        step = self._solve_and_estimate()
        start = time.perf_counter()
        self.ending = self.stop.after(step, len(self.steps) + 1)
        marked = None if self.ending else self._mark_and_refine(step)
        seconds = {**step.seconds, "refine": time.perf_counter() - start}
        self.steps.append(replace(step, marked=marked, seconds=seconds))
        registry.notify(self.steps[-1])
        return self.steps[-1]

    @property
    def result(self) -> Result:
        ending = self.ending or Ending(False, "The run has not finished.")
        return Result(self.problem, tuple(self.steps), *ending, vars(self.stop))

    def _solve_and_estimate(self) -> Step:
        start = time.perf_counter()
        if self._data is None:
            first = self.steps[0].basis if self.steps else self.basis
            self._data = resolve(self.problem, first)
        guess, tolerance = None, 0.0
        if self.steps and self.basis.dofs > 2000:
            guess = self.steps[-1].solution.refined(self.basis).coefficients
            tolerance = ALGEBRAIC_SHARE * self.steps[-1].lower
        solved = solve_galerkin(self._data, self.basis.space, self.solver, guess, tolerance)
        middle = time.perf_counter()
        solution = Field(self.basis, solved.spline.coefficients)
        step = judge(Context(self._data, solution, self.steps, self.memory), self.estimators)
        seconds = {
            "assemble": middle - start - solved.seconds["solve"],
            "solve": solved.seconds["solve"],
            "estimate": time.perf_counter() - middle,
        }
        return replace(step, seconds=seconds, warnings=solved.warnings)

    def _mark_and_refine(self, step: Step) -> Array | None:
        """Move on to the next basis and return the marked cells, or end the run."""
        basis, marked = step.basis, self._mark(step)
        if not marked.any():
            self.ending = self.stop.limited("No cell was marked.", not self.stop.has_tolerance)
            return None
        finer, rings, wider = self._refine(basis, marked), 1, marked
        # A few split cells may carry no new function. Their neighbours then go with them.
        while not self.stop.too_large(finer) and finer.dofs <= basis.dofs:
            if rings > 4 * basis.degree or finer.mesh is basis.mesh:
                self.ending = self.stop.limited("The marked cells cannot be refined any further.")
                return None
            mesh, wider = basis.mesh, wider.copy()
            near = mesh.cell_of_node[
                mesh.find(mesh.cells[marked].with_neighbours(mesh.grid, rings))
            ]
            wider[near[near >= 0]] = True
            finer, rings = self._refine(basis, wider), rings + 1
        if self.stop.too_large(finer):
            cause = f"The next mesh would exceed max_dofs = {self.stop.max_dofs:,}."
            self.ending = self.stop.limited(cause, not self.stop.has_tolerance)
            return None
        self.basis = finer
        return marked

    def _mark(self, step: Step) -> Array:
        offered = (e.indicators for e in step.estimates.values() if e.indicators is not None)
        indicators = next(offered, np.ones(step.cells))
        marked = np.asarray(self.marker.mark(indicators))
        if marked.dtype != bool or marked.shape != indicators.shape:
            raise PluginError(
                f"The marker {label(registry.describe(self.marker))} must return a Boolean mask of "
                f"the {step.cells} cells, but returned shape {marked.shape} of type {marked.dtype}."
            )
        return marked

    def _refine(self, basis: Basis, marked: Array) -> Basis:
        finer = self.refiner.refine(basis, marked)
        if not isinstance(finer, Basis):
            raise PluginError(
                f"The refiner {label(registry.describe(self.refiner))} must return a Basis, but "
                f"returned a {type(finer).__name__}."
            )
        return finer


def adapt(problem: Problem, **options: Any) -> Run:
    """The steps of a run, one at a time. For the options see `Run`."""
    return Run(problem, **options)


def solve(problem: Problem, **options: Any) -> Result:
    """Refine until the error is certified to meet the tolerance. For the options see `Run`."""
    run = Run(problem, **options)
    for _ in run:
        pass
    return run.result


def resolve(problem: Problem, basis: Basis) -> Resolution:
    """The problem's data, resolved on meshes that follow the lines of the basis."""
    return Resolution(problem, coarsest_grid(problem.domain, basis.mesh.grid))


def make_estimators(given: Sequence[Estimator | Spec] | None) -> list[Estimator]:
    if given is None:
        given = ["majorant", "minorant"]
    listed = given if isinstance(given, list | tuple) else [given]
    if not listed:
        raise InputError("estimators is empty. Give at least one, such as 'majorant'.")
    return [_stage(Estimator, spec, "majorant") for spec in listed]


def require_same_domain(problem: Problem, basis: Basis) -> None:
    ours, theirs = problem.domain, basis.domain
    if ours is theirs:
        return
    alike = len(ours.patches) == len(theirs.patches) and ours.interfaces == theirs.interfaces
    for a, b in zip(ours.patches, theirs.patches):
        arrays = zip((a.points, a.weights, *a.knots), (b.points, b.weights, *b.knots))
        alike = alike and all(np.array_equal(x, y) for x, y in arrays)
    if not alike:
        raise InputError("The basis is on another domain than the problem. Use problem.domain.")


def _stage(interface: type, spec: Any, default: str, *args: Any) -> Any:
    kind = interface.__name__.lower()
    if spec is None or isinstance(spec, Mapping):
        spec = {"name": default, **(spec or {})}
    stage = registry.create(kind, spec, *args)
    if not isinstance(stage, interface):
        raise InputError(
            f"The {kind} must be a registered name or an instance of igaframe."
            f"{interface.__name__}, but {stage!r:.80} was given."
        )
    return stage
