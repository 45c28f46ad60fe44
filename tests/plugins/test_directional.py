"""Refinement by direction finds edges and layers, and keeps the spaces nested."""

import numpy as np

import igaframe as iga
from igaframe import shapes
from igaframe.splines import Need
from igaframe_plugins import THB, Directional
from support import block, random_field, reoriented

INTEGRAL = {"name": "Q", "type": "integral"}


def breaks(result, patch=0):
    return result.basis.mesh.grid.breaks[patch]


def test_a_boundary_layer_gets_lines_along_it_only():
    boundary = [{"on": "left", "value": 1}, {"on": "rest", "type": "neumann"}]
    problem = iga.Problem(shapes.rectangle(), reaction=1e6, boundary=boundary)
    result = iga.solve(problem, quantities=[{**INTEGRAL, "rtol": 1e-7}])
    found, (across, along) = result.quantities["Q"], breaks(result)
    assert result.converged and found.lower <= 1e-3 <= found.upper
    assert len(along) == len(result.steps[0].basis.mesh.grid.breaks[0][1])
    assert across[1] < 2e-3 and result.dofs < 400


def test_an_edge_is_graded_across_and_not_along():
    solid = shapes.extrude(shapes.l_shape())
    ends = [str(side) for side in solid.boundary_sides if side.direction == 2]
    boundary = [{"on": ends, "type": "neumann"}, {"on": "rest"}]
    result = iga.solve(iga.Problem(solid, source=1, boundary=boundary), quantities=[INTEGRAL])
    found, shape = result.quantities["Q"], result.basis.mesh.grid.shape
    assert result.converged and found.lower <= 0.21407580269 <= found.upper
    assert (shape[:, 2] == 2).all() and (shape[:, :2] > 5).all()


def test_lines_follow_turned_patches_and_keep_the_old_functions():
    turned = reoriented(block([1, 0], [2, 1]), (1, 0), (True, False))
    basis = THB(iga.Domain([block([0, 0], [1, 1]), turned]), cells=4)
    cells = basis.mesh.cells
    errors = np.zeros((2, len(cells)))
    errors[0, (cells.patch == 1) & (cells.index[:, 0] == 3)] = 1  # along y = 0
    finer = Directional().predict(basis, lambda: Need(errors, 0.1))
    (x, y), (turned_y, _) = finer.mesh.grid.breaks
    assert len(x) == 5 and np.allclose(y[:4], [0, 1 / 32, 1 / 16, 1 / 8])
    np.testing.assert_allclose(turned_y, 1 - y[::-1])
    field, points = random_field(basis), np.random.default_rng(0).random((2, 50)) * [[2], [1]]
    np.testing.assert_allclose(field.refined(finer)(points), field(points), atol=1e-12)


def test_scattered_peaks_are_left_to_single_cells_but_a_row_is_not():
    basis = THB(shapes.rectangle(), cells=64)
    i, j = basis.mesh.cells.index.T
    diagonal, row = 1.0 * np.array([i == j] * 2), 1.0 * np.array([i == 9, i < 0])
    assert Directional().predict(basis, lambda: Need(diagonal, 0.01)) is None
    assert Directional().predict(basis, lambda: Need(row, 0.01)).mesh.grid.shape[0, 1] == 64


def test_a_marker_that_is_given_decides():
    problem = iga.Problem(shapes.l_shape(), source=1)
    first, second = iga.solve(problem, quantities=[INTEGRAL], marker="uniform", max_steps=2).steps
    assert first.marked.all() and second.basis.mesh.grid is first.basis.mesh.grid
