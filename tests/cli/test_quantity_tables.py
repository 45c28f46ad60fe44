import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from igaframe.cli import main
from igaframe.output import export

SQUARE = """
[parameters]
middle = 0.5
accuracy = 1e-3
[domain]
shape = "rectangle"
[equation]
source = 1
[[quantity]]
name = "T"
type = "value"
at = ["middle", 0.5]
unit = "K"
rtol = "accuracy / 10"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(export, "PICTURES", ("quantities",))


def solve(text, flags=""):
    Path("p.toml").write_text(text)
    return CliRunner().invoke(main, ["solve", "p.toml", *flags.split()], catch_exceptions=False)


def report():
    return json.loads(Path("out/report.json").read_text())


def test_a_file_gets_its_answer_and_resumes():
    outcome = solve(SQUARE, "--out out")
    first = report()
    entry = first["quantities"]["T"]
    assert outcome.exit_code == 0 and f"\n\n{entry['answer']}\n" in outcome.stdout
    assert entry["lower"] <= 0.07367135328 <= entry["upper"] and entry["rtol"] == 1e-4
    assert Path("out/quantities.png").exists()
    assert solve(SQUARE, "--out out --resume").exit_code == 0
    assert (report()["quantities"]["T"], report()["dofs"]) == (entry, first["dofs"])
    more = SQUARE + '[[quantity]]\nname = "mean"\ntype = "mean"\npatches = ["middle - 0.5"]'
    assert solve(more.replace("/ 10", "/ 1000"), "--out out --resume").exit_code == 0
    assert list(report()["quantities"]) == ["T", "mean"] and report()["dofs"] > first["dofs"]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (SQUARE, "--max-steps 1 --set accuracy=1e-9", "guaranteed but wider than asked"),
        (SQUARE.replace(", 0.5]", ", 0]") + 'of = "dudx"', "--set middle=0", "T has no bounds"),
    ],
)
def test_status_0_needs_every_quantity_met_and_guaranteed(text, flags, words):
    outcome = solve(text, flags)
    assert outcome.exit_code == 3 and words in outcome.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"middle", 0.5', "2, 0.5", "In [[quantity]]: The quantity 'T': The point (2, 0.5) lies"),
        ('"value"\nat = ["middle", 0.5]', '"flux"\non = "lef"', "Did you mean 'left'"),
        ("[[quantity]]", '[[quantity]]\nname = "T"\ntype = "mean"\n[[quantity]]', "Two quantities"),
        ('name = "T"', "", "In [[quantity]] number 1: The key 'name' is missing"),
        ('type = "value"', "", "It needs a type"),
        ('"value"', '"valeu"', "Did you mean 'value'"),
        ("rtol =", "rtoll =", "'rtoll'"),
        ('"K"', "1", "In [[quantity]] number 1: unit must be text"),
        ("accuracy / 10", "-accuracy", "rtol must be a finite number above 0"),
        ("accuracy / 10", "x", "In [[quantity]] number 1: The rtol formula"),
        ("[[quantity]]", "[quantity]", "Write [[quantity]] with two brackets"),
    ],
)
def test_bad_input_gives_one_message_and_no_folder(old, new, message):
    outcome = solve(SQUARE.replace(old, new), "--out out")
    [line] = outcome.stderr.splitlines()
    assert outcome.exit_code == 2 and line.startswith("Error: p.toml: ") and message in line
    assert not outcome.stdout and not Path("out").exists()


def test_the_types_are_listed():
    listing = CliRunner().invoke(main, ["plugins"]).stdout
    assert "  flux (" in listing.partition("\nquantity:\n")[2]
