"""The sides of patches, and the ways in which two of them can be joined."""

import numbers
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain, combinations, permutations, product
from typing import Any, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError

SIDE_TEXT = re.compile(r"\s*([0-9]{1,9})\s*:\s*([0-9]{1,9})\s*")


class Side(NamedTuple):
    """Side `side` of patch `patch`, both from 0. As text, "PATCH:SIDE", sides count from 1."""

    patch: int
    side: int

    @property
    def direction(self) -> int:
        """The parameter that is constant on the side."""
        return self.side // 2

    @property
    def end(self) -> int:
        """The value of that parameter, 0 or 1."""
        return self.side % 2

    def __str__(self) -> str:
        return f"{self.patch}:{self.side + 1}"

    def __repr__(self) -> str:
        return f"<Side {self}>"


@dataclass(frozen=True)
class Interface:
    """Two coincident sides; they belong to one patch at a seam.

    Direction k of `a` is direction `axes[k]` of `b`, and runs against it if `flips[k]`. For the
    normal direction the flip is `a.end == b.end`.
    """

    a: Side
    b: Side
    axes: tuple[int, ...]
    flips: tuple[bool, ...]


def as_arrays(sides: Iterable[Side]) -> Array:
    """The patches and the numbers of these sides, (2, n)."""
    return np.fromiter(chain.from_iterable(sides), np.int64).reshape(-1, 2).T


def on_side(net: Array, side: Side) -> Array:
    """The layer of a control net on a side; the normal axis stays, with length one."""
    return net.take([-side.end], axis=side.direction)


@cache
def side_corners(dim: int) -> Array:
    """The corners (2 d, 2^(d - 1)) of each side, as numbers of those of the unit box."""
    corners = np.arange(2**dim).reshape((2,) * dim)
    return np.array([corners.take(end, k).ravel() for k, end in np.ndindex(dim, 2)])


def across(interface: Interface, params: Array) -> Array:
    """The parameters (d, n) on side b of the points with `params` on side a."""
    result = np.empty(params.shape)
    for t, axis, flip in zip(params, interface.axes, interface.flips):
        result[axis] = 1 - t if flip else t
    result[interface.b.direction] = interface.b.end
    return result


def handedness(interface: Interface) -> int:
    """The product of the signs of det J in two patches that lie on opposite sides of it."""
    swaps = sum(i > j for i, j in combinations(interface.axes, 2))
    return -1 if (swaps + sum(interface.flips)) % 2 else 1


def tangents(side: Side, dim: int) -> list[int]:
    """The directions that run along the side."""
    return [k for k in range(dim) if k != side.direction]


def orientations(a: Side, b: Side, dim: int) -> Iterator[Interface]:
    """The 2 ways to join two edges, or the 8 ways to join two faces."""
    for axes, flips in product(permutations(range(dim)), product((False, True), repeat=dim)):
        if axes[a.direction] == b.direction and flips[a.direction] == (a.end == b.end):
            yield Interface(a, b, axes, flips)


def as_side(given: Any, patches: int, dim: int, where: str) -> Side:
    """A `Side`, a pair like it or "PATCH:SIDE", checked to exist; `where` is for the message."""
    side = None
    if isinstance(given, str):
        if match := SIDE_TEXT.fullmatch(given):
            side = Side(int(match[1]), int(match[2]) - 1)
    elif np.iterable(given):
        pair = list(given)
        if len(pair) == 2 and all(isinstance(i, numbers.Integral) for i in pair):
            side = Side(int(pair[0]), int(pair[1]))
    if side is None or not (0 <= side.patch < patches and 0 <= side.side < 2 * dim):
        note = "" if side is None or isinstance(given, str) else " (a pair counts both from 0)"
        raise InputError(
            f"{where} names the side {side or repr(given)[:80]}{note}, which does not exist. "
            f'A side is "PATCH:SIDE" with a patch from 0 to {patches - 1} and a side from 1 to '
            f"{2 * dim}."
        )
    return side
