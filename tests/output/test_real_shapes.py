from functools import cache
from itertools import combinations

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.quiver import Quiver

import igaframe as iga
from engineering import ROOF_POINTS, iron_bar, roof_section
from igaframe.output.drawing import materials, zoom
from igaframe.output.pictures import CannotRender


@cache
def solved(problem):
    return iga.solve(problem(), max_steps=1)


def length(polylines):
    return sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in polylines)


@pytest.mark.parametrize("size", [(1, 1), (3, 1), (10, 1), (40, 1), (1, 40), (1000, 1), (1, 1000)])
def test_the_colour_bar_is_readable_for_any_shape(size):
    problem = iga.Problem(iga.shapes.rectangle(size), source=1)
    figure = iga.solve(problem, max_steps=1).plot()
    figure.draw_without_rendering()
    [bar] = set(figure.findobj(Axes)) - {figure.axes[0]}
    assert max(bar.bbox.size) > 2 * figure.dpi and min(bar.bbox.size) > 0.07 * figure.dpi
    labels = [t.get_window_extent() for t in bar.get_xticklabels() + bar.get_yticklabels()]
    assert len(labels) > 2 and not any(a.overlaps(b) for a, b in combinations(labels, 2))


def test_materials_are_outlined_and_patches_are_not():
    axes = solved(roof_section).plot().axes[0]
    [outlines] = [lines for lines in axes.collections if lines.get_label() == "materials"]
    concrete, wood = 0.5, 0.015 + 0.005
    aluminium = 0.4985 + 0.0335 + 0.0135 + 0.0015
    assert length(outlines.get_segments()) == pytest.approx(concrete + wood + aluminium)
    slab, hole, bar = 8 + 4 * 0.2, 2 * 0.3 + 4 * 0.2, 2 * 0.3 + 4 * 0.6
    problem = solved(iron_bar).problem
    assert length(materials.creases(problem.domain, problem.materials)) == pytest.approx(
        slab + hole + bar
    )


def test_the_flux_has_the_length_and_direction_of_the_exact_one():
    problem = iga.Problem(iga.shapes.quarter_annulus(), diffusion=3, exact="x^2 + y^2")
    axes = iga.solve(problem, basis={"cells": 8}, max_steps=1).plot("flux").axes[0]
    bands, point = axes.collections[0], (1.0, 1.2)
    [band] = [i for i, path in enumerate(bands.get_paths()) if path.contains_point(point)]
    assert bands.levels[band] < 6 * np.hypot(*point) < bands.levels[band + 1]
    [arrows] = axes.findobj(Quiver)
    radius = np.hypot(arrows.X, arrows.Y)
    assert radius.min() >= 1 and radius.max() <= 2
    np.testing.assert_allclose([arrows.U, arrows.V], [-arrows.X, -arrows.Y] / radius, atol=1e-2)


def test_a_flux_of_several_decades_has_a_logarithmic_scale():
    bar = solved(roof_section).plot("flux").axes[1]
    assert isinstance(bar._colorbar.norm, LogNorm)


def test_a_zoom_spends_its_colours_on_the_box():
    result = iga.solve(iga.Problem(iga.shapes.rectangle(), exact="x"), max_steps=1)
    for kind in "mesh", "solution":
        axes = result.plot(kind, zoom=[(0.3002, 0.5002), (0.3, 0.5)]).axes[0]
        assert (axes.get_xlim(), axes.get_ylim()) == ((0.3, 0.3002), (0.5, 0.5002))
    levels = axes.collections[0].levels
    assert (levels[0], levels[-1]) == pytest.approx((0.3, 0.3002), abs=2e-5)


def test_the_automatic_zoom_finds_what_is_small():
    def box(result):
        return zoom.automatic(result.problem, result.steps[-1])

    low, high = box(solved(roof_section))
    assert (low <= (0, 0.0365)).all() and (high >= (0.015, 0.0415)).all() and high[0] < 0.1
    strip = iga.Problem(iga.shapes.grid((20, 1), (20, 1)), source="exp(-20 * (x - 13)^2)")
    low, high = box(iga.solve(strip, max_steps=3))
    assert 11 < low[0] < 13 < high[0] < 15
    assert box(iga.solve(iga.Problem(iga.shapes.l_shape(), source=1), max_steps=1)) is None


def test_labels_of_crowded_points_stay_apart_and_stay_text():
    points = [*ROOF_POINTS.items(), (r"$\nosuch{ $", (0.2, 0.02))]
    figure = solved(roof_section).plot(points=points)
    figure.draw_without_rendering()
    labels = figure.axes[0].texts
    assert [(label.get_text(), tuple(label.xy)) for label in labels] == points
    boxes = [label.get_bbox_patch().get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    detail = solved(roof_section).plot(points=ROOF_POINTS, zoom="auto").axes[0].texts
    assert "".join(label.get_text() for label in detail) == "ACDFGH"


def test_the_report_of_a_bridge_shows_it_in_detail(tmp_path):
    solved(roof_section).write(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert 'alt="solution in detail"' in page and 'alt="flux in detail"' in page


def test_the_slices_of_a_solid_pass_through_its_small_part():
    points = {"cold end": (0, 0, 0), "tip": (0, 0, 0.6)}
    try:
        surface, slices, _ = solved(iron_bar).plot(zoom="auto", points=points).axes
    except CannotRender as error:
        pytest.skip(str(error))
    x, y, z = map(float, slices.get_title().partition("(")[2][:-1].split(","))
    assert abs(x) < 0.05 and abs(y) < 0.025 and 0 < z < 0.2
    assert list(surface.collections[0].get_facecolors()[:, 3]) == [0, 1]  # the first is hidden
