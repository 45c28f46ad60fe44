"""The bounds on scikit-fem solutions, against errors that scikit-fem integrates."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import skfem
import sympy
from skfem.models.poisson import laplace, unit_load

import igaframe as iga
from element_cases import ELEMENTS, Case, dimension, function, random_case, unit_basis
from igaframe.bounds.hypotheses import Limit
from igaframe.fem.bounds import two_sided as bounds

EXAMPLE = Path(__file__).parents[3] / "examples" / "certify_scikit_fem.py"
L_SHAPE_ENERGY = 0.2140758036  # of the solution for f = 1, on three unit squares
CORNER = "(x^2 + y^2)^(1/3) * sin(2/3 * (atan2(x - y, -x - y) + 3*pi/4))"


def certified(case, coefficients):
    found, error = iga.certify(case.problem, (case.basis, coefficients)), case.error(coefficients)
    assert found.guaranteed, found.caveats
    assert found.lower <= error <= found.upper
    assert found.error == pytest.approx(error, rel=1e-4)
    return found


def unit_source(basis):
    """The Galerkin solution for f = 1, and its energy."""
    load = unit_load.assemble(basis)
    u = skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))
    return u, load @ u


@pytest.mark.parametrize("kind", ELEMENTS)
def test_smooth_problem_is_bracketed_closely_and_indicators_follow_the_error(kind):
    flat = dimension(kind) == 2
    case = Case(
        unit_basis(kind, 5 if flat else 2), "sin(2*x + y) * exp(y)" + ("" if flat else "+ z**3")
    )
    u = case.galerkin()
    found, squares = certified(case, u), case.squared_errors(u)
    assert found.upper <= 1.1 * found.lower
    assert np.abs(found.indicators - squares).sum() <= 0.25 * squares.sum()


@pytest.mark.parametrize("seed", range(28))
def test_random_problems_and_perturbed_coefficients_are_bracketed(seed):
    found = certified(*random_case(seed))
    assert found.upper <= 1.2 * found.lower


@pytest.fixture
def poor_reference(monkeypatch):
    """One order higher and never refined, so that the reference's own bound matters."""
    monkeypatch.setattr(bounds, "FEW_CELLS", {2: 0, 3: 0})
    monkeypatch.setattr(bounds.SimplexSharpening, "_refined", lambda *_: Limit(0.0, "a test."))


@pytest.mark.parametrize("seed", range(100, 114))
def test_bracket_holds_with_a_poor_reference(seed, poor_reference):
    certified(*random_case(seed))


@pytest.mark.parametrize("kind", ["P1", "tet P1"])
@pytest.mark.parametrize("carrier", ["dirichlet", "source", "neumann"])
def test_data_that_the_reference_cannot_see(kind, carrier, poor_reference):
    """The data vanish at its nodes or have no moments, so one term alone must bound the error."""
    basis, dim = unit_basis(kind, 1), dimension(kind)
    x = sympy.Symbol("x")
    legendre = sympy.legendre(dim + 2, 2 * x - 1).expand()
    g, f, h = (
        datum if carrier == name else 0
        for name, datum in [
            ("dirichlet", x * (2 * x - 1) * (x - 1)),
            ("source", legendre),
            ("neumann", legendre),
        ]
    )
    boundary = [iga.Boundary("top", "neumann", h), iga.Boundary("rest", value=g)]
    found = iga.certify(
        iga.Problem(basis.mesh, source=f, boundary=boundary), (basis, basis.zeros())
    )

    fine = unit_basis("Q2", 16) if dim == 2 else unit_basis("tet P2", 6)
    g, f, h = (function(datum, dim) for datum in (g, f, h))
    load = skfem.LinearForm(lambda v, w: f(w.x) * v).assemble(fine)
    load += skfem.LinearForm(lambda v, w: h(w.x) * v).assemble(fine.boundary("top"))
    matrix, fixed = laplace.assemble(fine), fine.get_dofs(set(fine.mesh.boundaries) - {"top"})
    u = skfem.solve(*skfem.condense(matrix, load, x=g(fine.doflocs), D=fixed))
    error = np.sqrt(u @ matrix @ u)
    assert found.lower < 1e-6 * error
    assert error <= found.upper < np.inf


@pytest.mark.parametrize("element", [skfem.ElementTriP1, skfem.ElementTriP2])
def test_l_shape(element):
    basis = skfem.Basis(skfem.MeshTri.init_lshaped().refined(2), element())
    u, energy = unit_source(basis)
    found = iga.certify(iga.Problem(basis.mesh, source=1), (basis, u))
    assert found.guaranteed and found.error is None
    assert found.lower <= np.sqrt(L_SHAPE_ENERGY - energy) <= found.upper <= 1.1 * found.lower
    assert found.energy_norm == pytest.approx(np.sqrt(energy))


def test_l_shape_with_singular_dirichlet_data():
    basis = skfem.Basis(skfem.MeshTri.init_lshaped().refined(1), skfem.ElementTriP2())
    problem = iga.Problem(basis.mesh, exact=CORNER)
    found = iga.certify(problem, (basis, problem.materials[0].exact(basis.doflocs)))
    assert found.guaranteed
    assert found.lower <= found.error <= found.upper <= 1.1 * found.lower


@pytest.mark.parametrize(
    ("element", "tol", "rate"), [(skfem.ElementTriP1, 3e-2, 0.5), (skfem.ElementTriP2, 3e-3, 1.0)]
)
def test_example_adapts_at_the_optimal_rate(element, tol, rate):
    history = []
    for basis, found in runpy.run_path(str(EXAMPLE))["adapt"](element(), tol):
        error = np.sqrt(L_SHAPE_ENERGY - unit_source(basis)[1])
        assert found.guaranteed and found.lower <= error <= found.upper <= 1.1 * found.lower
        history.append((basis.N, error))
    assert -np.polyfit(*np.log(history[-5:]).T, 1)[0] >= 0.95 * rate


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1e3, 0), (1, 1e6)])
def test_units_and_origin_do_not_matter(scale, shift):
    def found(scale, shift):
        mesh = unit_basis("P1", 3).mesh.scaled((scale, scale)).translated((shift, shift))
        basis = skfem.Basis(mesh, skfem.ElementTriP1())
        exact = f"sin((x - {shift}) / {scale}) * exp(2 * (y - {shift}) / {scale})"
        boundary = [iga.Boundary("left"), iga.Boundary("rest", "neumann")]
        problem = iga.Problem(mesh, exact=exact, boundary=boundary)
        result = iga.certify(problem, (basis, problem.materials[0].exact(basis.doflocs)))
        return result.lower, result.upper, result.guaranteed

    assert found(scale, shift) == pytest.approx(found(1, 0), rel=1e-4)


def test_materials_on_subdomains():
    mesh = unit_basis("P1", 4).mesh.with_subdomains({"stiff": lambda x: x[1] > x[0]})
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    stiff = {"patches": "stiff", "diffusion": 100, "exact": "sin(x - y) / 100"}
    problem = iga.Problem(mesh, exact="sin(x - y)", material=[stiff])
    found = iga.certify(problem, (basis, basis.zeros()))
    # The energy is 2 (1 + 1/100) times the integral of (1 - t) cos^2 t over [0, 1].
    error = np.sqrt(2.02 * (1 / 4 + (1 - np.cos(2)) / 8))
    assert found.guaranteed and found.lower <= error <= found.upper <= 1.1 * found.lower


def test_multigrid_gives_the_same_bounds(monkeypatch):
    case, u = random_case(4)
    direct = certified(case, u)
    monkeypatch.setattr("igaframe.fem.bounds.algebra.FACTORABLE", {3: 0})
    assert certified(case, u).upper == pytest.approx(direct.upper, rel=1e-5)
