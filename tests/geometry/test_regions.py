import json
import zipfile

import numpy as np
import pytest

import igaframe as iga
from igaframe import InputError, shapes
from igaframe.geometry import Domain
from igaframe.geometry.summary import summarise

STRIP = shapes.grid((3, 1), (3, 1)).patches
WALL = Domain(STRIP, regions={"Brick": [2, 0], "wool": 1, "none": []})
ENDS = [
    {"on": "left", "value": 0},
    {"on": "right", "value": 6},
    {"on": "rest", "type": "neumann"},
]


def test_regions_are_selected_and_measured():
    assert WALL.select_patches("brick") == [0, 2]
    assert summarise(shapes.extrude(WALL, 2))["regions"] == {"Brick": 4, "wool": 2, "none": 0}
    for name, message in (("wol", "Did you mean 'wool'"), ("none", "no patch"), (1, "Unknown")):
        with pytest.raises(InputError, match=message):
            WALL.select_patches(name)
    with pytest.raises(InputError, match="could mean any"):
        Domain(STRIP, regions={"ab": 0, "AB": 1}).select_patches("Ab")


@pytest.mark.parametrize(
    ("regions", "message"), [([0], "map names"), ({"a": [3]}, "from 0 to 2"), ({"": 0}, "text")]
)
def test_bad_regions_are_refused(regions, message):
    with pytest.raises(InputError, match=message):
        Domain(STRIP, regions=regions)


@pytest.mark.parametrize(
    ("material", "message"),
    [
        ([{"region": "wool", "patches": [1]}], "both"),
        ([{"region": []}], "list of names"),
        ([{"patches": 1}, {"region": ["wool"]}], "wool.* materials 1 and 2"),
    ],
)
def test_bad_materials_are_refused(material, message):
    with pytest.raises(InputError, match=message):
        iga.Problem(WALL, material=material)


def test_materials_and_quantities_by_region_survive_saving(tmp_path):
    problem = iga.Problem(WALL, material=[{"region": "wool", "diffusion": 0.25}], boundary=ENDS)
    mean = {"name": "T", "type": "mean", "region": "brick", "weight": "x"}
    result = iga.solve(problem, quantities=[mean])
    # u = x in the first brick and x + 3 in the second.
    assert result.quantities["T"].value == pytest.approx((1 / 3 + 19 / 3 + 7.5) / 3)
    iga.solve(problem, max_steps=1).save(path := tmp_path / "r.igaframe")
    assert json.loads(zipfile.ZipFile(path).read("result.json"))["format"] == 2
    assert iga.load(path).problem.domain.regions == WALL.regions
    other = Domain(STRIP, regions={"wool": 0})
    with pytest.raises(InputError, match="differ in domain"):
        iga.load(path, problem=iga.Problem(other, **problem.statement))


@pytest.mark.parametrize("degrees", [30, 180, 200, 360])
@pytest.mark.parametrize(
    ("section", "moment"),  # the integral of x
    [(WALL, 4.5), (shapes.quarter_annulus(1, 2), 7 / 3), (shapes.rectangle(origin=(1, 0)), 1.5)],
)
def test_revolved_bodies_obey_pappus(section, moment, degrees):
    body = shapes.revolve(section, degrees)
    assert body.size == pytest.approx(np.radians(degrees) * moment, rel=1e-12)
    assert body.caveats == body.assumptions == () and body.regions == section.regions
    assert ("end" in body.boundaries) == (degrees < 360)
    assert body.select("bottom") == section.select("bottom")
    assert bool(body.collapsed) == (section.bounds[0, 0] == 0)


def test_bad_revolutions_are_refused():
    for arguments, message in (
        ((shapes.disc(),), "reaches x = -1"),
        ((shapes.box(),), "planar"),
        ((WALL, 361), "at most 360"),
        ((WALL, 0), "above 0"),
    ):
        with pytest.raises(InputError, match=message):
            shapes.revolve(*arguments)
