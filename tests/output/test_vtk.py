from dataclasses import replace
from functools import cache

import meshio
import numpy as np
import pytest
import pyvista
from skfem.models.poisson import laplace
from vtkmodules.vtkCommonCore import reference

import igaframe as iga
from igaframe.fem.forms import FormProblem
from igaframe.output import vtk
from igaframe_plugins import NURBS, THB, BSpline


def mirrored(domain):
    """The same domain with every other patch of the opposite hand."""
    patches = list(domain.patches)
    for i, p in list(enumerate(patches))[::2]:
        weights = None if p.weights is None else p.weights[::-1]
        patches[i] = iga.Patch([1 - p.knots[0][::-1], *p.knots[1:]], p.points[::-1], weights)
    return iga.Domain(patches)


def step_of(field, **estimates):
    return iga.Step(field, 0.0, 1.0, None, 1.0, (), (), estimates, {})


@cache
def domain_named(name):
    shapes = iga.shapes
    return {
        "l": lambda: mirrored(shapes.l_shape()),
        "ring": lambda: mirrored(shapes.annulus()),
        "disc": shapes.disc,
        "pipe": lambda: mirrored(shapes.extrude(shapes.plate_with_hole())),
        "fichera": lambda: mirrored(shapes.fichera()),
    }[name]()


def random_step(domain, kind, degree):
    basis = kind(domain, degree=degree, cells=2)
    basis = basis.refine(np.arange(len(basis.mesh)) == 1)
    return step_of(iga.Field(basis, np.random.default_rng(0).normal(size=basis.dofs)))


def inside(grid, number, local):
    """What VTK computes in a cell: the position, and each point's share."""
    cell = grid.GetCell(number)
    x, shares = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
    cell.EvaluateLocation(reference(0), [*local, 0.0][:3], x, shares)
    ids = [cell.GetPointId(i) for i in range(len(shares))]
    return np.array(x), {name: shares @ grid.point_data[name][ids] for name in grid.point_data}


@pytest.mark.parametrize(
    "name, kind, degree",
    [
        ("l", THB, 1),
        ("l", THB, 12),
        ("ring", THB, (2, 3)),
        ("ring", NURBS, 3),
        ("disc", BSpline, 1),
        ("pipe", THB, (1, 2, 3)),
        ("pipe", NURBS, 2),
        ("fichera", THB, 2),
    ],
)
def test_vtk_evaluates_position_and_solution_exactly(tmp_path, name, kind, degree):
    domain = domain_named(name)
    step, dim = random_step(domain, kind, degree), domain.dim
    vtk.write_step(iga.Problem(domain, source=1), step, tmp_path / "step.vtu")
    grid = pyvista.read(tmp_path / "step.vtu")
    assert grid.n_cells == step.cells
    mesh, rng = step.basis.mesh, np.random.default_rng(1)
    points, values = [], []
    for number in range(grid.n_cells):
        local, patch = rng.uniform(0.05, 0.95, dim), grid.cell_data["patch"][number]
        x, data = inside(grid, number, local)
        steps = [inside(grid, number, local + 1e-4 * e)[0] - x for e in np.eye(dim)]
        assert np.linalg.det(np.array(steps)[:, :dim]) > 0
        if domain.orientation[patch] < 0:
            local[0] = 1 - local[0]
        parameters = mesh.lower[:, mesh.leaves[number]] + local * mesh.widths[:, number]
        expected = domain.patches[patch].evaluate(parameters[:, None])[0][:, 0]
        assert x[:dim] == pytest.approx(expected, abs=1e-10)
        points.append(x[:dim])
        values.append(data["u"])
    assert values == pytest.approx(step.solution(np.transpose(points)), abs=1e-10)


@cache
def quadratic_run():
    """The solution x^2 + x y is in the space."""
    problem = iga.Problem(domain_named("l"), exact="x^2 + x*y", diffusion=[[2, 1], [1, 3]])
    return problem, iga.solve(problem, estimators=["residual"], max_steps=1).steps[0]


def flux_at(x):
    return np.array([[2, 1], [1, 3], [0, 0]]) @ [2 * x[0] + x[1], x[0]]


def test_flux_and_error_inside_cells():
    problem, step = quadratic_run()
    other = iga.Problem(problem.domain, exact="x^2 + x*y + y^3", diffusion=[[2, 1], [1, 3]])
    grid = vtk.to_pyvista(other, step)
    for number in range(grid.n_cells):
        x, data = inside(grid, number, [0.13, 0.71])
        assert data["flux"] == pytest.approx(flux_at(x), abs=1e-9)
        assert data["error"] == pytest.approx(x[1] ** 3, abs=1e-9)


def test_flux_and_error_are_interpolated_on_rational_cells():
    problem = iga.Problem(iga.shapes.quarter_annulus(), exact="x + 2*y")
    basis = NURBS(problem.domain, 2, 2)
    step = iga.solve(problem, basis=basis, estimators=["residual"], max_steps=1).steps[0]
    grid = vtk.to_pyvista(iga.Problem(problem.domain, exact="2*x + 2*y"), step)
    x, data = inside(grid, 1, [0.3, 0.9])
    assert data["flux"] == pytest.approx([1, 2, 0], abs=1e-8)
    assert data["error"] == pytest.approx(x[0], abs=1e-8)


def test_a_collection_plays_the_steps_with_their_cell_data(tmp_path):
    problem = iga.Problem(domain_named("l"), source=1)
    steps = iga.solve(problem, estimators=["residual"], max_steps=2).steps
    names = ["a & b.vtu", "é.vtu"]
    for step, name in zip(steps, names):
        vtk.write_step(problem, step, tmp_path / name)
    vtk.write_collection(tmp_path / "run.pvd", names)
    reader = pyvista.get_reader(tmp_path / "run.pvd")
    for time, step in enumerate(steps):
        reader.set_active_time_value(time)
        grid = reader.read()[0]
        assert "error" not in grid.point_data
        assert (grid["level"] == step.basis.mesh.cells.level).all()
        assert (grid["indicator_residual"] == step.estimates["residual"].indicators).all()
        assert (grid["marked"] == (0 if step.marked is None else step.marked)).all()


@pytest.mark.parametrize("suffix", [*vtk.SAMPLED_FORMATS, ".VTK"])
def test_sampled_formats_read_back(tmp_path, suffix):
    problem, step = quadratic_run()
    step = replace(step, estimates={'my "own" <one>': step.estimates["residual"]})
    path = tmp_path / f"step{suffix}"
    vtk.write_step(problem, step, path)
    assert list(tmp_path.iterdir()) == [path]
    mesh = meshio.read(path, "gmsh" if suffix == ".msh" else None)
    x = mesh.points.T
    assert np.abs(mesh.point_data["u"] - x[0] ** 2 - x[0] * x[1]).max() < 1e-9
    if "flux" in mesh.point_data:
        assert np.abs(mesh.point_data["flux"] - flux_at(x).T).max() < 1e-8
    else:
        assert np.abs(mesh.point_data["flux_1"] - flux_at(x)[1]).max() < 1e-8
    assert set(mesh.cell_data["patch"][0]) == {0, 1, 2}
    assert "indicator_my__own___one_" in mesh.cell_data


@pytest.mark.parametrize("name", ["l", "disc", "pipe"])
def test_sampled_cells_are_positive_and_fill_the_domain(name):
    domain = domain_named(name)
    mesh = vtk.to_meshio(iga.Problem(domain, source=1), random_step(domain, THB, 2))
    assert np.isfinite(mesh.point_data["flux"]).all()
    corners = mesh.points[mesh.cells[0].data]
    if domain.dim == 2:
        sizes = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])[:, 2] / 2
    else:
        sizes = pyvista.from_meshio(mesh).compute_cell_sizes()["Volume"]
    assert sizes.min() > 0
    assert sizes.sum() == pytest.approx(domain.size, rel=2e-3)


def test_unknown_extension(tmp_path):
    with pytest.raises(iga.InputError, match=r"Did you mean '\.vtu'"):
        vtk.write_step(*quadratic_run(), tmp_path / "step.vtuu")
    assert not list(tmp_path.iterdir())


def test_vtk_itself_reads_the_legacy_format(tmp_path):
    vtk.write_step(*quadratic_run(), tmp_path / "step.vtk")
    assert set(pyvista.read(tmp_path / "step.vtk").cell_data["patch"]) == {0, 1, 2}


def test_a_problem_given_by_forms_has_a_gradient_but_no_flux():
    problem, step = quadratic_run()
    x, data = inside(vtk.to_pyvista(FormProblem(problem.domain, [laplace]), step), 0, [0.2, 0.7])
    assert "flux" not in data
    assert data["gradient"] == pytest.approx([2 * x[0] + x[1], x[0], 0], abs=1e-9)


@pytest.mark.parametrize("name, measure", [("fichera", "Volume"), ("l", "Area")])
def test_vtk_reads_avs_files_with_positive_cells_and_every_name(tmp_path, name, measure):
    domain = domain_named(name)
    step = random_step(domain, THB, 1)
    vtk.write_step(iga.Problem(domain), step, tmp_path / "step.avs")
    grid = pyvista.AVSucdReader(str(tmp_path / "step.avs")).read()
    sizes = grid.compute_cell_sizes()[measure]
    assert sizes.min() > 0 and sizes.sum() == pytest.approx(domain.size)
    assert set(grid["level"]) == {0, 1} and grid["patch"].max() == len(domain.patches) - 1


def disc_of_one_patch():
    r = 0.5**0.5
    points = [[[-r, -r], [-2 * r, 0], [-r, r]], [[0, -2 * r], [0, 0], [0, 2 * r]]]
    points.append([[r, -r], [2 * r, 0], [r, r]])
    weights = [[1, r, 1], [r, 1, r], [1, r, 1]]
    return iga.Domain(iga.Patch([[0, 0, 0, 1, 1, 1]] * 2, points, weights))


@pytest.mark.parametrize(
    "domain",
    [
        disc_of_one_patch,
        lambda: iga.shapes.extrude(disc_of_one_patch()),
        lambda: iga.Domain(iga.Patch([[0, 0, 1, 1]] * 2, [[[0, 0], [0, 1]], [[1, 0], [0, 1]]])),
    ],
)
def test_the_sampled_flux_stays_bounded_where_the_map_is_singular(domain):
    problem = iga.Problem(domain(), exact="x + 2*y")
    result = iga.solve(problem, basis={"cells": 6}, estimators=["residual"], max_steps=1)
    largest = np.linalg.norm(result.to_meshio().point_data["flux"], axis=1).max()
    assert largest == pytest.approx(5**0.5, rel=0.1)
