"""Intervals against values that are known independently."""

import numpy as np
import pytest
from drawn_quantities import enclose_drawn

import igaframe as iga
from engineering import roof_section
from igaframe import Boundary, shapes
from igaframe.quantities import adjoint

SQUARE = shapes.rectangle()
ODD = np.arange(1, 400, 2)
CENTRE = 1 / 8 - 4 / np.pi**3 * ((-1.0) ** (ODD // 2) / ODD**3 / np.cosh(ODD * np.pi / 2)).sum()
L_SHAPE_INTEGRAL = 0.21407580269


def intervals(problem, table, **options):
    result = iga.solve(problem, quantities=[{"name": "Q", **table}], **options)
    return [step.quantities["Q"] for step in result.steps]


def check(found, value, doubt=0.0):
    for interval in found:
        assert interval.guaranteed, interval.caveats
        assert interval.lower - doubt <= value <= interval.upper + doubt


def plate():
    """NAFEMS T4."""
    boundary = [
        Boundary("bottom", value=100),
        {"on": ["right", "top"], "type": "convection", "h": 750, "ambient": 0},
        Boundary("rest", "neumann"),
    ]
    return iga.Problem(shapes.rectangle((0.6, 1)), diffusion=52, boundary=boundary)


@pytest.mark.parametrize(
    ("problem", "table", "value", "doubt"),
    [
        (iga.Problem(SQUARE, source=1), {"type": "value", "at": [0.5, 0.5]}, CENTRE, 0),
        (iga.Problem(shapes.l_shape(), source=1), {"type": "integral"}, L_SHAPE_INTEGRAL, 1e-11),
        (iga.Problem(shapes.l_shape(), source=1), {"type": "energy"}, L_SHAPE_INTEGRAL, 1e-11),
        (plate(), {"type": "flux", "on": "bottom"}, 10287.94916, 1e-5),
        (plate(), {"type": "flux", "on": ["right", "top"]}, -10287.94916, 1e-5),
    ],
)
def test_every_step_encloses_a_known_value_down_to_seven_digits(problem, table, value, doubt):
    found = intervals(problem, {**table, "rtol": 1e-7})
    check(found, value, doubt)
    assert found[-1].met and found[-1].half_width <= 1.001e-7 * abs(value)
    assert found[-1].assumptions == ()


def test_a_point_on_a_convection_side():
    found = intervals(plate(), {"type": "value", "at": [0.6, 0.2]})
    check(found, 18.25375654, 1e-8)
    assert found[-1].met


def test_a_point_where_three_materials_meet():
    found = intervals(roof_section(), {"type": "value", "at": [0.015, 0.0415], "rtol": 2e-3})
    check(found, 6.27229174, 1e-8)
    assert found[-1].met


def test_the_half_width_falls_at_twice_the_order_of_the_energy_error():
    problem = iga.Problem(SQUARE, exact="sin(pi*x) * sin(pi*y)")
    table = {"type": "integral", "weight": "sin(pi*x) * sin(2*pi*y + 1)", "tol": 1e-30}
    bases = ({"degree": 2, "cells": cells} for cells in (8, 16))
    coarse, fine = (intervals(problem, table, basis=basis, max_steps=1)[0] for basis in bases)
    assert np.log2(coarse.half_width / fine.half_width) == pytest.approx(4, abs=0.3)


def test_a_weight_with_a_switch_off_the_mesh_lines():
    problem = iga.Problem(SQUARE, exact="x * exp(y)")
    found = intervals(problem, {"type": "mean", "weight": "if(x < 0.3, 1, 0)", "rtol": 1e-6})
    check(found, 0.15 * (np.e - 1))
    assert found[-1].met


def test_the_value_on_a_dirichlet_side_is_the_datum():
    problem = iga.Problem(shapes.disc(), dirichlet="exp(x)")
    [found] = intervals(problem, {"type": "value", "at": [0.6, 0.8], "rtol": 1e-12})
    check([found], np.exp(0.6))
    assert found.met


def test_pure_neumann_data_leave_the_energy_and_derivatives_defined():
    problem = iga.Problem(SQUARE, exact="cos(pi*x) + y^2", boundary=[Boundary("rest", "neumann")])
    check(intervals(problem, {"type": "energy"}), np.pi**2 / 2 + 4 / 3)
    check(intervals(problem, {"type": "mean", "of": "dudx"}), -2)


@pytest.mark.parametrize("seed", [0, 3, 4, 6, 10, 11, 13, 14, 16, 19, 26, 36])
def test_drawn_quantities_lie_in_their_intervals(seed):
    outcome = enclose_drawn(seed, steps=1)
    assert outcome.status == "holds", outcome.text


# Each term is needed


def test_without_the_adjoints_residual_the_interval_misses(monkeypatch):
    problem, table = iga.Problem(shapes.l_shape(), source=1), {"type": "integral"}
    check(intervals(problem, table, max_steps=1), L_SHAPE_INTEGRAL)
    majorise = adjoint.majorise
    monkeypatch.setattr(
        adjoint, "majorise", lambda *a: type(m := majorise(*a))(**vars(m) | {"bound": 0.0})
    )
    [found] = intervals(problem, table, max_steps=1)
    assert found.upper < L_SHAPE_INTEGRAL


def test_without_the_term_for_dirichlet_data_the_interval_misses(monkeypatch):
    """The adjoint y (1 - y) / 2 is in the space, so only that term accounts for g - w."""
    problem = iga.Problem(
        SQUARE,
        boundary=[
            Boundary("bottom", value="exp(4*x)"),
            Boundary("top", value=0),
            Boundary("rest", "neumann"),
        ],
    )
    basis = iga.solve(problem, basis={"degree": 2, "cells": 1}, max_steps=1).basis
    zero = iga.Field(basis, np.zeros(basis.dofs))
    start, table = iga.certify(problem, zero), {"type": "integral"}
    check(intervals(problem, table, start=start, max_steps=1), (np.exp(4) - 1) / 8)
    monkeypatch.setattr(adjoint, "meets_dirichlet_data", lambda *_: True)
    [found] = intervals(problem, table, start=start, max_steps=1)
    assert found.upper < 1e-6


# The consistent flux


def test_the_boundary_flux_balances_the_source_and_converges_twice_as_fast():
    problem = iga.Problem(
        SQUARE,
        exact="exp(x) * sin(2*y + 1)",
        boundary=[Boundary("left"), Boundary("right"), Boundary("rest", "robin", None, 3)],
    )
    errors, along = [], (np.cos(1) - np.cos(3)) / 2
    for cells in 4, 8:
        result = iga.solve(problem, basis={"degree": 2, "cells": cells}, max_steps=1)
        total = result.boundary_flux(["left", "right", "rest"])
        assert total == pytest.approx(-3 * (np.e - 1) * along, rel=1e-12)
        errors.append(abs(result.boundary_flux("left") + along))
    assert np.log2(errors[0] / errors[1]) > 3.5
