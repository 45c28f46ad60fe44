import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import igaframe as iga
from igaframe.output.page import page
from igaframe.output.report import history_csv

FORMAT_2 = Path(__file__).with_name("format-2.igaframe")  # never to be written again
CENTRE = {"name": "T", "type": "value", "at": (0.5, 0.5), "unit": "K", "rtol": 1e-4}
SLOPE = {"name": "slope", "type": "value", "at": np.array([0, 0.5]), "of": "dudx"}
PROBLEM = iga.Problem(iga.shapes.rectangle(), source=1)


def stored_format(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("result.json"))["format"]


def test_goals_and_intervals_come_back(tmp_path):
    result = iga.solve(PROBLEM, quantities=[CENTRE, SLOPE])
    result.save(tmp_path / "r")
    saved = iga.load(tmp_path / "r")
    assert saved.goals == result.goals and saved.report() == result.report()
    assert [s.quantities for s in saved.steps] == [s.quantities for s in result.steps]
    again = iga.solve(saved.problem, start=saved)
    assert [s.quantities for s in again.steps] == [s.quantities for s in result.steps]


def test_only_a_result_with_quantities_needs_format_2(tmp_path):
    for format, quantities in (1, None), (2, [CENTRE]):
        iga.solve(PROBLEM, quantities=quantities, max_steps=1).save(tmp_path / "r")
        assert stored_format(tmp_path / "r") == format


def test_a_file_of_format_2_opens_and_goes_on():
    saved = iga.load(FORMAT_2)
    assert stored_format(FORMAT_2) == 2 and saved.quantities["T"].met
    assert [(goal.name, goal.unit) for goal in saved.goals] == [("T", "K"), ("slope", "")]
    assert saved.quantities["slope"].upper == np.inf and not saved.guaranteed
    finer = iga.solve(saved.problem, start=saved, quantities=[CENTRE | {"rtol": 1e-6}])
    assert finer.converged and finer.guaranteed and len(finer.steps) > len(saved.steps)
    assert finer.quantities["T"].lower <= 0.07367135328 <= finer.quantities["T"].upper
    assert not finer.steps[len(saved.steps) - 1].quantities["T"].met


def test_a_name_that_changes_its_meaning_loses_its_history():
    saved = iga.load(FORMAT_2)
    asked = [CENTRE | {"at": [0.25, 0.5]}, {"name": "mean", "type": "mean"}]
    result = iga.solve(saved.problem, start=saved, quantities=asked)
    assert result.converged and result.guaranteed
    assert result.quantities["T"].upper < saved.quantities["T"].lower
    assert len(saved.steps) > 1 and result.steps[0].quantities == {}
    assert history_csv(result).splitlines()[1].startswith("0,,,,,,")
    assert result.answer("mean") in page(result, {})
    assert len(result.plot("quantities").axes) == 2


def test_quantities_can_be_added_to_a_file_of_format_1():
    saved = iga.load(FORMAT_2.with_name("format-1.igaframe"))
    asked = [{"name": "mean", "type": "mean"}]
    result = iga.solve(saved.problem, start=saved, quantities=asked, max_steps=len(saved.steps))
    assert result.quantities["mean"].half_width < np.inf and not result.steps[0].quantities


def test_an_unregistered_quantity_must_be_given_again(tmp_path):
    class Own(iga.Quantity):
        def state(self, problem):
            return iga.interfaces.PointValue([0.5, 0.5])

    asked = [{"name": "own", "type": Own()}]
    result = iga.solve(PROBLEM, quantities=asked, max_steps=1)
    result.save(tmp_path / "r")
    saved = iga.load(tmp_path / "r")
    assert saved.answer() == result.answer() and not saved.plot().axes[0].texts
    with pytest.raises(iga.InputError, match="as quantities="):
        iga.solve(PROBLEM, start=saved)
