"""A third party's vector-valued equation, through every stage of a run."""

import json

import meshio
import numpy as np
import pytest
import pyvista
import skfem
import sympy
from click.testing import CliRunner
from skfem.models.elasticity import lame_parameters, linear_elasticity

import elasticity
import igaframe as iga
from elasticity import Elasticity
from igaframe import registry
from igaframe.cli import main
from igaframe.discretisation import floating_parts
from igaframe.files import read_problem
from igaframe.problem import Material
from igaframe.testing import check_equation
from igaframe_plugins import NURBS, THB, Direct
from igaframe_plugins.equations.diffusion import DiffusionEquation

x, y = sympy.symbols("x y", real=True)
YOUNG, POISSON = 2.0, 0.3
LAM, MU = lame_parameters(YOUNG, POISSON)
WAVE = sympy.Matrix([sympy.sin(2 * x) * sympy.cos(y), x * sympy.exp(y)])
QUADRATIC = sympy.Matrix([x * y + 1, x**2 - 2 * y])
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (2, 5))
SQUARE = iga.shapes.rectangle()


@pytest.fixture(autouse=True)
def plugin(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    iga.register(elasticity)


def stress(u):
    gradient = u.jacobian([x, y])
    return MU * (gradient + gradient.T) + LAM * gradient.trace() * sympy.eye(2)


def manufactured(domain, u, **more):
    force = [-stress(u)[i, 0].diff(x) - stress(u)[i, 1].diff(y) for i in range(2)]
    return iga.Problem(domain, "elasticity", young=YOUNG, exact=list(u), force=force, **more)


def at(expression, points):
    return np.stack([np.array(expression.subs({x: a, y: b}), float) for a, b in points.T], -1)


def solve(problem, **options):
    return iga.solve(problem, **{"estimators": ["elastic_residual"], "max_steps": 1, **options})


def test_the_equations_pass_the_check():
    check_equation("elasticity", young="1 + x*y", force=["x", 1])
    check_equation(Elasticity, dims=(3,), young=1)
    check_equation("diffusion", dims=(2, 3), diffusion="2 + x", source="y")
    check_equation("diffusion", diffusion=[[2, "x/2"], ["x/2", 1]], reaction="1 + y", exact="x")
    check_equation({"name": "forms", "forms": [skfem.models.poisson.laplace]})


@pytest.mark.parametrize(
    "methods, message",
    [
        ({"motions": lambda *_: [(1, 0), (0, 1)]}, "lists 2 motion.*3 independent"),
        ({"motions": lambda *_: [(1, 0), (0, 1), ("y", "x")]}, "costs energy"),
        ({"flux": lambda _, at, gradient: gradient}, "flux that its form denies"),
        ({"linear": lambda _, at: [("value", 1.0)]}, "must have the shape"),
        ({"linear": lambda _, at: [("curl", at.x)]}, "use 'value' or 'grad'"),
        ({"linear": lambda _, at: [("value", at((iga.problem.Function("x"),) * 2))]}, "not list"),
        (
            {"bilinear": lambda _, at: [("grad", 1.0), ("value", np.tri(2)[..., None, None])]},
            "not symmetric",
        ),
        ({"bilinear": lambda _, at: [("grad", 1.0), ("value", -1.0)]}, "can be negative"),
    ],
)
def test_the_check_finds_faults(methods, message):
    with pytest.raises(AssertionError, match=message):
        check_equation(type("Faulty", (Elasticity,), methods), young=1)


class Keeps(Direct):
    def solve(self, system):
        self.system = system
        return super().solve(system)


@pytest.mark.parametrize(
    "kind, domain",
    [
        (THB, iga.shapes.plate_with_hole),
        (NURBS, iga.shapes.quarter_annulus),
        (THB, iga.shapes.box),
    ],
)
def test_the_matrix_is_that_of_scikit_fem(kind, domain):
    basis, solver = kind(domain(), degree=2, cells=2), Keeps()
    basis, dim = basis.refine(np.arange(len(basis.mesh)) == 0), basis.domain.dim
    boundary = [{"on": "0:1"}, {"on": "rest", "type": "traction"}]
    problem = iga.Problem(
        basis.domain, "elasticity", young=YOUNG, force=[1] * dim, boundary=boundary
    )
    solve(problem, basis=basis, solver=solver)
    view = iga.forms.CellBasis(basis, dim, points=12 if dim == 2 else 3)
    order = np.arange(view.N).reshape(-1, dim).T.ravel()[~solver.system.fixed]
    expected = linear_elasticity(LAM, MU).assemble(view).toarray()[np.ix_(order, order)]
    found = solver.system.matrix.toarray()[np.ix_(~solver.system.fixed, ~solver.system.fixed)]
    assert np.abs(found - expected).max() < 1e-12 * np.abs(expected).max()


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_error_falls_at_the_rate_of_the_degree(degree):
    boundary = [
        {"on": "top", "type": "traction", "value": list(stress(WAVE)[:, 1])},
        {"on": "rest"},
    ]
    problem = manufactured(SQUARE, WAVE, boundary=boundary)
    result = solve(problem, basis={"degree": degree}, marker="uniform", max_steps=3)
    coarse, fine = result.steps[-2:]
    assert np.log2(coarse.error / fine.error) == pytest.approx(degree, abs=0.1)
    estimates = [step.estimates["elastic_residual"].value for step in (coarse, fine)]
    assert np.log2(estimates[0] / estimates[1]) == pytest.approx(degree, abs=0.15)
    assert result.dofs == 2 * (16 + degree) ** 2
    assert not result.guaranteed and "No estimator gives an upper bound" in result.caveats[0]


def test_refinement_at_a_corner_restores_the_optimal_rate():
    r, t = sympy.sqrt(x**2 + y**2), sympy.atan2(x - y, -x - y)
    # The gradient of a harmonic function needs no force.
    u = [r ** sympy.Rational(2, 3) * f(2 * t / 3) for f in (sympy.cos, sympy.sin)]
    problem = iga.Problem(
        iga.shapes.l_shape(), "elasticity", young=YOUNG, exact=[u[0], -u[1]], force=0
    )
    first, *_, last = solve(problem, basis={"degree": 1}, max_steps=10).steps[4:]
    assert np.log(first.error / last.error) / np.log(last.dofs / first.dofs) > 0.45
    assert last.levels > 5


def test_values_norms_and_integrals():
    result = solve(manufactured(SQUARE, QUADRATIC), estimators=["error"], max_steps=1)
    u, gradient = result.solution, QUADRATIC.jacobian([x, y])
    assert result.error < 1e-12
    assert u(POINTS) == pytest.approx(at(QUADRATIC, POINTS)[:, 0])
    assert u.at_parameters(POINTS) == pytest.approx(u(POINTS))
    assert u.gradient(POINTS) == pytest.approx(at(gradient, POINTS))
    assert u.refined(u.basis.refine()).components[1](POINTS) == pytest.approx(u(POINTS)[1])
    energy = sympy.integrate((stress(QUADRATIC).T * gradient).trace(), (x, 0, 1), (y, 0, 1))
    assert result.energy_norm**2 == pytest.approx(float(energy))
    assert result.integral("u") == pytest.approx([5 / 4, 1 / 3 - 1])
    pull = sympy.integrate(stress(QUADRATIC)[:, 0].subs(x, 1), (y, 0, 1))
    assert result.boundary_flux("right") == pytest.approx([float(part) for part in pull])
    zero = iga.certify(result.problem, (u.basis, 0 * u.coefficients), estimators=["error"])
    assert zero.error**2 == pytest.approx(float(energy))


def lame_cylinder(points):
    """The displacement under the pressure 1 inside the radii 1 and 2, in plane strain."""
    return points * (1 / (6 * (LAM + MU)) + 2 / (3 * MU * (points**2).sum(axis=0)))


@pytest.mark.parametrize("basis", ["thb", "nurbs"])
def test_a_free_body_keeps_its_place(basis):
    boundary = [{"on": "inner", "type": "pressure", "value": 1}, {"on": "rest", "type": "traction"}]
    problem = iga.Problem(iga.shapes.annulus(1, 2), "elasticity", young=YOUNG, boundary=boundary)
    result = solve(problem, basis={"name": basis, "degree": 3, "cells": 8})
    points = 1.5 * np.array([np.cos(np.arange(6)), np.sin(np.arange(6))])
    assert result.solution(points) == pytest.approx(lame_cylinder(points), abs=1e-4)
    assert not result.steps[0].warnings


def test_rollers_hold_one_component_each():
    def problem(*rollers):
        boundary = [{"on": on, "type": "roller", "axis": axis} for on, axis in rollers]
        boundary += [{"on": "right", "type": "traction", "value": [1, 0]}]
        boundary += [{"on": "rest", "type": "traction"}]
        return iga.Problem(SQUARE, "elasticity", plane="stress", young=YOUNG, boundary=boundary)

    stretch = np.array([[1], [-POISSON]]) / YOUNG
    held, sliding = problem(("left", 0), ("bottom", 1)), problem(("left", 0))
    assert (len(floating_parts(held)), len(floating_parts(sliding))) == (0, 1)
    assert solve(held).solution(POINTS) == pytest.approx(stretch * POINTS)
    assert solve(sliding).solution(POINTS) == pytest.approx(stretch * (POINTS - [[0], [0.5]]))
    assert "do not balance" in solve(problem(("bottom", 1))).steps[0].warnings[0]


@pytest.mark.parametrize("solver", ["auto", "multigrid"])
def test_large_systems_are_solved_iteratively(solver):
    problem = manufactured(SQUARE, QUADRATIC)
    result = solve(problem, basis={"cells": 100}, solver=solver, estimators=["error"])
    assert result.dofs > 20_000 and result.error < 1e-8 and not result.steps[0].warnings


def test_the_limit_on_unknowns_counts_every_component():
    result = solve(manufactured(SQUARE, WAVE), marker="uniform", max_steps=5, max_dofs=600)
    assert [step.dofs for step in result.steps] == [72, 200]


def test_a_saved_run_goes_on_as_if_never_stopped(tmp_path):
    problem = manufactured(iga.shapes.quarter_annulus(), WAVE)
    solve(problem, max_steps=2).save(tmp_path / "run.igaframe")
    saved = iga.load(tmp_path / "run.igaframe")
    resumed, whole = iga.solve(saved.problem, start=saved, max_steps=3), solve(problem, max_steps=3)
    assert resumed.solution.coefficients == pytest.approx(whole.solution.coefficients, abs=1e-12)
    with pytest.raises(iga.InputError, match="differ in .*equation"):
        iga.solve(iga.Problem(problem.domain), start=saved)


def test_an_equation_given_as_an_object_must_be_given_again(tmp_path):
    problem = iga.Problem(SQUARE, Elasticity("stress"), young=1, force=[0, -1])
    solve(problem).save(tmp_path / "run.igaframe")
    with pytest.raises(iga.InputError, match=r"Python code \(equation\)"):
        iga.load(tmp_path / "run.igaframe")
    assert iga.load(tmp_path / "run.igaframe", problem=problem).dofs == 72


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf"])
def test_files_hold_a_vector_and_a_tensor(tmp_path, suffix):
    path = tmp_path / f"step{suffix}"
    solve(manufactured(SQUARE, QUADRATIC)).write(path)
    if suffix == ".vtu":
        points = np.vstack([POINTS, np.zeros(5)]).T
        found = pyvista.PolyData(points).sample(pyvista.read(path))
    else:
        found = meshio.read(path)
    points, data = found.points[:50, :2].T, found.point_data
    assert pytest.approx(at(QUADRATIC, points)[:, 0], abs=1e-5) == data["u"][:50, :2].T
    tensor = data["flux"][:50].reshape(-1, 3, 3)[:, :2, :2].transpose(1, 2, 0)
    assert tensor == pytest.approx(at(stress(QUADRATIC), points), abs=1e-5)
    assert np.abs(data["error"]).max() < 1e-10


FILE = """
[domain]
shape = "l_shape"

[equation]
name = "elasticity"
plane = "stress"
young = 1
force = [0, "-1 - x"]

[[material]]
patches = [1]
young = 5

[[boundary]]
on = "rest"

[estimators.elastic_residual]
"""


def test_a_problem_file_takes_the_equations_own_keys(tmp_path):
    path, out = tmp_path / "case.toml", tmp_path / "out"
    path.write_text(FILE)
    problem = read_problem(path).problem
    assert [material.coefficients[0].constant for material in problem.materials] == [1, 5, 1]
    assert problem.equation.plane == "stress"
    outcome = CliRunner().invoke(main, ["solve", str(path), "--max-steps", "2", "--out", str(out)])
    assert outcome.exit_code == 0, outcome.output
    assert (out / "solution.png").exists() and iga.load(out).problem.equation.plane == "stress"
    assert json.loads((out / "report.json").read_text())["problem"]["equation"] == "elasticity"


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"elasticity"', '"elastic"', "Unknown equation 'elastic'. Did you mean 'elasticity'"),
        ('"elasticity"', "3", "name must be text|Unknown key"),
        ("young = 1", "diffusion = 1", r"\[equation\]: Unknown key 'diffusion'"),
        ("young = 1", "", "young is missing"),
        ("young = 5", 'plane = "strain"', r"'plane' belongs in \[equation\]"),
        ("[0, ", "[0, 0, ", "force must be a list of 2 values, but a list of 3"),
        ('"rest"', '"rest"\ntype = "robin"', "Unknown boundary type 'robin'"),
        ('"rest"', '"rest"\naxis = 0', "only the type 'roller' takes"),
        ('"rest"', '"rest"\nvalue = 1', "must be a list of 2 values"),
    ],
)
def test_bad_input_is_explained(tmp_path, old, new, message):
    (tmp_path / "case.toml").write_text(FILE.replace(old, new))
    with pytest.raises(iga.InputError, match=message):
        read_problem(tmp_path / "case.toml")


def test_misuse_from_python_is_explained():
    with pytest.raises(iga.InputError, match="Did you mean 'source'"):
        iga.Problem(SQUARE, sorce=1)
    with pytest.raises(iga.InputError, match="instance of igaframe.Equation"):
        iga.Problem(SQUARE, Elasticity)
    with pytest.raises(iga.InputError, match="cannot derive"):
        manufactured(SQUARE, WAVE, boundary={"on": "rest", "type": "traction"})
    basis = THB(SQUARE)
    with pytest.raises(iga.InputError, match="has 1 component.*field has 2"):
        iga.certify(iga.Problem(SQUARE), (basis, np.zeros((2, basis.dofs))))


class Doubled(DiffusionEquation):
    def linear(self, at):
        return [("value", 2 * at(at.material.source))]


@pytest.mark.parametrize("estimator", ["majorant", "minorant", "residual"])
@pytest.mark.parametrize(
    "equation", [Elasticity, Doubled, type("diffusion", (Doubled,), {})], ids=lambda e: e.__name__
)
def test_the_built_in_estimators_refuse_any_other_equation(estimator, equation):
    problem = iga.Problem(SQUARE, equation(), **({"young": 1} if equation is Elasticity else {}))
    with pytest.raises(iga.InputError, match="made for the equation 'diffusion'"):
        iga.solve(problem, estimators=[estimator])


def test_other_estimators_and_meshes_refuse_too():
    with pytest.raises(iga.InputError, match="made for the equation 'elasticity'"):
        solve(iga.Problem(SQUARE))
    basis = skfem.Basis(skfem.MeshTri(), skfem.ElementTriP1())
    with pytest.raises(iga.InputError, match="made for the equation 'diffusion'"):
        iga.certify(iga.Problem(basis.mesh, Doubled(), source=1), (basis, basis.zeros()))


class Screened(iga.Equation):
    """An equation with no data, whose solution under natural conditions is x."""

    def material(self, data, exact, read):
        return Material(exact=exact)

    def bilinear(self, at):
        return [("grad", 1.0), ("value", 1.0)]

    def linear(self, at):
        return [("grad", np.array([1.0, 0.0])[:, None, None]), ("value", at.x[0])]


@pytest.mark.parametrize("solver", ["direct", "diagonalisation"])
def test_a_scalar_equation_needs_three_methods(solver):
    boundary = iga.Boundary("rest", "neumann", 0)
    problem = iga.Problem(SQUARE, Screened(), exact="x", boundary=boundary)
    result = solve(problem, estimators=["error"], solver=solver)
    assert result.error < 1e-9 and result.energy_norm**2 == pytest.approx(4 / 3)
