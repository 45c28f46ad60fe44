"""What an estimator is given: the problem, the solution, earlier steps and ways to integrate."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh, norms
from igaframe.discretisation.galerkin import gauss_points
from igaframe.discretisation.kinks import with_kinks
from igaframe.discretisation.projection import solve_mass
from igaframe.errors import InputError, whole_number
from igaframe.integration import Batch, Form, Integrals, assemble, walk
from igaframe.integration.cellwise import Sides, cell_diameters, select_sides
from igaframe.integration.faces import Faces, interior_faces
from igaframe.integration.maps import coarsest_grid
from igaframe.integration.sampling import gauss, rules_for
from igaframe.interfaces.basis import MOST_DEGREE, Basis
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import FluxBasis
from igaframe.interfaces.step import Step
from igaframe.problem import Problem
from igaframe.splines import Boxes, Mesh, Region, Space, Spline

T = TypeVar("T")
Integrand = Callable[[Any], Any]
Given = dict[str, Any]  # by name: a spline, a tuple of splines, or a number


class Context:
    """One step of a run, as estimators see it.

    An integrand is a function of `w`, or a scikit-fem `Functional`; `w` is described in
    `igaframe.discretisation.form_parameters`. It is called once per batch of cells, in the caller's
    thread. A keyword appears in `w` under its name: a `Field`, a tuple of them as a vector,
    coefficients in the solution's basis, or a number.
    """

    def __init__(
        self,
        data: SplineDataMesh,
        solution: Field,
        history: Sequence[Step] = (),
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

    def integrate(self, integrand: Integrand, **fields: Any) -> Array:
        """The integral over each cell, (cells,); of a vector-valued integrand, (m, cells)."""
        given = self._splines(fields)
        return self._over(self.data.cells(self.basis.mesh, *_meshes(given)), integrand, given)

    def integrate_boundary(
        self, integrand: Integrand, on: Sides | None = None, **fields: Any
    ) -> Array:
        """The integral over each cell's part of the boundary, (cells,).

        `on` is a boundary name, a list of them, or None for the Neumann and Robin sides.
        """
        given = self._splines(fields)
        sides = self.data.natural_sides if on is None else select_sides(self.problem.domain, on)
        faces = self.data.faces(sides, self.basis.mesh, *_meshes(given))
        return self._over(faces, integrand, given)

    def integrate_jumps(
        self, integrand: Integrand, kinks_only: bool = False, **fields: Any
    ) -> Array:
        """The integral over the faces between cells, half to each neighbour, (cells,).

        `w.other` is the far side; either side may come first. `kinks_only` leaves out faces where
        the solution is C1. No field may be on a finer mesh than the solution.
        """
        given, mesh = self._splines(fields), self.basis.mesh
        if any(
            other.cut(b) is not b
            for other in _meshes(given)
            for b in mesh.region(self.data.leaders)
        ):
            raise InputError(
                "integrate_jumps needs fields on the solution's mesh or a coarser one, but one "
                "is on a finer mesh. Project it onto context.auxiliary_basis() first."
            )
        shares = []
        for faces in interior_faces(
            mesh, self.data.leaders, self.basis.degrees if kinks_only else None
        ):
            half = self._across(faces, integrand, given) / 2
            shares += [(faces.inside, half), (faces.outside, half)]
        return self._per_cell(shares)

    def project(self, function: Integrand, basis: Basis | None = None, **fields: Any) -> Any:
        """The L2 projection of a function of `w` onto `basis`, by default the solution's.

        It is a `Field`, or a tuple of them if the function is vector-valued.
        """
        given, basis = self._splines(fields), self.basis if basis is None else basis
        region = self.data.cells(self.basis.mesh, basis.mesh, *_meshes(given))
        region = basis.space.apart(region)
        domain, points = self.problem.domain, max(self._points(given), basis.degree + 2)

        def local_loads(batch: Batch) -> tuple[Array, Array]:
            [(block, start)] = batch.components(basis.space)
            [(derivative, [factor])] = batch.operator(basis.space, 0, "value").items()
            values = _evaluate(function, self._parameters(batch, given), batch) * factor * batch.dx
            parts = values.reshape(-1, *batch.shape)
            moments = np.stack([batch.moments(block, {derivative: part}) for part in parts], -1)
            rows = start + block.functions[batch.cells(block)].T
            return rows.ravel(), moments.reshape(-1, *values.shape[:-2])

        local = [loads for _, loads in walk(domain, region, points, local_loads, threads=False)]
        load = np.zeros((basis.space.rows, *local[0][1].shape[1:]))
        for rows, moments in local:
            np.add.at(load, rows, moments)
        if not np.isfinite(load).all():
            raise InputError("The function to project is not finite at some quadrature point.")
        mass, _ = assemble(domain, basis.space, region, points, lambda _: Form([("value", 1.0)]))
        x = solve_mass(mass, basis.space.matrix.T @ load)
        return Field(basis, x) if x.ndim == 1 else tuple(Field(basis, part) for part in x.T)

    @cached_property
    def diameters(self) -> Array:
        """The largest distance between two corners of each cell, (cells,)."""
        return cell_diameters(self.problem.domain, self.basis.mesh)

    def _splines(self, fields: dict[str, Any]) -> Given:
        given: Given = {}
        for name, field in fields.items():
            if isinstance(field, np.ndarray) and field.ndim in (1, self.solution.coefficients.ndim):
                field = Field(self.basis, field)
            if isinstance(field, Field | Real):
                given[name] = field.spline if isinstance(field, Field) else field
            elif isinstance(field, tuple | list) and {type(part) for part in field} == {Field}:
                given[name] = tuple(part.spline for part in field)
            else:
                raise InputError(
                    f"The keyword {name} must be a Field, a tuple of them, coefficients in the "
                    f"solution's basis or a number, but {field!r:.80} was given."
                )
        return given

    def _points(self, given: Given) -> int:
        degree = max((space.degree for space in _spaces(given)), default=0)
        return max(gauss_points(self.basis.space), degree + 2)

    def _parameters(self, batch: Batch, given: Given, **options: Any) -> Any:
        from igaframe.discretisation.form_parameters import Parameters  # imports scikit-fem

        given = {"u": self.solution.spline, **given}
        return Parameters(self.data, batch, given, lambda: self.diameters, **options)

    def _per_cell(self, parts: list[tuple[Boxes, Array]]) -> Array:
        total = np.zeros((*(parts[0][1].shape[:-1] if parts else ()), len(self.basis.mesh)))
        for boxes, values in parts:
            np.add.at(total.T, boxes.owner, values.T)
        return total

    def _over(self, region: Region, integrand: Integrand, given: Given) -> Array:
        def work(batch: Batch) -> Array:
            return _integral(integrand, self._parameters(batch, given), batch)

        points = self._points(given)
        return self._per_cell(list(walk(self.problem.domain, region, points, work, threads=False)))

    def _across(self, faces: Faces, integrand: Integrand, given: Given) -> Array:
        domain, points = self.problem.domain, self._points(given)

        def work(numbered: Batch) -> Array:
            inside, outside = (b[numbered.boxes.owner] for b in (faces.inside, faces.outside))
            near = Batch(domain, inside, numbered.rules)
            far = Batch(domain, outside, rules_for(outside, gauss(points)))
            other = self._parameters(far, given, order=faces.matching(far.point_shape))
            return _integral(integrand, self._parameters(near, given, other=other), near)

        numbered = [replace(faces.inside, owner=np.arange(len(faces.inside)))]
        parts = walk(domain, numbered, points, work, threads=False)
        return np.concatenate([values for _, values in parts], axis=-1)


def resolve(problem: Problem, basis: Basis) -> SplineDataMesh:
    """The problem's data, resolved on meshes that follow the lines of the basis."""
    return SplineDataMesh(
        problem, coarsest_grid(problem.domain, with_kinks(problem, basis.mesh.grid))
    )


def require_same_domain(problem: Problem, basis: Basis | FluxBasis) -> None:
    ours, theirs = problem.domain, basis.domain
    if ours is theirs:
        return
    alike = len(ours.patches) == len(theirs.patches) and ours.interfaces == theirs.interfaces
    if isinstance(basis, FluxBasis):  # its functions depend on whether x is a radius
        alike = alike and ours.axisymmetric == theirs.axisymmetric
    for a, b in zip(ours.patches, theirs.patches):
        arrays: Any = zip((a.points, a.weights, *a.knots), (b.points, b.weights, *b.knots))
        alike = alike and all(np.array_equal(x, y) for x, y in arrays)
    if not alike:
        raise InputError("The basis is on another domain than the problem. Use problem.domain.")


def require_solution_of(problem: Problem, field: Field) -> None:
    """Refuse a field that cannot approximate the problem's solution."""
    require_same_domain(problem, field.basis)
    if len(field.components) != problem.components:
        raise InputError(
            f"The solution of {problem.equation_title} has {problem.components} component(s), "
            f"but the field has {len(field.components)}."
        )


def _spaces(given: Given) -> list[Space]:
    each = (part for v in given.values() for part in (v if isinstance(v, tuple) else [v]))
    return [part.space for part in each if isinstance(part, Spline)]


def _meshes(given: Given) -> list[Mesh]:
    return list(dict.fromkeys(space.mesh for space in _spaces(given)))


def _evaluate(integrand: Integrand, w: Any, batch: Batch) -> Array:
    """The integrand's values in the batch's order of axes, ([m,] points, cells)."""
    returned = getattr(integrand, "form", integrand)(w)
    values, shape = np.asarray(returned), batch.shape[::-1]
    fits = values.ndim in (2, 3) and all(m in (1, n) for m, n in zip(values.shape[-2:], shape))
    if values.dtype.kind not in "fiub" or not (fits or values.ndim == 0):
        raise InputError(
            f"An integrand must give a real number or vector per cell and point, here of shape "
            f"{shape}, but gave shape {values.shape} of type {values.dtype}."
        )
    return np.broadcast_to(values, (*values.shape[:-2], *shape)).swapaxes(-1, -2)


def _integral(integrand: Integrand, w: Any, batch: Batch) -> Array:
    return np.einsum("...qn,qn->...n", _evaluate(integrand, w, batch), batch.dx)
