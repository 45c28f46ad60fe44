"""Quantities at the edge of what has bounds: each gets a true interval, or says why not."""

import numpy as np
import pytest

import igaframe as iga
from igaframe import Boundary, Problem, shapes
from igaframe.quantities.site import Site


def interval(problem, **quantity):
    return iga.solve(problem, quantities=[{"name": "q", **quantity}], max_steps=1).quantities["q"]


def value(problem, *at):
    return interval(problem, type="value", at=list(at))


def assert_holds(found, exact):
    assert found.guaranteed
    assert found.lower <= exact <= found.upper


@pytest.mark.parametrize("type", ["integral", "mean"])
def test_a_weight_whose_square_underflows_voids_the_guarantee(type):
    found = interval(Problem(shapes.rectangle(), source=1), type=type, weight=1e-200)
    assert "underflow" in found.caveats[0]


def test_a_small_weight_keeps_the_guarantee():
    found = interval(Problem(shapes.rectangle(), source=1), type="mean", weight=1e-60)
    assert_holds(found, 0.03514425373878843)


def test_a_point_on_an_insulated_slit_has_no_single_value():
    boundary = [Boundary("slit", "neumann", value=0), Boundary("rest", "dirichlet", value="y")]
    problem = Problem(shapes.slit_square(), boundary=boundary)
    assert "either side" in value(problem, 0.5, 0).caveats[0]
    assert_holds(value(problem, 0, 0), 0)  # the tip, by symmetry


def test_a_point_on_a_slit_has_the_datum_that_both_sides_share():
    assert_holds(value(Problem(shapes.slit_square(), dirichlet="x"), 0.5, 0), 0.5)


def test_a_point_where_two_parts_touch_has_no_single_value():
    patches = [shapes.rectangle(origin=(k, k)).patches[0] for k in (0, 1)]
    materials = [{"patches": [k], "source": k} for k in (0, 1)]
    problem = Problem(
        patches, reaction=1, material=materials, boundary=[Boundary("rest", "neumann")]
    )
    assert "either side" in value(problem, 1, 1).caveats[0]


def test_parts_that_touch_with_collapsed_sides_have_no_single_value_there():
    """The solution is 1 in one triangle and 5 in the other."""
    nets = ([[[0, 0], [0, 0]], [[x, -0.5], [x, 0.5]]] for x in (1, -1))
    patches = [iga.Patch([[0, 0, 1, 1]] * 2, net) for net in nets]
    boundary = [Boundary("0:2", value=1), Boundary("1:2", value=5), Boundary("rest", "neumann")]
    assert "either side" in value(Problem(patches, boundary=boundary), 0, 0).caveats[0]
    assert not Site.of(iga.Domain(patches[:1]), (0, 0)).opposite


def test_a_side_that_folds_onto_itself_is_a_slit():
    """The patch is the square of s + i t, for |s| <= 1 and 0 <= t <= 1."""
    x = np.subtract.outer([1, -1, 1], [0, 0, 1])
    y = np.outer([-2, 0, 2], [0, 0.5, 1])
    domain = iga.Domain([iga.Patch([[0, 0, 0, 1, 1, 1]] * 2, np.stack([x, y], axis=-1))])
    counts = [len(Site.of(domain, (at, 0)).opposite) for at in (0.04, 0, -0.3)]
    assert counts == [1, 0, 0]


def test_a_move_by_many_roundings_is_listed():
    boundary = [
        Boundary("left", "dirichlet", value=0),
        Boundary("right", "dirichlet", value=1),
        Boundary("rest", "neumann"),
    ]
    problem = Problem(shapes.rectangle(origin=(1e6, 0)), boundary=boundary)
    assert "moved" in value(problem, 1e6 + 6e-9, 0.3).assumptions[0]


@pytest.mark.parametrize("at", [(0.37, 0.04), (0.1 + 0.2, 0), (1, 0.013)])
def test_a_point_on_a_side_of_a_thin_patch_is_found_there(at):
    boundary = [Boundary("left", "dirichlet"), Boundary("rest", "neumann")]
    found = value(Problem(shapes.rectangle((1, 0.04)), source=1, boundary=boundary), *at)
    assert_holds(found, at[0] - at[0] ** 2 / 2)
    assert not found.assumptions


def test_points_computed_on_an_arc_count_as_unmoved():
    domain = shapes.annulus()
    for angle in np.linspace(0, 6, 25):
        site = Site.of(domain, (2 * np.cos(angle), 2 * np.sin(angle)))
        assert site.sides & set(domain.boundary_sides)
        assert not site.moved and not site.opposite
