"""The solvers against SciPy's, on systems large enough for every level of them to run."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import igaframe as iga
from igaframe_plugins import NURBS, THB, Auto, Direct, FastDiagonalisation, Multigrid, Pardiso
from support import curved, ring

FLUXES = [iga.Boundary("rest", "neumann")]
MIXED = [iga.Boundary("0:1", value="y"), iga.Boundary("rest", "robin", value=1, alpha=2)]


class Recorder(iga.Solver):
    def solve(self, system):
        self.system = system
        return np.zeros(len(system.rhs))


class Nothing(iga.Estimator):
    def estimate(self, context):
        return iga.Estimate(0.0)


def system_of(basis, **data):
    recorder, problem = Recorder(), iga.Problem(basis.domain, **{"source": "1 + x", **data})
    iga.solve(problem, basis=basis, solver=recorder, estimators=[Nothing()], max_steps=1)
    return recorder.system


def graded(domain, degree, cells):
    basis = THB(domain, degree, cells)
    for level in (1, 2, 3):
        basis = basis.refine_box([0] * domain.dim, [2.0**-level] * domain.dim)
    return basis


def assert_solves(solver, system):
    expected = spsolve(system.matrix.tocsc(), system.rhs, "MMD_AT_PLUS_A")
    error = solver.solve(system) - expected
    assert error @ system.matrix @ error < 1e-17 * (expected @ system.rhs)


HIERARCHICAL = {
    "patches": lambda: system_of(graded(iga.shapes.l_shape(), 2, 36), boundary=MIXED),
    "odd cells": lambda: system_of(THB(iga.shapes.disc(), 2, 37)),
    "high degree": lambda: system_of(graded(curved(2), 5, 44)),
    "solid": lambda: system_of(graded(curved(3), 2, 8), reaction=3),
    "pole": lambda: system_of(THB(ring(0), 2, (48, 40))),
    "fluxes only": lambda: system_of(graded(curved(2), 2, 48), boundary=FLUXES),
    "rational": lambda: system_of(NURBS(iga.shapes.annulus(), 2, 40)),
}
TENSOR = {
    "curved": lambda: system_of(THB(curved(2), 3, (40, 30)), boundary=MIXED),
    "solid": lambda: system_of(THB(curved(3), 2, 10), diffusion="1 + 9*x*y"),
    "fluxes only": lambda: system_of(THB(curved(2), 2, 30), boundary=FLUXES),
    "rational": lambda: system_of(NURBS(iga.shapes.quarter_annulus(), 6, 20), reaction=100),
}


@pytest.mark.parametrize("name", HIERARCHICAL)
def test_multigrid_and_cholesky(name):
    system = HIERARCHICAL[name]()
    assert_solves(Multigrid(max_iterations=40), system)
    assert_solves(Direct(), system)


@pytest.mark.parametrize("name", TENSOR)
def test_fast_diagonalisation(name):
    assert_solves(FastDiagonalisation(max_iterations=60), TENSOR[name]())


def test_pardiso():
    pytest.importorskip("pypardiso")
    assert_solves(Pardiso(), HIERARCHICAL["solid"]())


def test_pardiso_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("igaframe_plugins.solvers.pardiso.find_spec", lambda name: None)
    with pytest.raises(iga.InputError, match="extra 'pardiso'"):
        Pardiso()


def test_fast_diagonalisation_refuses_a_refined_mesh():
    with pytest.raises(iga.InputError, match="tensor mesh"):
        FastDiagonalisation().solve(system_of(graded(curved(2), 2, 4)))


def test_the_default_factorises_where_the_iteration_stalls(monkeypatch):
    monkeypatch.setattr("igaframe_plugins.solvers.auto.SMALL", {2: 0})
    system = system_of(THB(curved(2), 2, 48), diffusion=[[5000.5, 4999.5], [4999.5, 5000.5]])
    with pytest.raises(iga.NotConverged):
        FastDiagonalisation(100).solve(system)
    assert_solves(Auto(), system)


def test_a_solver_that_stops_short_says_so_and_the_bounds_hold():
    problem = iga.Problem(curved(2), exact="sin(3*x) * exp(y)")
    solved, cut_short = (
        iga.solve(problem, basis={"cells": 16}, solver=FastDiagonalisation(count), max_steps=1)
        for count in (100, 1)
    )
    assert not solved.steps[0].warnings and "did not converge" in cut_short.steps[0].warnings[0]
    assert cut_short.guaranteed and cut_short.error > 10 * solved.error
    assert cut_short.lower <= cut_short.error <= cut_short.upper <= 1.1 * cut_short.lower


def test_an_iteration_started_from_the_last_step_adds_little_to_the_error():
    problem = iga.Problem(curved(2), exact="sin(3*x) * exp(y)")
    options = {"basis": {"cells": 24}, "marker": "uniform", "max_steps": 2}
    direct, iterated = (
        iga.solve(problem, solver=s, **options) for s in ("direct", "diagonalisation")
    )
    assert iterated.error == pytest.approx(direct.error, rel=1e-4)
