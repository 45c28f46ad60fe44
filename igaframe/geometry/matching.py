"""Which sides of a domain are collapsed, and which coincide, as the geometry shows it."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial import KDTree

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import bernstein
from igaframe.geometry.patch import Patch
from igaframe.geometry.pieces import bezier_nets
from igaframe.geometry.scale import Scale
from igaframe.geometry.sides import Interface, Side, across, orientations, tangents

Declared = Interface | tuple[Side, Side]


def on_side(net: Array, side: Side) -> Array:
    """The layer of a control net on a side; the normal axis stays, with length one."""
    return net.take([-side.end], axis=side.direction)


def side_centres(patch: Patch) -> Array:
    """The images (2 d, d) of the parametric centres of all sides."""
    params = np.full((patch.dim, 2 * patch.dim), 0.5)
    sides = np.arange(2 * patch.dim)
    params[sides // 2, sides] = sides % 2
    return patch.evaluate(params)[0].T


def find_collapsed(
    patches: Sequence[Patch], scale: Scale
) -> tuple[dict[Side, tuple[int, ...]], dict[Side, float]]:
    """The sides that stand still along some directions, and any widths that this neglects."""
    collapsed, widths = {}, {}
    for index, patch in enumerate(patches):
        for side in (Side(index, s) for s in range(2 * patch.dim)):
            moves = {k: _movement(patch, side, k) for k in tangents(side, patch.dim)}
            still = tuple(k for k in moves if moves[k] <= scale.tolerance[index])
            if not still:
                continue
            if _size(on_side(patch.points, side)) <= 2 * scale.tolerance[index]:
                still = tuple(moves)
            collapsed[side] = still
            if (width := max(moves[k] for k in still)) > scale.rounding:
                widths[side] = width
    return collapsed, widths


def _size(net: Array) -> float:
    return float(np.ptp(net.reshape(-1, net.shape[-1]), axis=0).max())


def _movement(patch: Patch, side: Side, k: int) -> float:
    """About how far a point of the side travels when parameter k alone changes."""
    net = on_side(patch.points, side)
    movement = float(np.ptp(net, axis=k).max())
    if patch.weights is None:
        return movement
    # Equal rows of points still slide along their curve unless their weights are proportional.
    weights = on_side(patch.weights, side)
    ratios = weights / weights.take([0], axis=k)
    others = tuple(j for j in range(patch.dim) if j != k)
    sliding = (np.ptp(ratios, axis=others) / ratios.max(axis=others)).max()
    return max(movement, float(sliding) * _size(net) / 4)


def _aligned(net: Array, interface: Interface) -> Array:
    """An array over the directions of patch b, rearranged to those of patch a."""
    net = net.transpose(*interface.axes, *range(len(interface.axes), net.ndim))
    return np.flip(net, tuple(k for k, flip in enumerate(interface.flips) if flip))


def _aligned_knots(knots: Sequence[Array], interface: Interface, k: int) -> Array:
    t = knots[interface.axes[k]]
    return 1 - t[::-1] if interface.flips[k] else t


def _nets(patches: Sequence[Patch], interface: Interface) -> tuple[Array, Array]:
    a, b = interface.a, interface.b
    net = on_side(patches[b.patch].points, b)
    return on_side(patches[a.patch].points, a), _aligned(net, interface)


def _farthest(first: Array, second: Array) -> tuple[float, Array]:
    """The greatest distance between corresponding points (..., d), and where it is."""
    distances = np.linalg.norm(first - second, axis=-1)
    return float(distances.max()), first.reshape(-1, first.shape[-1])[distances.argmax()]


def _corner_distance(patches: Sequence[Patch], interface: Interface) -> tuple[float, Array]:
    first, second = (bernstein.corners(net, net.ndim - 1) for net in _nets(patches, interface))
    return _farthest(first, second)


def _same_space(patches: Sequence[Patch], interface: Interface) -> bool:
    """Whether both sides are polynomial on the same knots."""
    a, b = patches[interface.a.patch], patches[interface.b.patch]
    return (a.weights is None and b.weights is None) and all(
        np.array_equal(a.knots[k], _aligned_knots(b.knots, interface, k))
        for k in tangents(interface.a, a.dim)
    )


def distance(patches: Sequence[Patch], interface: Interface) -> tuple[float, Array]:
    """A bound on the distance between corresponding points of two sides, and where it is worst.

    On each common span, x_a - x_b = (X_a W_b - X_b W_a) / (W_a W_b) is a convex combination of
    the quotients of the Bernstein coefficients, so the bound holds at every point.
    """
    if _same_space(patches, interface):
        return _farthest(*_nets(patches, interface))
    a, b = patches[interface.a.patch], patches[interface.b.patch]
    breaks = [np.union1d(t, _aligned_knots(b.breaks, interface, k)) for k, t in enumerate(a.breaks)]
    breaks[interface.a.direction] = np.full(2, float(interface.a.end))
    lower, upper = bernstein.grid_boxes(breaks)
    parts = bernstein.batches(lower.shape[1], a.charts.net_entries + b.charts.net_entries)
    found = (_distance_on(a, b, interface, lower[:, part], upper[:, part]) for part in parts)
    return max(found, key=lambda each: each[0])


def _distance_on(
    a: Patch, b: Patch, interface: Interface, lower: Array, upper: Array
) -> tuple[float, Array]:
    ends = across(interface, lower), across(interface, upper)
    xa, wa = (on_side(net, interface.a) for net in bezier_nets(a.charts, lower, upper))
    xb, wb = (
        _aligned(on_side(net, interface.b), interface)
        for net in bezier_nets(b.charts, np.minimum(*ends), np.maximum(*ends))
    )
    anchor, wa, wb = xa[(0,) * a.dim], wa[..., 0, :], wb[..., 0, :]
    common = bernstein.product(wa, wb)

    def in_common_space(x: Array, own: Array, other: Array) -> Array:
        offsets = np.moveaxis(x - anchor, -2, 0)
        return np.stack([bernstein.product(c * own, other) / common for c in offsets], axis=-1)

    first, second = in_common_space(xa, wa, wb), in_common_space(xb, wb, wa)
    return _farthest(first, second)[0], _farthest(anchor.T + first, anchor.T + second)[1]


def _tolerance(scale: Scale, a: Side, b: Side) -> float:
    return float(min(scale.tolerance[a.patch], scale.tolerance[b.patch]))


def _best_fit(
    patches: Sequence[Patch], scale: Scale, a: Side, b: Side
) -> tuple[Interface, float, Array]:
    """The orientation in which two sides are closest, their distance in it, and the place."""
    ways = list(orientations(a, b, patches[0].dim))
    corners = [_corner_distance(patches, way)[0] for way in ways]
    close = min(corners) + _tolerance(scale, a, b)
    fits = [(way, *distance(patches, way)) for way, gap in zip(ways, corners) if gap <= close]
    return min(fits, key=lambda fit: fit[1])


def _check_declared(
    patches: Sequence[Patch], scale: Scale, declared: Declared
) -> tuple[Interface, float]:
    a, b = _sides_of(declared)
    interface, gap, where = _best_fit(patches, scale, a, b)
    tolerance = _tolerance(scale, a, b)
    if gap > tolerance:
        raise InputError(
            f"Sides {a} and {b} (PATCH:SIDE) are declared as an interface but do not match: there "
            f"is a gap of up to {gap:.3g} between corresponding points near {place(where)}, and "
            f"{tolerance:.1e} is allowed. Make them coincide, or remove the declaration."
        )
    if isinstance(declared, Interface) and any(
        (declared.axes[k], declared.flips[k]) != (interface.axes[k], interface.flips[k])
        for k in tangents(a, patches[0].dim)
    ):
        raise InputError(
            f"The interface of sides {a} and {b} near {place(where)} is declared with axes "
            f"{declared.axes} and flips {declared.flips}, which do not match the geometry: it "
            f"has axes {interface.axes} and flips {interface.flips}."
        )
    return interface, gap


def _sides_of(declared: Declared) -> tuple[Side, Side]:
    """The two sides of a declared interface."""
    return (declared.a, declared.b) if isinstance(declared, Interface) else declared


def find_interfaces(
    patches: Sequence[Patch], scale: Scale, declared: Sequence[Declared], skipped: Collection[Side]
) -> dict[Interface, float]:
    """All interfaces, each with the distance of its sides. Sides in `skipped` are not searched."""
    found: dict[frozenset[Side], tuple[Interface, float]] = {}
    for each in declared:
        found.setdefault(frozenset(_sides_of(each)), _check_declared(patches, scale, each))
    centres = {
        Side(index, s): centre
        for index, patch in enumerate(patches)
        for s, centre in enumerate(side_centres(patch))
        if (index, s) not in skipped
    }
    sides = list(centres)
    tree = KDTree(np.reshape(list(centres.values()), (-1, patches[0].dim)))
    joined: dict[Side, Side] = {}
    for interface, _ in found.values():
        _join(joined, interface, patches)
    for i, a in enumerate(sides):
        for j in sorted(tree.query_ball_point(centres[a], scale.tolerance[a.patch])):
            b = sides[j]
            if j > i and frozenset((a, b)) not in found:
                interface, gap, _ = _best_fit(patches, scale, a, b)
                if gap <= _tolerance(scale, a, b) and not _holds_film(patches, scale, a, gap):
                    _join(joined, interface, patches)
                    found[frozenset((a, b))] = interface, gap
    return dict(found.values())


def _holds_film(patches: Sequence[Patch], scale: Scale, side: Side, gap: float) -> bool:
    """Whether a patch beside `side` is so thin that the gap there is room for it, not rounding."""
    if gap <= scale.rounding:
        return False
    low, high = bernstein.extremes(on_side(patches[side.patch].points, side), patches[0].dim)
    thin = (patches[index] for index in np.flatnonzero(scale.thickness <= 2 * gap).tolist())
    boxes = (bernstein.extremes(patch.points, patch.dim) for patch in thin)
    return any(((start <= high + gap) & (stop >= low - gap)).all() for start, stop in boxes)


def _join(joined: dict[Side, Side], interface: Interface, patches: Sequence[Patch]) -> None:
    """Note the partners, and refuse a side that has two."""
    for side, other in ((interface.a, interface.b), (interface.b, interface.a)):
        if joined.setdefault(side, other) != other:
            raise InputError(
                f"Side {side} coincides with both {joined[side]} and {other} near "
                f"{place(side_centres(patches[side.patch])[side.side])}, so patches overlap "
                "there. Remove the patch that is given twice."
            )
