"""Every code block of the manual runs, page by page in an empty folder."""

import inspect
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner
from matplotlib.image import imread

import igaframe as iga
import igaframe_plugins
from igaframe.cli import main
from igaframe.files import read_problem

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def run_commands(text):
    """The `igaframe` commands, up to an installation; the example plugin has its own test."""
    for words in (shlex.split(line, comments=True) for line in text.splitlines()):
        if words[:3] == ["pip", "install", "./examples/plugin"]:
            return
        if words[:1] == ["igaframe"]:
            outcome = CliRunner().invoke(main, words[1:])
            assert outcome.exit_code == 0, outcome.output


def read_toml(text):
    """A block that starts with a comment naming a file is saved under that name."""
    named = re.match(r"# (\S+\.toml)\n", text)
    path = Path(named[1] if named else "block.toml")
    path.write_text(text, encoding="utf-8")
    if "domain" in tomllib.loads(text):
        read_problem(path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("igaframe.registry._registered", {})
    namespace = {"__name__": "page"}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)
        else:
            {"sh": run_commands, "toml": read_toml}[language](text)


def test_the_reference_lists_every_public_name_with_real_arguments():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in iga.__all__ if not re.search(rf"`{name}[`(]", text)] == []
    for name, listed in re.findall(r"^\| `(\w+)\((.*?)\)`", text, re.MULTILINE):
        assert set(listed.split(", ")) - {"*"} <= set(
            inspect.signature(getattr(iga, name)).parameters
        )


def test_every_built_in_method_is_described():
    pages = ROOT / "docs" / "methods.md", ROOT / "docs" / "quantities.md"
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert [name for name in igaframe_plugins.__all__ if f"`{name}`" not in text] == []


def test_the_first_example_prints_the_answer_that_is_shown(capsys):
    """The last digits may differ between machines, so both must hold the benchmark's value."""
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    code, shown = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", text, re.DOTALL).groups()
    exec(code, {})
    for line in shown, capsys.readouterr().out:
        found = re.fullmatch(r"heat loss between (\S+) and (\S+) W/m, guaranteed\n", line)
        lower, upper = map(float, found.groups())
        assert lower <= 10287.94916 <= upper <= lower * (1 + 2.4e-6)


def test_the_demo_is_certified():
    file = read_problem(ROOT / "examples" / "plate.toml")
    result = iga.solve(file.problem, **file.options)
    assert result.converged and result.guaranteed and result.upper <= 1.1 * result.lower


def test_the_picture_of_the_readme_can_be_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["l_shape.py", str(tmp_path / "again.png")])
    result = runpy.run_path(str(ROOT / "examples" / "l_shape.py"), run_name="__main__")["result"]
    assert result.guaranteed and result.upper <= 1e-3
    assert imread(tmp_path / "again.png").shape == imread(ROOT / "docs/images/l-shape.png").shape
