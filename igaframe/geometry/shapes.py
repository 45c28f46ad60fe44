"""The domains of the usual benchmarks.

Every side has a name. Those flat in a face of the bounding box are left and right (x), bottom
and top (y), front and back (z); each shape says what it calls the others.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, real_number, whole_number
from igaframe.geometry import Domain, Patch, Side
from igaframe.geometry.axis import ON_AXIS, sides_on_axis
from igaframe.geometry.names import folded

__all__ = [
    "annulus",
    "box",
    "disc",
    "extrude",
    "fichera",
    "g_shape",
    "grid",
    "l_shape",
    "l_shape_c1",
    "plate_with_hole",
    "quarter_annulus",
    "rectangle",
    "revolve",
    "slit_square",
]

_LINEAR = (0, 0, 1, 1)
_QUADRATIC = (0, 0, 0, 1, 1, 1)
# The unit circle from the x axis to the y axis.
_ARC = np.array([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
_ARC_WEIGHTS = np.array([1.0, np.sqrt(0.5), 1.0])


def rectangle(size: Sequence[float] = (1, 1), origin: Sequence[float] = (0, 0)) -> Domain:
    """The rectangle with sides `size` and lower left corner `origin`, as one bilinear patch."""
    return grid((1, 1), size, origin)


def box(size: Sequence[float] = (1, 1, 1), origin: Sequence[float] = (0, 0, 0)) -> Domain:
    """The box with edges `size` and lowest corner `origin`, as one trilinear patch."""
    return grid((1, 1, 1), size, origin)


def grid(
    counts: Sequence[int] = (2, 2),
    size: Sequence[float] | None = None,
    origin: Sequence[float] | None = None,
) -> Domain:
    """A rectangle or box cut into `counts` equal patches per axis, numbered with x fastest.

    By default it is the unit square or cube.
    """
    counts = [whole_number("Each of counts", n, 1) for n in _entries("counts", counts, (2, 3))]
    if prod(counts) > Domain.MAX_PATCHES:
        raise InputError(
            f"counts {counts} give more than the limit of {Domain.MAX_PATCHES:,} patches."
        )
    dim = len(counts)
    size = _entries("size", [1] * dim if size is None else size, [dim])
    origin = _entries("origin", [0] * dim if origin is None else origin, [dim])
    lengths = [real_number("Each of size", length, 0) for length in size]
    starts = [real_number("Each of origin", start, -np.inf) for start in origin]
    lines = [np.linspace(a, a + h, n + 1) for a, h, n in zip(starts, lengths, counts)]
    cells = (index[::-1] for index in np.ndindex(*counts[::-1]))
    return Domain([_block(t[i : i + 2] for t, i in zip(lines, cell)) for cell in cells])


def l_shape() -> Domain:
    """(-1, 1)² without [0, 1)², as three unit squares. Names: reentrant, outer."""
    return _without_positive_corner(2)


def fichera() -> Domain:
    """(-1, 1)³ without [0, 1)³, as seven unit cubes. Names: reentrant, outer."""
    return _without_positive_corner(3)


def l_shape_c1() -> Domain:
    """The set of `l_shape` as one C¹ quadratic patch. Names: reentrant, outer.

    u runs from the top to the right end and v from the outside in. Doubled control points make
    the two corners on y = x, where det J vanishes.
    """
    outside = np.array([[-1, 1], [-1, 0.25], [-1, -1], [-1, -1], [0.25, -1], [1, -1]])
    inside = np.array([[0, 1], [0, 0.625], [0, 0], [0, 0], [0.625, 0], [1, 0]])
    points = np.stack([outside + t * (inside - outside) for t in (0, 0.25, 0.75, 1)], axis=1)
    # The inner rows pass the diagonal without stopping, so det J is positive inside.
    points[2, 1:3] += [-0.125, 0.125]
    points[3, 1:3] += [0.125, -0.125]
    knots = [(0, 0, 0, 0.25, 0.5, 0.75, 1, 1, 1), (0, 0, 0, 0.5, 1, 1, 1)]
    names = {"reentrant": ["0:4"], "outer": ["0:1", "0:2", "0:3"]}
    return Domain(Patch(knots, points), boundaries=names)


def g_shape() -> Domain:
    """A solid letter G in the unit cube, as one quadratic patch with 7 x 1 x 1 spans.

    u follows the stroke from its upper end. Names: start, end, inner, outer.
    """
    outside = [(9, 10), (5, 10), (0, 10), (0, 5), (0, 0), (5, 0), (10, 0), (10, 5.5), (5, 5.5)]
    inside = [(9, 8), (5, 8), (2, 8), (2, 5), (2, 2), (5, 2), (8, 2), (8, 3.5), (5, 3.5)]
    section = np.linspace(outside, inside, 3, axis=1) / 10
    knots = [np.r_[0, 0, np.linspace(0, 1, 8), 1, 1], _QUADRATIC, _QUADRATIC]
    names = {"start": ["0:1"], "end": ["0:2"], "outer": ["0:3"], "inner": ["0:4"]}
    return Domain(Patch(knots, _stacked(section, [0, 0.5, 1])), boundaries=names)


def quarter_annulus(inner: float = 1, outer: float = 2) -> Domain:
    """The first quadrant of an annulus, as one exact NURBS patch with u radial.

    Names: inner, outer; the straight sides are bottom and left.
    """
    radii = _radii(inner, outer)
    patch = _between(radii[0] * _ARC, radii[1] * _ARC)
    return Domain(patch, boundaries={"inner": ["0:1"], "outer": ["0:2"]})


def annulus(inner: float = 1, outer: float = 2) -> Domain:
    """An annulus about the origin, as one exact NURBS patch per quadrant. Names: inner, outer."""
    radii = _radii(inner, outer)
    patches = [_between(radii[0] * arc, radii[1] * arc) for arc in _quarter_turns(_ARC)]
    names = {"inner": [Side(i, 0) for i in range(4)], "outer": [Side(i, 1) for i in range(4)]}
    return Domain(patches, boundaries=names)


def disc(radius: float = 1) -> Domain:
    """A disc about the origin: a square and four NURBS patches, with det J > 0. Name: outer."""
    radius = real_number("radius", radius, 0)
    half, diagonal = 0.4 * radius, np.sqrt(0.5) * radius
    edge = np.array([[half, -half], [half, 0], [half, half]])
    arc = np.array([[diagonal, -diagonal], [2 * diagonal, 0], [diagonal, diagonal]])
    # The straight edge has unit weights, so that it is parametrised like the square's.
    weights = [np.ones(3), _ARC_WEIGHTS]
    rim = [Patch([_LINEAR, _QUADRATIC], net, weights) for net in _quarter_turns([edge, arc])]
    square = _block([(-half, half)] * 2)
    return Domain([square, *rim], boundaries={"outer": [Side(i, 1) for i in range(1, 5)]})


def slit_square() -> Domain:
    """(-1, 1)² slit along y = 0, x > 0, as four unit squares, anticlockwise from the slit.

    Names: outer, slit, and its two banks slit_upper and slit_lower.
    """
    corners = [(0, 0), (-1, 0), (-1, -1), (0, -1)]
    names = {
        "slit": ["0:3", "3:4"],
        "slit_upper": ["0:3"],
        "slit_lower": ["3:4"],
        "outer": ["0:2", "0:4", "1:1", "1:4", "2:1", "2:3", "3:2", "3:3"],
    }
    return Domain([_block((c, c + 1) for c in corner) for corner in corners], boundaries=names)


def plate_with_hole(size: float = 4, radius: float = 1) -> Domain:
    """(0, size)² without a disc about the origin, as two NURBS patches. Name: hole."""
    size = real_number("size", size, 0)
    radius = real_number("radius", radius, 0, size)
    arc = radius * np.array([[1, 0], [1, np.tan(np.pi / 8)], [np.sqrt(0.5), np.sqrt(0.5)]])
    net = np.array([arc, size * np.array([[1, 0], [1, 0.5], [1, 1]])])
    weights = [[1, np.cos(np.pi / 8), 1]] * 2
    halves = [Patch([_LINEAR, _QUADRATIC], half, weights) for half in (net, net[:, ::-1, ::-1])]
    return Domain(halves, boundaries={"hole": ["0:1", "1:1"]})


def extrude(domain: Domain, height: float = 1) -> Domain:
    """A planar domain swept from z = 0 to `height`. Names, regions and slits carry over.

    The new faces are front and back, unless the planar domain uses those names.
    """
    _require_planar("extrude", domain)
    height = real_number("height", height, 0)
    nets = [_stacked(patch.points, [0, height]) for patch in domain.patches]
    return _swept(domain, nets, _LINEAR, np.ones(2), {})


def revolve(domain: Domain, degrees: float = 360) -> Domain:
    """A planar domain in x >= 0, turned about the y axis from the x axis towards the z axis.

    Names, regions and slits carry over, and sides on the axis collapse. Short of a full turn the
    new faces are start and end, unless the planar domain uses those names.
    """
    _require_planar("revolve", domain)
    degrees = real_number("degrees", degrees, 0)
    if degrees > 360:
        raise InputError(f"degrees must be at most 360, a full turn, but {degrees!r} was given.")
    sides_on_axis(domain, "a body of revolution")
    knots, arc, weights = _unit_arc(degrees)
    rounding, nets = ON_AXIS * np.abs(domain.bounds).max(), []
    for patch in domain.patches:
        r, y = np.moveaxis(patch.points, -1, 0)[..., None]
        r = np.where(np.abs(r) <= rounding, 0.0, r)
        nets.append(np.stack(np.broadcast_arrays(r * arc[:, 0], y, r * arc[:, 1]), axis=-1))
    taken = set(map(folded, domain.boundaries))
    faces = {
        name: [Side(index, side) for index in range(len(nets))]
        for name, side in (("start", 4), ("end", 5))
        if degrees < 360 and name not in taken
    }
    return _swept(domain, nets, knots, weights, faces)


def _require_planar(function: str, domain: Any) -> None:
    if not isinstance(domain, Domain) or domain.dim != 2:
        raise InputError(f"{function} needs a planar Domain, but {domain!r:.80} was given.")


def _swept(
    domain: Domain, nets: Sequence[Array], knots: Any, weights: Array, faces: dict[str, list[Side]]
) -> Domain:
    """The solid whose third direction has these `knots` and `weights`, with one net per patch."""
    patches = [
        Patch(
            [*(a + t * (b - a) for t, (a, b) in zip(patch.knots, patch.intervals)), knots],
            net,
            np.multiply.outer(
                np.ones(net.shape[:2]) if patch.weights is None else patch.weights, weights
            ),
        )
        for patch, net in zip(domain.patches, nets)
    ]
    return Domain.restored(
        patches,
        parents=domain.parents,
        boundaries=domain.boundaries | faces,
        regions=domain.regions,
        caveats=domain.caveats,
        assumptions=domain.assumptions,
        distortion=domain.distortion,
    )


def _unit_arc(degrees: float) -> tuple[Array, Array, Array]:
    """Knots, points (n, 2) and weights of an arc from (1, 0), in equal spans of at most 90°."""
    from scipy.special import cosdg, sindg  # exact at right angles

    spans = ceil(degrees / 90)
    angles = np.linspace(0, degrees, 2 * spans + 1)
    weights = np.ones(len(angles))
    weights[1::2] = cosdg(degrees / spans / 2)
    points = np.stack([cosdg(angles), sindg(angles)], axis=1) / weights[:, None] + 0.0
    return np.r_[0, np.repeat(np.linspace(0, 1, spans + 1), 2), 1], points, weights


def _entries(name: str, given: Any, lengths: Sequence[int]) -> list[Any]:
    entries = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if len(entries) not in lengths:
        wanted = " or ".join(map(str, lengths))
        raise InputError(f"{name} must be a list of {wanted} numbers, but {given!r:.80} was given.")
    return entries


def _radii(inner: float, outer: float) -> tuple[float, float]:
    inner = real_number("inner", inner, 0)
    return inner, real_number("outer", outer, inner)


def _block(intervals: Iterable[Any]) -> Patch:
    """The product of one (low, high) per axis."""
    points = np.stack(np.meshgrid(*intervals, indexing="ij"), axis=-1)
    return Patch([_LINEAR] * points.shape[-1], points)


def _without_positive_corner(dim: int) -> Domain:
    corners = [corner[::-1] for corner in product((-1, 0), repeat=dim)][:-1]
    names: dict[str, list[Side]] = {"reentrant": [], "outer": []}
    for index, corner in enumerate(corners):
        for k, c in enumerate(corner):
            names["outer"].append(Side(index, 2 * k + c + 1))
            if c == sum(corner) == -1:
                names["reentrant"].append(Side(index, 2 * k + 1))
    return Domain([_block((c, c + 1) for c in corner) for corner in corners], boundaries=names)


def _between(inner_arc: Array, outer_arc: Array) -> Patch:
    return Patch([_LINEAR, _QUADRATIC], [inner_arc, outer_arc], [_ARC_WEIGHTS] * 2)


def _quarter_turns(points: Any) -> list[Array]:
    """The points (..., 2) turned about the origin by 0, 90, 180 and 270 degrees."""
    turn = np.array([[0, 1], [-1, 0]])
    return [points @ np.linalg.matrix_power(turn, times) for times in range(4)]


def _stacked(net: Array, levels: Sequence[float]) -> Array:
    """A planar control net repeated at each level of z."""
    return np.stack([np.insert(net, 2, z, axis=-1) for z in levels], axis=2)
