"""Data built to slip past the checks. Each gives true bounds, or no guarantee and the cause."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

import igaframe as iga
from igaframe_plugins import NURBS, THB

SQUARE = iga.shapes.rectangle()
HELD_LEFT = [iga.Boundary("left"), iga.Boundary("rest", "neumann")]


def certify_zero(problem, cells=4):
    basis = THB(problem.domain, 2, cells)
    return iga.certify(problem, (basis, np.zeros(basis.dofs)))


def one_step(**data):
    return iga.solve(iga.Problem(SQUARE, **data), max_steps=1)


def withdrawn(result, cause):
    return not result.guaranteed and any(cause in caveat for caveat in result.caveats)


def squares_joined_to_seven_digits():
    net = np.array([[[x, y] for y in (0, 1)] for x in (1, 2)], float)
    beside = iga.Patch([[0, 0, 1, 1]] * 2, net, [[1, 1 + 1.5e-6]] * 2)
    return iga.Domain([SQUARE.patches[0], beside])


def test_a_gap_of_the_size_of_rounding_widens_the_bounds():
    problem = iga.Problem(squares_joined_to_seven_digits(), exact="y")
    result = iga.solve(problem, basis={"cells": 2}, max_steps=1)
    assert result.guaranteed and result.lower <= result.error <= result.upper < 1e-4
    assert result.error > 1e-7


def test_nurbs_that_would_jump_by_rounding_are_refused():
    with pytest.raises(iga.InputError, match="not proportional"):
        assert NURBS(squares_joined_to_seven_digits(), 2, 2).dofs


@pytest.mark.parametrize(
    "diffusion",
    [
        "if(x < 0.5, 1e9, if(abs(x - 0.7 + y / 8) < 1e-6, 1e-6, 1))",  # small beside another part
        [["if(abs(x - 0.7 + y / 8) < 1e-4, 1e-4, 1)", 0], [0, "1e13"]],  # beside another entry
        "1e-16 + (x - y)^2",  # smooth, but its inverse has a peak
    ],
)
def test_a_barrier_that_quadrature_misses_withdraws_the_guarantee(diffusion):
    problem = iga.Problem(SQUARE, diffusion=diffusion, source="1.0001 - 2*x", boundary=HELD_LEFT)
    assert withdrawn(certify_zero(problem, cells=1), "diffusion")


def test_a_diffusion_that_varies_a_thousandfold_is_certified():
    problem = iga.Problem(SQUARE, diffusion="1e-3 + x^2", exact="sin(x + y)")
    result = iga.solve(problem, max_steps=2)
    assert result.guaranteed and result.lower <= result.error <= result.upper <= 1.1 * result.lower


def test_a_formula_that_cancels_to_nothing_is_allowed_for():
    """In exact arithmetic the source is x^2; in floating point it is 0."""
    cancelled = certify_zero(iga.Problem(SQUARE, source="(1 - cos(1e-8*x)) * 2e16"))
    plain = certify_zero(iga.Problem(SQUARE, source="x^2"))
    assert cancelled.lower <= plain.lower and plain.upper <= cancelled.upper


def test_a_dirichlet_spike_is_not_lost_beside_a_large_constant():
    """A narrow Gaussian of height a on a straight side has the least energy a^2."""
    result = one_step(dirichlet="1e6 + 1e-6 * exp(-((x - 0.3) / 1e-4)^2)")
    assert result.guaranteed and result.lower <= 1e-6 * np.sqrt(2) <= result.upper


@pytest.mark.parametrize("counts", [(5, 6), (6, 7)])
def test_a_polynomial_that_vanishes_at_the_points_of_both_rules_is_seen(counts):
    roots = np.concatenate([leggauss(n)[0] for n in counts]) / 2 + 0.5
    problem = iga.Problem(SQUARE, source="1e6*" + "*".join(f"(x - {r:.17g})" for r in roots))
    on_one, on_many = certify_zero(problem, cells=1), certify_zero(problem, cells=16)
    assert on_one.guaranteed and 0 < on_many.lower <= on_one.upper


@pytest.mark.parametrize(
    "datum", ["log(x^2 + y^2)", "sin(5*x) + 1e-10 * log(x^2 + y^2)", "sin(log(x^2 + y^2))"]
)
def test_dirichlet_data_without_a_limit_get_no_guarantee(datum):
    assert withdrawn(one_step(dirichlet=datum), "Dirichlet data")


def test_a_feature_that_only_the_exact_solution_has_is_found():
    """The pyramid has slope sqrt(2) on an area of 2e-6, and no trace in the derived source."""
    result = one_step(exact="x*y + max(0, 1e-3 - abs(x - 0.3) - abs(y - 0.41))")
    assert withdrawn(result, "`exact` does not solve")
    assert result.error == pytest.approx(2e-3, rel=1e-2)


def test_a_refutable_ellipticity_is_refused():
    with pytest.raises(iga.InputError, match="ellipticity"):
        one_step(source=1, constants={"ellipticity": 2})


@pytest.mark.parametrize("diffusion", [1, 1e-200])
def test_data_whose_squares_underflow_get_no_guarantee(diffusion):
    assert withdrawn(one_step(source=1e-200, diffusion=diffusion), "underflow")


def test_a_function_whose_squares_underflow_gets_no_guarantee():
    basis = THB(SQUARE, 2, 2)
    result = iga.certify(iga.Problem(SQUARE), (basis, 1e-200 * np.arange(basis.dofs)))
    assert withdrawn(result, "underflow")


def nearly_a_triangle(edge):
    net = [[(0, 0), (0, edge)], [(1, 0), (1, 1)]]
    return iga.Domain(iga.Patch([[0, 0, 1, 1]] * 2, net))


@pytest.mark.parametrize("slope", [0.01, 1])
def test_the_peak_of_one_over_det_beside_a_short_side_is_integrated(slope):
    """With fluxes all round and no data, the error is the energy of v = s + slope t."""
    edge = 1e-3
    domain = nearly_a_triangle(edge)
    problem = iga.Problem(domain, boundary=[iga.Boundary("rest", "neumann")])
    result = iga.certify(problem, (THB(domain, 1, 1), [0, slope, 1, 1 + slope]))
    k = 1 - edge  # x = s and y = t (edge + k s)
    energy = (1 + edge) / 2 - slope * k - slope**2 * (1 + k**2 / 3) * np.log(edge) / k
    assert result.guaranteed and result.lower <= np.sqrt(energy) <= result.upper


@pytest.mark.parametrize(("edge", "estimated"), [(0, True), (1e-5, False), (0.1, False)])
def test_integrals_that_are_only_estimated_are_declared(edge, estimated):
    result = iga.solve(iga.Problem(nearly_a_triangle(edge), source=1), max_steps=1)
    assert result.guaranteed
    listed = [text for text in result.assumptions if "patch 0" in text and "estimated" in text]
    assert bool(listed) == estimated


def test_a_side_too_short_to_resolve_withdraws_the_guarantee(monkeypatch):
    monkeypatch.setattr("igaframe.discretisation.spline_data_mesh.MOST_CELLS", 20)
    problem = iga.Problem(nearly_a_triangle(1e-4), source=1)
    assert withdrawn(iga.solve(problem, estimators=[{"lag": 0}], max_steps=1), "Jacobian")
