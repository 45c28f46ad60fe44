import numpy as np
import pytest

from igaframe import shapes
from igaframe.errors import InputError
from igaframe.geometry import Domain, Patch
from igaframe.geometry.bernstein import tensor_grid
from igaframe.geometry.inverse import locate


def sector():
    quarter = shapes.quarter_annulus().patches[0]
    return Domain(Patch(quarter.knots, quarter.points * [[[0]], [[1]]], quarter.weights))


def round_square():
    """A disc as one patch, whose four corners are degenerate."""
    s = np.sqrt(0.5)
    points = np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1], indexing="ij"), axis=-1) * s
    points[1] *= 2
    points[:, 1] *= 2
    return Domain(Patch([[0, 0, 0, 1, 1, 1]] * 2, points, np.outer([1, s, 1], [1, s, 1])))


CASES = {
    "rectangle": (lambda: shapes.rectangle((2, 3), origin=(-1, 5)), 6, 0),
    "box": (lambda: shapes.box((2, 3, 4)), 24, 0),
    "grid": (lambda: shapes.grid((3, 2), size=(3, 1)), 3, 7),
    "l_shape": (shapes.l_shape, 3, 2),
    "l_shape_c1": (shapes.l_shape_c1, 3, 0),
    "quarter_annulus": (lambda: shapes.quarter_annulus(1, 3), 2 * np.pi, 0),
    "annulus": (lambda: shapes.annulus(0.999, 1), np.pi * (1 - 0.999**2), 4),
    "disc": (lambda: shapes.disc(2), 4 * np.pi, 8),
    "slit_square": (shapes.slit_square, 4, 3),
    "plate_with_hole": (shapes.plate_with_hole, 16 - np.pi / 4, 1),
    "fichera": (shapes.fichera, 7, 9),
    "extrude": (lambda: shapes.extrude(shapes.slit_square(), 2), 8, 3),
}


def points_on(domain, name):
    parts = []
    for side in domain.select(name):
        params = np.random.default_rng(0).random((domain.dim, 20))
        params[side.direction] = side.end
        parts.append(domain.patches[side.patch].evaluate(params)[0])
    return np.hstack(parts)


@pytest.mark.parametrize("name", CASES)
def test_shapes_have_their_size_and_a_name_for_every_side(name):
    build, size, interfaces = CASES[name]
    domain = build()
    assert domain.size == pytest.approx(size, rel=1e-12)
    assert (len(domain.interfaces), domain.caveats) == (interfaces, ())
    assert set().union(*domain.boundaries.values()) == set(domain.boundary_sides)
    assert any(domain.degenerate) == (name == "l_shape_c1")


def test_names_lie_where_they_should():
    for domain, name, radius in [
        (shapes.annulus(1, 3), "inner", 1),
        (shapes.quarter_annulus(1, 3), "outer", 3),
        (shapes.disc(2), "outer", 2),
        (shapes.plate_with_hole(4, 0.5), "hole", 0.5),
    ]:
        np.testing.assert_allclose(np.hypot(*points_on(domain, name)), radius)
    for domain in (shapes.l_shape(), shapes.l_shape_c1(), shapes.fichera()):
        np.testing.assert_allclose(points_on(domain, "reentrant").min(axis=0), 0, atol=1e-15)
        np.testing.assert_allclose(np.abs(points_on(domain, "outer")).max(axis=0), 1)
    x, y, _ = points_on(shapes.extrude(shapes.slit_square()), "slit")
    assert (x > 0).all() and np.abs(y).max() < 1e-15
    np.testing.assert_allclose(points_on(shapes.box((1, 2, 3)), "back")[2], 3)


def test_the_smooth_l_is_symmetric_and_the_g_fills_the_unit_cube():
    points = shapes.l_shape_c1().patches[0].points
    assert np.array_equal(points, points[::-1, :, ::-1])
    g = shapes.g_shape()
    assert (g.caveats, g.degenerate, g.bounds.tolist()) == ((), (False,), [[0] * 3, [1] * 3])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: shapes.rectangle((1, 2, 3)), "size must be a list of 2"),
        (lambda: shapes.box((1, 0, 1)), "size must be a finite number above 0"),
        (lambda: shapes.annulus(2, 1), "outer .* above 2"),
        (lambda: shapes.disc("1"), "radius"),
        (lambda: shapes.plate_with_hole(1, 1), "radius .* below 1"),
        (lambda: shapes.grid((1000, 1000)), "limit"),
        (lambda: shapes.extrude(shapes.box()), "planar"),
    ],
)
def test_bad_arguments_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    "build", [*(case[0] for case in CASES.values()), shapes.g_shape, sector, round_square]
)
def test_every_point_of_a_domain_is_located(build):
    domain = build()
    special = tensor_grid([np.array([0, 1e-7, 1e-3, 0.25, 0.499, 0.5, 0.9999, 1])] * domain.dim)
    params = np.hstack([special, np.random.default_rng(0).random((domain.dim, 200))])
    x = np.hstack([patch.evaluate(params)[0] for patch in domain.patches])
    owner, found = locate(domain, x)
    assert (owner >= 0).all() and found.min() >= 0 and found.max() <= 1
    for index, patch in enumerate(domain.patches):
        mine = owner == index
        np.testing.assert_allclose(patch.evaluate(found[:, mine])[0], x[:, mine], atol=1e-11)


def test_points_outside_are_not_located():
    x = np.random.default_rng(0).uniform(-2.2, 2.2, (2, 2000))
    x[:, :4] = [[2.00001, 0, np.nan, np.inf], [0, 0.99999, 0, 0]]
    owner, params = locate(shapes.annulus(1, 2), x)
    radius = np.hypot(*x)
    assert np.array_equal(owner >= 0, (radius >= 1) & (radius <= 2))
    assert np.isnan(params[:, owner < 0]).all()
    assert locate(shapes.disc(), np.empty((2, 0)))[0].size == 0
    assert locate(shapes.disc(), [[5], [5]])[0] == -1
