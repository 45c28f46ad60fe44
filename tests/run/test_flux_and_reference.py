"""The functions behind a result's bounds."""

import gc
import pickle
import weakref

import numpy as np
import pytest

import igaframe as iga
from igaframe import shapes
from igaframe_plugins import THB, Majorant, Minorant

A = np.array([[2.0, 0.5], [0.5, 1.0]])
POINTS = np.array([[1.1, 0.2, 1.0, 2.0], [0.3, 1.7, 1.0, 0.0]])


def exact_flux(x):
    return A @ np.array([np.cos(x[0]) * x[1], np.sin(x[0])])


@pytest.fixture(scope="module")
def problem():
    return iga.Problem(shapes.quarter_annulus(1, 2), exact="sin(x) * y", diffusion=A.tolist())


@pytest.fixture(scope="module")
def result(problem):
    return iga.solve(problem, rtol=1e-3)


def test_both_approximate_the_exact_solution(problem, result):
    x, y = POINTS
    assert result.flux(POINTS) == pytest.approx(exact_flux(POINTS), abs=5e-3)
    assert result.flux.divergence(POINTS) == pytest.approx(np.cos(x) - 2 * np.sin(x) * y, abs=5e-2)
    assert result.reference(POINTS) == pytest.approx(np.sin(x) * y, abs=1e-4)
    again = iga.certify(problem, result.reference)
    assert again.guaranteed and again.lower <= again.error <= again.upper
    assert again.error <= result.estimates["majorant"].details["reference_bound"] < result.error / 2


def test_the_flux_carries_off_the_source_across_patches():
    flux = iga.solve(iga.Problem(shapes.l_shape(), source=1), max_steps=3).flux
    middles, outflow = (np.arange(4096) + 0.5) / 4096, 0.0
    domain = flux.basis.domain
    for patch, side in domain.boundary_sides:
        parameters = np.empty((2, len(middles)))
        parameters[side // 2], parameters[1 - side // 2] = side % 2, middles
        x = domain.patches[patch].evaluate(parameters)[0]
        centre = domain.patches[patch].evaluate(np.full((2, 1), 0.5))[0][:, 0]
        normal = 2 * (x.mean(axis=1) - centre)  # the patches are unit squares
        outflow += normal @ flux(x).mean(axis=1)
    assert outflow == pytest.approx(-3, rel=1e-3)


def test_points_are_treated_as_by_a_field(result):
    assert result.flux(np.full((2, 3, 4), 1.0)).shape == (2, 3, 4)
    assert np.isnan(result.flux([0, 0], outside="nan")).all()
    with pytest.raises(iga.InputError, match="outside the domain"):
        result.flux([0, 0])
    assert np.array_equal(pickle.loads(pickle.dumps(result)).flux(POINTS), result.flux(POINTS))


def test_the_flux_is_finite_where_the_map_is_singular():
    triangle = iga.Patch([[0, 0, 1, 1]] * 2, [[[0, 0], [0, 1]], [[1, 0], [0, 1]]])
    flux = iga.solve(iga.Problem(iga.Domain([triangle]), exact="x*x + y"), max_steps=1).flux
    assert flux([0, 1]) == pytest.approx([0, 1], abs=0.05)


def test_certify_gives_them_in_space():
    problem = iga.Problem(shapes.box(), exact="x*y + z*z")
    basis = THB(problem.domain, 2, 1)
    result = iga.certify(problem, (basis, np.zeros(basis.dofs)))
    assert result.flux([0.2, 0.3, 0.4]) == pytest.approx([0.3, 0.2, 0.8], abs=1e-4)
    assert result.reference([0.2, 0.3, 0.4]) == pytest.approx(0.22)


def test_with_a_lag_they_lie_on_the_lagged_mesh(problem):
    majorant = Majorant("componentwise", degree=5, lag=1)
    both = iga.solve(problem, estimators=[majorant, Minorant(degree=5, lag=1)], max_steps=2)
    assert both.flux.basis.cell_count == both.reference.basis.cell_count == both.steps[0].cells
    assert both.flux(POINTS) == pytest.approx(exact_flux(POINTS), abs=2e-2)
    with pytest.raises(iga.InputError, match="no reference solution"):
        _ = iga.solve(problem, estimators=[majorant], max_steps=1).reference


def test_where_there_is_none_the_error_says_why(problem, result, tmp_path):
    result.save(tmp_path / "saved.igaframe")
    for without, message in [
        (iga.load(tmp_path / "saved.igaframe"), "not saved"),
        (iga.solve(problem, start=result), "not saved"),
        (iga.solve(problem, estimators=["residual"], max_steps=1), "rests on none"),
        (iga.adapt(problem).result, "no step"),
    ]:
        with pytest.raises(iga.InputError, match=message):
            _ = without.flux


def test_earlier_steps_keep_none_alive(problem):
    run = iga.adapt(problem, max_steps=3)
    seen = [[weakref.ref(run.result.flux), weakref.ref(run.result.reference)] for _ in run]
    gc.collect()
    assert [all(ref() is None for ref in pair) for pair in seen] == [True, True, False]
