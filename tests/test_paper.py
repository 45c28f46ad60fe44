"""The paper's examples, the reference values, and the rates on the L-shape."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import igaframe as iga
from support import rate

FOLDER = Path(__file__).parents[1] / "examples" / "paper"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(FOLDER)
    cases, tables = importlib.import_module("cases"), importlib.import_module("tables")

NAMES = sorted(path.stem for path in FOLDER.glob("*.toml"))
SMALL_ROWS = [row for row in cases.read_rows("reference.csv") if int(row["cells"]) <= 64]


@pytest.mark.parametrize("row", SMALL_ROWS, ids=lambda row: "-".join(list(row.values())[:4]))
def test_reference_values(row):
    ours = cases.run_reference(row)
    assert ours["error"] == pytest.approx(float(row["error"]), rel=1e-4)
    assert ours["residual"] == pytest.approx(float(row["residual"]), rel=1e-4)
    assert ours["majorant"] == pytest.approx(float(row["majorant"]), rel=1e-2)
    assert float(row["minorant"]) - 1e-4 <= ours["minorant"] <= 1 <= ours["majorant"]


def test_the_page_names_what_disagrees():
    row = {"error": "1e-3", "residual": "10", "majorant": "1.2", "minorant": "0.9"}
    good = {"error": 1.00005e-3, "residual": 10, "majorant": 1.21, "minorant": 0.95}
    bad = {"error": 1.001e-3, "residual": 10.01, "majorant": 1.22, "minorant": 0.89}
    assert cases.disagreements(row, good) == []
    assert cases.disagreements(row, bad) == list(row)


def check_first_steps(case, count):
    problem, options = case.load()
    assert options["max_steps"] == max(case.published())
    steps = iga.solve(problem, **{**options, "max_steps": count}).steps
    assert len({step.dofs for step in steps}) == count
    for step in steps:
        assert step.lower <= step.error <= step.upper
        assert step.guaranteed, step.caveats


@pytest.mark.parametrize("name", NAMES)
def test_every_file_runs(name):
    check_first_steps(cases.Case(name), 2)


@pytest.mark.parametrize("name", cases.SAMPLES)
def test_the_papers_own_geometries(samples, name):
    check_first_steps(cases.Case(name, samples / cases.SAMPLES[name]), 1)


@pytest.mark.parametrize("name", [name for name in NAMES if "uniform" in name])
def test_uniform_cases_have_the_unknowns_of_the_paper(name):
    problem, options = cases.Case(name).load()
    flux, dim = options["estimators"][0], problem.dim
    cells = options["basis"]["cells"] * 2 ** np.arange(options["max_steps"])
    for step, row in cases.Case(name).published().items():
        assert (cells[step - 1] + 2) ** dim == int(row["dofs"])
        coarse = cells[max(step - 1 - flux["lag"], 0)]
        assert (coarse + flux["degree"]) ** dim == int(row["flux_dofs"])


def test_the_page_is_generated(tmp_path):
    page = tmp_path / "paper.md"
    tables.main(["1-uniform-c", "reference", "--max-dofs", "100", "--out", str(page)])
    text = page.read_text(encoding="utf-8")
    assert "Of 15 rows, 2 were run and 2 agree." in text
    assert "| 3 | ours | 36 | 16 | 2.5705e-03 |" in text
    assert "| 3 | paper | 36 | 16 | 2.5648e-03 |" in text
    assert "after 4 of 11 steps" in text and "## 1-adaptive" not in text


def test_a_case_stops_when_its_time_is_up():
    steps, shortfall = cases.run_case(cases.Case("1-uniform-c"), None, seconds=0)
    assert len(steps) == 1 and "16 unknowns" in shortfall


@pytest.fixture(scope="module")
def corner():
    statement = cases.Case("4-adaptive").load()[0].statement
    return iga.Problem(iga.shapes.l_shape(), **statement)


@pytest.fixture(scope="module")
def by_majorant(corner):
    return iga.solve(corner, basis={"cells": 4}, max_steps=14)


def test_adaptive_refinement_has_the_optimal_rate_and_uniform_has_not(corner, by_majorant):
    uniform = iga.solve(
        corner, basis={"cells": 8}, estimators="error", marker="uniform", max_steps=3
    )
    assert rate(uniform.steps) == pytest.approx(1 / 3, abs=0.05)
    assert rate(by_majorant.steps[-5:]) > 0.95
    assert by_majorant.dofs < uniform.dofs and by_majorant.error < uniform.error / 20
    assert all(s.guaranteed and s.upper <= 1.1 * s.lower for s in by_majorant.steps)


def test_the_majorant_gives_nearly_the_mesh_of_the_true_error(corner, by_majorant):
    by_error = iga.solve(corner, basis={"cells": 4}, estimators="error", max_steps=14)
    shares = []
    for pair in zip(by_majorant.steps[1:], by_error.steps[1:], strict=True):
        ours, ideal = (set(map(tuple, step.basis.mesh.splits)) for step in pair)
        shares.append(len(ours & ideal) / len(ours | ideal))
    # Where one run splits a ring of cells a step before the other, they part for that step.
    assert min(shares) > 0.75 and shares[-1] > 0.9
    assert by_majorant.error == pytest.approx(by_error.error, rel=0.05)
