import pytest

import igaframe as iga

PROBLEM = iga.Problem(iga.shapes.rectangle(), source=1)


def test_a_tolerance_far_out_of_reach_ends_the_run_early():
    result = iga.solve(PROBLEM, basis={"degree": 1, "cells": 80}, tol=1e-9)
    assert len(result.steps) == 1 and result.guaranteed and not result.converged
    assert "unknowns" in result.reason


def test_a_given_limit_is_used_up_all_the_same():
    result = iga.solve(PROBLEM, basis={"degree": 1, "cells": 80}, tol=1e-9, max_dofs=20_000)
    assert len(result.steps) > 1 and "max_dofs = 20,000" in result.reason


def convection(zero):
    boundary = [
        iga.Boundary("left", "robin", 8 * (zero + 20), 8),
        iga.Boundary("right", "robin", 25 * zero, 25),
        iga.Boundary("rest", "neumann"),
    ]
    return iga.Problem(iga.shapes.l_shape(), boundary=boundary)


def reaction(zero):
    return iga.Problem(iga.shapes.rectangle(), reaction=3, source=1 + 3 * zero, dirichlet=zero)


@pytest.mark.parametrize("problem", [convection, reaction])
def test_the_default_criterion_does_not_depend_on_where_zero_is(problem):
    celsius, kelvin = iga.solve(problem(0)), iga.solve(problem(273.15))
    assert celsius.converged and kelvin.converged
    assert len(kelvin.steps) == len(celsius.steps) > 1
    assert kelvin.lower == pytest.approx(celsius.lower, rel=0.1)


def test_the_default_criterion_is_saved_and_a_given_one_refers_to_the_energy_norm(tmp_path):
    problem = reaction(273.15)
    given = iga.solve(problem, rtol=1e-3)
    assert len(given.steps) == 1 and given.upper <= 1e-3 * given.energy_norm
    run = iga.adapt(problem)
    next(run)
    run.result.save(tmp_path / "default")
    given.save(tmp_path / "given")
    assert iga.solve(problem, start=iga.load(tmp_path / "default")).dofs == iga.solve(problem).dofs
    assert iga.solve(problem, start=iga.load(tmp_path / "given")).dofs == given.dofs


def test_a_constant_solution_meets_the_default_criterion():
    problem = iga.Problem(PROBLEM.domain, boundary=iga.Boundary("rest", "robin", 40, 2))
    result = iga.solve(problem)
    assert result.converged and len(result.steps) == 1
