"""What an estimator is given: the problem, the solution, earlier steps and ways to integrate."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from igaframe import norms
from igaframe.arrays import Array
from igaframe.basis import MOST_DEGREE, Basis
from igaframe.errors import InputError, whole_number
from igaframe.field import Field
from igaframe.galerkin import gauss_points, solve_mass
from igaframe.geometry import Side
from igaframe.integration import Batch, Form, Integrals, Resolution, assemble, walk
from igaframe.integration.faces import Faces, interior_faces
from igaframe.integration.sampling import gauss, rules_for
from igaframe.splines import Mesh, Region

if TYPE_CHECKING:
    from igaframe.results import Step

T = TypeVar("T")
Integrand = Callable[[Any], Any]


class Context:
    """One step of a run, as estimators see it.

    An integrand is a function of `w`, or a scikit-fem `Functional`; `w` is described in
    `igaframe.integration.parameters`. Fields passed by keyword appear in `w` under that name.
    """

    def __init__(
        self,
        data: Resolution,
        solution: Field,
        history: "Sequence[Step]" = (),
        memory: dict[Hashable, Any] | None = None,
    ) -> None:
        self.data, self.problem, self.solution = data, data.problem, solution
        self.history = tuple(history)
        self.memory = {} if memory is None else memory  # lasts for the run
        # Arrays that are stored with the step, so that a resumed run goes on as this one would.
        self.state: dict[str, Array] = dict(history[-1].state) if history else {}
        self._shared: dict[Hashable, Any] = {}

    @property
    def basis(self) -> Basis:
        return self.solution.basis

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, done once in this step for all estimators that ask with the same key."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    @cached_property
    def energy_norm(self) -> float:
        return norms.energy_norm(self.data, self.solution.spline)

    @cached_property
    def squared_error(self) -> Integrals:
        """The true error's square, per cell, where the problem has an exact solution."""
        if not self.problem.has_exact:
            raise InputError("The true error needs the exact solution: give the problem `exact`.")
        return norms.squared_error(self.data, self.solution.spline, 1e-13 * self.energy_norm)

    def mesh(self, lag: int = 0) -> Mesh:
        """The solution's mesh of `lag` steps ago; at first, the starting mesh."""
        bases = [*(step.solution.basis for step in self.history), self.basis]
        return bases[max(len(bases) - 1 - whole_number("lag", lag, 0), 0)].mesh

    def auxiliary_basis(self, degree: int | None = None, lag: int = 0) -> Basis:
        """A basis of the solution's kind, with its own degree, on the mesh of `lag` steps ago."""
        basis = self.basis.on(self.mesh(lag))
        if degree is not None:
            basis.degrees = np.full_like(
                basis.degrees, whole_number("degree", degree, 1, MOST_DEGREE)
            )
        return basis

    def integrate(self, integrand: Integrand, **fields: Field) -> Array:
        """The integral over each cell, (cells,)."""
        return self._over(self.data.cells(self.basis.mesh, *_meshes(fields)), integrand, fields)

    def integrate_boundary(
        self, integrand: Integrand, on: str | Sequence[Side] | None = None, **fields: Field
    ) -> Array:
        """The integral over each cell's part of the boundary, (cells,).

        `on` is a boundary name, a list of sides, or None for the Neumann and Robin sides.
        """
        sides = self.data.natural_sides if on is None else on
        sides = self.problem.domain.select(sides) if isinstance(sides, str) else sides
        faces = self.data.faces(list(sides), self.basis.mesh, *_meshes(fields))
        return self._over(faces, integrand, fields)

    def integrate_jumps(
        self, integrand: Integrand, kinks_only: bool = False, **fields: Field
    ) -> Array:
        """The integral over the faces between cells, half to each neighbour, (cells,).

        `w.other` is the far side. `kinks_only` leaves out faces where the solution is C1.
        """
        total = np.zeros(len(self.basis.mesh))
        for faces in interior_faces(self.basis.mesh, self.basis.degrees if kinks_only else None):
            values = self._across(faces, integrand, fields)
            for boxes in (faces.inside, faces.outside):
                total += np.bincount(boxes.owner, values / 2, len(total))
        return total

    def project(self, function: Integrand, basis: Basis | None = None, **fields: Field) -> Field:
        """The L2 projection of a scalar function of `w` onto `basis`, by default the solution's."""
        basis = self.basis if basis is None else basis
        region = self.data.cells(self.basis.mesh, basis.mesh, *_meshes(fields))

        def form(batch: Batch) -> Form:
            values = _evaluate(function, self._parameters(batch, fields), batch)
            return Form([("value", 1.0)], [("value", values)])

        points = max(self._points(fields), basis.degree + 2)
        mass, load = assemble(self.problem.domain, basis.space, region, points, form)
        return Field(basis, solve_mass(mass, load))

    @cached_property
    def diameters(self) -> Array:
        """The largest distance between two corners of each cell, (cells,)."""
        ends = np.array([0.0, 1.0]), np.full(2, 0.5)
        parts = walk(self.problem.domain, self.basis.mesh.region(), ends, _diameters)
        return np.concatenate([values for _, values in parts])

    def _points(self, fields: dict[str, Field]) -> int:
        degree = max(field.basis.degree for field in (self.solution, *fields.values()))
        return max(gauss_points(self.basis.space), degree + 2)

    def _parameters(self, batch: Batch, fields: dict[str, Field], order: Any = slice(None)) -> Any:
        from igaframe.integration.parameters import Parameters  # imports scikit-fem

        splines = {name: field.spline for name, field in {"u": self.solution, **fields}.items()}
        return Parameters(self.problem, batch, splines, lambda: self.diameters, order)

    def _over(self, region: Region, integrand: Integrand, fields: dict[str, Field]) -> Array:
        def work(batch: Batch) -> Array:
            return batch.integral(_evaluate(integrand, self._parameters(batch, fields), batch))

        total = np.zeros(len(self.basis.mesh))
        for boxes, values in walk(self.problem.domain, region, self._points(fields), work):
            np.add.at(total, boxes.owner, values)
        return total

    def _across(self, faces: Faces, integrand: Integrand, fields: dict[str, Field]) -> Array:
        domain, count = self.problem.domain, len(faces.inside)

        def work(numbered: Batch) -> Array:
            inside, outside = (
                boxes[numbered.boxes.owner] for boxes in (faces.inside, faces.outside)
            )
            near = Batch(domain, inside, numbered.rules)
            far = Batch(domain, outside, rules_for(outside, gauss(self._points(fields))))
            w = self._parameters(near, fields)
            w.other = self._parameters(far, fields, faces.matching(far.point_shape))
            return near.integral(_evaluate(integrand, w, near))

        numbered = [replace(faces.inside, owner=np.arange(count))]
        return np.concatenate([v for _, v in walk(domain, numbered, self._points(fields), work)])


def _meshes(fields: dict[str, Field]) -> list[Mesh]:
    return [field.basis.mesh for field in fields.values()]


def _evaluate(integrand: Integrand, w: Any, batch: Batch) -> Array:
    """The integrand's values in the batch's order of axes, (points, cells)."""
    values = np.asarray(getattr(integrand, "form", integrand)(w), dtype=float)
    if values.ndim > 2:
        raise InputError(
            f"An integrand must give one number per cell and point, but gave shape {values.shape}."
        )
    return np.broadcast_to(values, batch.shape[::-1]).T


def _diameters(corners: Batch) -> Array:
    first, second = np.triu_indices(corners.shape[0], 1)
    return np.sqrt(((corners.x[:, first] - corners.x[:, second]) ** 2).sum(axis=0).max(axis=0))
