"""Which sides of a domain are collapsed, and which coincide, as the geometry shows it."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial import KDTree

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry.atlas import Atlas, Stack
from igaframe.geometry.fitting import best_fits
from igaframe.geometry.scale import Scale
from igaframe.geometry.sides import Interface, Side, as_arrays, on_side, tangents

Declared = Interface | tuple[Side, Side]


def side_centres(atlas: Atlas, sides: Sequence[Side]) -> Array:
    """The images (n, d) of the parametric centres of the sides."""
    patch, side = as_arrays(sides)
    params = np.where(np.arange(atlas.dim)[:, None] == side // 2, side % 2, 0.5)
    return atlas.evaluate(patch, params)[0].T


def find_collapsed(
    atlas: Atlas, scale: Scale
) -> tuple[dict[Side, tuple[int, ...]], dict[Side, float]]:
    """The sides that stand still along some directions, and any widths that this neglects."""
    dim, sizes = atlas.dim, np.ptp(atlas.side_boxes, axis=2).max(axis=2)
    moves = np.full((len(atlas), 2 * dim, dim), np.inf)
    for stack in atlas.stacks:
        for s in range(2 * dim):
            for k in tangents(Side(0, s), dim):
                moves[stack.patches, s, k] = _movement(
                    stack, Side(0, s), k, sizes[stack.patches, s]
                )
    still = moves <= scale.tolerance[:, None, None]
    collapsed, widths = {}, {}
    for side in map(Side._make, np.argwhere(still.any(axis=2)).tolist()):
        is_point = sizes[side] <= 2 * scale.tolerance[side.patch]
        collapsed[side] = tuple(k for k in tangents(side, dim) if is_point or still[side][k])
        if (width := max(moves[side][k] for k in collapsed[side])) > scale.rounding:
            widths[side] = float(width)
    return collapsed, widths


def _movement(stack: Stack, side: Side, k: int, sizes: Array) -> Array:
    """About how far a point of that side of each patch travels when parameter k alone changes."""
    count, dim = stack.points.shape[-2:]
    movement = np.ptp(on_side(stack.points, side), axis=k).reshape(-1, count, dim).max(axis=(0, 2))
    if stack.weights is None:
        return movement
    # Equal rows of points still slide along their curve unless their weights are proportional.
    weights = on_side(stack.weights, side)
    ratios = weights / weights.take([0], axis=k)
    others = tuple(j for j in range(dim) if j != k)
    sliding = (np.ptp(ratios, axis=others) / ratios.max(axis=others)).max(axis=0)
    return np.maximum(movement, sliding * sizes / 4)


def find_interfaces(
    atlas: Atlas, scale: Scale, declared: Sequence[Declared], skipped: Collection[Side]
) -> dict[Interface, float]:
    """All interfaces, each with the distance of its sides. Sides in `skipped` are not searched."""
    stated = [(each.a, each.b) if isinstance(each, Interface) else each for each in declared]
    known = {*stated, *((b, a) for a, b in stated)}
    pairs = [
        *stated,
        *(pair for pair in _centred_alike(atlas, scale, skipped) if pair not in known),
    ]
    if not pairs:
        return {}
    a, b = map(as_arrays, zip(*pairs))
    tolerances = np.minimum(scale.tolerance[a[0]], scale.tolerance[b[0]])
    axes, flips, gaps, places = best_fits(atlas, a, b, tolerances)
    ways = zip(pairs, map(tuple, axes.T.tolist()), map(tuple, flips.T.tolist()))
    fits = [Interface(*pair, *way) for pair, *way in ways]
    for check in zip(declared, fits, gaps.tolist(), tolerances.tolist(), places):
        _check_declared(*check)
    close = gaps <= tolerances
    roomy = close & (gaps > scale.rounding) & (2 * gaps >= scale.thickness.min())
    for i in (len(declared) + np.flatnonzero(roomy[len(declared) :])).tolist():
        close[i] = not _holds_film(atlas, scale, fits[i].a, gaps[i])
    # The far side of a sliver is close too, but is no rival to a side that fits exactly.
    exact = gaps <= scale.rounding
    mated = {side for pair, fit in zip(pairs, exact) if fit for side in pair}
    for i in (len(declared) + np.flatnonzero((close & ~exact)[len(declared) :])).tolist():
        close[i] &= mated.isdisjoint(pairs[i])
    found: dict[Interface, float] = {}
    partners: dict[Side, Side] = {}
    for i in np.flatnonzero(close).tolist():
        if partners.get(fits[i].a) != fits[i].b:  # else it is declared twice
            _join(partners, fits[i], atlas)
            found[fits[i]] = float(gaps[i])
    return found


def _centred_alike(
    atlas: Atlas, scale: Scale, skipped: Collection[Side]
) -> list[tuple[Side, Side]]:
    """The pairs of sides whose centres coincide, in order."""
    sides = [side for side in all_sides(atlas) if side not in skipped]
    centres = side_centres(atlas, sides)
    reach = scale.tolerance[as_arrays(sides)[0]]
    near = KDTree(centres).query_ball_point(centres, reach, return_sorted=True)
    return [(a, sides[j]) for i, a in enumerate(sides) for j in near[i] if j > i]


def all_sides(atlas: Atlas) -> list[Side]:
    return [Side(patch, side) for patch in range(len(atlas)) for side in range(2 * atlas.dim)]


def _check_declared(
    declared: Declared, fit: Interface, gap: float, tolerance: float, where: Array
) -> None:
    a, b = fit.a, fit.b
    if not gap <= tolerance:
        raise InputError(
            f"Sides {a} and {b} (PATCH:SIDE) are declared as an interface but do not match: there "
            f"is a gap of up to {gap:.3g} between corresponding points near {place(where)}, and "
            f"{tolerance:.1e} is allowed. Make them coincide, or remove the declaration."
        )
    if isinstance(declared, Interface) and any(
        (declared.axes[k], declared.flips[k]) != (fit.axes[k], fit.flips[k])
        for k in tangents(a, len(fit.axes))
    ):
        raise InputError(
            f"The interface of sides {a} and {b} near {place(where)} is declared with axes "
            f"{declared.axes} and flips {declared.flips}, which do not match the geometry: it "
            f"has axes {fit.axes} and flips {fit.flips}."
        )


def _holds_film(atlas: Atlas, scale: Scale, side: Side, gap: float) -> bool:
    """Whether a patch beside `side` is so thin that the gap there is room for it, not rounding."""
    low, high = atlas.side_boxes[side]
    start, stop = atlas.net_boxes[scale.thickness <= 2 * gap].swapaxes(0, 1)
    return bool(((start <= high + gap) & (stop >= low - gap)).all(axis=1).any())


def _join(partners: dict[Side, Side], interface: Interface, atlas: Atlas) -> None:
    """Note the partners, and refuse a side that has two."""
    for side, other in ((interface.a, interface.b), (interface.b, interface.a)):
        if partners.setdefault(side, other) != other:
            raise InputError(
                f"Side {side} coincides with both {partners[side]} and {other} near "
                f"{place(side_centres(atlas, [side])[0])}, so patches overlap "
                "there. Remove the patch that is given twice."
            )
