"""Quantities that cannot be read, and those that get no bounds."""

import numpy as np
import pytest

import igaframe as iga
from igaframe import Boundary, shapes

PROBLEM = iga.Problem(shapes.l_shape(), source=1)
TOTAL = {"name": "total", "type": "integral", "rtol": 1e-2}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"type": "value", "at": [0.5, 0.5]}, r"'Q': The point \(0.5, 0.5\) lies outside"),
        ({"type": "value", "at": [0.5]}, "needs 2 finite coordinates"),
        ({"type": "value", "at": [-0.5, -0.5], "of": "dudz"}, "dudx"),
        ({"type": "value"}, "'at'"),
        ({"type": "flux", "on": "roof"}, "roof"),
        ({"type": "mean", "patches": [3]}, "patch number"),
        ({"type": "mean", "patches": []}, "patches is empty"),
        ({"type": "mean", "weight": "x - y"}, "no mean"),
        ({"type": "mean", "weight": "z"}, "uses z"),
        ({"type": "mean", "weight": lambda x: x[0]}, "callable"),
        ({"type": "mean", "on": "left", "of": "dudx"}, "type 'flux'"),
        ({"type": "energy", "rtol": -1}, "rtol must be"),
        ({"type": "energy", "unit": 3}, "unit must be text"),
        ({"type": "energie"}, "energy"),
        ({}, "needs a type"),
        ({"type": "energy", "name": "total"}, "Two quantities have the name 'total'"),
        ({"type": "energy", "name": " "}, "Quantity 2 needs a name"),
    ],
)
def test_bad_input_is_refused_before_any_solving(table, message):
    with pytest.raises(iga.InputError, match=message):
        iga.adapt(PROBLEM, quantities=[TOTAL, {"name": "Q", **table}])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"type": "value", "at": [0, 0], "of": "dudx"}, "infinite or undefined"),
        ({"type": "integral", "weight": "1 / (x + 0.5)"}, "unbounded near"),
    ],
)
def test_a_quantity_without_bounds_says_why_and_the_others_keep_theirs(table, message):
    result = iga.solve(PROBLEM, quantities=[TOTAL, {"name": "Q", **table}])
    total, found = result.quantities.values()
    assert total.guaranteed and total.met and not result.converged
    assert (found.lower, found.upper, found.guaranteed) == (-np.inf, np.inf, False)
    assert message in found.caveats[0] and message in result.reason


@pytest.mark.parametrize("table", [{"type": "mean"}, {"type": "value", "at": [0.3, 0.3]}])
def test_a_value_under_pure_neumann_data_is_undefined(table):
    boundary = [Boundary("rest", "neumann")]
    problem = iga.Problem(shapes.rectangle(), source="cos(pi*x)", boundary=boundary)
    found = iga.solve(problem, quantities=[{"name": "Q", **table}]).quantities["Q"]
    assert "up to a constant" in found.caveats[0] and np.isnan(found.value)


def test_a_quantity_that_is_zero_by_symmetry_ends_the_run():
    problem = iga.Problem(shapes.rectangle(), source=1)
    table = {"name": "moment", "type": "integral", "weight": "x - 0.5"}
    result = iga.solve(problem, quantities=[table])
    found = result.quantities["moment"]
    assert found.guaranteed and found.lower < 0 < found.upper and not found.met
    assert "Give it a tol" in result.reason and result.dofs < 2000
    assert iga.solve(problem, quantities=[table | {"tol": 1e-7}]).converged
