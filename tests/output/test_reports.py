import io
import os
import re
import runpy
from html.parser import HTMLParser

import numpy as np
import pytest

import igaframe as iga
from igaframe.output import export, folder, pictures
from igaframe.output.progress import COMPILING, COMPILING_AGAIN, COMPILING_MANY, Progress
from igaframe.output.wording import interval

NAME = "=1;@A1,<script>alert(1)</script>"


@pytest.fixture(scope="module")
def result():
    class Odd(iga.Estimator):
        def estimate(self, context):
            details = {"nan": np.nan, "array": np.arange(2), "value": "shadow"}
            return iga.Estimate(1e-9, bound="upper", caveats=(NAME,), details=details)

    Odd.__name__ = NAME
    domain = iga.Domain(iga.shapes.rectangle().patches, boundaries={NAME: "0:1"})
    boundary = [iga.Boundary(NAME), iga.Boundary("rest")]
    problem = iga.Problem(domain, exact="x*(1-x)*y*(1-y)*exp(x)", boundary=boundary)
    return iga.solve(problem, estimators=["majorant", "minorant", Odd()], max_steps=2)


def test_the_report_names_the_plugin_behind_each_number(result):
    report = result.report()
    assert not report["guaranteed"] and report["verdict"].startswith("Not guaranteed")
    majorant, _, odd = report["steps"][-1]["estimates"].values()
    assert (majorant["bound"], majorant["version"]) == ("upper", iga.__version__)
    assert {"dual", "equilibrium", "dofs"} <= set(majorant)
    assert (odd["value"], odd["nan"], odd["array"], odd["version"]) == (1e-9, None, [0, 1], None)
    assert report["problem"] == result.problem.statement


def test_printed_bounds_are_rounded_outwards(result):
    for step in result.steps:
        lower, upper = map(float, interval(step))
        assert 0.999 * step.lower < lower <= step.lower and step.upper <= upper < 1.001 * step.upper


def test_names_stay_text_in_html_and_csv(result, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "PICTURES", ())
    result.write(tmp_path / "r.html")
    for html in ((tmp_path / "r.html").read_text(), result._repr_html_()):
        tags, texts, parser = [], [], HTMLParser()
        parser.handle_starttag, parser.handle_data = lambda t, _, s=tags: s.append(t), texts.append
        parser.feed(html)
        assert NAME in texts and not {"script", "link"} & set(tags)
    result.write(tmp_path / "r.csv")
    cells = re.split(r"[,;\t\n]", (tmp_path / "r.csv").read_text())
    assert not [cell for cell in cells if cell.lstrip('"').startswith(tuple("=+-@"))]


def test_a_result_delegates(result, tmp_path):
    assert result.integral("1") == pytest.approx(1)
    assert result.boundary_flux(NAME) == pytest.approx(-1 / 6, rel=0.1)
    assert result.to_pyvista().n_cells == result.steps[-1].cells
    assert "u" in result.to_meshio().point_data
    result.write(tmp_path / "run.pvd")
    result.plot("convergence", tmp_path / "c.svg")
    assert sorted(os.listdir(tmp_path)) == ["c.svg", "run-000.vtu", "run-001.vtu", "run.pvd"]


def test_a_failing_renderer_and_large_steps_cost_no_numbers(result, tmp_path, monkeypatch):
    def fail(*_):
        assert iga.load(tmp_path).converged and (tmp_path / "solution.vtu").exists()
        raise pictures.CannotRender("No OpenGL.")

    monkeypatch.setattr(pictures, "picture", fail)
    monkeypatch.setattr(folder, "MOST_HISTORY_POINTS", 200)
    with pytest.warns(UserWarning) as told:
        iga.solve(result.problem, max_steps=2, out=tmp_path)
    assert "ends with step 0" in " ".join(str(warning.message) for warning in told)
    assert "No OpenGL." in (tmp_path / "report.html").read_text()
    assert [path.name for path in tmp_path.glob("history-*")] == ["history-000.vtu"]


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_styled_only_on_a_terminal(terminal, result, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    steps = iga.solve(result.problem, max_steps=2, progress=stream).steps
    assert all(interval(step)[1] in stream.getvalue() for step in steps)
    assert ("\x1b[" in stream.getvalue()) == terminal


def test_compilation_is_announced_only_when_the_cache_is_cold(tmp_path, capsys, monkeypatch):
    source = tmp_path / "igaframe_kernel.py"
    source.write_text("import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    for cold in (True, False):
        with Progress(True).working("Doubling"):
            assert runpy.run_module("igaframe_kernel", run_name="igaframe_kernel")["double"](2) == 4
        assert (COMPILING in capsys.readouterr().err) == cold


@pytest.mark.parametrize("count", [1, 5])
def test_a_long_wait_is_announced_only_for_many_kernels(count, tmp_path, capsys, monkeypatch):
    (tmp_path / "igaframe_many.py").write_text(
        "import numba\ndef kernel():\n    return numba.njit(lambda x: 2 * x)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    kernel = runpy.run_module("igaframe_many", run_name="igaframe_many")["kernel"]
    with Progress(True).working("Doubling"):
        assert [kernel()(2) for _ in range(count)] == [4] * count
    # These kernels have no cache, as where no folder can be written.
    assert capsys.readouterr().err.splitlines() == [COMPILING_AGAIN, COMPILING_MANY][:count]


def test_an_unknown_extension_is_answered_with_all_that_can_be_written(result, tmp_path):
    with pytest.raises(iga.InputError, match=r"Did you mean '\.html'.*\.pvd.*\.vtu"):
        result.write(tmp_path / "report.htlm")


def test_a_folder_on_a_drive_that_does_not_exist_is_refused(tmp_path, monkeypatch):
    problem = iga.Problem(iga.shapes.rectangle())
    monkeypatch.setattr("os.path.lexists", lambda _: False)
    with pytest.raises(iga.InputError, match="Results cannot go to .*does not exist"):
        iga.solve(problem, out=tmp_path / "out")
