"""The exact curves of single DXF entities."""

from collections.abc import Callable, Iterator, Sequence
from math import pi, radians
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline

from igaframe import InputError
from igaframe.arrays import Array
from igaframe.drawing import Curve, bulged, check_count

FULL_TURN = 1e-5  # files give 2 pi to as few as six digits
FRAME_VERTEX = 16  # the flag of a control point of a smoothed polyline, which is not drawn


class Stroke(NamedTuple):
    """The curve with the knots and weights of `pattern` and the control `points` (n, 3)."""

    pattern: Curve
    points: Array


def strokes(entity: Any) -> list[Stroke]:
    """Those of an entity whose type is in `CURVES`, in the coordinates of its block.

    There are none if it has no length, or is a closed polyline that only runs to and fro.
    """
    found = list(CURVES[entity.dxftype()](entity))
    if found and entity.dxftype().endswith("POLYLINE") and entity.is_closed:
        points = np.vstack([stroke.points for stroke in found])
        if np.isfinite(points).all() and np.linalg.matrix_rank(points - points[0]) < 2:
            return []
    return found


def _in_plane(curve: Curve, origin: Any, axes: Sequence[Any]) -> Stroke:
    return Stroke(curve, np.array(origin.xyz) + curve.points @ np.array([a.xyz for a in axes]))


def _in_own_plane(entity: Any, curve: Curve, elevation: float) -> Stroke:
    """A planar entity has its own axes, which mirror it if its normal points down."""
    system = entity.ocs()
    return _in_plane(curve, system.uz * elevation, (system.ux, system.uy))


def _segment(a: Any, b: Any) -> Stroke:
    return Stroke(Curve.line(a.xyz[:2], b.xyz[:2]), np.array([a.xyz, b.xyz]))


def _line(entity: Any) -> Iterator[Stroke]:
    yield _segment(entity.dxf.start, entity.dxf.end)


def _sweep(start: float, stop: float) -> float:
    """Arcs run anticlockwise, and their angles may lie in any turn."""
    return 2 * pi if abs(abs(stop - start) - 2 * pi) < FULL_TURN else (stop - start) % (2 * pi)


def _arc(entity: Any) -> Iterator[Stroke]:
    dxf, start, sweep = entity.dxf, 0.0, 2 * pi
    if entity.dxftype() == "ARC":
        start = radians(dxf.start_angle % 360)
        sweep = _sweep(radians(dxf.start_angle), radians(dxf.end_angle))
    if not dxf.hasattr("radius"):
        raise InputError("It has no radius.")
    if dxf.radius != 0 and start + sweep != start:
        curve = Curve.arc(dxf.center.xyz[:2], abs(dxf.radius), start, start + sweep)
        yield _in_own_plane(entity, curve, dxf.center.z)


def _ellipse(entity: Any) -> Iterator[Stroke]:
    dxf = entity.dxf
    start, stop = dxf.start_param, dxf.start_param + _sweep(dxf.start_param, dxf.end_param)
    if stop != start and not dxf.major_axis.is_null:
        minor = dxf.extrusion.cross(dxf.major_axis).normalize(dxf.major_axis.magnitude) * dxf.ratio
        yield _in_plane(Curve.arc((0, 0), 1, start, stop), dxf.center, (dxf.major_axis, minor))


def _steps(vertices: Sequence[Any], closed: bool) -> Iterator[tuple[Any, Any]]:
    check_count(len(vertices) - 1)
    return zip(vertices, [*vertices[1:], *vertices[: int(closed)]])


def _bulged(entity: Any, rows: Sequence[Any], closed: bool, elevation: float) -> Iterator[Stroke]:
    """`rows` are the (x, y, bulge) of the vertices."""
    for a, b in _steps(np.array(rows, dtype=float).reshape(-1, 3).tolist(), closed):
        yield _in_own_plane(entity, bulged(np.array(a[:2]), np.array(b[:2]), a[2]), elevation)


def _light_polyline(entity: Any) -> Iterator[Stroke]:
    return _bulged(entity, entity.get_points("xyb"), entity.closed, entity.dxf.elevation)


def _polyline(entity: Any) -> Iterator[Stroke]:
    vertices = [v.dxf for v in entity.vertices if not v.dxf.flags & FRAME_VERTEX]
    if entity.is_3d_polyline:
        yield from (_segment(a.location, b.location) for a, b in _steps(vertices, entity.is_closed))
    elif vertices:
        rows = [(*v.location.xyz[:2], v.bulge) for v in vertices]
        elevation = entity.dxf.elevation.z or vertices[0].location.z
        yield from _bulged(entity, rows, entity.is_closed, elevation)


def _spline(entity: Any) -> Iterator[Stroke]:
    check_count(entity.control_point_count() // max(entity.dxf.degree, 1) - 1)
    if not entity.control_point_count():
        yield _nurbs(*_through_fit_points(entity), None)
        return
    points, degree = np.array(entity.control_points, dtype=float), entity.dxf.degree
    knots = np.array(entity.knots if len(entity.knots) else entity.construction_tool().knots())
    weights = np.array(entity.weights) if len(entity.weights) else np.ones(len(points))
    if len(knots) != len(points) + degree + 1 or len(weights) != len(points):
        raise InputError(
            f"It has degree {degree}, {len(points)} control points, {len(weights)} weights and "
            f"{len(knots)} knots, which do not fit together."
        )
    # A knot that is repeated degree + 1 times parts two curves.
    cuts = [k for k in range(degree + 1, len(points) - degree) if knots[k] == knots[k + degree]]
    for a, b in zip([0, *cuts], [*cuts, len(points)]):
        yield _nurbs(knots[a : b + degree + 1], points[a:b], weights[a:b])


def _nurbs(knots: Array, points: Array, weights: Array | None) -> Stroke:
    """`Curve` clamps periodic knots, which changes the control points: so also their z."""
    curve = Curve(knots, points[:, :2], weights)
    return Stroke(curve, np.c_[curve.points, Curve(knots, points[:, 1:], weights).points[:, 1]])


def _through_fit_points(entity: Any) -> tuple[Array, Array]:
    """Knots and control points of the C² cubic by chord length, as CAD programs fit it."""
    points = np.array(entity.fit_points, dtype=float).reshape(-1, 3)
    check_count(len(points) - 1)
    if entity.closed:
        points = np.vstack([points, points[:1]])
    chords = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if not chords.any() or not np.isfinite(chords).all():
        raise InputError("It has neither control points nor two different, finite fit points.")
    t, points = np.r_[0, np.cumsum(chords[chords > 0])], points[np.r_[True, chords > 0]]
    ends = []
    for key in "start_tangent", "end_tangent":
        tangent = entity.dxf.get(key)
        if tangent is not None and not tangent.is_null:
            ends.append([(1, np.array(tangent.normalize().xyz))])
        elif entity.closed:
            ends.append([(1, CubicSpline(t, points, bc_type="periodic")(0, 1))])
        else:
            ends.append([(2, np.zeros(3))])
    spline = make_interp_spline(t, points, k=3, bc_type=ends)
    spline.c[[0, -1]] = points[[0, -1]]
    return spline.t, spline.c


CURVES: dict[str, Callable[[Any], Iterator[Stroke]]] = {
    "LINE": _line,
    "ARC": _arc,
    "CIRCLE": _arc,
    "ELLIPSE": _ellipse,
    "LWPOLYLINE": _light_polyline,
    "POLYLINE": _polyline,
    "SPLINE": _spline,
}
