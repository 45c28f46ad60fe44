"""The example plugin, installed and imported, and the scripts that extend the framework."""

import importlib
import json
import runpy
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import igaframe as iga
from igaframe import testing

EXAMPLES = Path(__file__).parents[2] / "examples"

BY_NAME = """
import json, igaframe as iga
from igaframe.files import read_problem

problem, options = read_problem("problem.toml")
from_file = iga.solve(problem, **options)
from_python = iga.solve(
    problem,
    basis="hb",
    estimators=[{"name": "recovery", "elevate": 1}],
    marker={"name": "above_mean", "factor": 2},
    max_steps=3,
)
print(json.dumps({
    "dofs": [from_file.dofs, from_python.dofs],
    "degree": from_file.estimates["recovery"].details["degree"],
    "origin": from_file.steps[-1].origins["recovery"],
    "guaranteed": from_file.guaranteed,
    "default": iga.solve(problem, max_steps=1).upper,
}))
"""


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "plugin")
    return importlib.import_module("igaframe_example")


def test_the_package_installs_and_serves_by_name(tmp_path):
    """The new environment borrows this one's libraries, so that nothing is downloaded."""
    source, home = shutil.copytree(EXAMPLES / "plugin", tmp_path / "source"), tmp_path / "env"
    venv.create(home, symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    borrowed = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})\n"
    Path(paths["purelib"], "borrowed.pth").write_text(borrowed)

    def python(*arguments):
        command = [shutil.which("python", path=paths["scripts"]), *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    python("-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation", source)
    shutil.move(source / "problem.toml", tmp_path)
    shutil.rmtree(source)
    found = json.loads(python("-c", BY_NAME))
    assert found["dofs"][0] == found["dofs"][1] and found["degree"] == 3 and found["guaranteed"]
    assert found["origin"] == ["recovery", "igaframe-example", "1.0", False]
    without = iga.solve(iga.Problem(iga.shapes.l_shape(), source="1"), max_steps=1)
    assert found["default"] == pytest.approx(without.upper, rel=1e-12)


def test_the_example_conforms(example):
    testing.check_basis(example.HierarchicalBSplines)
    testing.check_marker(example.AboveMean(3))
    assert 0.5 < testing.check_estimator(example.Recovery(), dims=(2,))["smooth"] < 1.5


def test_hierarchical_splines_differ_from_thb_but_give_the_same_solutions(example):
    problem = iga.Problem(iga.shapes.l_shape(), source=1)
    options = {"estimators": ["residual"], "max_steps": 5}
    plain = iga.solve(problem, basis=example.HierarchicalBSplines(problem.domain), **options)
    truncated = iga.solve(problem, **options)
    assert plain.dofs == truncated.dofs
    assert plain.energy_norm == pytest.approx(truncated.energy_norm, rel=1e-11)
    assert iga.stiffness(plain.basis).nnz > iga.stiffness(truncated.basis).nnz
    bounds = [iga.certify(problem, result.solution) for result in (plain, truncated)]
    assert bounds[0].guaranteed and bounds[0].upper == pytest.approx(bounds[1].upper, rel=1e-6)


@pytest.mark.parametrize("script", ["elasticity", "advection_diffusion", "compare_estimators"])
def test_a_script_meets_its_own_assertions(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / f"{script}.py"), run_name="__main__")
    assert "error" in capsys.readouterr().out
