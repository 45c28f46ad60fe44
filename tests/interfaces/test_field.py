import copy
import pickle
from functools import cache

import numpy as np
import pytest

import igaframe as iga
from igaframe_plugins import NURBS, THB

SLOPE = np.array([2.0, -3.0, 0.5])


@cache
def linear(name):
    """1 + SLOPE . x, which NURBS hold exactly."""
    shapes = iga.shapes
    domain = shapes.extrude(shapes.disc()) if name == "cylinder" else getattr(shapes, name)()
    problem = iga.Problem(domain, exact="1 + 2*x - 3*y" + " + z/2" * (domain.dim == 3))
    basis = NURBS(domain, 2, 2)
    return iga.solve(problem, basis=basis, estimators=["residual"], max_steps=1).solution


@pytest.mark.parametrize("name", ["annulus", "disc", "plate_with_hole", "cylinder"])
def test_values_inside_on_interfaces_on_curved_sides_and_at_corners(name):
    field = linear(name)
    domain = field.basis.domain
    lattice = np.array(np.meshgrid(*[[0, 0.21, 0.5, 1]] * domain.dim)).reshape(domain.dim, -1)
    x = np.stack([patch.evaluate(lattice)[0] for patch in domain.patches], axis=1)
    slope = SLOPE[: domain.dim]
    assert field(x) == pytest.approx(1 + np.tensordot(slope, x, 1), abs=1e-8)
    assert np.abs(field.gradient(x) - slope[:, None, None]).max() < 1e-6


def test_a_gradient_where_a_side_collapses():
    knots = [[0, 0, 1, 1]] * 2
    domain = iga.Domain(iga.Patch(knots, [[[0, 0], [0, 0]], [[1, 0], [0, 1]]]))
    problem = iga.Problem(domain, exact="2*x - 3*y")
    field = iga.solve(problem, estimators=["residual"], max_steps=1).solution
    assert field.gradient([0, 0]) == pytest.approx([2, -3], abs=1e-6)


def test_hierarchical_splines_on_an_own_parameter_interval():
    patch = iga.Patch([[2, 2, 6, 6], [0, 0, 1, 1]], [[[0, 0], [0, 1]], [[2, 0], [2, 1]]])
    domain = iga.Domain(patch)
    basis = THB(domain, 2, 4).refine_box((2, 0), (4, 0.5))
    problem = iga.Problem(domain, exact="x^2*y")
    field = iga.solve(problem, basis=basis, estimators=["residual"], max_steps=1).solution
    x, y = np.random.default_rng(0).random((2, 500)) * [[2], [1]]
    assert field([x, y]) == pytest.approx(x**2 * y, abs=1e-11)
    assert field.gradient([x, y]) == pytest.approx(np.array([2 * x * y, x**2]), abs=1e-10)
    assert field.at_parameters([2 + 2 * x, y]) == pytest.approx(x**2 * y, abs=1e-11)
    with pytest.raises(iga.InputError, match=r"\(0.5, 0.5\) lie outside patch 0.*\(2, 0\)"):
        field.at_parameters([0.5, 0.5])


def test_one_point_and_none():
    field = linear("annulus")
    assert isinstance(field([1.5, 0]), float)
    assert field.gradient([1.5, 0]).shape == (2,)
    assert field(np.empty((2, 0))).shape == field.at_parameters(np.empty((2, 0))).shape == (0,)


def test_points_outside_are_never_extrapolated():
    field, x = linear("annulus"), [[1.5, 0.25, 2.00001, np.nan, np.inf], [0, 0.5, 0, 0, 0]]
    with pytest.raises(iga.InputError, match=r"\(0.25, 0.5\) lies outside.* 3 more"):
        field(x)
    assert field(x, outside="nan") == pytest.approx([4] + [np.nan] * 4, nan_ok=True)
    assert np.isnan(field.gradient([9, 9], outside="nan")).all()


@pytest.mark.parametrize(
    "x, message",
    [(np.ones((5, 2)), "Transpose"), (1.0, "shape"), ("xy", "real"), ([[1, 2], [1]], "real")],
)
def test_bad_points(x, message):
    with pytest.raises(iga.InputError, match=message):
        linear("annulus")(x)


@pytest.mark.parametrize("copied", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])
def test_a_copy_is_read_only_too(copied):
    basis = THB(iga.shapes.rectangle())
    field = copied(iga.Field(basis, np.full(basis.dofs, 2.0)))
    assert field([0.3, 0.4]) == pytest.approx(2)
    with pytest.raises(ValueError, match="read-only"):
        field.coefficients[0] = 1
