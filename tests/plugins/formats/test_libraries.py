"""Objects and files made by each format's own library give the map that the library evaluates."""

import itertools

import numpy as np
import pytest

from file_samples import (
    FLAT_POINTS,
    FLAT_WEIGHTS,
    RING_KNOTS,
    RING_POINTS,
    RING_WEIGHTS,
    assert_is_ring,
    read,
)
from igaframe.errors import InputError
from igaframe.files import read_domain
from igaframe.geometry import Domain

# A solid whose three directions all differ, so that any mix-up of the order shows.
KNOTS = [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1], [0, 0, 0, 0.4, 1, 1, 1]]
DEGREES = [1, 2, 2]
_random = np.random.default_rng(1)
POINTS = np.moveaxis(np.indices((2, 3, 4)), 0, -1) + 0.1 * _random.random((2, 3, 4, 3))
WEIGHTS = 1 + 0.1 * _random.random((2, 3, 4))
PARAMS = _random.random((3, 9))


def assert_map(domain, expected):
    found = domain.patches[0].evaluate(PARAMS[: domain.dim])[0]
    np.testing.assert_allclose(found.T, expected, atol=1e-12)


def homogeneous(points, weights):
    return np.concatenate([points * weights[..., None], weights[..., None]], axis=-1)


def test_splipy(tmp_path):
    splipy = pytest.importorskip("splipy")
    from splipy import surface_factory
    from splipy.io import G2

    def both(spline):
        with G2(str(tmp_path / "part.g2")) as file:
            file.write(spline)
        return Domain(spline), read_domain(tmp_path / "part.g2")

    bases = map(splipy.BSplineBasis, (2, 3), RING_KNOTS)
    for domain in both(splipy.Surface(*bases, homogeneous(FLAT_POINTS, FLAT_WEIGHTS), True)):
        assert_is_ring(domain)
    net = homogeneous(POINTS, WEIGHTS).reshape(-1, 4, order="F")
    solid = splipy.Volume(*map(splipy.BSplineBasis, (2, 3, 3), KNOTS), net, True)
    for domain in both(solid):
        assert_map(domain, [solid(*point) for point in PARAMS.T])
    for domain in both(surface_factory.disc(2)):  # periodic, with a collapsed side
        assert domain.size == pytest.approx(4 * np.pi)
        assert (len(domain.interfaces), len(domain.boundary_sides)) == (1, 1)
    with pytest.raises(InputError, match="curve"):
        Domain(splipy.Curve())


@pytest.mark.parametrize("base64", [False, True])
def test_splinepy(tmp_path, base64):
    splinepy = pytest.importorskip("splinepy")

    def all_three(spline):
        splinepy.io.json.export(str(tmp_path / "a.json"), [spline], base64encoding=base64)
        multipatch = splinepy.Multipatch([spline])
        splinepy.io.gismo.export(str(tmp_path / "a.xml"), multipatch, as_base64=base64)
        return Domain(multipatch), read_domain(tmp_path / "a.json"), read_domain(tmp_path / "a.xml")

    for ring in (
        splinepy.NURBS([1, 2], RING_KNOTS, FLAT_POINTS, FLAT_WEIGHTS),
        splinepy.RationalBezier([1, 2], FLAT_POINTS, FLAT_WEIGHTS),
    ):
        for domain in all_three(ring):
            assert_is_ring(domain)
    solid = splinepy.BSpline(DEGREES, KNOTS, POINTS.reshape(-1, 3, order="F"))
    for domain in all_three(solid):
        assert_map(domain, solid.evaluate(PARAMS.T))


def test_geomdl(tmp_path):
    pytest.importorskip("geomdl")
    from geomdl import NURBS, BSpline, exchange, multi

    def both(spline):
        exchange.export_json(spline, str(tmp_path / "part.json"))
        return Domain(spline), read_domain(tmp_path / "part.json")

    ring = NURBS.Surface()
    ring.degree = [1, 2]
    in_space = np.pad(RING_POINTS, [(0, 0), (0, 0), (0, 1)])
    ring.set_ctrlpts(homogeneous(in_space, RING_WEIGHTS).reshape(-1, 4).tolist(), 2, 3)
    ring.knotvector = RING_KNOTS
    for domain in (*both(ring), *both(multi.SurfaceContainer(ring))):
        assert_is_ring(domain)

    solid = NURBS.Volume()
    solid.degree = DEGREES
    net = np.moveaxis(homogeneous(POINTS, WEIGHTS), 2, 0)
    solid.set_ctrlpts(net.reshape(-1, 4).tolist(), 2, 3, 4)
    solid.knotvector = KNOTS
    for domain in both(solid):
        assert_map(domain, solid.evaluate_list(PARAMS.T.tolist()))

    trim = BSpline.Curve()
    trim.degree, trim.ctrlpts = 1, [[0.2, 0.2], [0.8, 0.2], [0.5, 0.8], [0.2, 0.2]]
    trim.knotvector = [0, 0, 0.3, 0.6, 1, 1]
    ring.trims = [trim]
    exchange.export_json(ring, str(tmp_path / "part.json"))
    for attempt in (lambda: Domain(ring), lambda: read_domain(tmp_path / "part.json")):
        with pytest.raises(InputError, match="trimmed"):
            attempt()


def test_rhino(tmp_path):
    rhino = pytest.importorskip("rhino3dm")

    def content(*geometries):
        model = rhino.File3dm()
        for geometry in geometries:
            model.Objects.Add(geometry)
        model.Write(str(tmp_path / "part.3dm"))
        return (tmp_path / "part.3dm").read_bytes()

    ring = rhino.NurbsSurface.Create(3, True, 2, 3, 2, 3)
    for stored, knots in zip((ring.KnotsU, ring.KnotsV), RING_KNOTS):
        for k, knot in enumerate(knots[1:-1]):
            stored[k] = knot
    for i, j in itertools.product(range(2), range(3)):
        x, y, w = homogeneous(RING_POINTS, RING_WEIGHTS)[i, j]
        ring.Points[i, j] = rhino.Point4d(x, y, 0, w)
    circle = rhino.Circle(1.0).ToNurbsCurve()
    assert_is_ring(read(tmp_path, content(circle, ring)))
    assert_is_ring(read(tmp_path, content(rhino.Brep.CreateFromSurface(ring))))
    for disc in circle, rhino.Brep.CreateTrimmedPlane(rhino.Plane.WorldXY(), circle):
        assert read(tmp_path, content(disc)).size == pytest.approx(np.pi)
    for data, message in [
        (content(rhino.Extrusion.Create(circle, 1, False)), "in space"),
        (content(ring)[:-300], "truncated"),
    ]:
        with pytest.raises(InputError, match=message):
            read(tmp_path, data)


@pytest.mark.parametrize("given", ["part.xml", 3, [None], np.zeros((2, 2, 2))])
def test_other_objects_are_refused(given):
    with pytest.raises(InputError, match="must be a Patch or a spline"):
        Domain(given)
