"""The check for equations: what they say of themselves must agree."""

from functools import partial
from typing import Any

import numpy as np

from igaframe import registry
from igaframe.arrays import Array
from igaframe.discretisation import Coefficients, SplineDataMesh
from igaframe.discretisation.norms import energy_norm
from igaframe.errors import PluginError
from igaframe.formulas import Function
from igaframe.geometry import shapes
from igaframe.integration import Batch, Form, assemble, walk
from igaframe.interfaces import Equation, times
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context, resolve
from igaframe.interfaces.field import Field
from igaframe.problem import Material, Problem
from igaframe.splines import product_space
from igaframe.testing.subject import Subject, graded

ROUNDING = 1e-9
POINTS = 5


def check_equation(equation: Any, dims: tuple[int, ...] = (2,), **data: Any) -> None:
    """Check an equation with these `data` on the unit square, and for 3 in `dims` the unit cube.

    Give data that vary in space, and check again with and without terms of order zero.
    """
    subject = Subject(Equation, equation)
    for dim in dims:
        domain = shapes.rectangle() if dim == 2 else shapes.box()
        basis = graded(domain, cells=2, times=3 - dim)
        try:
            _check_solution(subject, basis, data)
            if type(subject.stage).solve is Equation.solve:
                _check_forms(subject, resolve(Problem(domain, subject.stage, **data), basis), basis)
        except PluginError as error:
            raise AssertionError(f"{subject.who} breaks its contract: {error}") from error


def _check_solution(subject: Subject, basis: Basis, data: dict[str, Any]) -> None:
    """The first type of condition prescribes every component, and the exact solution is kept."""
    count = subject.stage.components(basis.domain.dim)
    values = [f"{k + 1} * x - y" for k in range(count)]
    stated = values[0] if count == 1 else values
    problem = Problem(basis.domain, subject.stage, **{**data, "dirichlet": stated})
    subject.require(isinstance(problem.materials[0], Material), "returns no Material")
    if data.get("exact") is not None:
        subject.require(problem.has_exact, "leaves the exact solution out of its Material")
    resolved = resolve(problem, basis)
    solved = problem.equation.solve(resolved, basis, registry.create("solver", "direct"), None, 0.0)
    coefficients = solved.spline.coefficients
    subject.require(coefficients.size == count * basis.dofs, "solves for other unknowns")
    for value, row in zip(map(Function, values), coefficients.reshape(count, -1)):
        context = Context(resolved, Field(basis, row))
        miss = context.integrate_boundary(partial(_squared_miss, value), list(problem.conditions))
        subject.require(miss.sum() < ROUNDING**2, "does not meet its Dirichlet data")


class _Watched(Coefficients):
    """Notes the data that are evaluated."""

    def __init__(self, data: SplineDataMesh, batch: Batch) -> None:
        super().__init__(data.problem, batch, data.reading(batch))
        self.asked: list[Any] = []

    def __call__(self, datum: Any) -> Any:
        if not isinstance(datum, tuple) and datum.constant is None:
            self.asked.append(datum)
        return super().__call__(datum)


def _check_forms(subject: Subject, data: SplineDataMesh, basis: Basis) -> None:
    problem, region = data.problem, data.cells(basis.mesh)
    space = product_space(basis.space, problem.components)
    shape = (problem.components, basis.dofs)[problem.components == 1 :]
    u, v = (Field(basis, x).spline for x in np.random.default_rng(0).uniform(-1, 1, (2, *shape)))

    def pointwise(batch: Batch) -> None:
        at = _Watched(data, batch)
        terms, material = at.galerkin_form().matrix, at.material
        listed = (material.stiffness, *material.coefficients, *material.loads)
        for datum in at.asked:
            subject.require(datum in listed, f"does not list the {datum.name} in its Material")
        left, right = batch.value_and_gradient(u), batch.value_and_gradient(v)
        for name, a in terms:
            k = ("value", "grad").index(name)
            there, back = (
                batch.integral(times(a, p[k]), q[k]) for p, q in ((left, right), (right, left))
            )
            subject.require(_close(there, back), f"has a {name!r} term that is not symmetric")
        flux = problem.equation.flux(at, left[1])
        wanted = sum(times(a, left[1]) for name, a in terms if name == "grad")
        subject.require(flux is None or _close(flux, wanted), "has a flux that its form denies")

    for _ in walk(problem.domain, region, POINTS, pointwise, threads=False):
        pass
    matrix, _ = assemble(
        problem.domain, space, region, POINTS, lambda b: Form(data.on(b).galerkin_form().matrix)
    )
    spectrum = np.linalg.eigvalsh(matrix.toarray())
    subject.require(spectrum[0] > -ROUNDING * spectrum[-1], "has a form that can be negative")
    size = energy_norm(data, u)
    subject.require(0 < size < np.inf, "gives a random field no positive energy")

    motions = problem.equation.motions(problem.materials[0], problem.dim)
    context, rows = Context(data, Field(basis, np.zeros(shape))), []
    for motion in motions:
        parts = [Function(part) for part in ([motion] if problem.components == 1 else motion)]
        subject.require(len(parts) == problem.components, f"has a motion of {len(parts)} parts")
        fields = context.project(partial(_values, parts))
        rows.append(row := np.hstack([field.coefficients for field in fields]))
        energy = row @ matrix @ row
        free = energy <= 1e-12 * spectrum[-1] * (row @ row)
        subject.require(free, f"lists the motion {motion!r}, which costs energy")
    nullity = int(np.count_nonzero(spectrum < 1e-12 * spectrum[-1]))
    subject.require(
        nullity == len(rows) == (np.linalg.matrix_rank(np.array(rows), 1e-8) if rows else 0),
        f"lists {len(rows)} motion(s), but {nullity} independent ones cost no energy",
    )


def _squared_miss(wanted: Function, w: Any) -> Array:
    return (w.u - wanted(w.x)) ** 2


def _values(parts: list[Function], w: Any) -> list[Array]:
    return [part(w.x) for part in parts]


def _close(a: Array, b: Any) -> bool:
    return np.shape(a) == np.shape(b) and np.abs(a - b).max() <= ROUNDING * np.abs(b).max()
