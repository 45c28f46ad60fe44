import numpy as np
import pytest
from skfem import BilinearForm, LinearForm
from skfem.helpers import dot, grad
from skfem.models import laplace, mass, unit_load

import igaframe as iga
from igaframe.fem.forms import FormProblem
from igaframe_plugins import THB, Majorant


class Slope(iga.Estimator):
    def __init__(self, bound=None):
        self.bound = bound

    def estimate(self, context):
        squares = context.integrate(lambda w: w.h**2 * dot(grad(w.u), grad(w.u)))
        return iga.Estimate(np.sqrt(squares.sum()), squares, self.bound)


def poisson():
    return FormProblem(iga.shapes.l_shape(), [laplace, unit_load])


def test_the_forms_of_poissons_equation_give_the_built_in_solution():
    options = {"estimators": [Slope()], "max_steps": 2}
    expected = iga.solve(iga.Problem(iga.shapes.l_shape(), source=1), **options).solution
    found = iga.solve(poisson(), **options).solution
    assert found.coefficients == pytest.approx(expected.coefficients)


def test_an_unsymmetric_problem_with_a_robin_side_reproduces_a_polynomial():
    wind = BilinearForm(lambda u, v, _: 3 * grad(u)[0] * v)
    source = LinearForm(lambda v, w: (6 * w.x[0] - 2) * w.x[1] * v)
    robin = LinearForm(lambda v, w: 3 * w.x[1] * v)
    problem = FormProblem(
        iga.shapes.rectangle(),
        [laplace, wind, source],
        boundary={"right": [mass, robin]},
        on=["left", "top", "bottom"],
        exact="x^2*y",
    )
    assert iga.solve(problem, estimators=[Slope()], max_steps=2).error < 1e-10


def test_nothing_is_guaranteed_even_if_the_estimator_claims_a_bound():
    result = iga.solve(poisson(), estimators=[Slope("upper")], max_steps=1)
    assert not result.guaranteed and "its own forms" in result.caveats[0]
    assert result.integral(lambda w: w.u) == pytest.approx(result.energy_norm**2)
    with pytest.raises(iga.InputError, match="by forms"):
        result.boundary_flux("outer")


@pytest.mark.parametrize(
    "estimators", [None, ["minorant"], ["residual"], [Slope(), type("Mine", (Majorant,), {})()]]
)
def test_the_built_in_estimators_refuse(estimators):
    problem = poisson()
    with pytest.raises(iga.InputError, match="stated by forms"):
        iga.solve(problem, estimators=estimators)
    basis = THB(problem.domain)
    with pytest.raises(iga.InputError, match="stated by forms"):
        iga.certify(problem, (basis, np.zeros(basis.dofs)), estimators=estimators)


def test_a_saved_run_needs_its_forms_again(tmp_path):
    result = iga.solve(poisson(), estimators=[Slope()], max_steps=1)
    result.save(tmp_path / "run.iga")
    with pytest.raises(iga.InputError, match="State the problem again"):
        iga.load(tmp_path / "run.iga")
    saved = iga.load(tmp_path / "run.iga", problem=poisson())
    assert iga.solve(poisson(), start=saved, estimators=[Slope()], max_steps=2).dofs > result.dofs


def test_w_holds_no_data_of_another_equation():
    class Oscillation(iga.Estimator):
        def estimate(self, context):
            return iga.Estimate(context.integrate(lambda w: w.f**2).sum())

    with pytest.raises(iga.PluginError, match="Oscillation.*Unknown form parameter 'f'"):
        iga.solve(poisson(), estimators=[Oscillation()])


@pytest.mark.parametrize(
    ("forms", "stated", "options", "message"),
    [
        ([unit_load], {}, {}, "no BilinearForm"),
        ([laplace, print], {}, {}, "must be a real scikit-fem"),
        ([laplace], {"boundary": {"rihgt": mass}}, {}, "right"),
        ([laplace, unit_load], {"on": []}, {}, "singular"),
        ([laplace], {}, {"solver": "multigrid"}, "takes no solver"),
    ],
)
def test_misuse_is_explained(forms, stated, options, message):
    with pytest.raises(iga.InputError, match=message):
        problem = FormProblem(iga.shapes.rectangle(), forms, **stated)
        iga.solve(problem, estimators=[Slope()], max_steps=1, **options)
