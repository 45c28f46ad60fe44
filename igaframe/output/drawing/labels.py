"""Labels that keep clear of each other. Lengths are in typographic points."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from igaframe.arrays import Array
from igaframe.output.drawing.canvas import INK, TEXT

SIZE = 9
GAPS = np.array([4, 14, 26, 40, 60, 85])  # between a label and what it names
WAYS = np.array(
    [(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)]
    + [(x, y) for x in (0.5, -0.5) for y in (1, -1)]
)
BACKING = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.9, "linewidth": 0}
CENTRED: dict[str, Any] = {"ha": "center", "va": "center", **TEXT}


def half_extent(text: str, size: float = SIZE) -> Array:
    """Half the width and the height that a text takes."""
    font, lines = FontProperties(size=size), text.split("\n")
    width = max(TextToPath().get_text_width_height_descent(t, font, False)[0] for t in lines)
    return np.array([width / 2 + 0.25 * size, (0.1 + 0.6 * len(lines)) * size])


class Labels:
    """Those of one axes. Make it last, when the layout is known.

    `covering` tells which of some boxes, given by their corners (n, 2), would hide the picture.
    """

    def __init__(self, axes: Axes) -> None:
        figure: Any = axes.figure
        figure.draw_without_rendering()
        self.axes, self._per_dot = axes, 72 / figure.dpi
        self.covering: Callable[[Array, Array], Array] = lambda low, _: np.zeros(len(low))
        self._frame = axes.bbox.get_points() * self._per_dot
        self._centres, self._halves, self._spots = np.empty((3, 0, 2))
        self._leaders = shapely.MultiLineString()

    def on_page(self, x: Array) -> Array:
        """Where the points (..., 2) of the axes lie."""
        return self.axes.transData.transform(x.reshape(-1, 2)).reshape(x.shape) * self._per_dot

    def in_axes(self, at: Array) -> Array:
        """The inverse of `on_page`."""
        return self.axes.transData.inverted().transform(at / self._per_dot)

    def reserve(self, spots: Array) -> None:
        """Keep labels off these dots (n, 2)."""
        self._spots = np.vstack([self._spots, spots])
        self._take(spots, np.full(spots.shape, 3.0))

    def write(
        self,
        text: str,
        at: Array,
        size: float = SIZE,
        angle: float = 0,
        **style: Any,
    ) -> bool:
        """Write at that place, unless another label is in the way."""
        cos, sin = np.abs([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        half = np.array([[cos, sin], [sin, cos]]) @ half_extent(text, size) * 0.85
        if self._overlaps(at[None], half).any():
            return False
        self._take(at, half)
        style = {"color": INK, "rotation": angle, "rotation_mode": "anchor", **style, **CENTRED}
        x, y = self.in_axes(at)
        self.axes.text(x, y, text, size=size, in_layout=False, zorder=7, **style)
        return True

    def point_at(
        self, text: str, x: Array, color: Any, outward: Array | None = None, **style: Any
    ) -> Array:
        """Name one of the points `x` (n, 2) of the axes, with a line of that `color`; returns it.

        The label is near, covers nothing, and if possible lies `outward` (n, 2) of the point.
        """
        half = half_extent(text) * (1.12 if style.get("weight") else 1, 1)
        gaps = np.repeat(GAPS, len(WAYS))
        offsets = np.tile(WAYS, (len(GAPS), 1)) * (half + gaps[:, None])
        spots = self.on_page(x)
        costs = np.array([self._costs(spot, offsets, half) + gaps / 40 for spot in spots])
        if outward is not None:
            cosines = outward @ offsets.T / np.hypot(*offsets.T)
            costs += 1 - np.abs(cosines) + 0.3 * (cosines < 0) + 0.5 * (gaps < 10)
        which, best = np.unravel_index(costs.argmin(), costs.shape)
        self._take(spots[which] + offsets[best], half)
        self._leaders = self._leaders.union(
            shapely.LineString([spots[which], spots[which] + offsets[best]])
        )
        leader = {"arrowstyle": "-", "color": color, "lw": 0.8, "shrinkA": 0, "shrinkB": 1}
        placing: dict[str, Any] = {"textcoords": "offset points", "annotation_clip": False}
        style = {"size": SIZE, "color": INK, "bbox": BACKING, "arrowprops": leader, **style}
        style |= CENTRED
        label = self.axes.annotate(text, x[which], tuple(offsets[best]), **placing, **style)
        label.set(in_layout=False, zorder=7)
        return x[which]

    def dot(self, text: str, x: Array, color: Any, **style: Any) -> None:
        """Name what lies around the points `x` (n, 2), with a dot at one of them."""
        chosen = self.point_at(text, x, color, np.zeros_like(x), **style)
        self.reserve(self.on_page(chosen[None]))
        self.axes.plot(*chosen, "o", color=color, markersize=3, mec="white", mew=0.4, zorder=6)

    def _costs(self, spot: Array, offsets: Array, half: Array) -> Array:
        centres = spot + offsets
        low, high = centres - half, centres + half
        nearest = np.linalg.norm(centres[:, None] - self._spots, axis=2).min(axis=1, initial=np.inf)
        lines = shapely.linestrings(np.stack([spot + 0.1 * offsets, centres], axis=1))
        faults = [
            ((low < self._frame[0]) | (high > self._frame[1])).any(axis=1),
            shapely.intersects(shapely.box(*low.T, *high.T), self._leaders),
            shapely.intersects(lines, self._leaders),
            np.any([self._overlaps(spot + t * offsets, 0) for t in np.linspace(0.3, 0.9, 7)], 0),
        ]
        mistakable = nearest < np.hypot(*offsets.T) - 0.5
        apart = np.hypot(*(self._spots - spot).T)
        crowded = ((apart > 0) & (apart < 20)).any()
        slight = self.covering(low - 3, high + 3) + 0.7 * mistakable + crowded
        return 10 * self._overlaps(centres, half) + 2.5 * np.sum(faults, axis=0) + slight

    def _overlaps(self, centres: Array, half: Array | float) -> Array:
        """How many labels or dots each box meets."""
        return (
            (np.abs(centres[:, None] - self._centres) < self._halves + half).all(axis=2).sum(axis=1)
        )

    def _take(self, centres: Array, halves: Array) -> None:
        self._centres = np.vstack([self._centres, centres])
        self._halves = np.vstack([self._halves, halves])
