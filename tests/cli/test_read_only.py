"""An install that cannot be written to, used by someone without a home folder."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import igaframe
import igaframe_plugins

PROBLEM = """
[domain]
shape = "box"
[equation]
exact = "x * sin(y + z)"
[stop]
max_steps = 1
"""


def test_a_run_needs_no_cache_and_no_home(tmp_path):
    # Permissions do not stop root, but nobody can make a folder where a file is.
    site, blocked = tmp_path / "site", tmp_path / "blocked"
    for package in (igaframe, igaframe_plugins):
        source = Path(package.__file__).parent
        shutil.copytree(source, site / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(site.rglob("*.py")):
        (module.parent / "__pycache__").touch()
    blocked.touch()
    places = ("NUMBA_CACHE", "XDG_", "MPLCONFIG", "PYVISTA_")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(places)}
    environment |= {"HOME": str(blocked / "home"), "PYTHONPATH": str(site)}
    (tmp_path / "problem.toml").write_text(PROBLEM)

    command = [sys.executable, "-m", "igaframe.cli", "solve", "problem.toml", "--out", "out"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Traceback" not in run.stderr
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert report["guaranteed"] and report["lower"] <= report["error"] <= report["upper"]
    assert all((tmp_path / "out" / name).exists() for name in ("solution.vtu", "convergence.png"))
    assert not list(tmp_path.rglob("*.nbi"))
