"""A user's program for release 0.1.0, on which it runs as it stands. Never edit.

It expects `problem.toml` in the working folder, and writes there.
"""

import json
from pathlib import Path

import igaframe.forms
import igaframe.shapes
import numpy as np
from click.testing import CliRunner
from skfem import Basis, BilinearForm, ElementTriP2, MeshTri, condense, solve
from skfem.helpers import dd, dot, grad, trace
from skfem.models import laplace, mass, unit_load

import igaframe as iga
from igaframe import registry, shapes, testing
from igaframe.arrays import Array
from igaframe.cli import main
from igaframe.errors import InputError, real_number
from igaframe.files import read_problem, write_domain
from igaframe.geometry import Domain, Patch
from igaframe.geometry.inverse import locate
from igaframe.geometry.summary import summarise
from igaframe.output.pictures import domain_picture
from igaframe.problem import Boundary, Function, Problem
from igaframe_plugins import THB, Bulk, Dyadic, Majorant, Minorant, Residual

# Geometry and formulas
square = Domain(Patch([[0, 0, 1, 1]] * 2, [[[0, 0], [0, 1]], [[1, 0], [1, 1]]]))
write_domain(igaframe.shapes.quarter_annulus(1, 2), "ring.xml")
ring = iga.read_domain("ring.xml")
assert abs(summarise(ring)["size"] - 3 * np.pi / 4) < 1e-9
assert locate(ring, np.array([[1.5, 0.1], [0.0, 0.1]]))[0].tolist() == [0, -1]
domain_picture(ring, "ring.png")
wave = Function("sin(pi*x) y")
assert np.allclose(wave.gradient(np.array([0.5, 2.0])), [0, 1])
assert wave.enclose(np.zeros((2, 1)), np.ones((2, 1))).high[0] >= 1

# A run, its values and its files
problem = Problem(
    square,
    exact="x^2*y + sin(x)",
    diffusion=2,
    reaction=1,
    boundary=[
        Boundary("right", "robin", None, 3),
        {"on": "top", "type": "neumann"},
        Boundary("rest"),
    ],
)
result = iga.solve(
    problem,
    basis=THB(problem.domain, degree=2, cells=4),
    estimators=[Majorant("componentwise", degree=3, lag=1), Minorant(degree=3, lag=1), Residual()],
    marker=Bulk(theta=0.4),
    refiner=Dyadic(extension=1),
    solver="direct",
    max_steps=2,
)
assert isinstance(result, iga.Result) and result.guaranteed
assert result.lower <= result.error <= result.upper
assert result.options == {"tol": None, "rtol": None, "max_steps": 2, "max_dofs": 5_000_000}
u = result.solution
assert abs(u([0.5, 0.5]) - 0.125 - np.sin(0.5)) < 1e-3 and u.gradient([0.5, 0.5]).shape == (2,)
assert np.isnan(u([2, 2], outside="nan")) and np.isscalar(u.at_parameters([0.5, 0.5], patch=0))
assert abs(result.integral("u") - 7 / 6 + np.cos(1)) < 1e-4
assert abs(result.integral(lambda w: w.n[0], on="right") - 1) < 1e-12
assert abs(result.boundary_flux("top") - 2 / 3) < 1e-2
for name in "a.vtu", "a.pvd", "a.vtk", "a.json", "a.csv":
    result.write(name)
result.plot("mesh", "mesh.png", color="majorant", space="parameter", step=0, title="Mesh")
assert {"u", "flux", "error"} <= set(result.to_pyvista().point_data)
assert result.report()["problem"]["diffusion"] == 2
result.save("run.igaframe")
saved = iga.load("run.igaframe")
assert isinstance(saved, iga.Result)
assert len(iga.solve(saved.problem, start=saved, max_steps=3).steps) == 3
assert iga.certify(problem, (u.basis, 0.99 * u.coefficients)).guaranteed
assert abs(iga.stiffness(u.basis).sum()) < 1e-10


# Plugins
class CellResidual(iga.Estimator):
    def estimate(self, context):
        squares = context.integrate(lambda w: (w.h * (w.f - w.c * w.u + trace(w.A))) ** 2)
        squares += context.integrate_boundary(lambda w: (w.g - w.alpha * w.u) ** 2)
        squares += context.integrate_jumps(lambda w: dot(w.n, grad(w.u) - grad(w.other.u)) ** 2)
        assert len(context.project(lambda w: w.divA, context.auxiliary_basis(degree=1))) == 2
        return iga.Estimate(squares.sum() ** 0.5, squares, None, (), (), 0.0, {"cells": 1})


class Curvature(iga.Estimator):
    def estimate(self, context):
        squares = context.integrate(lambda w: (w.h * trace(dd(w.u))) ** 2)
        return iga.Estimate(value=squares.sum() ** 0.5, indicators=squares)


class AboveMean(iga.Marker):
    def __init__(self, factor=1.0):
        self.factor = real_number("factor", factor, 0)

    def mark(self, indicators: Array) -> Array:
        return indicators >= min(self.factor * indicators.mean(), indicators.max())


class Dense(iga.Solver):
    def solve(self, system):
        return np.linalg.solve(system.matrix.toarray(), system.rhs)


class Plugin:
    seen = []

    @iga.hookimpl
    def igaframe_markers(self):
        return {"above_mean": AboveMean}

    @iga.hookimpl
    def igaframe_step(self, step):
        self.seen.append(step)


iga.register(plugin := Plugin())
assert registry.lookup("marker", "above_mean") is AboveMean
options = {"marker": {"name": "above_mean", "factor": 2}, "solver": Dense(), "max_steps": 2}
assert list(iga.adapt(problem, estimators=[CellResidual()], **options)) == plugin.seen
iga.unregister(plugin)
testing.check_marker(AboveMean)
testing.check_solver(Dense(), tensor_only=True)
assert len(iga.compare(problem, "degree", [1, 2], estimators=["error"], max_steps=1).rows) == 2

# scikit-fem
view = igaframe.forms.CellBasis(THB(shapes.l_shape(), degree=2).refine_box([0.5, 0.5], [1, 1]))
x = solve(*condense(laplace.assemble(view), unit_load.assemble(view), D=view.get_dofs()))
assert iga.certify(iga.Problem(view.splines.domain, source=1), view.fields(x)[0]).guaranteed
wind = BilinearForm(lambda u, v, _: grad(u)[0] * v)
by_forms = iga.forms.FormProblem(
    square, [laplace, wind, unit_load], boundary={"top": mass}, on="left", dirichlet="y"
)
result = iga.solve(by_forms, estimators=[Curvature()], max_steps=2)
assert isinstance(by_forms, Problem) and len(result.caveats) == 1
assert abs(result.solution([0, 0.3]) - 0.3) < 1e-12
assert result.report()["problem"] == {
    "forms": ["<laplace>", "<<lambda>>", "<unit_load>", "<mass on top>"],
    "on": ["0:1"],
    "dirichlet": "y",
}
triangles = Basis(MeshTri().refined(2), ElementTriP2())
x = solve(
    *condense(laplace.assemble(triangles), unit_load.assemble(triangles), D=triangles.get_dofs())
)
assert isinstance(iga.certify(Problem(triangles.mesh, source=1), (triangles, x)), iga.Certificate)

# Problem files and the command line
problem, options = read_problem("problem.toml")
assert problem.constants["trace"] == 4 and options["max_dofs"] == 10000
Path("file.toml").write_text('[domain]\nfile = "ring.xml"\nextrude = 1\n[equation]\nexact = "z"')
assert read_problem("file.toml").problem.dim == 3
Path("patch.toml").write_text(
    "[[domain.patch]]\nknots = [[0, 0, 1, 1], [0, 0, 1, 1]]\n"
    "points = [[[0, 0], [0, 1]], [[2, 0], [2, 3]]]\nweights = [[1, 1], [1, 1]]"
)
assert abs(read_problem("patch.toml").problem.domain.size - 4) < 1e-12
try:
    Problem(square, boundary=[Boundary("rest", "robin")])
except InputError as error:
    assert "needs an alpha" in str(error)
else:
    raise AssertionError("A Robin condition without alpha was accepted.")


def command(line):
    outcome = CliRunner().invoke(main, line.split())
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


assert command("--version").startswith("igaframe")
command("init start.toml --overwrite")
assert json.loads(command("inspect problem.toml --json --picture domain.png"))["patches"] == 2
assert "majorant" in command("plugins") and json.loads(command("plugins --json"))["plugins"]
command("solve problem.toml --out out --overwrite --rtol 0.5 --max-dofs 5000")
report = json.loads(command("solve problem.toml --out out --resume --tol 0.1 --max-steps 9 --json"))
assert report["format"] == 1 and report["guaranteed"] and report["upper"] <= 0.1
