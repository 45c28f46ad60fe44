"""The text of GeoPDEs, versions 0.6, 0.7 and 2.1: one record a line, with weighted points."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from igaframe import Domain, InputError, Patch
from igaframe.arrays import Array
from igaframe.drawing import Sketch
from igaframe.files import Content
from igaframe.geometry import Interface, Side
from igaframe_plugins.formats.nets import Net, interface, to_patches, unused_name
from igaframe_plugins.formats.numbers import integers, reals
from igaframe_plugins.formats.outlines import SplineFormat, to_curves

MAX_LINES = 1_000_000

_DATA_LINE = re.compile(r"^[^\S\n]*+([^#\s].*)", re.M)
_VERSION = re.compile(r"^[^\S\n]*+#[^\S\n]*+nurbs \w++ v\.? ?(\d)\.\d", re.M | re.I)


class GeoPDEs(SplineFormat):
    """The geometry text files of GeoPDEs, versions 0.6, 0.7 and 2.1."""

    def recognises(self, content: Content) -> bool:
        first = _DATA_LINE.search(content.text)
        return bool(first and re.fullmatch(r"[123](\s++[0-9]++){1,4}\s*", first[1]))

    def shapes(self, content: Content) -> Domain | Sketch:
        if content.text.count("\n") > MAX_LINES:
            raise InputError(f"A GeoPDEs file may have at most {MAX_LINES:,} lines.")
        failures = []
        for counts in _readings(content.text):
            lines = _Lines(content.text)
            try:
                if counts.directions == 1:
                    return Sketch(to_curves(_nets(lines, counts)))
                patches, interfaces, boundaries, regions = _records(lines, counts)
            except InputError as error:
                failures.append((lines.position, error))
            else:
                return Domain(
                    patches, interfaces=interfaces, boundaries=boundaries, regions=regions
                )
        raise max(failures, key=lambda failure: failure[0])[1]  # of the reading that got furthest


class _Counts(NamedTuple):
    directions: int
    coordinates: int
    patches: int = 1
    interfaces: int = 0
    subdomains: int = 0


class _Lines:
    """The lines that are neither blank nor comments."""

    def __init__(self, text: str) -> None:
        numbered = enumerate(map(str.strip, text.split("\n")), start=1)
        self._lines = [(number, line) for number, line in numbered if line and line[0] != "#"]
        self.position = 0

    def remain(self) -> bool:
        return self.position < len(self._lines)

    def where(self) -> str:
        return f"line {self._lines[self.position - 1][0]}"

    def text(self, what: str) -> str:
        if not self.remain():
            raise InputError(f"The file is truncated: it ends before {what}.")
        self.position += 1
        return self._lines[self.position - 1][1]

    def skip_name(self) -> None:
        if self.remain() and not re.fullmatch(r"[-+.,\d\s]+", self._lines[self.position][1]):
            self.position += 1

    def reals(self, count: int, what: str) -> Array:
        return reals(self._words(count, what), f"{self.where()} ({what})")

    def integers(self, count: int, what: str) -> list[int]:
        return integers(self._words(count, what), f"{self.where()} ({what})")

    def _words(self, count: int, what: str) -> list[str]:
        words = self.text(what).split()
        if len(words) != count:
            cause = "" if self.remain() or len(words) > count else " The file is truncated."
            raise InputError(
                f"In {self.where()}, {count} numbers are needed for {what}, "
                f"but there are {len(words)}.{cause}"
            )
        return words


def _readings(text: str) -> list[_Counts]:
    """What the first line may mean. Only a comment tells the version, and it may be missing."""
    d, *rest = integers(_Lines(text).text("the counts").split(), "the first line")
    new = [_Counts(d, *rest)] if len(rest) == 4 or d <= rest[0] <= 3 else []
    old = [_Counts(d, d, *rest)] if len(rest) < 4 else []
    version = _VERSION.search(text)
    if version:
        return (old or new) if version[1] == "0" else (new or old)
    return new + old


def _nets(lines: _Lines, counts: _Counts) -> Iterator[Net]:
    lines.text("the counts")
    if not (
        counts.directions <= counts.coordinates <= 3 and 1 <= counts.patches <= Domain.MAX_PATCHES
    ):
        raise InputError(
            f"In {lines.where()}, there are {counts.coordinates} coordinates and {counts.patches} "
            f"patches, but {counts.directions} to 3 and 1 to {Domain.MAX_PATCHES:,} are needed."
        )
    return (_net(lines, counts) for _ in range(counts.patches))


def _records(
    lines: _Lines, counts: _Counts
) -> tuple[list[Patch], list[Interface], dict[str, list[Side]], dict[str, list[int]]]:
    patches = to_patches(_nets(lines, counts))
    interfaces = [_interface(lines, counts) for _ in range(counts.interfaces)]
    regions = _subdomains(lines, counts)
    return patches, interfaces, _boundaries(lines, counts), regions


def _subdomains(lines: _Lines, counts: _Counts) -> dict[str, list[int]]:
    """Each under its name. One that lists a patch which does not exist is of no use."""
    regions: dict[str, list[int]] = {}
    for _ in range(counts.subdomains):
        name = " ".join(lines.text("the name of a subdomain").split())
        listed = lines.text("the patches of a subdomain").split()
        numbers = integers(listed, f"{lines.where()} (a subdomain)")
        if min(numbers) >= 1 and max(numbers) <= counts.patches:
            regions[unused_name(name, regions)] = [number - 1 for number in numbers]
    return regions


def _boundaries(lines: _Lines, counts: _Counts) -> dict[str, list[Side]]:
    """Each boundary under its name and, as in GeoPDEs scripts, under its position from 1."""
    boundaries: dict[str, list[Side]] = {}
    while lines.remain():
        if len(boundaries) == Domain.MAX_PATCHES:
            raise InputError(f"A file may name at most {Domain.MAX_PATCHES:,} boundaries.")
        name = unused_name(" ".join(lines.text("a name").split()), boundaries)
        (count,) = lines.integers(1, f"the number of sides in {name[:40]!r}")
        boundaries[name] = [_side(lines, counts) for _ in range(count)]
    for position, sides in enumerate(list(boundaries.values()), start=1):
        boundaries.setdefault(str(position), sides)
    return {name: sides for name, sides in boundaries.items() if sides}


def _net(lines: _Lines, counts: _Counts) -> Net:
    lines.skip_name()
    degrees = lines.integers(counts.directions, "the degrees")
    sizes = lines.integers(counts.directions, "the numbers of control points")
    knots = [lines.reals(n + p + 1, f"the knots in {k}") for k, n, p in zip("uvw", sizes, degrees)]
    size = math.prod(sizes)
    rows = [lines.reals(size, f"the {name} coordinates") for name in "xyz"[: counts.coordinates]]
    return Net(degrees, knots, np.transpose(rows), lines.reals(size, "the weights"), weighted=True)


def _side(lines: _Lines, counts: _Counts) -> Side:
    patch, side = lines.integers(2, "a patch and its side")
    if not (1 <= patch <= counts.patches and 1 <= side <= 2 * counts.directions):
        raise InputError(
            f"In {lines.where()}, there is no side {side} of patch {patch}: the file's patches "
            f"count from 1 to {counts.patches} and their sides from 1 to {2 * counts.directions}."
        )
    return Side(patch - 1, side - 1)


def _interface(lines: _Lines, counts: _Counts) -> Interface:
    d = counts.directions
    lines.text("the name of an interface")
    a, b = _side(lines, counts), _side(lines, counts)
    signs = lines.integers(1 if d == 2 else 3, "the orientation")
    if not set(signs) <= {1, -1}:
        raise InputError(f"In {lines.where()}, the orientation must consist of 1 and -1.")
    order, *senses = signs if d == 3 else [1, *signs]
    axes = [k for k in range(d) if k != b.direction][::order]
    flips = [sense < 0 for sense in senses]
    axes.insert(a.direction, b.direction)
    flips.insert(a.direction, False)
    return interface(a, b, axes, flips)
