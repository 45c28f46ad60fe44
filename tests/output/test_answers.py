import csv
import io
import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import igaframe as iga
from igaframe.output.answers import ends, finding
from igaframe.output.page import page, summary
from igaframe.output.report import as_json, history_csv

NAME, UNIT = "=1+1,<b>$\\nope{$\x1b[31m", "<i>$\\nope{$\r"
ASKED = [
    {"name": NAME, "type": "mean", "unit": UNIT, "rtol": 1e-2},
    {"name": "centre", "type": "value", "at": [0.5, 0.5], "rtol": 1e-2},
]
UNBOUNDED = {"name": "slope", "type": "value", "at": [0, 0], "of": "dudx"}  # at a corner


@pytest.fixture(scope="module")
def result():
    return iga.solve(iga.Problem(iga.shapes.rectangle(), source=1), quantities=ASKED)


@pytest.fixture(scope="module")
def mixed(result):
    return iga.solve(result.problem, quantities=[ASKED[1], UNBOUNDED])


def test_printed_ends_enclose_the_interval_and_add_little():
    rng = np.random.default_rng(0)
    for _ in range(5000):
        scale = 10.0 ** rng.choice([rng.integers(-6, 14), rng.integers(-320, 300)])
        lower = rng.choice([rng.normal(), round(rng.normal(), 2), 0, -1, 1]) * scale
        upper = lower + rng.choice([0, 1, rng.random()]) * scale * 10.0 ** rng.integers(-18, 3)
        low, high = map(Fraction, ends(iga.Interval(lower, upper, lower)))
        assert low <= Fraction(lower) and Fraction(upper) <= high
        width = Fraction(upper) - Fraction(lower) or Fraction(math.ulp(lower))
        assert high - low <= Fraction(6, 5) * width


@pytest.mark.parametrize(
    ("interval", "text"),
    [
        (
            (9.49144721, 9.49144829, 9.5, (), (), True),
            "between 9.4914472 and 9.4914483 W, guaranteed",
        ),
        ((-1e-9, -1e-30, 0, (), (), True), "between -1.1e-9 and 0 W, guaranteed"),
        ((1, 2, 1.5), "between 1.0 and 2.0 W, guaranteed but wider than asked"),
        ((1, 2, 1.5, ("Why.",), (), True), "estimated between 1.0 and 2.0 W, not guaranteed"),
        ((-np.inf, np.inf, np.nan, ("Why.",)), "has no bounds and no value"),
        (
            (-np.inf, np.inf, 0.123456, ("Why.",)),
            "has no bounds; the computed solution gives 0.1235 W, unchecked",
        ),
    ],
)
def test_the_words_say_what_is_known(interval, text):
    assert finding(iga.Interval(*interval), "W") == text


def test_the_reports_lead_with_the_quantities(result):
    report, interval = json.loads(as_json(result.report())), result.quantities["centre"]
    entry = report["quantities"]["centre"]
    assert (entry["lower"], entry["upper"]) == (interval.lower, interval.upper)
    assert entry["guaranteed"] and entry["met"] and entry["options"]["at"] == [0.5, 0.5]
    assert entry["answer"] == result.answer("centre") and entry["answer"] in report["verdict"]
    assert all(list(step["quantities"]) == [NAME, "centre"] for step in report["steps"])
    for html in page(result, {}), summary(result):
        assert html.index(entry["answer"]) < html.index("energy error")
    *_, last = csv.DictReader(io.StringIO(history_csv(result)))
    assert float(last["quantity_centre_upper"]) == interval.upper
    assert list(last).index("quantity_centre_upper") < list(last).index("upper")


def test_no_guarantee_stands_over_a_quantity_without_one(mixed):
    report = json.loads(as_json(mixed.report()))
    assert not (mixed.guaranteed or report["guaranteed"] or report["steps"][-1]["guaranteed"])
    assert mixed.caveats == (f"For 'slope': {mixed.quantities['slope'].caveats[0]}",)
    assert report["quantities"]["centre"]["guaranteed"]
    assert report["quantities"]["slope"]["upper"] is None
    assert "slope has no bounds" in mixed.answer()
    assert 'class="verdict certified"' not in page(replace(mixed, converged=True), {})
    *_, last = csv.DictReader(io.StringIO(history_csv(mixed)))
    assert (last["quantity_slope_lower"], last["guaranteed"]) == ("", "False")


def test_the_assumptions_of_an_interval_are_shown(result):
    near = iga.solve(result.problem, quantities=[ASKED[1] | {"at": [-1e-9, 0.5]}], max_steps=1)
    assert "For &#x27;centre&#x27;: The point was moved" in summary(near)


def test_names_and_units_stay_text(result):
    for html in page(result, {}), summary(result):
        assert "<b>" not in html and "<i>" not in html and "&lt;i&gt;" in html
    headings, *_ = csv.reader(io.StringIO(history_csv(result)))
    assert all(heading[0].isalpha() and "," not in heading for heading in headings)
    shown = io.StringIO()
    iga.solve(result.problem, quantities=ASKED[:1], max_steps=1, progress=shown)
    for text in shown.getvalue(), result.answer():
        assert "\\x1b[31m between" in text and text.replace("\n", "").isprintable()
    figure = result.plot("quantities")
    figure.draw_without_rendering()
    assert figure.axes[0].get_title().startswith("=1+1,<b>$\\nope{$")


def test_similar_names_get_columns_of_their_own(result):
    asked = [{"name": "a b", "type": "mean"}, {"name": "a_b", "type": "mean", "of": "dudx"}]
    both = iga.solve(result.problem, quantities=asked, max_steps=1)
    [row] = csv.DictReader(io.StringIO(history_csv(both)))
    values = [float(row[key]) for key in row if key.endswith("_value")]
    assert values == [interval.value for interval in both.quantities.values()]


def test_the_pictures_show_the_points_and_only_real_bounds(mixed):
    assert {"centre", "slope"} <= {text.get_text() for text in mixed.plot().axes[0].texts}
    assert not mixed.plot(points=[]).axes[0].texts
    centre, slope = mixed.plot("quantities").axes
    interval = mixed.quantities["centre"]
    assert centre.lines[0].get_ydata()[-1] == interval.upper - interval.value
    assert not slope.lines and "no bounds" in slope.get_title()


def test_asking_for_an_answer_that_is_not_there(result):
    with pytest.raises(iga.InputError, match="Did you mean 'centre'"):
        result.answer("center")
    without = replace(result, goals=())
    for ask in without.answer, lambda: without.plot("quantities"):
        with pytest.raises(iga.InputError, match="no quantities"):
            ask()
