"""The figure that every picture is drawn on."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

from igaframe.arrays import Array

INK = "#22262b"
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
        """A colour bar beside the first axes."""
        bar = self.colorbar(colors, ax=self.axes[0], shrink=0.85, aspect=25)
        bar.set_label(label, **TEXT)
        return bar


def canvas(heading: str, width: float = 7.0, height: float = 5.6) -> Picture:
    figure = Picture(figsize=(width, height), dpi=150, layout="compressed")
    figure.heading(heading)
    return figure


def plane(heading: str, low: Array, high: Array, width: float = 7.0) -> tuple[Picture, Axes]:
    """A figure shaped for the box from `low` to `high`, with equal scales unless it is a sliver."""
    size = high - low
    ratio = size[1] / size[0]
    figure = canvas(heading, width, 1.0 + (width - 1.9) * min(max(ratio, 0.35), 1.15))
    axes = figure.add_subplot(xlabel="x", ylabel="y", aspect=1 if 0.02 < ratio < 50 else "auto")
    axes.set_xlim(low[0] - 0.02 * size[0], high[0] + 0.02 * size[0])
    axes.set_ylim(low[1] - 0.02 * size[1], high[1] + 0.02 * size[1])
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def shortened(name: str, most: int = 32) -> str:
    """A user's name on one line."""
    name = "".join(c if c.isprintable() else " " for c in name)
    return name if len(name) <= most else name[: most - 1] + "…"
