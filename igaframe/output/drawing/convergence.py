"""The bounds against the number of unknowns."""

from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from igaframe.arrays import Array
from igaframe.output.drawing.canvas import INK, TEXT, Picture, canvas, shortened
from igaframe.records.results import Record

BLUE, ORANGE, GREY = "#1f66ad", "#d9541e", "#7a8088"
OTHERS = ("#3d8f5a", "#8a5bb0", "#a8802a")


def draw(result: Record) -> Picture:
    steps = result.steps
    dofs = np.array([step.dofs for step in steps], float)
    lower, upper, error = (
        _positive([getattr(step, name) for step in steps]) for name in ("lower", "upper", "error")
    )
    figure = canvas("Error in the energy norm", 7.0, 4.8)
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="unknowns", ylabel="error")
    band(axes, dofs, lower, upper, np.array([not step.caveats for step in steps]))
    if np.isfinite(error).any():
        axes.plot(dofs, error, "x:", color=ORANGE, ms=5, lw=1, label="true error")
    others = [name for name, e in steps[-1].estimates.items() if e.bound is None]
    for name, color in zip(others, OTHERS):
        values = _positive([getattr(step.estimates.get(name), "value", None) for step in steps])
        if np.isfinite(values).any() and not np.allclose(values, error, 1e-9, 0, equal_nan=True):
            axes.plot(dofs, values, ".-", color=color, lw=1, label=f"estimate: {shortened(name)}")
    if axes.lines:
        _slope(axes, dofs, Fraction(int(result.basis.degrees.min()), result.problem.dim))
        for text in axes.legend(frameon=False, loc="best").get_texts():
            text.set(**TEXT)
    else:
        axes.set_ylim(1e-16, 1)
        note = "No positive, finite bound to draw."
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
    unknowns_axis(axes, dofs)
    return figure


def _positive(values: list[float | None]) -> Array:
    """NaN for what a logarithmic axis cannot show."""
    array = np.array(values, dtype=float)
    return np.where(np.isfinite(array) & (array > 0), array, np.nan)


def band(axes: Axes, dofs: Array, lower: Array, upper: Array, guaranteed: Array) -> None:
    """Only guaranteed steps get filled markers and the blue band."""
    both = np.isfinite(lower + upper)
    if both.any():
        axes.fill_between(dofs, lower, upper, both, color=GREY, alpha=0.12, lw=0)
        axes.fill_between(dofs, lower, upper, both & guaranteed, color=BLUE, alpha=0.22, lw=0)
    color = BLUE if guaranteed.any() else GREY
    for name, values, marker in ("upper", upper, "v"), ("lower", lower, "^"):
        if np.isfinite(values).any():
            label = f"{name} bound" if guaranteed.any() else f"{name} estimate, not guaranteed"
            style: dict[str, Any] = (
                {"ms": 5, "markevery": guaranteed.tolist()} if guaranteed.any() else {"ms": 0}
            )
            axes.plot(dofs, values, marker + "-", color=color, lw=1.2, label=label, **style)
    doubted = np.r_[upper[~guaranteed], lower[~guaranteed]]
    if np.isfinite(doubted).any():
        label = "not guaranteed" if guaranteed.any() else "_nolegend_"
        axes.plot(np.tile(dofs[~guaranteed], 2), doubted, "o", color=INK, mfc="w", label=label)


def _slope(axes: Axes, dofs: Array, rate: Fraction) -> None:
    """The best rate that the degree allows, a little below the last values."""
    last = np.array([np.asarray(line.get_ydata())[-1] for line in axes.lines])
    if dofs[-1] > dofs[0] and np.isfinite(last).any():
        ends = np.array([dofs[0] ** 0.6 * dofs[-1] ** 0.4, dofs[-1]])
        values = 0.55 * np.nanmin(last) * (ends / dofs[-1]) ** -float(rate)
        axes.plot(ends, values, "--", color=GREY, lw=1.2, label=f"optimal slope −{rate}")


def unknowns_axis(axes: Axes, dofs: Array) -> None:
    margin = max((dofs.max() / dofs.min()) ** 0.04, 1.6 if len(dofs) == 1 else 1.05)
    axes.set_xlim(dofs.min() / margin, dofs.max() * margin)
    if dofs.max() < 300 * dofs.min():
        steps = (1, 2, 5) if dofs.max() > 4 * dofs.min() else range(1, 10)
        axes.xaxis.set_major_locator(LogLocator(subs=tuple(steps)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e3e5e8", lw=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
