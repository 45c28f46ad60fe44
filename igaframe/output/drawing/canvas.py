"""The figure that every picture is drawn on."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

from igaframe.arrays import Array

WIDE, TALL = 0.5, 4  # height over width
INK = "#22262b"
AXIS = "#c2185b"
TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # users' names are not formulas


class Picture(Figure):
    """A figure that notebooks display although pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100, bbox_inches="tight")
        return image.getvalue()

    def heading(self, text: str) -> None:
        self.suptitle(text, fontsize=12, **TEXT)

    def scale(self, colors: ScalarMappable, label: str) -> Colorbar:
        """A colour bar along the longer side of the axes, whose length it shares."""
        axes, *others = self.axes
        ratio = axes.get_data_ratio() if not others and axes.get_aspect() == 1 else 1.0
        if ratio < WIDE:
            bar = self.colorbar(colors, ax=axes, location="bottom", shrink=0.7, aspect=40)
        elif ratio > TALL:  # matplotlib would scale the bar by the width of the axes
            bar = self.colorbar(colors, axes.inset_axes((1 + ratio / 20, 0.075, ratio / 30, 0.85)))
        else:
            bar = self.colorbar(colors, ax=self.axes, shrink=0.85, aspect=25)
        bar.set_label(label, **TEXT)
        return bar


def canvas(heading: str, width: float = 7.0, height: float = 5.6) -> Picture:
    figure = Picture(figsize=(width, height), dpi=150, layout="compressed")
    figure.heading(heading)
    return figure


def plane(
    heading: str,
    low: Array,
    high: Array,
    width: float = 7.0,
    tight: bool = False,
    stretched: bool = False,
    revolved: bool = False,
) -> tuple[Picture, Axes]:
    """A figure shaped for the box from `low` to `high`, with equal scales unless it is a sliver.

    Unless `tight`, the axes leave a margin around the box. The section of a `revolved` body is
    marked as such, and shows its axis if that is near.
    """
    near_axis = revolved and low[0] <= 0.1 * (high - low)[0]
    if near_axis:
        low = np.array([min(low[0], -0.02 * high[0] * tight), low[1]])
    size = high - low
    ratio = size[1] / size[0]
    equal = 0.02 < ratio < 50 and not stretched
    if equal and ratio < WIDE:
        width = max(width, 11 if ratio < WIDE / 2 else 8)
        figure = canvas(heading, width, 1.8 + (width - 0.9) * ratio)
    else:
        figure = canvas(heading, width, 1.0 + (width - 1.9) * min(max(ratio, WIDE), 1.15))
    axes = figure.add_subplot(xlabel="x", ylabel="y", aspect=1 if equal else "auto")
    margin = (0 if tight else 0.02) * size
    axes.set_xlim(low[0] - margin[0], high[0] + margin[0])
    axes.set_ylim(low[1] - margin[1], high[1] + margin[1])
    axes.spines[["top", "right"]].set_visible(False)
    if revolved:
        axes.set(xlabel="x (radius; axisymmetric)", ylabel="y (along the axis)")
    if near_axis:
        axes.axvline(0, color=AXIS, lw=1.2, dashes=(9, 2, 1.5, 2), zorder=5, label="axis")
    return figure, axes


def shortened(name: str, most: int = 32) -> str:
    """A user's name on one line."""
    name = "".join(c if c.isprintable() else " " for c in name)
    return name if len(name) <= most else name[: most - 1] + "…"
