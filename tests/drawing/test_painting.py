"""Painted regions have the sizes of elementary geometry, and their cuts the right sides."""

from math import pi, tan
from pathlib import Path

import numpy as np
import pytest

import igaframe as iga
from igaframe.files import read_problem
from igaframe.geometry.summary import summarise

PLATE = {"name": "plate", "rectangle": [[0, 0], [4, 2]]}
BLOCK = {"name": "block", "box": [[0, 0, 0], [4, 2, 3]]}


def sizes(domain):
    return pytest.approx(summarise(domain)["regions"], rel=1e-9)


def measure(domain, name):
    """The length or area of named sides, by a Gauss rule on their spans."""
    total, (nodes, weights) = 0.0, np.polynomial.legendre.leggauss(12)
    for side in domain.select(name):
        patch = domain.patches[side.patch]
        rules = [
            ((b[:-1, None] + h * (nodes + 1)).ravel(), (h * weights).ravel())
            for b in patch.breaks
            for h in [np.diff(b)[:, None] / 2]
        ]
        rules[side.direction] = [side.end], [1.0]
        t, w = (np.array(np.meshgrid(*r)).reshape(domain.dim, -1) for r in zip(*rules))
        along = np.delete(patch.evaluate(t)[1], side.direction, axis=1)
        total += np.sqrt(np.linalg.det(np.einsum("ikn,iln->nkl", along, along))) @ w.prod(axis=0)
    return pytest.approx(total, rel=1e-8)


def test_later_regions_cover_earlier_ones_and_one_name_is_one_region():
    bars = [{"name": "bar", "rectangle": r} for r in ([[1, 1], [5, 3]], [[1, 1], [0, 0]])]
    assert sizes(iga.draw([PLATE, *bars])) == {"plate": 4, "bar": 9}


def test_a_void_names_its_cut_but_not_where_it_is_filled_again():
    slot = {"name": "slot", "rectangle": [[1, 1], [3, 2]], "void": True}
    domain = iga.draw([PLATE, slot, {"name": "key", "rectangle": [[1, 1], [1.5, 2]]}])
    assert sizes(domain) == {"plate": 6, "key": 0.5} and measure(domain, "slot") == 1.5 + 1


def test_a_narrow_slot_is_no_crack():
    slot = {"rectangle": [[2, 1], [2.001, 2]], "void": True}
    planar = iga.draw([PLATE, slot], sides={"spot": [[0, 0], [1, 0]]})
    assert planar.caveats == () and measure(planar, "outline") == 13
    solid = iga.draw([BLOCK, slot | {"rectangle": [[2, 0], [4, 2]], "z": [1, 1.001]}])
    assert solid.caveats == () and set(solid.select("outline")) == set(solid.boundary_sides)


def test_solids_conform_and_a_pocket_has_walls_and_a_floor():
    pocket = {"name": "pocket", "box": [[1, 0.5, 2], [2, 1.5, 9]], "void": True}
    post = {"name": "post", "rectangle": [[3, 0], [4, 1]], "z": [0.1 + 0.2, 5]}
    cave = {"name": "cave", "box": [[1.5, 0.5, 0.3], [2.5, 1, 1]], "void": True}
    domain = iga.draw([BLOCK, pocket, post, cave])
    assert sizes(domain) == {"block": 24 - 1 - 2.7 - 0.35, "post": 4.7}
    assert measure(domain, "pocket") == 5 and measure(domain, "cave") == 1 + 3 * 0.7
    assert domain.caveats == domain.assumptions == ()


def test_curved_figures_are_exact():
    domain = iga.draw(
        [
            {"name": "plate", "polygon": [[0, 0, 0.5], [4, 0], [4, 2, 1], [0, 2], [0, 0]]},
            {"name": "pin", "circle": {"centre": [1, 1], "radius": "r"}},
            {"name": "eye", "void": True, "circle": {"centre": [1, 1], "radius": "r / 2"}},
            {"name": "oval", "ellipse": {"centre": [2.8, 0.9], "radii": [0.6, 0.3], "angle": 30}},
        ],
        parameters={"r": 0.4},
    )
    plate = 8 - 1.25 * (1 - pi / 4) - 0.16 * pi - 0.18 * pi
    assert sizes(domain) == {"plate": plate, "pin": 0.12 * pi, "oval": 0.18 * pi}
    assert measure(domain, "eye") == 0.4 * pi and domain.assumptions == ()


def test_radii_may_use_up_a_side_and_round_any_angle():
    stadium = iga.draw({"polygon": [[0, 0, 1], [5, 0, 1], [5, 2, 1], [0, 2, 1]]})
    assert stadium.size == pytest.approx(6 + pi, rel=1e-9)
    wedge = iga.draw({"polygon": [[0, 0, 0.1], [3, 0], [3, 3 * tan(0.4)]]})
    assert wedge.size == pytest.approx(4.5 * tan(0.4) - 0.01 * (1 / tan(0.2) - (pi - 0.4) / 2))


def test_curves_and_a_bore_in_a_solid():
    arch = {"knots": [0, 0, 0, 1, 1, 1], "points": np.array([[0, 0], [2, 6], [4, 0]])}
    base = {"knots": [0, 0, 1, 1], "points": [[0, 0], [4, 0]]}
    bore = {"name": "bore", "void": True, "circle": {"centre": [2, 1], "radius": 0.5}}
    domain = iga.draw([{"curves": [arch, base], "z": [0, 2]}, bore | {"z": [1, 2]}])
    assert domain.size == pytest.approx(16 - pi / 4) and measure(domain, "bore") == 1.25 * pi


def test_sides_are_named_before_or_after_a_sweep():
    sides = {"band": [[4, 0.5], [4, 1]]}
    body = iga.draw(PLATE, sides=sides, revolve=90)
    assert sizes(body) == {"plate": 8 * pi} and measure(body, "band") == pi
    slab = iga.draw(PLATE, sides=sides | {"spot": [[0, 0, 1], [1, 1, 1]]}, extrude="2 / 2")
    assert measure(slab, "band") == 0.5 and measure(slab, "spot") == 1
    assert measure(slab, "back") == 7


WALL = """
[parameters]
t = 0.25

[[domain.region]]
name = "brick"
rectangle = [[0, 0], [1, 1]]

[[domain.region]]
name = "wool"
rectangle = [["1 - t", 0], [1, 1]]

[domain.sides]
cold = [[1, 0], [1, "4 * t"]]

[[material]]
region = "wool"
diffusion = 0.1

[[boundary]]
on = "left"
value = 1

[[boundary]]
on = "cold"

[[boundary]]
on = "rest"
type = "neumann"

[[quantity]]
name = "in the wool"
type = "mean"
region = "wool"
"""


def test_a_problem_file_with_regions_gives_the_layered_wall(tmp_path):
    (tmp_path / "wall.toml").write_text(WALL)
    problem, options = read_problem(tmp_path / "wall.toml", parameters={"t": 0.5})
    mean = iga.solve(problem, **options).quantities["in the wool"]
    assert mean.guaranteed and mean.value == pytest.approx(5 / 5.5 / 2)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("footing", 2 - 0.01 * pi),
        # Pappus: the rounding removes the area (1 - pi/4) r², with its centroid near the corner.
        ("knob", 5 * pi - 2 * pi * (1 - pi / 4) / 4 * (2 - (10 - 3 * pi) / (12 - 3 * pi) / 2)),
    ],
)
def test_the_examples(name, size):
    problem, _ = read_problem(Path(__file__).parents[2] / "examples" / "drawings" / f"{name}.toml")
    assert problem.domain.size == pytest.approx(size) and not problem.caveats


BAD = [
    ([], "list of tables"),
    (["a"], "region 1.*table with the keys"),
    ([{"name": "a"}], r"region 1 \(a\).*exactly one.*none"),
    ([PLATE | {"circle": {}}], "rectangle and circle"),
    ([{"rectangel": 1}], "Did you mean 'rectangle'"),
    ([PLATE | {"name": 3}], "name must be"),
    ([PLATE | {"void": "yes"}], "true or false"),
    ([PLATE, PLATE | {"name": "Outline", "void": True}], "is taken"),
    ([PLATE | {"layers": ["a"]}], "no file"),
    ([{"rectangle": [0, 0, 1, 1]}], r"\[\[x0, y0\], \[x1, y1\]\]"),
    ([{"rectangle": [[0, 0], [1, float("nan")]]}], "two corners"),
    ([{"rectangle": [[0, 0], [True, 1]]}], "two corners"),
    ([{"rectangle": [[0, 1], [1, 1]]}], "empty.*y = 1"),
    ([{"rectangle": [[0, 0], [1, "x"]]}], "coordinate x"),
    ([{"circle": {"center": [0, 0], "radius": 1}}], "Did you mean 'centre'"),
    ([{"circle": {"centre": [0, 0], "radius": -1}}], "positive"),
    ([{"ellipse": {"centre": [0, 0]}}], "'radii' is missing"),
    ([{"polygon": [[0, 0], [1, 0], [0, 0]]}], "three different"),
    ([{"polygon": [[0, 0], [1, 0], [2, 0]]}], "stray"),
    ([{"polygon": [[0, 0], [1, 0, -1], [1, 1]]}], "Corner 2.*negative"),
    ([{"polygon": [[0, 0], [2, 0, 1.5], [2, 1], [0, 1]]}], r"1.5 at the corner \(2, 0\) does not"),
    ([{"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}], r"crosses itself at \(0.5, 0.5\)"),
    ([{"curves": [{"knots": [0, 1], "points": [[0, 0], [1, 1]]}]}], "curve 1"),
    ([{"file": 3}], "must be a path"),
    ([{"file": "missing.dxf"}], "missing.dxf.*cannot be read"),
    ([PLATE, BLOCK], r"region 2 \(block\) is solid.*region 1 \(plate\) is planar"),
    ([BLOCK | {"z": [0, 1]}], "Remove z"),
    ([PLATE | {"z": [1, 1]}], "z must rise"),
    ([PLATE | {"z": [1, 1 + 1e-15]}], "empty"),
    ([PLATE, PLATE | {"name": "cover"}], r"region 1 \(plate\): it is empty"),
    ([PLATE, {"rectangle": [[0, 0], [4, 2]], "void": True}], "empty"),
    ([PLATE, {"name": "h", "rectangle": [[7, 7], [8, 8]], "void": True}], r"\(h\) cuts nothing"),
    ([{"rectangle": [[1, 1], [2, 2]], "void": True}, PLATE], "region 1 cuts nothing"),
]


@pytest.mark.parametrize(("region", "message"), BAD)
def test_a_bad_region_is_named(region, message):
    with pytest.raises(iga.InputError, match=message):
        iga.draw(region)


@pytest.mark.parametrize(
    ("region", "keys", "message"),
    [
        (PLATE, {"revolve": 90, "extrude": 1}, "only one"),
        (BLOCK, {"extrude": 1}, "solid already"),
        (PLATE, {"sides": [[0, 0], [1, 1]]}, "map names to boxes"),
        (PLATE, {"sides": {"far": [[8, 8], [9, 9]]}}, "far"),
    ],
)
def test_bad_further_keys(region, keys, message):
    with pytest.raises(iga.InputError, match=message):
        iga.draw(region, **keys)
