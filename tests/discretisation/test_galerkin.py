import pickle

import numpy as np
import pytest
from skfem import LinearForm, condense, solve
from skfem.models.poisson import laplace

import igaframe as iga
from igaframe.discretisation.galerkin import GalerkinOperator
from igaframe.integration import Form
from igaframe.interfaces.context import resolve
from igaframe.toolkit import algebra
from igaframe_plugins import THB, Direct, Multigrid


@pytest.mark.parametrize("solver", [Direct, Multigrid])
def test_further_right_hand_sides_share_one_factorisation(solver, monkeypatch):
    made, cholesky = [], algebra.Cholesky
    monkeypatch.setattr(algebra, "Cholesky", lambda *args: made.append(1) or cholesky(*args))
    problem = iga.Problem(iga.shapes.l_shape(), source=1, dirichlet="x")
    basis = THB(problem.domain).refine_box([0.5, 0.5], [1, 1])
    operator = GalerkinOperator(resolve(problem, basis), basis.space, solver())
    operator.solve(operator.load, operator.lift)

    load = operator.assemble_load(basis.mesh.region(), lambda b: Form(vector=[("value", b.x[1])]))
    view = iga.forms.CellBasis(basis)
    matrix, rhs = laplace.assemble(view), LinearForm(lambda v, w: w.x[1] * v).assemble(view)
    for lift in None, np.linspace(0, 1, view.N) * operator.prescribed:
        expected = solve(*condense(matrix, rhs, x=lift, D=view.get_dofs()))
        assert operator.solve(load, lift).spline.coefficients == pytest.approx(expected, abs=1e-10)
    assert len(made) == 1


def test_the_reactions_balance_the_source():
    problem = iga.Problem(iga.shapes.l_shape(), source=2, dirichlet="x*y")
    basis = THB(problem.domain)
    operator = GalerkinOperator(resolve(problem, basis), basis.space, Direct())
    solution = operator.solve(operator.load, operator.lift).spline
    assert operator.reactions(solution, operator.load).sum() == pytest.approx(-2 * 3)


def test_a_solvers_failure_can_pass_between_processes():
    failure = pickle.loads(pickle.dumps(iga.NotConverged("Too slow.", np.arange(3.0))))
    assert str(failure) == "Too slow." and failure.x.tolist() == [0, 1, 2]
