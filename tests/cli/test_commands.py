import csv
import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import igaframe as iga
from igaframe.cli import main
from igaframe.files import read_problem, write_domain
from igaframe.output import export

L_SHAPE = '[domain]\nshape = "l_shape"\n[equation]\nsource = "1"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(L_SHAPE)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(export, "PICTURES", ())


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def assert_as_uninterrupted(out, steps):
    expected = iga.solve(read_problem("p.toml").problem, max_steps=steps).steps
    found = iga.load(out).steps
    assert [step.dofs for step in found] == [step.dofs for step in expected]
    assert [s.upper for s in found] == pytest.approx([s.upper for s in expected], rel=1e-9)


def test_the_starter_problem_is_certified_and_fills_the_folder():
    assert run("init").exit_code == 0
    assert run("init").exit_code == 2
    done = run("solve problem.toml --out a/b")
    assert done.exit_code == 0 and "guaranteed to lie between" in done.stdout
    assert "\x1b" not in done.output
    report = strict(Path("a/b/report.json").read_text())
    assert report["converged"] and report["guaranteed"] and report["caveats"] == []
    assert 0 < report["lower"] <= report["upper"] <= 1e-2 * report["energy_norm"]
    assert set(os.listdir("a/b")) == {
        *("report.json", "report.html", "history.csv", "history.pvd", "result.igaframe"),
        *("solution.vtu", "solution.png", "mesh.png", "convergence.png", "quantities.png"),
        *(f"history-{i:03}.vtu" for i in range(len(report["steps"]))),
    }
    rows = csv.DictReader(Path("a/b/history.csv").read_text().splitlines())
    assert [float(row["upper"]) for row in rows] == [step["upper"] for step in report["steps"]]
    assert Path("a/b/report.html").read_text().count("data:image/png") == 4


@pytest.mark.parametrize(
    ("more", "options", "status"),
    [
        ("", "--max-steps 1", 0),
        ("", "--tol 1", 0),
        ("", "--tol 1e-6 --max-steps 1", 3),
        ("", "--rtol 1e-6 --max-dofs 100", 3),
        ("[stop]\nrtol = 0.9", "--tol 1e-6 --max-steps 1", 3),
        ("[estimators.residual]", "--tol 100", 3),
        ("[estimators.residual]", "--max-steps 1", 0),
        ('exact = "x"', "--tol 100", 3),
    ],
)
def test_the_status_says_whether_the_tolerance_is_certified(more, options, status):
    Path("p.toml").write_text(L_SHAPE + more)
    done = run(f"solve p.toml --json {options}")
    report = strict(done.stdout)
    assert done.exit_code == status
    assert (report["upper"] is None) == ("residual" in more)


def test_a_printing_plugin_does_not_spoil_the_json():
    @iga.hookimpl
    def igaframe_step(step):
        print("noise")

    iga.register(igaframe_step)
    try:
        done = run("solve p.toml --json --max-steps 1")
    finally:
        iga.unregister(igaframe_step)
    assert "noise" in done.stderr and len(strict(done.stdout)["steps"]) == 1


@pytest.mark.parametrize(
    ("more", "line", "words"),
    [
        ("", "solve missing.toml --out out", "cannot be read"),
        ("", "solve p.toml --out out --tol nan", "tol must be"),
        ("", "solve p.toml --out p.toml/out", "not a writable folder"),
        ("", "solve p.toml --resume", "--out"),
        ("", "solve p.toml --out out --resume --overwrite", "Choose one"),
        ('[marker]\nname = "blk"', "solve p.toml --out out", "'bulk'"),
        ('[refiner]\nname = "tensor"', "solve p.toml --out out --json", "tensor basis"),
        ("", "inspect p.toml --picture out.pgn", ".png"),
        ("", "init out/p.toml", "cannot be written"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(more, line, words):
    Path("p.toml").write_text(L_SHAPE + more)
    done = run(line)
    [message] = [text for text in done.stderr.splitlines() if not text.startswith("Compiling")]
    assert (done.exit_code, done.stdout) == (2, "") and words in message
    assert os.listdir() == ["p.toml"]


@pytest.mark.parametrize(
    ("more", "flags", "beginning"),
    [
        ("[marker]\ntheta = 1.5", "", "p.toml: In [marker]: theta"),
        ('[marker]\nname = "blk"', "", "p.toml: In [marker]: Unknown marker 'blk'"),
        ("[stop]\ntol = -1", "--max-steps 1", "p.toml: In [stop]: tol must"),
        ("[basis]\ncells = 100000", "", "p.toml: In [basis]: The starting mesh"),
        ("[estimators.majorant]\n[estimators.minor]", "", "p.toml: In [estimators.minor]: Unk"),
        ("[stop]\nmax_dofs = 5", "", "p.toml: The starting mesh"),
        ("[stop]\ntol = 1", "--tol -1", "tol must"),
    ],
)
def test_a_bad_setting_is_blamed_on_where_it_was_given(more, flags, beginning):
    Path("p.toml").write_text(L_SHAPE + more)
    done = run(f"solve p.toml {flags}")
    assert done.exit_code == 2 and done.stderr.splitlines()[-1].startswith(f"Error: {beginning}")


def test_a_broken_format_does_not_keep_a_problem_file_from_being_inspected():
    class Broken:
        def recognises(self, content):
            raise RuntimeError("out of order")

    @iga.hookimpl
    def igaframe_formats():
        return {"broken": Broken}

    iga.register(igaframe_formats)
    try:
        assert "Conditions:" in run("inspect p.toml").stdout
    finally:
        iga.unregister(igaframe_formats)


def test_results_are_replaced_only_when_asked(no_pictures):
    assert run("solve p.toml --out out --max-steps 2 --resume").exit_code == 0
    Path("out/notes.txt").write_text("mine")
    before = Path("out/result.igaframe").read_bytes()
    assert "--overwrite" in run("solve p.toml --out out").stderr
    Path("p.toml").write_text(L_SHAPE + "[basis]\ndegree = 3")
    assert "same basis" in run("solve p.toml --out out --resume").stderr
    Path("p.toml").write_text(L_SHAPE + "reaction = 1")
    assert "differ in reaction" in run("solve p.toml --out out --resume").stderr
    assert Path("out/result.igaframe").read_bytes() == before
    assert run("solve p.toml --out out --max-steps 1 --overwrite").exit_code == 0
    assert len(iga.load("out").steps) == 1 and not Path("out/history-001.vtu").exists()
    assert Path("out/notes.txt").read_text() == "mine"


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_process_resumes_to_the_same_answer(name, no_pictures):
    command = [sys.executable, "-m", "igaframe.cli", *["solve", "p.toml", "--out", "out"]]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--max-steps", "30"], **pipes) as process:
        for _ in range(3):  # the heading and two steps
            process.stdout.readline()
        process.send_signal(getattr(signal, name))
        errors = process.communicate(timeout=120)[1]
    if name == "SIGINT":
        assert process.returncode == 130 and "Interrupted." in errors and "--resume" in errors
    kept = iga.load("out")
    assert len(kept.steps) >= 2 and not kept.converged
    steps = len(kept.steps) + 2
    assert run(f"solve p.toml --out out --resume --max-steps {steps}").exit_code == 0
    assert_as_uninterrupted("out", steps)
    assert not list(Path("out").glob(".*"))


def test_a_full_disk_leaves_the_finished_steps_whole(monkeypatch, no_pictures):
    room = [None] * 6  # the files of two steps

    def fsync(descriptor):
        if not room:
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, "No space left on device")
        room.pop()

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        done = run("solve p.toml --out out --max-steps 4")
    assert done.exit_code == 2 and "no space left" in done.stderr and "--resume" in done.stderr
    assert sorted(os.listdir("out")) == ["history.csv", "report.json", "result.igaframe"]
    assert len(iga.load("out").steps) == 2
    assert run("solve p.toml --out out --resume").exit_code == 0
    assert_as_uninterrupted("out", 4)


def test_inspect_takes_geometry_and_problems_and_shows_names_as_text():
    name = "[red]in\u202elet"
    write_domain(iga.Domain(iga.shapes.l_shape().patches, boundaries={name: "0:1"}), "l.xml")
    summary = strict(run("inspect l.xml --json").stdout)
    assert (summary["dim"], summary["patches"], summary["interfaces"]) == (2, 3, 2)
    assert summary["size"] == pytest.approx(3) and summary["boundaries"][name] == ["0:1"]
    assert "[red]in\\u202elet: 0:1" in run("inspect l.xml").stdout
    assert "dirichlet: 0:1" in run("inspect p.toml --picture d.png").stdout
    assert Path("d.png").read_bytes().startswith(b"\x89PNG")
    assert "\x1b" not in run("inspect \x1b[2J.xml").stderr


def test_plugins_and_version():
    listing = run("plugins").stdout
    assert f"bulk (igaframe {iga.__version__})" in listing and "theta=0.4" in listing
    assert "majorant" in [
        entry["name"] for entry in strict(run("plugins --json").stdout)["plugins"]
    ]
    assert run("--version").stdout == f"igaframe {iga.__version__}\n"


def test_bad_input_loads_no_graphics():
    Path("p.toml").write_text(L_SHAPE + "[basis]\ndegree = 0")
    command = [sys.executable, "-X", "importtime", "-m", "igaframe.cli", "solve", "p.toml"]
    done = subprocess.run([*command, "--out", "out"], capture_output=True, text=True, timeout=120)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 2 and "numpy" in loaded
    assert not loaded & {"pyvista", "matplotlib", "meshio"}
