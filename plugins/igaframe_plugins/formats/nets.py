"""What every reader does last: from flat lists of control points to checked patches."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from igaframe import Domain, InputError, Patch
from igaframe.arrays import Array
from igaframe.geometry import Interface, Side

TRIMMED = "is a trimmed surface, which is not supported. Split it into untrimmed patches."


@dataclass(frozen=True)
class Net:
    """A patch or curve as files store it: `points` (N, r) and `weights` (N,), u fastest."""

    degrees: Sequence[int]
    knots: Sequence[Array]
    points: Array
    weights: Array | None = None
    weighted: bool = False  # whether the points have been multiplied by their weights


def net_shape(degrees: Sequence[int], knots: Sequence[Array]) -> list[int]:
    """The number of control points in each direction."""
    if len(degrees) != len(knots) or len(knots) not in (1, 2, 3):
        raise InputError(
            f"There are {len(degrees)} degrees and {len(knots)} knot vectors, "
            "but 1, 2 or 3 of each are needed."
        )
    for name, degree, vector in zip("uvw", degrees, knots):
        if not 1 <= degree <= Patch.MAX_DEGREE:
            raise InputError(
                f"The degree in {name} is {degree}, but must be 1 to {Patch.MAX_DEGREE}."
            )
        if len(vector) < 2 * degree + 2:
            raise InputError(
                f"Degree {degree} needs at least {2 * degree + 2} knots in {name}, "
                f"but there are {len(vector)}."
            )
    shape = [len(vector) - degree - 1 for degree, vector in zip(degrees, knots)]
    limit_points(math.prod(shape))
    return shape


def limit_points(count: int) -> None:
    if count > Patch.MAX_POINTS:
        raise InputError(
            f"{count:,} control points exceed the limit of {Patch.MAX_POINTS:,} in a file."
        )


def to_patches(nets: Iterable[Net]) -> list[Patch]:
    """The patches. Pass a generator, and what it raises is reported with the patch's number."""
    patches: list[Patch] = []
    count = 0
    try:
        for net in nets:
            if len(patches) == Domain.MAX_PATCHES:
                raise InputError(f"A file may hold at most {Domain.MAX_PATCHES:,} patches.")
            limit_points(count := count + len(net.points))
            patches.append(Patch(net.knots, *cartesian(net)))
    except InputError as error:
        raise InputError(f"Patch {len(patches)}: {error}") from None
    return patches


def interface(a: Side, b: Side, axes: Sequence[int], flips: Sequence[bool]) -> Interface:
    """A declared interface. The sides settle the normal flip, on which writers disagree."""
    if sorted(axes) != list(range(len(axes))) or axes[a.direction] != b.direction:
        raise InputError(
            f"The interface of sides {a} and {b} maps the directions to {list(axes)}, "
            "which is no permutation that takes the one normal direction to the other."
        )
    settled = [a.end == b.end if k == a.direction else flip for k, flip in enumerate(flips)]
    return Interface(a, b, tuple(axes), tuple(settled))


def unused_name(name: str, taken: Collection[str]) -> str:
    """`name`, with its position among the names added if that is needed to set it apart."""
    while name in taken:
        name = f"{name} ({len(taken) + 1})"
    return name


def cartesian(net: Net) -> tuple[Array, Array | None]:
    """Cartesian points (n_u[, n_v[, n_w]], r) and their weights."""
    shape = net_shape(net.degrees, net.knots)
    for name, values in (("control points", net.points), ("weights", net.weights)):
        if values is not None and len(values) != math.prod(shape):
            raise InputError(
                f"The knots and degrees call for {' x '.join(map(str, shape))} {name}, "
                f"but there are {len(values)}."
            )
    points = net.points.reshape((*shape, net.points.shape[1]), order="F")
    if net.weights is None:
        return points, None
    weights = net.weights.reshape(shape, order="F")
    if net.weighted:
        with np.errstate(over="ignore"):  # Patch refuses infinite points, and weights <= 0
            points = points / np.where(weights > 0, weights, 1)[..., None]
    return points, weights
