"""The record of a run, with the ways to evaluate, save and show it."""

import os
from dataclasses import dataclass, field, fields
from typing import Any

from igaframe import storage
from igaframe.errors import InputError, unknown_name
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.estimate import Auxiliary
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux
from igaframe.output.answers import answers
from igaframe.output.export import export
from igaframe.output.page import summary
from igaframe.output.pictures import picture
from igaframe.output.report import report
from igaframe.output.vtk import to_meshio, to_pyvista
from igaframe.output.wording import printable
from igaframe.problem import Problem
from igaframe.records.integrals import boundary_flux, integral
from igaframe.records.results import Record


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """The steps of a run. Bounds, error and solution are those of the last step.

    `converged` says that the run reached what it was asked for, and `reason` why it stopped.
    `options` are the run's stopping criteria, and `stages` record its method.
    """

    _auxiliary: Auxiliary | None = field(default=None, kw_only=True)

    @property
    def flux(self) -> Flux:
        """The flux y in H(div) behind `upper`. It approximates A grad u."""
        if (flux := self._behind_bounds("flux").flux) is None:
            raise InputError(
                "This result has no flux, since its upper bound rests on none. The estimator "
                "'majorant' gives one for a well-posed diffusion problem."
            )
        return flux

    @property
    def reference(self) -> Field:
        """The solution w in the auxiliary space, with which `solution` was compared."""
        if (reference := self._behind_bounds("reference solution").reference) is None:
            raise InputError(
                "This result has no reference solution, since its bounds rest on none. The "
                "estimator 'minorant' gives one for a well-posed diffusion problem."
            )
        return reference

    def _behind_bounds(self, wanted: str) -> Auxiliary:
        if not self.steps:
            raise InputError(f"This result has no {wanted}, since the run has made no step yet.")
        if self._auxiliary is None or self._auxiliary.solution is not self.solution:
            raise InputError(
                f"The {wanted} is not saved with a result, nor taken over by a resumed run. "
                "Compute one with igaframe.certify(result.problem, result.solution)."
            )
        return self._auxiliary

    def answer(self, name: str | None = None) -> str:
        """The interval of that quantity in words, rounded outwards; or of all, one a line."""
        goals = [goal for goal in self.goals if name in (None, goal.name)]
        if not goals and name is not None:
            raise InputError(unknown_name("quantity", name, [goal.name for goal in self.goals]))
        if not goals or not self.steps:
            raise InputError("This result has no quantities. Solve with quantities=[...].")
        return "\n".join(map(printable, answers(goals, self.steps[-1])))

    def integral(self, integrand: Any = "u", on: Any = None) -> Any:
        """The integral over the domain, or over the boundary named `on`. It carries no bound."""
        return integral(self.problem, self.solution, integrand, on)

    def boundary_flux(self, on: Any) -> Any:
        """The integral of the normal flux over the boundary named `on`. It carries no bound."""
        return boundary_flux(self.problem, self.solution, on)

    def report(self) -> dict[str, Any]:
        """The content of report.json. Numbers that are not finite are None."""
        return report(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every step to one file, which `igaframe.load` opens."""
        storage.save(self, path)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Export by extension: .vtu, a format of meshio, .pvd (all steps), .html, .json or .csv."""
        export(self, path)

    def plot(
        self, kind: str = "solution", path: str | os.PathLike[str] | None = None, **options: Any
    ) -> Any:
        """A matplotlib figure of the "solution", "flux", "mesh", "convergence" or "quantities".

        It is saved if given `path`. Among the options, `zoom` is "auto" or two corners of a box,
        and `points` are pairs of a label and a point to mark.
        """
        return picture(self, kind, path, **options)

    def to_pyvista(self) -> Any:
        """The last step as a PyVista grid."""
        return to_pyvista(self.problem, self.steps[-1])

    def to_meshio(self) -> Any:
        """The last step as a meshio mesh of linear cells."""
        return to_meshio(self.problem, self.steps[-1])

    def _repr_html_(self) -> str | None:
        return summary(self) if self.steps else None


def load(
    path: str | os.PathLike[str], *, problem: Problem | None = None, basis: Basis | None = None
) -> Result:
    """The result in a file of `Result.save`, or in an output folder.

    A file holds no code. So pass the `problem` again if it has callables, and any `basis` of the
    same class if that class is not registered. The bounds are read, not computed again.
    """
    record = storage.load(path, problem=problem, basis=basis)
    return Result(*(getattr(record, entry.name) for entry in fields(record)))
