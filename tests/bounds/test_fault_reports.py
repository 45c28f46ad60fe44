"""What a result says: of data that jump, of limits to its bounds, and when it assumes nothing."""

import re
from pathlib import Path

import pytest
import skfem

import igaframe as iga
from element_cases import unit_basis
from igaframe import Boundary, shapes
from igaframe.files import read_problem

SQUARE = shapes.rectangle()
PAPER = sorted((Path(__file__).parents[2] / "examples" / "paper").glob("[12356]*.toml"))
HIDDEN_ON_AN_EDGE = "100*x*z*(1-z)*(2z-1)*(10z^2-10z+1)"
SINGULAR = [Boundary("bottom", value="x^0.2"), Boundary("rest", "neumann")]
DISC = "if((x-0.5)^2+(y-0.5)^2<0.04, 1, 0)"
REGULAR = {
    "rectangle": shapes.rectangle,
    "box": shapes.box,
    "grid": shapes.grid,
    "l_shape": shapes.l_shape,
    "fichera": shapes.fichera,
    "g_shape": shapes.g_shape,
    "quarter_annulus": shapes.quarter_annulus,
    "annulus": shapes.annulus,
    "disc": shapes.disc,
    "plate_with_hole": shapes.plate_with_hole,
    "extrude": lambda: shapes.extrude(shapes.quarter_annulus()),
}


def first_bounds(where, **data):
    """On a domain those of the first step, and in a scikit-fem basis those of zero."""
    if isinstance(where, skfem.CellBasis):
        return iga.certify(iga.Problem(where.mesh, **data), (where, where.zeros()))
    return iga.solve(iga.Problem(where, **data), max_steps=1).steps[-1]


def lid(top, rest=0):
    return [Boundary("top", value=top), Boundary("rest", value=rest)]


def assumed_on(domain):
    problem = iga.Problem(domain, exact="exp(x/2)*sin(y)")
    result = iga.solve(problem, basis={"cells": 1}, max_steps=1)
    assert result.guaranteed, result.caveats
    return result.assumptions


def check_jump(found, place=""):
    assert not found.guaranteed and found.upper == float("inf")
    assert re.search(f"Dirichlet data jump from .* at {place}", found.caveats[0]), found.caveats


@pytest.mark.parametrize("where", [shapes.box(), unit_basis("tet P1", 1)], ids=["spline", "fem"])
def test_a_jump_between_the_ends_and_the_middle_of_an_edge(where):
    check_jump(first_bounds(where, boundary=lid(HIDDEN_ON_AN_EDGE)), r"\(1, 1, ")


@pytest.mark.parametrize(
    "where, top, rest",
    [
        (shapes.rectangle(origin=(1e6, 1e6)), 300.0005, 300),
        (shapes.box(origin=(1e6, 1e6, 1e6)), 300.0005, 300),
        (SQUARE, 5e-15, 0),
        (SQUARE, 1e9 + 1e-3, 1e9),
        (unit_basis("P1", 2), 5e-15, 0),
        (unit_basis("Q1", 2), 300.0005, 300),
    ],
)
def test_a_jump_is_measured_against_the_range_of_the_data(where, top, rest):
    check_jump(first_bounds(where, boundary=lid(top, rest)))


def test_a_jump_between_a_curved_and_a_straight_side():
    boundary = [Boundary("outer", value="1e-12*x"), Boundary("rest")]
    check_jump(first_bounds(shapes.quarter_annulus(), boundary=boundary), r"\(2, 0\)")


@pytest.mark.parametrize("where", [SQUARE, unit_basis("P1", 2)], ids=["spline", "fem"])
@pytest.mark.parametrize("step", ["tanh(1/(x-0.5))", "atan((x-0.5)^-1)"])
def test_a_jump_made_of_a_pole_between_two_cells(where, step):
    boundary = [Boundary("bottom", value=step), Boundary("rest", "neumann")]
    check_jump(first_bounds(where, boundary=boundary), r"\(0.5, 0\)")


@pytest.mark.parametrize("where", [SQUARE, unit_basis("P1", 2)], ids=["spline", "fem"])
def test_a_tolerated_jump_is_listed(where):
    found = first_bounds(where, boundary=lid("x + 1e-10", "x"))
    [assumption] = found.assumptions
    assert found.guaranteed
    assert re.match(r"At \([01], 1\) the Dirichlet data may jump by up to 1.0e-10", assumption)


@pytest.mark.parametrize(
    "domain, data, tol, reason",
    [
        (SQUARE, {"source": DISC}, 1e-9, r"the source changes abruptly .* near \(.*\)\. Draw that"),
        (SQUARE, {"boundary": SINGULAR}, 1e-6, r"data are singular at \(0, 0\)\. Smooth them"),
        (SQUARE, {"exact": "x*y"}, 1e-18, "rounding .* limit. Raise the tolerance"),
        (
            shapes.rectangle(origin=(1e6, 1e6)),
            {"exact": "x"},
            1e-13,
            "rounding .* limit. Move the domain closer",
        ),
    ],
    ids=["disc source", "singular data", "rounding", "far from the origin"],
)
def test_a_run_that_gives_up_names_one_cause_and_a_remedy(domain, data, tol, reason):
    result = iga.solve(iga.Problem(domain, **data), tol=tol)
    assert result.guaranteed and not result.converged
    assert re.search(reason, result.reason) and " or " not in result.reason, result.reason


@pytest.mark.parametrize("where", [SQUARE, unit_basis("P1", 2)], ids=["spline", "fem"])
def test_bounds_that_stay_far_apart_get_a_warning(where):
    """All of this source is what rounding leaves of it."""
    found = first_bounds(where, source="(1e15 + x) - 1e15")
    [warning] = found.warnings
    assert found.upper > 1.5 * found.lower and "far apart" in warning
    assert not first_bounds(where, source="x").warnings


@pytest.mark.parametrize("path", PAPER, ids=lambda path: path.stem)
def test_nothing_is_assumed_of_the_smooth_examples_of_the_paper(path):
    problem, options = read_problem(path)
    result = iga.solve(problem, **{**options, "max_steps": 1})
    assert result.guaranteed and result.assumptions == ()


@pytest.mark.parametrize("name", REGULAR)
def test_nothing_is_assumed_of_analytic_data_on_a_regular_shape(name):
    assert assumed_on(REGULAR[name]()) == ()


def test_of_a_slit_it_is_only_assumed_that_it_stays_open():
    [assumption] = assumed_on(shapes.slit_square())
    assert "stay open" in assumption
