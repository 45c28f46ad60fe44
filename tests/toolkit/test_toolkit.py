"""The toolkit against closed forms."""

import numpy as np
import pytest

import igaframe as iga
from igaframe import shapes, toolkit
from igaframe.toolkit import inner
from igaframe_plugins import NURBS, THB


def context_of(problem, field=None):
    class Keep(iga.Estimator):
        def estimate(self, context):
            self.context = context
            return iga.Estimate(0.0)

    keep = Keep()
    if field is None:
        iga.solve(problem, estimators=[keep], max_steps=1)
    else:
        iga.certify(problem, field, estimators=[keep])
    return keep.context


@pytest.fixture(scope="module")
def robin():
    """On the quarter annulus, with a Robin condition on the outer arc."""
    outer, rest = iga.Boundary("outer", "robin", alpha=3), iga.Boundary("rest", "dirichlet")
    domain = shapes.quarter_annulus(1, 2)
    return context_of(iga.Problem(domain, exact="x*x + y", diffusion=2, boundary=[outer, rest]))


def test_integrals_are_enclosed(robin):
    found = toolkit.integrate(
        robin,
        [lambda w: inner(w.f, w.one), lambda w: inner(w.one, w.one, w.resistance)],
        [lambda w: inner(w.one, w.one, w.alpha)],
        rtol=1e-8,
    )
    exact = np.array([-3, 3 / 8, 3]) * np.pi
    assert (found.low - 1e-13 <= exact).all() and (exact <= found.high + 1e-13).all()
    assert (found.high - found.low < 1e-6).all()
    assert found.cells.shape == (3, robin.basis.cell_count)


def test_a_spike_between_the_quadrature_points_is_enclosed():
    spike = "exp(-1e6 * ((x - 0.3)**2 + (y - 0.6)**2))"
    context = context_of(iga.Problem(shapes.rectangle(), source=spike))
    found = toolkit.integrate(context, [lambda w: inner(w.f, w.f)])
    assert 0.99 * found.high[0] < found.low[0] <= np.pi / 2e6 <= found.high[0]


@pytest.mark.parametrize("kind", ["raviart-thomas", "componentwise"])
def test_assembly_and_integrals_agree_on_the_divergence_theorem(kind):
    sides = iga.Boundary("rest", "robin", alpha=1, value=0)
    context = context_of(iga.Problem(shapes.quarter_annulus(1, 2), source=1, boundary=[sides]))
    basis = toolkit.AuxiliarySpaces(kind, 3).flux_basis(context)
    y = iga.Flux(basis, np.random.default_rng(0).random(basis.dofs))
    inside = toolkit.assemble_vector(context, basis, lambda w: [("div", 1.0)])
    outward = toolkit.assemble_vector(context, basis, lambda w: [], lambda w: [("normal", 1.0)])
    found = toolkit.integrate(
        context, [lambda w: inner(w.y.div, w.one)], [lambda w: inner(w.y.normal, w.one)], y=y
    )
    totals = [outward @ y.coefficients, *found.low, *found.high]
    assert totals == pytest.approx([inside @ y.coefficients] * 5, rel=1e-3)


def test_a_projection_reproduces_a_polynomial():
    context = context_of(iga.Problem(shapes.l_shape(), source="x*x*y"))
    basis = toolkit.AuxiliarySpaces(degree=3).basis(context)
    mass = toolkit.assemble_matrix(context, basis, lambda w: [("value", 1.0)])
    load = toolkit.assemble_vector(context, basis, lambda w: [("value", w.f)])
    x = context.problem.domain.patches[0].evaluate(np.array([[0.3], [0.8]]))[0]
    field = iga.Field(basis, toolkit.factorise(mass, basis)(load))
    assert field(x) == pytest.approx(x[0] ** 2 * x[1])


@pytest.mark.parametrize("good", [True, False])
def test_any_pair_brackets_the_error(robin, good):
    error, random = np.sqrt(robin.squared_error.total[0]), np.random.default_rng(0)
    w = toolkit.galerkin_solution(robin, NURBS(robin.problem.domain, 4, (5, 7)))
    y = toolkit.equilibrated_flux(robin, toolkit.AuxiliarySpaces(degree=5).flux_basis(robin), w)
    if not good:
        w = iga.Field(w.basis, w.coefficients + error * random.standard_normal(w.basis.dofs))
    lower, upper = toolkit.bracket(robin, w, y)
    assert lower.value <= error <= min(upper.value, toolkit.majorise(robin, y).value)
    assert (upper.value < 1.1 * lower.value) == good


def test_the_boundary_term_bounds_a_harmonic_error():
    problem = iga.Problem(shapes.rectangle(), exact="x")
    basis = THB(problem.domain, 2, 4)
    term = toolkit.Hypotheses(context_of(problem, (basis, np.zeros(basis.dofs)))).boundary_term()
    assert 1 <= term.norm < 10 and term.indicators.sum() == pytest.approx(term.norm**2)


def test_a_bound_inherits_the_caveats_of_its_problem():
    problem = iga.Problem(shapes.rectangle(), source=lambda x: x[0])
    hypotheses = toolkit.Hypotheses(context_of(problem))
    assert hypotheses.friedrichs == pytest.approx(1 / np.pi / np.sqrt(2))
    upper, lower = hypotheses.upper_bound(1.0), hypotheses.lower_bound(1.0)
    assert lower.value < 1 < upper.value
    assert "Callables" in upper.caveats[0] and "Callables" in lower.caveats[0]


def test_mistakes_are_named(robin):
    basis = toolkit.AuxiliarySpaces().flux_basis(robin)
    elsewhere = THB(shapes.rectangle())
    for call, message in [
        (lambda: toolkit.integrate(robin, [lambda w: w.f]), "must return inner"),
        (lambda: toolkit.integrate(robin, [], f=robin.solution), "names a datum"),
        (lambda: toolkit.integrate(robin, [], v=1.0), "Field or a Flux"),
        (lambda: toolkit.assemble_matrix(robin, basis, lambda w: [("grad", 1.0)]), "grad"),
        (lambda: toolkit.galerkin_solution(robin, elsewhere), "another domain"),
        (lambda: toolkit.optimal_flux(robin, basis, 0.0), "positive"),
        (lambda: iga.Flux(basis, np.zeros(3)), "coefficients"),
    ]:
        with pytest.raises(iga.InputError, match=message):
            call()
