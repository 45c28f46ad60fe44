"""Sides named by boxes, and straight sides that are joined although they do not match."""

import json
import zipfile
from itertools import pairwise

import numpy as np
import pytest
from skfem.models import laplace, unit_load

import igaframe as iga
from igaframe import InputError, shapes
from igaframe.fem.forms import FormProblem
from igaframe.geometry import Domain, Patch, Side
from igaframe.geometry.inverse import locate

LINEAR = [0, 0, 1, 1]


def block(*lines, weights=None):
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    return Patch([np.repeat([0, 1], len(line)) for line in lines], points, weights)


def measure(domain, name):
    """The length or area of a named boundary, by Gauss's rule."""
    t, w = np.polynomial.legendre.leggauss(12)
    total = 0.0
    for side in domain.select(name):
        patch = domain.patches[side.patch]
        lines = [b for k, b in enumerate(patch.breaks) if k != side.direction]
        nodes = [np.ravel(b[:-1, None] + np.outer(np.diff(b), t + 1) / 2) for b in lines]
        weights = np.prod(np.meshgrid(*(np.outer(np.diff(b), w / 2).ravel() for b in lines)), 0)
        params = np.reshape(np.meshgrid(*nodes), (len(lines), -1))
        jacobian = patch.evaluate(np.insert(params, side.direction, side.end, 0))[1]
        along = np.delete(jacobian, side.direction, 1).T
        total += weights.ravel() @ np.sqrt(np.linalg.det(along @ along.swapaxes(1, 2)))
    return total


CYLINDER = shapes.revolve(shapes.rectangle((1, 2)))
KINKED = Patch(
    [[0, 0, 0.3, 1, 1], LINEAR], [[[0, 1], [1, 1]], [[0, 0], [1, 0.5]], [[2, 0], [2, 0.5]]]
)


@pytest.mark.parametrize(
    ("domain", "box", "size"),
    [
        (shapes.rectangle(), [[0, 0.2], [0, 0.5]], 0.3),
        (shapes.rectangle(), [[1e-17, 0.1 + 0.2], [-1e-17, np.inf]], 0.7),
        (shapes.rectangle(origin=(1e6, 0.1)), [[1e6, 0], [1e6 + 0.25, 0.6]], 0.75),
        (shapes.grid((3, 3)), [[0.1, 1], [0.9, 1]], 0.8),
        (shapes.l_shape(), [[-0.1, -0.1], [0.5, 0.25]], 0.75),
        (shapes.l_shape_c1(), [[0.2, 0], [0.7, 0]], 0.5),
        (Domain(KINKED), [[0, 0], [1.5, 0]], 1.5),
        (shapes.disc(), [[0.5, -1], [1, 1]], 2 * np.pi / 3),
        (shapes.annulus(), [[-1, -1], [1, 1]], 2 * np.pi),
        (shapes.slit_square(), [[0.25, 0], [0.5, 0]], 0.5),
        (shapes.box(), [[0.2, 0.3, 1], [0.6, 0.8, 1]], 0.2),
        (shapes.grid((2, 1, 2)), [[-1, -1, -1], [0.7, 0.4, 0.3]], 0.28 + 0.21 + 0.12),
        (CYLINDER, [[-1, 0.5, -1], [1, 0.75, 1]], np.pi / 2),
        (CYLINDER, [[0.5, 0.5, -1], [1, 1.5, 1]], 2 * np.pi / 3),
        (CYLINDER, [[0, 2, 0], [1, 2, 1]], np.pi / 4),
    ],
)
def test_a_box_names_what_it_holds_of_the_boundary(domain, box, size):
    named = domain.with_sides({"part": box})
    assert measure(named, "part") == pytest.approx(size, rel=1e-9)
    assert named.size == pytest.approx(domain.size, rel=1e-9)
    assert named.caveats == () and not any("box" in text for text in named.assumptions)
    for side in domain.boundary_sides:
        assert measure(named, str(side)) == pytest.approx(measure(domain, side), rel=1e-9)
    others = {side for name, own in named.boundaries.items() if name != "part" for side in own}
    assert others.isdisjoint(named.select("part"))


def test_rounded_boxes_leave_no_slivers_and_say_so():
    boxes = {"low": [[0, 0], [0, 0.3333333]], "high": [[0.9999999, 0.3333334], [0.9999999, 1]]}
    named = shapes.grid((1, 3)).with_sides(boxes)
    assert len(named.patches) == 3 and named.select("low") == (Side(0, 0),)
    assert named.select("right") == (Side(0, 1),)
    assert "'low' is taken to fit its box, which it misses by 3.3e-08" in named.assumptions[0]


@pytest.mark.parametrize(
    ("domain", "boxes", "message"),
    [
        (shapes.rectangle(), {"a": [[0.5, 0], [0.5, 1]]}, "'a' selects nothing"),
        (shapes.rectangle(), {"a": [[1e-4, 0.2], [1e-4, 0.4]]}, "selects nothing"),
        (shapes.disc(), {"a": [[-1, 1], [1, 1]]}, "selects nothing"),
        (shapes.box(), {"a": [[0, 0, 0], [1, 0, 0]]}, "no area"),
        (CYLINDER, {"a": [[0.1, 2, 0.1], [0.3, 2, 0.3]]}, "no parameter line"),
        (shapes.rectangle(), {"a": [[0, 0, 0], [1, 1, 1]]}, "2 numbers each"),
        (shapes.rectangle(), {"a": [[0, np.nan], [1, 1]]}, "2 numbers each"),
        (shapes.rectangle(), {"a": [[0], "ab"]}, "2 numbers each"),
        (shapes.rectangle(), {"rest": [[0, 0], [1, 1]]}, "another meaning"),
        (shapes.rectangle(), [[0, 0], [1, 1]], "map names"),
        (shapes.slit_square(), {"Slit": [[1, 0], [1, 1]]}, "keeps a slit open"),
    ],
)
def test_bad_boxes_are_refused(domain, boxes, message):
    with pytest.raises(InputError, match=message):
        domain.with_sides(boxes)


def test_numbers_keep_their_meaning_through_cuts_sweeps_and_files(tmp_path):
    given = Domain(shapes.grid((2, 1), (2, 1)).patches, regions={"b": 1}, assumptions=["in m"])
    cut = given.with_sides({"a": [[0, 0], [0, 0.3]]}).with_sides({"c": [[1.5, 1], [2, 1]]})
    solid = shapes.extrude(cut, 2)
    assert solid.assumptions == ("in m",) and solid.pieces([1]) == solid.select_patches("b")
    assert measure(solid, "1:2") == pytest.approx(2) and measure(solid, "left") == pytest.approx(
        1.4
    )
    ends = [{"on": "0:1"}, {"on": "1:2", "value": 5}, {"on": "rest", "type": "neumann"}]
    problem = iga.Problem(cut, material=[{"patches": 1, "diffusion": 0.25}], boundary=ends)
    result = iga.solve(problem, quantities=[{"name": "T", "type": "integral", "patches": 1}])
    assert result.guaranteed and result.quantities["T"].value == pytest.approx(3)
    iga.solve(problem, max_steps=1).save(path := tmp_path / "r.igaframe")
    assert json.loads(zipfile.ZipFile(path).read("result.json"))["format"] == 2
    loaded = iga.load(path).problem
    assert loaded.material_groups[1].patches == problem.material_groups[1].patches
    assert loaded.sides("0:1") == problem.sides("0:1") != problem.sides(Side(0, 0))
    forms = FormProblem(cut, [laplace, unit_load], on="a")
    assert forms.condition_groups[0].sides == cut.select("a")


UNIT = block([0, 1], [0, 1])
TEE = [UNIT, block([1, 2], [0, 0.4]), block([1, 2], [0.4, 1])]


def bricks(rows, angle):
    random, found = np.random.default_rng(rows), []
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    for row in range(rows):
        for x in pairwise([0, *np.sort(random.random(2)), 1]):
            net = block(x, [row, row + 1]).points[:: random.choice([-1, 1])] @ turn
            found.append(Patch([LINEAR] * 2, net.swapaxes(0, random.integers(2))))
    return found


@pytest.mark.parametrize(
    ("patches", "boundary"),
    [
        (TEE, 6),
        ([UNIT, block([1, 2], [0.98, 2])], 8),
        ([UNIT, block([1, 2], [0, 0.3, 1])], 6),
        (
            [block([0, 1], [0, 0.6, 1]).insert_knots(1, [0.2]), block([1, 2], [0.5, 0.2, 0.1, -1])],
            8,
        ),
        ([UNIT, block([1, 2], [0, 1], weights=[[1, 3], [1, 1]])], 6),
        ([UNIT, block([1, 2], [0, 0.5, 1], weights=[[1, 2, 0.5], [1, 1, 1]])], 6),
        ([*shapes.quarter_annulus().patches, block([1.2, 1.5], [-1, 0])], 4 + 1.5 * np.pi),
        (bricks(4, 0.7), 10),
        ([block([0, 1], [0, 1], [0, 1]), block([1, 2], [0.2, 0.4], [0.5, 2])], 6 + 4 - 0.2),
    ],
)
def test_straight_sides_that_touch_are_joined(patches, boundary):
    domain = Domain(patches)
    assert domain.caveats == () and "are joined" in domain.assumptions[0]
    assert domain.distortion < 1e-14
    assert sum(measure(domain, s) for s in domain.boundary_sides) == pytest.approx(boundary, 1e-7)
    params = np.random.default_rng(0).random((domain.dim, 20))
    for number, patch in enumerate(patches):
        own = domain.pieces([number])
        assert domain.patch_sizes[own].sum() == pytest.approx(Domain(patch).size, rel=1e-12)
        assert np.isin(locate(domain, patch.evaluate(params)[0])[0], own).all()


def test_a_joined_junction_carries_the_solution():
    result = iga.solve(iga.Problem(Domain(TEE), exact="sin(x + 2 * y)"), rtol=1e-3)
    last = result.steps[-1]
    assert result.guaranteed and last.lower <= last.error <= last.upper


def test_a_side_that_is_partly_joined_is_not_selected_in_part():
    step = Domain(TEE[:2], boundaries={"inlet": "0:1"})
    assert measure(step, "inlet") == measure(step, "0:1") == pytest.approx(1)
    with pytest.raises(InputError, match="0:2 is in part joined"):
        step.select("0:2")


def test_cuts_that_never_end_leave_the_cracks(monkeypatch):
    monkeypatch.setattr(Domain, "MAX_PATCHES", 20)
    domain = Domain(bricks(4, 0))
    assert len(domain.patches) == 12 and "T-junction" in domain.caveats[0]


def test_a_result_with_a_crack_opens_as_it_was(tmp_path, monkeypatch):
    with monkeypatch.context() as before:
        before.setattr(Domain, "_with_junctions_joined", lambda *_: None)
        result = iga.solve(iga.Problem(Domain(TEE), source=1), max_steps=1)
    result.save(path := tmp_path / "r.igaframe")
    loaded = iga.load(path)
    assert len(loaded.problem.domain.patches) == 3 and not loaded.guaranteed
    assert loaded.problem.domain.caveats == result.problem.domain.caveats != ()
    joined = iga.Problem(Domain(TEE), source=1)
    again = iga.load(path, problem=joined)
    assert again.problem.domain.interfaces == result.problem.domain.interfaces
    with pytest.raises(InputError, match="now joined"):
        iga.solve(joined, start=again, max_steps=2)
    with pytest.raises(InputError, match="differ in domain"):
        iga.load(path, problem=iga.Problem(Domain(TEE[:2]), source=1))
