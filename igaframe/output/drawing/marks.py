"""Labelled points on a picture."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import Domain
from igaframe.geometry.inverse import locate
from igaframe.output.drawing import zoom
from igaframe.output.drawing.canvas import shortened
from igaframe.output.drawing.labels import Labels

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


def draw(axes: Axes, names: list[str], at: Array, hidden: Array | bool = False) -> None:
    """Dots at the points (n, 2), hollow if `hidden`. Call it last, when the layout is known."""
    if not names:
        return
    labels = Labels(axes)
    fills = np.where(np.broadcast_to(hidden, len(at)), "none", ACCENT)
    rims = np.where(fills == "none", ACCENT, "white").tolist()
    axes.scatter(
        at[:, 0], at[:, 1], s=28, facecolors=fills, edgecolors=rims, lw=1, zorder=6, clip_on=False
    )
    labels.reserve(labels.on_page(at))
    for name, point in zip(names, at):
        labels.point_at(shortened(name), point[None], ACCENT)
