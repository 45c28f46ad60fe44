import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib.text import Text

import igaframe as iga
from igaframe.output.drawing import tiles
from igaframe.output.pictures import CannotRender, domain_picture, picture
from igaframe_plugins import THB


@cache
def run():
    problem = iga.Problem(iga.shapes.quarter_annulus(), exact="sin(x)*y")
    return iga.solve(problem, max_steps=3)


def result_of(basis, coefficients):
    step = iga.Step(iga.Field(basis, coefficients), 0.0, np.inf, None, 1.0, ("none",), (), {}, {})
    return iga.Result(iga.Problem(basis.domain, source=1), (step,), False, "")


@cache
def solid():
    basis = THB(iga.shapes.box(), 1, 4)
    return result_of(basis, np.arange(basis.dofs))


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def areas(collection):
    rings = [path.vertices.T for path in collection.get_paths()]
    return np.array([abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in rings])


def test_solution_bands_lie_where_the_solution_has_their_values(tmp_path):
    figure = picture(run(), "solution", tmp_path / "u.png")
    bands = figure.axes[0].collections[0]
    x = np.array([[0.3, 1.1, 1.6], [1.2, 1.3, 0.2]])
    for point, value in zip(x.T, run().solution(x)):
        [band] = [i for i, path in enumerate(bands.get_paths()) if path.contains_point(point)]
        assert bands.levels[band] - 1e-4 < value < bands.levels[band + 1] + 1e-4
    assert (tmp_path / "u.png").read_bytes()[:4] == figure._repr_png_()[:4] == b"\x89PNG"


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_constant_is_one_band(value):
    basis = THB(iga.shapes.rectangle(), 2, 3)
    bands = picture(result_of(basis, np.full(basis.dofs, value)), "solution").axes[0].collections[0]
    assert sum(len(path.vertices) > 0 for path in bands.get_paths()) == 1


@pytest.mark.parametrize("space, size", [("physical", 0.75 * np.pi), ("parameter", 1)])
def test_cells_cover_the_domain(space, size):
    cells = picture(run(), "mesh", space=space, color="majorant").axes[0].collections[0]
    assert len(areas(cells)) == run().steps[-1].cells
    assert areas(cells).sum() == pytest.approx(size, rel=1e-3)
    brightness = cells.get_facecolor()[:, :3].sum(axis=1)
    assert brightness[run().estimates["majorant"].indicators.argmax()] == brightness.min()


def test_too_many_cells_are_thinned_without_gaps(monkeypatch):
    monkeypatch.setattr(tiles, "MOST_TILES", 200)
    basis = THB(iga.shapes.rectangle(), 1, 37).refine_box((0, 0), (0.3, 0.4))
    figure = picture(result_of(basis, np.zeros(basis.dofs)), "mesh")
    sizes = areas(figure.axes[0].collections[0])
    assert 50 < len(sizes) <= 200
    assert sizes.sum() == pytest.approx(1)
    assert "too many" in figure.get_suptitle()


def test_convergence_shows_the_bounds_and_the_rate():
    lines = {line.get_label(): line for line in picture(run(), "convergence").axes[0].lines}
    for label, name in ("upper bound", "upper"), ("lower bound", "lower"), ("true error", "error"):
        assert list(lines[label].get_ydata()) == [getattr(step, name) for step in run().steps]
    run_, rise = np.diff(np.log(lines["optimal slope −1"].get_data()))[:, 0]
    assert rise / run_ == pytest.approx(-1)


def test_estimates_without_a_guarantee_are_not_called_bounds():
    steps = [replace(step, caveats=("unproved",)) for step in run().steps]
    shown = texts(picture(replace(run(), steps=tuple(steps)), "convergence"))
    assert "upper estimate, not guaranteed" in shown
    assert "upper bound" not in shown
    mixed = replace(run(), steps=(steps[0], *run().steps[1:]))
    assert "not guaranteed" in texts(picture(mixed, "convergence"))


def test_convergence_without_bounds(tmp_path):
    assert "No positive" in "".join(texts(picture(solid(), "convergence", tmp_path / "c.svg")))


def test_names_stay_text(tmp_path):
    name = r"_a long $\nosuch{ <é> $"
    domain = iga.Domain(iga.shapes.l_shape().patches, boundaries={name: ["0:1"]})
    shown = texts(domain_picture(domain, tmp_path / "domain.png"))
    assert {"0", "1", "2", "0:1", f"{name}, left"} <= set(shown)
    assert "0:1 left" in texts(domain_picture(iga.shapes.rectangle()))
    step = replace(
        run().steps[-1], estimates={name: iga.Estimate(1.0, np.ones(run().steps[-1].cells))}
    )
    result = replace(run(), steps=(step,))
    assert name in texts(picture(result, "mesh", tmp_path / "m.pdf", color=name, title=name))
    assert f"estimate: {name}" in texts(picture(result, "convergence", tmp_path / "c.png"))


@pytest.mark.parametrize(
    "kind, options, message",
    [
        ("solutoin", {}, "Did you mean 'solution'"),
        ("mesh", {"colour": "level"}, "Did you mean 'color'"),
        ("mesh", {"color": "majorante"}, "Did you mean 'majorant'"),
        ("mesh", {"space": "parametric"}, "Did you mean 'parameter'"),
        ("mesh", {"step": 3}, "from -3 to 2"),
        ("mesh", {"path": "mesh.bmp"}, "file extension"),
        ("solution", {"cut": (0, 0, 0)}, "for solids"),
        ("solution", {"zoom": [0, 1]}, "two opposite corners"),
        ("solution", {"zoom": [(3, 3), (4, 4)]}, "holds no part of the domain"),
        ("flux", {"zoom": [(0, 0), (0.5, 0.5)]}, "holds no part of the domain"),
        ("mesh", {"zoom": [(0, 0), (1, 1)], "space": "parameter"}, 'space="physical"'),
        ("flux", {"points": [(1, 1)]}, "pairs of a label and a point"),
        ("mesh", {"points": {"A": (0, 0)}}, r"'A' at \(0, 0\) lies outside"),
    ],
)
def test_bad_options(kind, options, message):
    with pytest.raises(iga.InputError, match=message):
        picture(run(), kind, **options)


def test_a_cut_bares_the_faces_of_the_notch():
    step = solid().steps[0]
    faces = tiles.opened(step, np.full(3, 0.5), np.ones(3))
    inner = [boxes[boxes.lower[boxes.face // 2] == 0.5] for boxes in faces]
    assert sum(map(len, inner)) == 12
    assert sum(map(len, faces)) == 6 * 16


def test_a_crashing_renderer_is_reported(tmp_path, monkeypatch):
    script = tmp_path / "crash.py"
    script.write_text("import os\nos._exit(139)\n")
    monkeypatch.setattr("igaframe.output.rendering.__file__", str(script))
    with pytest.raises(CannotRender, match="crashed.*ParaView"):
        picture(solid(), "mesh", tmp_path / "mesh.png")
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with pytest.raises(CannotRender, match="could not be started"):
        picture(solid(), "solution")
    assert list(tmp_path.iterdir()) == [script]


def test_a_solid_is_labelled_on_the_sides_that_show():
    try:
        near, far = domain_picture(iga.shapes.box()).axes
    except CannotRender as error:
        pytest.skip(str(error))
    sides = [{t.get_text() for t in axes.texts if ":" in t.get_text()} for axes in (near, far)]
    assert sides == [
        {"0:2\nright", "0:4\ntop", "0:6\nback"},
        {"0:1\nleft", "0:3\nbottom", "0:5\nfront"},
    ]
