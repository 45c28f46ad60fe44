"""What a run returns: its steps, and the verdict on the last one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from igaframe.interfaces import Estimate
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.field import Field
from igaframe.interfaces.step import Step
from igaframe.problem import Problem
from igaframe.records.stages import Stage


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The steps of a run. Bounds, error and solution are those of the last step.

    `converged` says that the run reached what it was asked for, and `reason` why it stopped.
    `options` are the run's stopping criteria, and `stages` record its method.
    """

    problem: Problem
    steps: tuple[Step, ...]
    converged: bool
    reason: str
    options: Mapping[str, Any] = field(default_factory=dict)
    stages: tuple[Stage, ...] = ()

    def __repr__(self) -> str:
        if not self.steps:
            return f"<Result of no steps. {self.reason}>"
        return f"<Result of {len(self.steps)} steps, ending in {self.steps[-1]!r}. {self.reason}>"

    @property
    def solution(self) -> Field:
        return self.steps[-1].solution

    @property
    def basis(self) -> Basis:
        return self.steps[-1].basis

    @property
    def dofs(self) -> int:
        return self.steps[-1].dofs

    @property
    def lower(self) -> float:
        return self.steps[-1].lower

    @property
    def upper(self) -> float:
        return self.steps[-1].upper

    @property
    def error(self) -> float | None:
        return self.steps[-1].error

    @property
    def energy_norm(self) -> float:
        return self.steps[-1].energy_norm

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.steps[-1].estimates

    @property
    def guaranteed(self) -> bool:
        return self.steps[-1].guaranteed

    @property
    def caveats(self) -> tuple[str, ...]:
        return self.steps[-1].caveats

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.steps[-1].assumptions

    def integral(self, integrand: Any = "u", on: Any = None) -> float:
        """The integral over the domain, or over the boundary named `on`. It carries no bound."""
        from igaframe.records.integrals import integral

        return integral(self.problem, self.solution, integrand, on)

    def boundary_flux(self, on: Any) -> float:
        """The integral of A grad u . n over the boundary named `on`. It carries no bound."""
        from igaframe.records.integrals import boundary_flux

        return boundary_flux(self.problem, self.solution, on)

    def report(self) -> dict[str, Any]:
        """The content of report.json. Numbers that are not finite are None."""
        from igaframe.output.report import report

        return report(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every step to one file, which `igaframe.load` opens."""
        from igaframe.storage import save

        save(self, path)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Export by extension: .vtu, a format of meshio, .pvd (all steps), .html, .json or .csv."""
        from igaframe.output.export import export

        export(self, path)

    def plot(
        self, kind: str = "solution", path: str | os.PathLike[str] | None = None, **options: Any
    ) -> Any:
        """A matplotlib figure of the "solution", "mesh" or "convergence"; saved if given `path`."""
        from igaframe.output.pictures import picture

        return picture(self, kind, path, **options)

    def to_pyvista(self) -> Any:
        """The last step as a PyVista grid."""
        from igaframe.output.vtk import to_pyvista

        return to_pyvista(self.problem, self.steps[-1])

    def to_meshio(self) -> Any:
        """The last step as a meshio mesh of linear cells."""
        from igaframe.output.vtk import to_meshio

        return to_meshio(self.problem, self.steps[-1])

    def _repr_html_(self) -> str | None:
        from igaframe.output.page import summary

        return summary(self) if self.steps else None
