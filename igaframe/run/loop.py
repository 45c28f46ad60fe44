"""The adaptive loop: solve, estimate, mark, refine."""

import inspect
import os
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ParamSpec, TextIO, TypeVar

import numpy as np

from igaframe import registry
from igaframe.arrays import Array
from igaframe.bounds.verdict import judge, label, require_made_for
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.galerkin import GalerkinOperator
from igaframe.discretisation.norms import offset_free_norm
from igaframe.errors import InputError, PluginError
from igaframe.interfaces import Estimator, Marker, Refiner, Solver
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context, resolve
from igaframe.interfaces.estimate import Auxiliary
from igaframe.interfaces.field import Field
from igaframe.interfaces.step import Step
from igaframe.output.folder import Folder
from igaframe.output.progress import Progress
from igaframe.problem import Problem
from igaframe.quantities.peaks import peaks, within
from igaframe.quantities.pursuit import Pursuit, advance, need_of
from igaframe.records.goals import choose_goals
from igaframe.records.results import Record
from igaframe.records.stages import Spec, choose_estimators
from igaframe.records.statements import carried_over
from igaframe.run.preparation import (
    choose_stage,
    choose_stop,
    earlier_stages,
    first_basis,
    require_resumable,
    resumed_basis,
)
from igaframe.run.result import Result
from igaframe.run.stopping import Ending
from igaframe.splines import Mesh

ALGEBRAIC_SHARE = 1e-3  # of the last step's error, left to an iterative solver
GUESS_ABOVE = 2000  # unknowns: smaller systems are solved without a starting vector
QUANTITY_THETA = 0.1  # a step costs more with quantities, so fewer are taken

P = ParamSpec("P")
R = TypeVar("R")


class Run:
    """An iterator over the steps of an adaptive run. `result` holds those made so far.

    Args:
        problem: What to solve.
        quantities: The numbers to enclose: dicts with a "name", a "type" and its options, and
            perhaps "tol", "rtol" and "unit". They raise the default degree to 4, or to 3 in space.
            Without `tol` and `rtol`, they alone decide where to refine and when to stop.
        basis, estimators, marker, refiner, solver: The stages. Each is an object, a registered
            name, or a dict with "name" and options; `estimators` is a list of them.
        tol, rtol: Stop once `upper <= tol` or `upper <= rtol * energy_norm`. With neither and no
            `max_steps`, `rtol` is 1e-3, of the least energy norm of the solution less a constant.
        max_steps, max_dofs: Limits on the solves, those of `start` included, and the unknowns.
        start: A result of the same problem, to go on from. Its stages and criteria are the
            defaults; `tol`, `rtol` and `max_steps` count as one criterion.
        out: A folder that receives each step as it is finished, and at the end reports, ParaView
            files and pictures.
        resume, overwrite: Go on from the results that are in `out`, or replace them.
        progress: Show the steps: on standard error if True, or on this text stream.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        quantities: Sequence[Mapping[str, Any]] | None = None,
        basis: Basis | Spec = None,
        estimators: Sequence[Estimator | Spec] | None = None,
        marker: Marker | Spec = None,
        refiner: Refiner | Spec = None,
        solver: Solver | Spec = None,
        tol: float | None = None,
        rtol: float | None = None,
        max_steps: int | None = None,
        max_dofs: int | None = None,
        start: Record | None = None,
        out: str | os.PathLike[str] | None = None,
        resume: bool = False,
        overwrite: bool = False,
        progress: bool | TextIO = False,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"A run needs a Problem, but got a {type(problem).__name__}.")
        if solver is not None and not problem.equation.takes_solver:
            raise InputError(
                f"A run of {problem.equation_title} takes no solver: it has its own method."
            )
        self.problem = problem
        self._progress = Progress(progress, problem.title)
        self._folder = Folder.claim(out, resume, overwrite)
        with self._progress.working("Preparing"):
            if self._folder and resume:
                start = self._folder.saved(problem, basis) or start
            if start is not None:
                require_resumable(start, problem)
            if quantities is None:
                quantities = [goal.again() for goal in start.goals] if start else []
            self.goals = choose_goals(quantities)
            self.stop = choose_stop(tol, rtol, max_steps, max_dofs, start, bool(self.goals))
            if start is None:
                self.basis = first_basis(problem, basis, self.stop)
            else:
                self.basis = resumed_basis(problem, basis, start)
            self._choose_stages(estimators, marker, refiner, solver, start)
            self.steps: list[Step] = carried_over(start, self.goals) if start else []
            first = self.steps[0].basis if start else self.basis
            self._pursuits = [Pursuit(goal, self._data, first) for goal in self.goals]
        self.memory: dict[Hashable, Any] = {}
        self.ending: Ending | None = None
        self._taking_over = start is not None

    def __iter__(self) -> Iterator[Step]:
        return self

    def __next__(self) -> Step:
        if self._taking_over:
            *earlier, last = self.steps  # it may have been made for other quantities
            for pursuit in self._pursuits:
                pursuit.interval = last.quantities.get(pursuit.goal.name, pursuit.interval)
            context = Context(self._data, last.solution, earlier, self.memory)
            last = replace(last, quantities=advance(self._pursuits, context))
            self.steps[-1] = self._conclude(last, len(self.steps))
            self._taking_over = False
            self._publish()
        if self.ending:
            raise StopIteration
        with self._progress.working(f"Step {len(self.steps)}: {self.basis.dofs:,} unknowns"):
            self.steps.append(self._conclude(self._solve_and_estimate(), len(self.steps) + 1))
        self._publish()
        registry.notify(self.steps[-1])
        return self.steps[-1]

    @property
    def result(self) -> Result:
        ending = self.ending or Ending(False, "The run has not finished.")
        steps, stop, last = tuple(self.steps), self.stop, self.memory.get(Auxiliary)
        method = stop.options, self._stages, stop.default, self.goals
        return Result(
            self.problem, steps, ending.converged, ending.reason, *method, _auxiliary=last
        )

    @property
    def saved_steps(self) -> int:
        """How many steps this run has put into `out`."""
        return self._folder.steps if self._folder else 0

    def _choose_stages(
        self, estimators: Any, marker: Any, refiner: Any, solver: Any, start: Record | None
    ) -> None:
        if estimators is None:
            estimators = earlier_stages("estimator", start) or None
        usual_refiner = "dyadic" if self.basis.hierarchical else "tensor"
        if self.goals and start is None:
            solver = solver or "direct"  # the flux is factorised anyway, and adjoints share factors
        if self.goals and not self.stop.of_energy:
            estimators = (
                [{"name": "majorant", "sharp": False}] if estimators is None else estimators
            )
            if marker is None and start is None:
                marker = {"name": "bulk", "theta": QUANTITY_THETA}
                usual_refiner = "directional"
        self._stages = (
            *choose_estimators(estimators),
            choose_stage(Marker, marker, "bulk", start),
            choose_stage(Refiner, refiner, usual_refiner, start),
            choose_stage(Solver, solver, "auto", start),
        )
        instances = (stage.instance for stage in self._stages)
        *self.estimators, self.marker, self.refiner, self.solver = instances
        require_made_for(self.problem, self.estimators)

    def _publish(self) -> None:
        """Save before showing, so that a step that was seen is never lost."""
        if self._folder:
            self._folder.keep(self.result)
        self._progress.show(self.steps, self.goals)
        if self._folder and self.ending:
            with self._progress.working("Writing files"):
                notes = self._folder.finish(self.result)
            for note in notes:
                self._progress.note(note)

    def _solve_and_estimate(self) -> Step:
        start = time.perf_counter()
        problem, data, guess, tolerance = self.problem, self._data, None, 0.0
        if self.steps and self.basis.dofs > GUESS_ABOVE:
            guess = self.steps[-1].solution.refined(self.basis).coefficients
            tolerance = ALGEBRAIC_SHARE * self.steps[-1].lower
        solved = problem.equation.solve(data, self.basis, self.solver, guess, tolerance)
        middle = time.perf_counter()
        rows = solved.spline.coefficients.reshape(problem.components, -1)
        solution = Field(self.basis, rows[0] if problem.components == 1 else rows)
        context = Context(self._data, solution, self.steps, self.memory)
        if self.goals:
            context.shared(GalerkinOperator, lambda: solved.operator)
        intervals = advance(self._pursuits, context)
        solved = replace(solved, operator=None)  # its factors are large
        step = judge(context, self.estimators)
        seconds = {
            "assemble": middle - start - solved.seconds["solve"],
            "solve": solved.seconds["solve"],
            "estimate": time.perf_counter() - middle,
        }
        warnings = solved.warnings + step.warnings
        return replace(step, seconds=seconds, warnings=warnings, quantities=intervals)

    @cached_property
    def _data(self) -> SplineDataMesh:
        """The data meshes, as the steps made so far have left them."""
        data = resolve(self.problem, self.steps[0].basis if self.steps else self.basis)
        requests = self.steps[-1].state.get("data", ()) if self.steps else ()
        for source, flux in requests:
            data.tighten(source, flux)
        return data

    def _conclude(self, step: Step, count: int) -> Step:
        """End the run with this step, its `count`-th, or prepare the next basis."""
        start = time.perf_counter()
        by_energy = self.stop.by_energy(
            step, lambda: offset_free_norm(self._data, step.solution.spline)
        )
        self.ending = self.stop.after(count, by_energy, self._pursuits)
        marked = None if self.ending else self._mark_and_refine(step, by_energy is None)
        seconds = {**step.seconds, "refine": time.perf_counter() - start}
        return replace(step, marked=marked, seconds=seconds)

    def _mark_and_refine(self, step: Step, for_energy: bool) -> Array | None:
        """Move on to the next basis and return the marked cells, or end the run."""
        basis = step.basis
        if not for_energy and (predicted := self._predict(basis)):
            self.basis, centres = predicted, np.add(*basis.mesh.cells.corners(basis.mesh.grid)) / 2
            hosts = predicted.mesh.locate(basis.mesh.cells.patch, centres)
            return np.any(predicted.mesh.widths[:, hosts] < 0.99 * basis.mesh.widths, axis=0)
        marked = self._mark(step, for_energy)
        if not marked.any():
            self.ending = self.stop.limited("No cell was marked.", not self.stop.has_tolerance)
            return None
        finer, rings, wider = self._refine(basis, marked), 1, marked
        # A few split cells may carry no new function. Their neighbours then go with them.
        while not self.stop.too_large(finer, self.problem.components) and finer.dofs <= basis.dofs:
            if rings > 4 * basis.degree or finer.mesh is basis.mesh:
                self.ending = self.stop.limited("The marked cells cannot be refined any further.")
                return None
            wider = wider | _with_neighbours(basis.mesh, marked, rings)
            finer, rings = self._refine(basis, wider), rings + 1
        if self.stop.too_large(finer, self.problem.components):
            cause = f"The next mesh would exceed max_dofs = {self.stop.max_dofs:,}."
            self.ending = self.stop.limited(cause, not self.stop.has_tolerance)
            return None
        self.basis = self._deepened(basis, marked, finer) if self.goals else finer
        return marked

    def _deepened(self, basis: Basis, marked: Array, finer: Basis) -> Basis:
        """`finer`, with further levels where the quantities' error peaks."""
        for further in (1, 2) if basis.hierarchical else ():
            cells = marked & peaks(basis.mesh, self._excess(basis), further)
            if not cells.any():
                break
            deeper = self._refine(finer, within(finer.mesh, basis.mesh, cells))
            if self.stop.too_large(deeper, self.problem.components):
                break
            finer = deeper
        return finer

    def _excess(self, basis: Basis) -> Array:
        return np.zeros(len(basis.mesh)) + sum(pursuit.indicators for pursuit in self._pursuits)

    def _mark(self, step: Step, for_energy: bool) -> Array:
        offered = (e.indicators for e in step.estimates.values() if e.indicators is not None)
        indicators = next(offered, np.ones(step.cells))
        if not all(pursuit.settled for pursuit in self._pursuits):
            shares = self._excess(step.basis)
            indicators = shares + for_energy * indicators * shares.sum() / (indicators.sum() or 1.0)
        marked = np.asarray(self.marker.mark(indicators))
        if marked.dtype != bool or marked.shape != indicators.shape:
            raise PluginError(
                f"The marker {label(registry.describe(self.marker))} must return a Boolean mask of "
                f"the {step.cells} cells, but returned shape {marked.shape} of type {marked.dtype}."
            )
        return marked

    def _refine(self, basis: Basis, marked: Array) -> Basis:
        return self._checked(self.refiner.refine(basis, marked))

    def _predict(self, basis: Basis) -> Basis | None:
        """The refiner's own choice, if it has one that is finer and not too large."""
        finer = self.refiner.predict(basis, partial(need_of, self._pursuits))
        if finer is None or self.stop.too_large(self._checked(finer), self.problem.components):
            return None
        return finer if finer.dofs > basis.dofs else None

    def _checked(self, finer: Any) -> Basis:
        if not isinstance(finer, Basis):
            raise PluginError(
                f"The refiner {label(registry.describe(self.refiner))} must return a Basis, but "
                f"returned a {type(finer).__name__}."
            )
        return finer


def _with_arguments_of(run: Callable[P, Run]) -> Callable[[Callable[..., R]], Callable[P, R]]:
    """Gives a function the signature of `Run` and the account of it, for editors and `help`."""

    def decorate(function: Any) -> Any:
        returned = function.__annotations__["return"]
        function.__signature__ = inspect.signature(run).replace(return_annotation=returned)
        if function.__doc__ and run.__doc__:
            function.__doc__ += run.__doc__[run.__doc__.index("\n") :]
        return function

    return decorate


@_with_arguments_of(Run)
def adapt(problem: Problem, **options: Any) -> Run:
    """The steps of a run, one at a time. The iterator's `result` holds those made so far."""
    return Run(problem, **options)


@_with_arguments_of(Run)
def solve(problem: Problem, **options: Any) -> Result:
    """Refine until the error is certified to meet the tolerance."""
    run = Run(problem, **options)
    for _ in run:
        pass
    return run.result


def _with_neighbours(mesh: Mesh, marked: Array, rings: int) -> Array:
    """The mask of the marked cells, and of those within `rings` cells of their size."""
    near = mesh.cell_of_node[mesh.find(mesh.cells[marked].with_neighbours(mesh.grid, rings))]
    wider = marked.copy()
    wider[near[near >= 0]] = True
    return wider
