from functools import cache

import numpy as np
import pytest
from skfem import Functional
from skfem.models.poisson import laplace

import igaframe as iga
from igaframe.fem.forms import FormProblem
from igaframe.records.integrals import boundary_flux, integral
from igaframe_plugins import NURBS


def solved(problem, **options):
    return problem, iga.solve(problem, estimators=["residual"], max_steps=1, **options).solution


@cache
def ring():
    """u = x on the quarter annulus with radii 1 and 2."""
    problem = iga.Problem(iga.shapes.quarter_annulus(), exact="x", diffusion=[[2, 1], [1, 3]])
    return solved(problem, basis=NURBS(problem.domain, 2, 3))


@pytest.mark.parametrize(
    "integrand, on, expected",
    [
        ("u", None, 7 / 3),
        (1, None, 3 * np.pi / 4),
        ("x*y", None, 15 / 8),
        ("x - y", None, 0),
        ("cos(40*(x^2 + y^2))", None, np.pi / 160 * (np.sin(160) - np.sin(40))),
        (lambda w: w.u**2, None, 15 * np.pi / 16),
        (Functional(lambda w: w.u.grad[0]), None, 3 * np.pi / 4),
        ("u", "outer", 4),
        ("1", ["inner", "outer", "inner"], 3 * np.pi / 2),
        (lambda w: w.n[0], "inner", -1),
    ],
)
def test_integrals(integrand, on, expected):
    assert integral(*ring(), integrand, on) == pytest.approx(expected, abs=1e-9)


def test_flux_through_curved_sides():
    assert boundary_flux(*ring(), "outer") == pytest.approx(2 * (2 + 1))
    assert boundary_flux(*ring(), "inner") == pytest.approx(-(2 + 1))


def test_flux_out_of_a_left_handed_solid():
    [patch] = iga.shapes.box((1, 2, 3)).patches
    domain = iga.Domain(iga.Patch(patch.knots, patch.points[::-1]))
    problem, field = solved(iga.Problem(domain, exact="x^2 + z", diffusion=5))
    assert boundary_flux(problem, field, "right") == pytest.approx(5 * 2 * 6)
    assert boundary_flux(problem, field, "front") == pytest.approx(-5 * 2)


def test_an_integral_that_does_not_settle_warns():
    with pytest.warns(UserWarning, match="did not settle"):
        integral(*ring(), "1/y", "outer")


@pytest.mark.parametrize(
    "integrand, on, message",
    [
        ("u", "outter", "Did you mean 'outer'"),
        ("u", [], "boundary name"),
        ("u^2", None, "lambda w"),
        ("z", None, "2D"),
        ("log(x - 1)", None, "must be finite"),
        (lambda w: w.u.grad, None, "one number"),
    ],
)
def test_bad_input(integrand, on, message):
    with pytest.raises(iga.InputError, match=message):
        integral(*ring(), integrand, on)


def test_a_field_of_another_domain_is_refused():
    with pytest.raises(iga.InputError, match="another domain"):
        integral(iga.Problem(iga.shapes.rectangle()), ring()[1])


def test_a_problem_given_by_forms_has_no_flux_of_its_own():
    problem, field = ring()
    problem = FormProblem(problem.domain, [laplace])
    with pytest.raises(iga.InputError, match="stated by forms"):
        boundary_flux(problem, field, "outer")
    flux = integral(problem, field, lambda w: (w.u.grad * w.n).sum(axis=0), "outer")
    assert flux == pytest.approx(2)


@pytest.mark.filterwarnings("error")
def test_an_integrand_that_vanishes_gives_zero_quietly():
    square = iga.shapes.rectangle()
    for exact in "1 + 2*x^2 + 5*y^2", "300 + 5*y^2":
        assert abs(boundary_flux(*solved(iga.Problem(square, exact=exact)), "bottom")) < 1e-11
    assert abs(integral(*ring(), lambda w: w.u - w.x[0])) < 1e-11
    assert abs(integral(*ring(), "x^2 + y^2 - 4", "outer")) < 1e-11
