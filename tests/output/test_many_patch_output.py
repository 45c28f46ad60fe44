"""Output takes like patches together, and names regions and sides in place of their numbers."""

import re
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

import igaframe as iga
from engineering import iron_bar, roof_section
from igaframe.output import export, grids
from igaframe.output.pictures import CannotRender, domain_picture

SOLUTION = "1 + x + 2*y"


@cache
def motley():
    """Squares that alternate in degree, weights, hand and material, with u in the space."""
    patches = []
    for k in range(12):
        square = iga.Patch([[0, 0, 1, 1]] * 2, np.moveaxis(np.indices((2, 2)), 0, -1) + [k, 0])
        knots, points, weights = list(square.knots), square.points, None
        if k % 3 == 1:
            knots[0], points = [0, 0, 0, 1, 1, 1], np.insert(points, 1, points.mean(axis=0), 0)
            weights = np.array([[1, 1], [2, 2], [1, 1]]) if k % 2 else None
        patches.append(iga.Patch(knots, points[:: -1 if k % 4 == 2 else 1], weights))
    material = [{"patches": [0, 5, 6], "diffusion": [[1, 0], [0, 7]]}]
    problem = iga.Problem(patches, exact=SOLUTION, material=material)
    return iga.solve(problem, basis={"name": "nurbs", "cells": 2}, max_steps=1)


def flux_on(patches):
    return np.c_[np.ones(len(patches)), np.where(np.isin(patches, [0, 5, 6]), 14, 2)]


@pytest.mark.parametrize("make", [grids.bezier_grid, grids.linear_grid])
def test_cells_keep_their_order_their_data_and_their_hand(make):
    step = motley().steps[-1]
    grid = make(motley().problem, step)
    x, patch = grid.points[grid.connectivity], np.repeat(grid.cell_data["patch"], grid.sizes)
    assert (np.abs(x[:, 0] - patch - 0.5) < 0.5 + 1e-12).all() and (np.diff(patch) >= 0).all()
    data = {name: values[grid.connectivity] for name, values in grid.point_data.items()}
    np.testing.assert_allclose(data["u"], 1 + x[:, 0] + 2 * x[:, 1], atol=1e-7)
    np.testing.assert_allclose(data["flux"][:, :2], flux_on(patch), atol=1e-6)
    a, b, c = (x[np.cumsum(grid.sizes) - grid.sizes + corner] for corner in range(3))
    assert (np.cross(b - a, c - b)[:, 2] > 0).all()


def test_fields_and_fluxes_at_points_of_all_patches():
    x = np.random.default_rng(0).random((2, 300)) * [[13], [1]]
    inside, result = x[0] < 12, motley()
    values = result.solution(x, outside="nan")
    assert np.array_equal(np.isnan(values), ~inside)
    np.testing.assert_allclose(values[inside], (1 + x[0] + 2 * x[1])[inside], atol=1e-7)
    flux = result.flux(x[:, inside])
    np.testing.assert_allclose(flux.T, flux_on(x[0, inside].astype(int)), atol=0.3)
    assert np.isnan(result.flux([20, 0], outside="nan")).all()


def with_regions(problem, **names):
    """The domain of a problem, with each material as a region named after its diffusion."""
    groups = {group.data["diffusion"]: group.patches for group in problem.material_groups}
    sides = {k: v for k, v in problem.domain.boundaries.items() if k in ("cold", "warm")}
    regions = {name: groups[diffusion] for name, diffusion in names.items()}
    return iga.Domain(problem.domain.patches, boundaries=sides, regions=regions)


@cache
def striped():
    regions = {"soil": range(0, 100, 2), "clay": range(1, 99, 2)}
    return iga.Domain(iga.shapes.grid((10, 10), (1, 1)).patches, regions=regions)


def labels_of(figure):
    figure.draw_without_rendering()
    return {text.get_text(): text for axes in figure.axes for text in axes.texts}


def test_thin_regions_are_pointed_at():
    domain = with_regions(roof_section(), concrete=1.15, wood=0.12, aluminium=230, wool=0.029)
    labels = labels_of(domain_picture(domain))
    assert set(labels) == {*domain.regions, "left", "right", "bottom", "top"}
    for name, patches in domain.regions.items():
        at = getattr(labels[name], "xy", labels[name].get_position())
        assert iga.geometry.inverse.locate(domain, np.c_[list(at)])[0][0] in patches
    boxes = [Text.get_window_extent(text) for text in labels.values()]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert min(text.get_size() for text in labels.values()) >= 9


def test_many_patches_are_not_numbered():
    labels = labels_of(domain_picture(striped()))
    assert set(labels) == {"soil", "clay", "left", "right", "bottom", "top"}
    assert labels["right"].xy[0] == pytest.approx(1) and labels["right"].xyann[0] > 0


def test_a_solid_names_its_sides_and_regions():
    try:
        figure = domain_picture(with_regions(iron_bar(), wool=0.1, iron=50))
    except CannotRender as error:
        pytest.skip(str(error))
    above, below, outside, within = ({t.get_text() for t in a.texts} for a in figure.axes)
    assert "warm" in above and "cold, front" in below - above
    assert {"wool", "iron"} <= outside and "iron" in within


def page_of(problem, folder, monkeypatch):
    monkeypatch.setattr(export, "PICTURES", ())
    iga.solve(problem, basis={"cells": 1}, max_steps=1).write(folder / "r.html")
    return re.sub("(<[^>]*>)+", "|", (folder / "r.html").read_text())


def test_the_report_names_regions_and_sides(tmp_path, monkeypatch):
    boundary = [iga.Boundary("left", "dirichlet", 1), iga.Boundary("rest", "neumann")]
    material = [{"region": "soil", "diffusion": 2}]
    page = page_of(
        iga.Problem(striped(), material=material, boundary=boundary), tmp_path, monkeypatch
    )
    assert "|clay, patch 99|0|1|0|soil|0|2|0|" in page
    assert "|left|10 sides|dirichlet|1|rest|right, bottom, top|neumann" in page
    assert "soil (size 0.5)" in page and not re.search(r"\d:\d,", page) and "axisym" not in page


def test_an_axisymmetric_problem_says_so(tmp_path, monkeypatch):
    problem = iga.Problem(iga.shapes.rectangle(), axisymmetric=True, source=1)
    assert "The problem is axisymmetric" in page_of(problem, tmp_path, monkeypatch)
    result = iga.solve(problem, max_steps=1)
    for figure in domain_picture(problem.domain), result.plot("solution"), result.plot("mesh"):
        axes = figure.axes[0]
        [axis] = [line for line in axes.lines if line.get_label() == "axis"]
        assert axes.get_xlim()[0] < 0 == axis.get_xdata()[0] and "axisymmetric" in axes.get_xlabel()
