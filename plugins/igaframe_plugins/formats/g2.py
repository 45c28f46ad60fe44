"""The .g2 text of GoTools and Splipy: a stream of numbers, with weighted points and orders."""

import math
import re
from collections.abc import Iterator

from igaframe import Domain, InputError
from igaframe.files import Content, Format
from igaframe_plugins.formats.nets import CURVES_ONLY, Net, to_patches
from igaframe_plugins.formats.numbers import integers, reals

_DIRECTIONS = {100: 1, 200: 2, 700: 3}
_OTHER_CLASSES = {
    120: "line",
    130: "circle",
    140: "ellipse",
    210: "trimmed surface",
    250: "plane",
    260: "cylinder",
    261: "extruded surface",
    270: "sphere",
    290: "torus",
    292: "disc",
    293: "LR-spline surface",
}


class GoTools(Format):
    """The .g2 files of GoTools and Splipy."""

    def recognises(self, content: Content) -> bool:
        return bool(re.match(r"\s*+[1-9]\d\d\s++1\s++0\s++\d", content.text))

    def read(self, content: Content) -> Domain:
        patches = to_patches(net for net in _nets(_Words(content.text)) if len(net.knots) > 1)
        if not patches:
            raise InputError(CURVES_ONLY)
        return Domain(patches)


class _Words:
    def __init__(self, text: str) -> None:
        self._words, self._position = text.split(), 0

    def remain(self) -> bool:
        return self._position < len(self._words)

    def take(self, count: int, what: str) -> list[str]:
        words = self._words[self._position : self._position + count]
        if len(words) != count:
            raise InputError(
                f"The file is truncated: {count} numbers are needed for {what}, "
                f"but {len(words)} are left."
            )
        self._position += count
        return words

    def counts(self, count: int, what: str) -> list[int]:
        values = integers(self.take(count, what), what)
        if min(values) < 0:
            raise InputError(f"In {what}, {min(values)} must not be negative.")
        return values


def _nets(words: _Words) -> Iterator[Net]:
    while words.remain():
        kind, _, _, extra = words.counts(4, "the header")
        if kind not in _DIRECTIONS:
            raise InputError(
                f"Class {kind} ({_OTHER_CLASSES.get(kind, 'unknown')}) is not supported. "
                "Save it as untrimmed spline surfaces (class 200) or volumes (class 700)."
            )
        words.take(extra, "the header")
        yield _net(words, _DIRECTIONS[kind])


def _net(words: _Words, directions: int) -> Net:
    coordinates, rational = words.counts(2, "the dimension and the rational flag")
    if not 1 <= coordinates <= 3 or rational > 1:
        raise InputError(
            f"The dimension is {coordinates} and the rational flag {rational}, "
            "but they must be 2 or 3, and 0 or 1."
        )
    sizes, degrees, knots = [], [], []
    for name in "uvw"[:directions]:
        size, order = words.counts(2, f"the size and order in {name}")
        sizes.append(size)
        degrees.append(order - 1)
        knots.append(
            reals(words.take(size + order, f"the knots in {name}"), f"the knots in {name}")
        )
    width, what = coordinates + rational, "the control points"
    rows = reals(words.take(math.prod(sizes) * width, what), what).reshape(-1, width)
    weights = rows[:, -1] if rational else None
    return Net(degrees, knots, rows[:, :coordinates], weights, weighted=True)
