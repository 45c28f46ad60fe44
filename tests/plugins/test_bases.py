"""The three built-in bases on exact geometry."""

import numpy as np
import pytest

import igaframe as iga
from igaframe_plugins import NURBS, THB, BSpline
from support import (
    LINEAR,
    cell_at,
    clamped,
    collocation,
    points_in_cells,
    random_field,
    rate,
    values,
)

ANNULUS = iga.shapes.quarter_annulus()


def misfit_of_linear_functions(basis):
    points = points_in_cells(basis.mesh, basis.degree + 2)
    x = basis.domain.patches[0].evaluate(points)[0]
    matrix, wanted = collocation(basis, points), np.vstack([x, np.ones(x.shape[1])]).T
    return np.abs(matrix @ np.linalg.lstsq(matrix, wanted)[0] - wanted).max()


@pytest.mark.parametrize("degree", [2, (1, 2), 3, 6])
def test_nurbs_reproduce_linear_functions_on_the_annulus(degree):
    basis = NURBS(ANNULUS, degree, cells=2, knots=[[0.2], [0.7, 0.7]])
    assert misfit_of_linear_functions(basis) < 1e-12
    assert misfit_of_linear_functions(basis.refine(cell_at(basis.mesh, [0.1, 0.1]))) < 1e-12


def test_nurbs_reproduce_linear_functions_on_a_solid():
    assert misfit_of_linear_functions(NURBS(iga.shapes.extrude(ANNULUS), cells=2)) < 1e-12


def test_bsplines_do_not():
    assert misfit_of_linear_functions(BSpline(ANNULUS, cells=2)) > 1e-4


def test_the_nurbs_solution_of_a_linear_problem_is_exact():
    problem = iga.Problem(ANNULUS, exact="1 + 2*x - 3*y")
    result = iga.solve(problem, basis=NURBS(ANNULUS, cells=4), estimators="error", max_steps=1)
    assert result.error < 1e-12 * result.energy_norm


def test_the_coarsest_nurbs_are_the_functions_of_the_geometry():
    [patch], points = ANNULUS.patches, np.random.default_rng(0).random((2, 40))
    matrix = collocation(NURBS(ANNULUS, patch.degrees, cells=1), points)
    np.testing.assert_allclose(matrix @ patch.points.reshape(-1, 2), patch.evaluate(points)[0].T)


@pytest.mark.parametrize("degree", [2, 5, 10])
@pytest.mark.parametrize("kind", [BSpline, NURBS, THB])
def test_refinement_keeps_functions_and_the_partition_of_unity(kind, degree):
    coarse = kind(ANNULUS, degree, cells=3)
    fine = coarse.refine_box([0, 0.4], [0.6, 1]).refine_box([0, 0.9], [0.1, 1])
    points, field = points_in_cells(fine.mesh, 2), random_field(coarse)
    matrix = collocation(fine, points)
    assert fine.dofs > coarse.dofs and matrix.min() >= -1e-15
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-12)
    found = values(field.refined(fine), points)
    np.testing.assert_allclose(found, values(field, points), atol=1e-12)


def test_all_three_agree_on_a_uniform_mesh_of_a_polynomial_patch():
    domain = iga.shapes.l_shape_c1()
    first, *others = (iga.stiffness(kind(domain, 3, 1).refine()) for kind in (BSpline, NURBS, THB))
    for matrix in others:
        assert abs(matrix - first).max() < 1e-12


@pytest.mark.parametrize("name", ["bspline", "nurbs", "thb"])
@pytest.mark.parametrize("degree", [2, 3])
def test_a_kink_of_the_map_does_not_cost_the_rate(name, degree):
    net = [[[0, 0], [0, 1]], [[0.6, 0.3], [0.7, 1.2]], [[1, 0], [1.2, 1]]]
    domain = iga.Domain(iga.Patch([clamped(1, [0.4]), LINEAR], net))
    result = iga.solve(
        iga.Problem(domain, exact="sin(2*x) * exp(y)"),
        basis={"name": name, "degree": degree, "cells": 4},
        estimators="error",
        marker="uniform",
        max_steps=3,
    )
    assert result.steps[0].dofs == (8 + 2 * degree - 1) * (4 + degree)
    assert np.log2(result.steps[-2].error / result.error) == pytest.approx(degree, abs=0.1)
    assert rate(result.steps) > degree / 2


def test_nurbs_need_the_degree_of_a_rational_patch():
    with pytest.raises(iga.InputError, match=r"Patch 0 .* \(1, 2\).*\(1, 1\).*'bspline'"):
        iga.stiffness(NURBS(ANNULUS, degree=1))


@pytest.mark.parametrize(
    ("basis", "message"),
    [("nurb", "'nurb'.*Did you mean 'nurbs'"), ({"degre": 3}, "'degre'.*Did you mean 'degree'")],
)
def test_misspelt_names(basis, message):
    with pytest.raises(iga.InputError, match=message):
        iga.adapt(iga.Problem(ANNULUS), basis=basis)
