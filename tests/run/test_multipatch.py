"""Results depend on the domain, not on how its patches are written or cut."""

from functools import cache

import numpy as np
import pytest
from scipy.interpolate import BSpline as SciPySpline

import igaframe as iga
from igaframe.splines import Space, Spline
from igaframe_plugins import NURBS, THB, Admissible, BSpline, Dyadic, Majorant, Minorant
from support import (
    LINEAR,
    QUADRATIC,
    at,
    block,
    cell_at,
    collocation,
    orientations,
    points_in_cells,
    random_field,
    reoriented,
    ring,
    star,
    values,
)


def numbers(problem, **options):
    """Unknowns, error and bounds of every step, which must be a guaranteed bracket."""
    steps = iga.solve(problem, **options).steps
    for step in steps:
        assert step.guaranteed, step.caveats
        assert 0 < step.lower <= step.error <= step.upper
    return np.array([[step.dofs, step.error, step.lower, step.upper] for step in steps])


def pair(dim, order, flips):
    """Two boxes that meet at x = 1. The second has off-centre knots, and is reoriented."""
    second = block([1, 0, 0][:dim], [2, 1, 1][:dim], inner=[[], [0.3], [0.6]][:dim])
    return iga.Domain([block([0] * dim, [1] * dim), reoriented(second, order, flips)])


@cache
def pair_numbers(dim, order, flips):
    domain = pair(dim, order, flips)
    if dim == 2:
        problem = iga.Problem(domain, exact="sin(2*x + y) * exp(y)")
        return numbers(problem, basis={"cells": 2}, max_steps=2)
    problem = iga.Problem(domain, exact="x * (2 - x) * y^2 * (1 - y) * z * (1 - z^2)", dirichlet=0)
    estimators = [Majorant(degree=3, lag=0, iterations=1), Minorant(degree=3, lag=0)]
    return numbers(problem, basis={"cells": 1}, estimators=estimators, max_steps=1)


@pytest.mark.parametrize(("order", "flips"), orientations(2)[1:] + orientations(3)[1:], ids=str)
def test_every_relative_orientation_gives_the_same_error_and_bounds(order, flips):
    dim = len(order)
    expected = pair_numbers(dim, *orientations(dim)[0])
    np.testing.assert_allclose(pair_numbers(dim, order, flips), expected, rtol=1e-6)


def bent_patch():
    patch = block([0, 0], [1, 1], [2, 2], [[0.3], []])
    points = patch.points.copy()
    points[1:3, 1] += [[0.05, 0.1], [-0.08, 0.05]]
    return iga.Patch(patch.knots, points)


def unclamped(patch):
    """The same map with simple knots beyond both ends of u."""
    knots, x = np.array([-0.5, -0.2, 0, 0.3, 1, 1.4, 1.5]), np.array([0.1, 0.2, 0.6, 0.9])
    curves = SciPySpline(patch.knots[0], patch.points.reshape(4, -1), 2)(x)
    points = np.linalg.solve(SciPySpline.design_matrix(x, knots, 2).toarray(), curves)
    return iga.Patch([knots, patch.knots[1]], points.reshape(patch.points.shape))


REWRITTEN = {
    "as it is": lambda p: p,
    "u and v swapped": lambda p: reoriented(p, (1, 0), (False, False)),
    "u reversed": lambda p: reoriented(p, (0, 1), (True, False)),
    "knots on [1.4, 7.9]": lambda p: iga.Patch([1.4 + 6.5 * t for t in p.knots], p.points),
    "knots on [0, 1e-6]": lambda p: iga.Patch([1e-6 * t for t in p.knots], p.points),
    "unclamped": unclamped,
    "z = 0": lambda p: iga.Patch(p.knots, np.insert(p.points, 2, 0, axis=-1)),
}


@cache
def rewritten_numbers(name):
    boundary = [iga.Boundary(["right", "top"], "neumann"), iga.Boundary("rest")]
    domain = iga.Domain(REWRITTEN[name](bent_patch()))
    problem = iga.Problem(domain, exact="sin(2*x + y) * exp(y)", boundary=boundary)
    return numbers(problem, basis={"cells": 2}, max_steps=2)


@pytest.mark.parametrize("name", list(REWRITTEN)[1:])
def test_one_patch_however_it_is_written(name):
    np.testing.assert_allclose(rewritten_numbers(name), rewritten_numbers("as it is"), rtol=1e-6)


def unlike_patches():
    second = block([1, 0], [2, 1], [3, 2], [[0.5], [0.3, 0.3, 0.8]])
    second = reoriented(second, (1, 0), (True, False))
    return iga.Domain([block([0, 0], [1, 1], inner=[[], [0.6]]), second])


def unlike_weights():
    """Along the interface, the second patch is the same line with a common factor 1 + v."""
    y, weights = [0, 1 / 3, 1], [1, 1.5, 2]
    second = iga.Patch([LINEAR, QUADRATIC], [[(x, t) for t in y] for x in (1, 2)], [weights] * 2)
    return iga.Domain([block([0, 0], [1, 1]), second])


def across(domain, interface, random):
    """Batches of the same points from both sides, at all distances from the side's corners."""
    a, b, shape = interface.a, interface.b, (domain.dim, 60)
    here = 2.0 ** random.uniform(-12, 0, shape)
    here = np.where(random.random(shape) < 0.5, here, 1 - here)
    here[a.direction] = a.end
    there = np.empty_like(here)
    there[list(interface.axes)] = np.where(np.array(interface.flips)[:, None], 1 - here, here)
    there[b.direction] = b.end
    batches = at(domain, a.patch, here), at(domain, b.patch, there)
    np.testing.assert_allclose(batches[0].x, batches[1].x, atol=1e-12)
    return batches


def assert_is_continuous(basis):
    random, field = np.random.default_rng(0), random_field(basis)
    assert basis.domain.interfaces
    for interface in basis.domain.interfaces:
        first, second = across(basis.domain, interface, random)
        found = [batch.apply("value", field.spline) for batch in (first, second)]
        np.testing.assert_allclose(*found, atol=1e-10)


def assert_normal_flux_is_continuous(basis):
    random, space = np.random.default_rng(0), Space.raviart_thomas(basis.mesh, basis.degrees)
    flux = Spline(space, random.uniform(-1, 1, space.size))
    for interface in basis.domain.interfaces:
        first, second = across(basis.domain, interface, random)
        normal = first.inverse[interface.a.direction]
        normal = normal / np.linalg.norm(normal, axis=0)
        here, there = first.apply("value", flux), second.apply("value", flux)
        np.testing.assert_allclose((normal * here).sum(0), (normal * there).sum(0), atol=1e-9)
        assert np.abs((normal * here).sum(0)).max() > 1e-3
        assert np.abs(here - there).max() > 1e-3  # the tangential part is free


GLUED = {
    "turned": (lambda: pair(2, (1, 0), (True, False)), [1, 0]),
    "mirrored": (lambda: pair(2, (0, 1), (True, True)), [1, 1]),
    "unlike": (unlike_patches, [1, 0.6]),
    "l_shape": (iga.shapes.l_shape, [1, 1]),
    "disc": (iga.shapes.disc, [1, 1]),
    "star": (lambda: star(7), [0, 0]),
    "seam": (lambda: ring(1), [0, 0]),
    "cubes": (lambda: pair(3, (2, 0, 1), (True, False, True)), [1, 0, 1]),
}


@pytest.mark.parametrize("refiner", [Dyadic(0), Dyadic(1), Admissible()], ids=["0", "1", "graded"])
@pytest.mark.parametrize("name", GLUED)
def test_ten_steps_of_marking_in_one_patch_keep_continuity(name, refiner):
    make, point = GLUED[name]
    start = basis = THB(make(), 2, cells=2)
    for _ in range(10):
        basis = refiner.refine(basis, cell_at(basis.mesh, point))
    assert basis.mesh.levels == 11
    assert_is_continuous(basis)
    assert_normal_flux_is_continuous(basis)
    field = random_field(start)
    for patch in range(len(basis.domain.patches)):
        points = points_in_cells(basis.mesh, 2, patch)
        found = values(field.refined(basis), points, patch)
        np.testing.assert_allclose(found, values(field, points, patch), atol=1e-12)


@pytest.mark.parametrize("kind", [BSpline, NURBS, THB])
@pytest.mark.parametrize("name", GLUED)
def test_glued_functions_are_a_continuous_basis(name, kind):
    make, point = GLUED[name]
    basis = kind(make(), 2, cells=1)
    for _ in range(4 - basis.domain.dim):
        basis = Dyadic(3 - basis.domain.dim).refine(basis, cell_at(basis.mesh, point))
    assert_is_continuous(basis)
    patches = range(len(basis.domain.patches))
    matrix = np.vstack([collocation(basis, points_in_cells(basis.mesh, 3, i), i) for i in patches])
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-13)
    assert np.linalg.eigvalsh(matrix.T @ matrix)[0] > 1e-8


def test_nurbs_whose_weights_differ_along_an_interface_are_refused():
    domain = unlike_weights()
    assert_is_continuous(BSpline(domain, cells=2))
    with pytest.raises(iga.InputError, match="0:2 and 1:1.*'bspline'"):
        iga.stiffness(NURBS(domain, cells=2))


def test_nurbs_weights_may_differ_by_a_factor():
    first, second = iga.shapes.plate_with_hole().patches
    scaled = iga.Patch(second.knots, second.points, 3 * second.weights)
    assert_is_continuous(NURBS(iga.Domain([first, scaled]), cells=2))


def test_a_degree_per_direction_is_shared_across_a_turned_interface():
    basis = THB(pair(2, (1, 0), (True, False)), degree=(3, 2), cells=(1, 2))
    assert basis.degrees.tolist() == [[3, 3], [3, 2]]
    assert_is_continuous(basis)
    assert_normal_flux_is_continuous(basis)


def test_cutting_a_patch_at_its_kinks_changes_nothing():
    """The same THB space twice, so its functions must cross interfaces as they cross knots."""
    whole = iga.Domain(block([0, 0], [1, 1], inner=[[0.5], [0.5]]))
    options = {"basis": {"cells": 2}, "estimators": "error", "max_steps": 5}
    first, second = (
        iga.solve(iga.Problem(domain, exact="exp(-40 * ((x - 0.45)^2 + (y - 0.6)^2))"), **options)
        for domain in (whole, iga.shapes.grid((2, 2)))
    )
    assert [step.dofs for step in first.steps] == [step.dofs for step in second.steps]
    assert first.error == pytest.approx(second.error, rel=1e-6)


def test_unlike_patches_share_a_space_that_holds_the_quadratics():
    problem = iga.Problem(unlike_patches(), exact="x^2 * y^2 - 3*x*y + y")
    result = iga.solve(problem, basis={"cells": 1}, estimators="error", max_steps=1)
    assert result.error < 1e-11


def test_a_seam_is_an_interface():
    one, four = (
        numbers(iga.Problem(domain, exact="sin(x + 2*y)"), basis={"cells": 2}, max_steps=1)
        for domain in (ring(1), iga.shapes.annulus())
    )
    np.testing.assert_allclose(one[:, :2], four[:, :2], rtol=1e-4)


def cone(apex):
    """The unit cube with its top shrunk to a point, or to a ridge along y."""
    points = block([0, 0, 0], [1, 1, 1]).points.copy()
    points[:, :, 1, : 2 if apex else 1] = 0.5
    return iga.Domain(iga.Patch([LINEAR] * 3, points))


@pytest.mark.parametrize("kind", [BSpline, NURBS, THB])
@pytest.mark.parametrize(
    "make",
    [lambda: ring(0), lambda: cone(True), lambda: cone(False)],
    ids=["pole", "apex", "ridge"],
)
def test_a_collapsed_side_carries_one_value(make, kind):
    domain = make()
    [(side, along)] = domain.collapsed.items()
    start = basis = kind(domain, 2, cells=2)
    points = np.full((domain.dim, 50), 0.3)
    points[side.direction] = side.end
    points[list(along)] = np.random.default_rng(0).random((len(along), 50))
    for _ in range(3):
        basis = Dyadic(1).refine(basis, cell_at(basis.mesh, points[:, 0]))
        assert np.ptp(values(random_field(basis), points)) < 1e-13
    field, points = random_field(start), points_in_cells(basis.mesh, 2)
    found = values(field.refined(basis), points)
    np.testing.assert_allclose(found, values(field, points), atol=1e-12)


def test_bounds_on_a_disc_with_a_pole():
    found = numbers(iga.Problem(ring(0), exact="sin(x + y) + x*y"), max_steps=2)
    assert (found[:, 3] <= 1.1 * found[:, 2]).all()


@pytest.mark.parametrize(
    ("basis", "refiner"),
    [
        ("thb", "dyadic"),
        ("thb", "admissible"),
        ("bspline", "tensor"),
        ("bspline", "dyadic"),
        ("nurbs", "tensor"),
    ],
)
@pytest.mark.parametrize("make", [unlike_patches, iga.shapes.plate_with_hole])
def test_every_basis_and_refiner_on_several_patches(make, basis, refiner):
    problem = iga.Problem(make(), exact="sin(x) * cos(y)")
    found = numbers(problem, basis={"name": basis, "cells": 2}, refiner=refiner, max_steps=3)
    assert found[-1, 1] < found[0, 1] / 2
    assert (found[:, 3] <= 1.1 * found[:, 2]).all()
