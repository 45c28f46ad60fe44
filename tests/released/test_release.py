"""What was written against release 0.1.0 keeps working."""

import importlib
import inspect
import re
import runpy
import shutil
from functools import reduce
from pathlib import Path

import pytest

HERE = Path(__file__).parent
NAMES = re.findall(r"^([\w.]+):([\w.]+)(?:\((.*)\))?$", (HERE / "names.txt").read_text(), re.M)


def test_every_name_is_there_and_takes_its_arguments():
    assert len(NAMES) > 200
    for module, name, listed in NAMES:
        found = reduce(getattr, name.split("."), importlib.import_module(module))
        if listed:
            positional, keywords = (re.findall(r"\w+", p) for p in listed.partition("*")[::2])
            signature = inspect.signature(found)
            assert list(signature.parameters)[: len(positional)] == positional, name
            try:
                signature.bind(*positional, **dict.fromkeys(keywords))
            except TypeError as error:
                pytest.fail(f"{name}: {error}")


def test_a_program_runs(tmp_path, monkeypatch):
    shutil.copy(HERE / "problem.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("igaframe.registry._registered", {})
    runpy.run_path(str(HERE / "program.py"))
