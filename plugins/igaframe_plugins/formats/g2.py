"""The .g2 text of GoTools and Splipy: a stream of numbers, with weighted points and orders."""

import math
import re
from collections.abc import Iterator

from igaframe import Domain, InputError
from igaframe.drawing import Sketch
from igaframe.files import Content
from igaframe_plugins.formats.nets import Net
from igaframe_plugins.formats.numbers import Words
from igaframe_plugins.formats.outlines import SplineFormat, to_shapes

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


class GoTools(SplineFormat):
    """The .g2 files of GoTools and Splipy."""

    def recognises(self, content: Content) -> bool:
        return bool(re.match(r"\s*+[1-9]\d\d\s++1\s++0\s++\d", content.text))

    def shapes(self, content: Content) -> Domain | Sketch:
        return to_shapes(_nets(Words(content.text)))


def _nets(words: Words) -> Iterator[Net]:
    while words.remain():
        kind, _, _, extra = words.counts(4, "the header")
        if kind not in _DIRECTIONS:
            raise InputError(
                f"Class {kind} ({_OTHER_CLASSES.get(kind, 'unknown')}) is not supported. "
                "Save it as spline curves (class 100), untrimmed surfaces (200) or volumes (700)."
            )
        words.take(extra, "the header")
        yield _net(words, _DIRECTIONS[kind])


def _net(words: Words, directions: int) -> Net:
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
        knots.append(words.reals(size + order, f"the knots in {name}"))
    width, what = coordinates + rational, "the control points"
    rows = words.reals(math.prod(sizes) * width, what).reshape(-1, width)
    weights = rows[:, -1] if rational else None
    return Net(degrees, knots, rows[:, :coordinates], weights, weighted=True)
