from math import log

import pytest

import igaframe as iga
from igaframe_plugins import THB, Bulk

SMOOTH = iga.Problem(iga.shapes.rectangle(), exact="sin(pi*x)*sin(pi*y)")
CHEAP = {"estimators": ["residual"], "max_steps": 4}


def test_degrees_converge_at_their_rates(tmp_path):
    comparison = iga.compare(SMOOTH, "degree", [1, 3], marker="uniform", basis="bspline", **CHEAP)
    linear, cubic = comparison.rows
    assert (linear["dofs"], cubic["dofs"]) == (33**2, 35**2)
    for p, row in (1, linear), (3, cubic):  # from 8 to 32 cells a side, the error falls by 4^p
        assert row["rate"] == pytest.approx(log(4**p) / log((32 + p) ** 2 / (8 + p) ** 2), rel=0.03)
    header, *lines = comparison.table().split("\n")
    assert header.split()[:3] == ["degree", "steps", "dofs"] and "upper" not in header
    assert lines[1].split()[:3] == ["3", "4", "1225"]
    curves = comparison.plot(tmp_path / "rates.png").axes[0].lines
    assert list(curves[3].get_ydata()) == [step.error for step in comparison.results["3"].steps]
    assert (tmp_path / "rates.png").read_bytes().startswith(b"\x89PNG")


def test_each_run_is_the_run_that_solve_makes():
    markers = [Bulk(0.8), Bulk(0.2), {"name": "garu", "theta": 0.9}]
    results = iga.compare(SMOOTH, "marker", markers, **CHEAP).results
    assert list(results) == ["bulk", "bulk #2", "garu theta=0.9"]
    assert results["bulk"].error == iga.solve(SMOOTH, marker=Bulk(0.8), **CHEAP).error


def test_a_compared_estimator_comes_before_the_others():
    comparison = iga.compare(SMOOTH, "estimator", {"truth": "error"}, **CHEAP)
    assert list(comparison.results["truth"].estimates) == ["error", "residual"]
    assert comparison.rows[0]["effectivity"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("vary", "among", "options", "message"),
    [
        ("markers", ["bulk"], {}, "Did you mean 'marker'"),
        ("marker", "bulk", {}, "list or dict"),
        ("marker", ["bulk", "blk"], {}, "Did you mean 'bulk'"),
        ("marker", ["bulk"], {"marker": "garu"}, "what varies"),
        ("degree", [2], {"basis": THB(SMOOTH.domain)}, "name or a dict"),
    ],
)
def test_misuse_is_explained(vary, among, options, message):
    with pytest.raises(iga.InputError, match=message):
        iga.compare(SMOOTH, vary, among, **options)
