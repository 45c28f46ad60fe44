import json
from html.parser import HTMLParser
from pathlib import Path

import pytest
from click.testing import CliRunner

import igaframe as iga
from igaframe.cli import main
from igaframe.files import read_problem, write_domain
from igaframe.output import export

TITLE = "<b>Wall</b> & \x1b[31mroof"
WALL = f"""title = {json.dumps(TITLE)}
[parameters]
thickness = "bricks * 0.1"
bricks = 3
room = 20.1
[domain]
shape = "grid"
counts = ["bricks", 1]
size = ["thickness", 1]
[[material]]
patches = ["bricks - 1"]
diffusion = "1 / 4"
[[boundary]]
on = "left"
type = "convection"
h = "1 / 0.125"
ambient = "room"
[[boundary]]
on = "right"
[[boundary]]
on = "rest"
type = "neumann"
[basis]
degree = "bricks - 1"
[stop]
max_steps = "bricks - 2"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(export, "PICTURES", ())
    Path("p.toml").write_text(WALL)


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def texts(html):
    found, parser = [], HTMLParser()
    parser.handle_data = lambda text: found.append(text.strip())
    parser.feed(html)
    return "|".join(filter(None, found))


def test_parameters_stand_for_numbers_and_are_replaced():
    problem, options = read_problem("p.toml", parameters={"bricks": 5})
    assert (len(problem.domain.patches), problem.domain.size) == (5, pytest.approx(0.5))
    assert problem.materials[4].diffusion.constant == 0.25
    assert options == {"basis": {"degree": 4}, "max_steps": 3}
    summary = json.loads(run("inspect p.toml --json --set bricks=4 --set room=bricks^2").stdout)
    assert summary["parameters"] == {"thickness": 0.4, "bricks": 4, "room": 16}
    assert summary["conditions"]["convection"] == ["0:1"]


def test_patches_take_parameters_and_words_stay_words():
    Path("p.toml").write_text(
        "[parameters]\nraviart = 2\nthomas = 3\n[domain]\nextrude = 'thomas'\n[[domain.patch]]\n"
        "knots = [[0, 0, 1, 1], [0, 0, 1, 1]]\n"
        "points = [[[0, 0], [0, 1]], [['raviart', 0], ['raviart', 1]]]\n"
        "[estimators.majorant]\nflux = 'raviart-thomas'\nlag = 'raviart'\n"
    )
    problem, options = read_problem("p.toml")
    assert problem.domain.size == pytest.approx(6)
    assert options["estimators"] == [{"name": "majorant", "flux": "raviart-thomas", "lag": 2}]


def test_the_title_heads_every_output_as_text():
    for line in "solve p.toml --out out", "inspect p.toml":
        assert run(line).stdout.startswith("<b>Wall</b> & \\x1b[31mroof\n")
    assert json.loads(Path("out/report.json").read_text())["title"] == TITLE
    assert texts(iga.load("out")._repr_html_()).startswith(TITLE)
    assert texts(Path("out/report.html").read_text()).count(TITLE) == 2


def test_the_report_tabulates_what_is_used():
    run("solve p.toml --out out --set room=18")
    page = texts(Path("out/report.html").read_text())
    assert "thickness|bricks * 0.1 = 0.3|bricks|3|room|18" in page
    assert "patches|source|diffusion|reaction|0, 1|0|1|0|2|0|1 / 4 = 0.25|0" in page
    assert "left|0:1|convection|1 / 0.125 = 8|room = 18|right|2:2|dirichlet|0|rest" in page
    iga.solve(iga.Problem(iga.shapes.rectangle(), exact="x^2"), max_steps=1).write("exact.html")
    page = texts(Path("exact.html").read_text())
    assert "all|-2 (derived from the exact solution)|1|0|x^2" in page and "dirichlet|x^2" in page


def test_other_values_are_another_problem_but_another_title_is_not():
    assert run("solve p.toml --out out").exit_code == 0
    assert iga.load("out").problem.parameters == {"thickness": 0.3, "bricks": 3, "room": 20.1}
    refused = run("solve p.toml --out out --resume --set room=21")
    assert refused.exit_code == 2 and "differ in parameters (room)" in refused.stderr
    Path("p.toml").write_text(WALL.replace("Wall", "Partition"))
    assert run("solve p.toml --out out --resume --set room=20.1").exit_code == 0
    assert "Partition" in iga.load("out").problem.title


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve p.toml --set rom=1", "Unknown parameter 'rom'. Did you mean 'room'?"),
        ("solve p.toml --set room", "--set needs NAME=VALUE"),
        ("solve p.toml --set room=1 --set room=2", "'room' twice"),
        ("solve p.toml --set room=0,5", "decimal comma"),
        ("solve p.toml --set room=nan", "room must be a finite number"),
        ("solve p.toml --set bricks=thickness", "in a circle"),
        ("inspect p.toml --set bricks=2.5", "a list of patch numbers"),
        ("inspect square.xml --set a=1", "needs a problem file"),
    ],
)
def test_bad_settings(line, message):
    write_domain(iga.shapes.rectangle(), "square.xml")
    done = run(line)
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"bricks - 2"', '"brick"', r"In \[stop\]: The max_steps formula .* mean 'bricks'"),
        ('["thickness", 1]', '["x", 1]', r"In \[domain\]: .* depends on the coordinate x"),
        ("[stop]", "[stop]\ntitle = 'a'", "'title' belongs at the top"),
        ("[parameters]", "[[parameters]]", "single brackets"),
    ],
)
def test_bad_files(old, new, message):
    Path("p.toml").write_text(WALL.replace(old, new))
    with pytest.raises(iga.InputError, match=message):
        read_problem("p.toml")
