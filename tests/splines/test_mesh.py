"""Hierarchical meshes against brute force on their boxes."""

import numpy as np
import pytest

from igaframe.splines import SMOOTH, Grid, Mesh, common_refinement
from igaframe.splines.mesh import FINEST
from support import cell_at, random_marks


def plain_mesh(*breaks):
    lines = tuple(np.array(line, float) for line in breaks)
    return Mesh.of(Grid((lines,), (tuple(np.full(len(line), SMOOTH) for line in lines),)))


def random_mesh(dim, seed):
    random = np.random.default_rng(seed)
    mesh = plain_mesh(*(np.r_[0, np.sort(random.random(k + 1)), 1] for k in range(dim)))
    for _ in range(4):
        mesh = mesh.split(mesh.cells[random_marks(mesh, random)])
    return mesh


def holders(boxes, points):
    """(boxes, points): whether the box holds the point."""
    x = points[:, None]
    return ((boxes.lower[:, :, None] <= x) & (x < boxes.upper[:, :, None])).all(axis=0)


@pytest.mark.parametrize("dim", [2, 3])
def test_cells_tile_the_patch_and_are_found(dim):
    mesh, points = random_mesh(dim, 0), np.random.default_rng(1).random((dim, 300))
    [boxes] = mesh.region()
    points = np.hstack([points, boxes.centre, boxes.lower])
    assert boxes.width.prod(axis=0).sum() == pytest.approx(1, abs=1e-14)
    assert (holders(boxes, points).sum(axis=0) == 1).all()
    assert (mesh.locate(0, points) == holders(boxes, points).argmax(axis=0)).all()


@pytest.mark.parametrize("dim", [2, 3])
def test_common_refinement_of_unrelated_meshes(dim):
    first, second = random_mesh(dim, 2), random_mesh(dim, 3)
    [pieces] = common_refinement(first.region(), second)
    volumes = np.bincount(pieces.owner, pieces.width.prod(axis=0))
    np.testing.assert_allclose(volumes, first.widths.prod(axis=0), rtol=1e-12)
    hosts = second.region()[0][second.locate(0, pieces.centre)]
    assert (hosts.lower <= pieces.lower).all() and (pieces.upper <= hosts.upper).all()


@pytest.mark.parametrize("side", range(6))
def test_faces_tile_a_side(side):
    mesh, (k, end) = random_mesh(3, 4), divmod(side, 2)
    faces, [boxes] = mesh.side(0, side), mesh.region()
    touching = np.flatnonzero((boxes.lower, boxes.upper)[end][k] == end)
    assert sorted(faces.owner) == touching.tolist()
    assert np.delete(faces.width, k, axis=0).prod(axis=0).sum() == pytest.approx(1)


def test_a_mesh_is_restored_from_its_splits():
    mesh = random_mesh(3, 5)
    [before], [after] = mesh.region(), Mesh.restored(mesh.grid, mesh.splits).region()
    assert np.array_equal(before.lower, after.lower) and np.array_equal(before.upper, after.upper)


def test_splitting_ends_before_the_digits_run_out():
    mesh = plain_mesh([0, 1], [0, 1])
    for _ in range(60):
        mesh = mesh.split(mesh.cells[cell_at(mesh, [0.7, 1 / 3])])
    assert mesh.widths.min() == FINEST
    assert mesh.split(mesh.cells[cell_at(mesh, [0.7, 1 / 3])]) is mesh
