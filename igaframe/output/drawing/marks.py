"""Labelled points on a picture."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import Domain
from igaframe.geometry.inverse import locate
from igaframe.output.drawing import zoom
from igaframe.output.drawing.canvas import INK, TEXT, shortened

SIZE = 9  # of the labels, in points
ACCENT = "#d62728"

Marks = tuple[list[str], Array]  # labels, and points (n, d)


def checked(domain: Domain, points: Any, box: Array | None) -> Marks:
    """The option `points`, without those beyond `box`."""
    given = points.items() if isinstance(points, Mapping) else () if points is None else points
    try:
        pairs = [(str(label), np.array(at, float).reshape(domain.dim)) for label, at in given]
    except (TypeError, ValueError):
        raise InputError(
            f"points must be pairs of a label and a point, such as [('A', {(0,) * domain.dim})], "
            f"but {points!r:.80} was given."
        ) from None
    x = np.reshape([at for _, at in pairs], (-1, domain.dim))
    if pairs and (outside := locate(domain, x.T)[0] < 0).any():
        label, at = pairs[np.argmax(outside)]
        raise InputError(f"The point {label!r:.80} at {place(at)} lies outside the domain.")
    shown = zoom.within(x, box)
    return [label for (label, _), kept in zip(pairs, shown) if kept], x[shown]


def draw(axes: Axes, labels: list[str], at: Array, hidden: Array | bool = False) -> None:
    """Dots at the points (n, 2), hollow if `hidden`. Call it last, when the layout is known."""
    if not labels:
        return
    figure: Any = axes.figure
    figure.draw_without_rendering()
    fills = np.where(np.broadcast_to(hidden, len(at)), "none", ACCENT)
    rims = np.where(fills == "none", ACCENT, "white").tolist()
    axes.scatter(
        at[:, 0], at[:, 1], s=28, facecolors=fills, edgecolors=rims, lw=1, zorder=6, clip_on=False
    )
    to_points = 72 / figure.dpi
    spots, frame = axes.transData.transform(at) * to_points, axes.bbox.get_points() * to_points
    taken = [Bbox([spot - 3, spot + 3]) for spot in spots]
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.9, "linewidth": 0}
    style = {"size": SIZE, "color": INK, "ha": "center", "va": "center", "bbox": box, **TEXT}
    leader = {"arrowstyle": "-", "color": ACCENT, "lw": 0.8, "shrinkA": 0, "shrinkB": 2}
    for label, point, spot in zip(map(shortened, labels), at, spots):
        half = SIZE * np.array([0.32 * len(label) + 0.25, 0.7])
        offset = _free_offset(spot, half, spots, taken, frame)
        taken.append(Bbox([spot + offset - half, spot + offset + half]))
        placing: dict[str, Any] = {"textcoords": "offset points", "annotation_clip": False}
        text = axes.annotate(label, point, tuple(offset), arrowprops=leader, **placing, **style)
        text.set(in_layout=False, zorder=7)


def _free_offset(spot: Array, half: Array, spots: Array, taken: list[Bbox], frame: Array) -> Array:
    """The nearest place for a label that covers nothing `taken`.

    If possible it is closer to its own spot than to the others, and lies within the frame.
    """
    directions = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])
    offsets = [way * (half + gap) for gap, way in product((4, 14, 26, 40), directions)]

    def cost(offset: Array) -> int:
        low, high = spot + offset - half, spot + offset + half
        beyond = (low < frame[0]).any() or (high > frame[1]).any()
        mistakable = np.hypot(*(spot + offset - spots).T).min() < np.hypot(*offset) - 0.5
        return 4 * Bbox([low, high]).count_overlaps(taken) + 2 * int(mistakable) + int(beyond)

    return min(offsets, key=cost)
