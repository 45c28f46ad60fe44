"""The interval of each quantity against the number of unknowns."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.output.answers import answered, finding, is_bounded
from igaframe.output.drawing.canvas import TEXT, Picture, canvas, shortened
from igaframe.output.drawing.convergence import GREY, band, unknowns_axis
from igaframe.records.goals import Goal
from igaframe.records.results import Record

MOST_PANELS = 24
COLUMNS = 3


def draw(result: Record) -> Picture:
    pairs = answered(result.goals, result.steps[-1])
    if not pairs:
        raise InputError("The result has no quantities to draw. Ask for some with quantities=.")
    shown = pairs[:MOST_PANELS]
    columns = 2 if len(shown) == 4 else min(len(shown), COLUMNS)
    rows = math.ceil(len(shown) / columns)
    heading = "Bounds of the quantities, as distances from the last midpoint"
    heading += f" (the first {len(shown)} of {len(pairs)})" * (len(shown) < len(pairs))
    figure = canvas(heading, max(7.0, 4.2 * columns), 4.8 if len(shown) == 1 else 0.4 + 3.1 * rows)
    for index, (goal, last) in enumerate(shown, start=1):
        axes = figure.add_subplot(rows, columns, index)
        found = textwrap.fill(finding(last, shortened(goal.unit, 16)), 90 if columns == 1 else 46)
        axes.set_title(f"{shortened(goal.name)}\n{found}", size=9, **TEXT)
        if is_bounded(last):
            _closing(axes, result, goal)
        else:
            axes.set_axis_off()
    return figure


def _closing(axes: Axes, result: Record, goal: Goal) -> None:
    """The scale is logarithmic on either side of the last interval, so that every step shows."""
    steps = [s for s in result.steps if goal.name in s.quantities]
    steps = [s for s in steps if is_bounded(s.quantities[goal.name])]
    intervals = [step.quantities[goal.name] for step in steps]
    dofs, last = np.array([step.dofs for step in steps], float), intervals[-1]
    lower, upper = (np.array([(i.lower, i.upper) for i in intervals]) - last.value).T
    axes.set_xscale("log")
    _distance_axis(axes, last.half_width, np.r_[lower, upper])
    band(axes, dofs, lower, upper, np.array([interval.guaranteed for interval in intervals]))
    if wanted := goal.wanted(last.value):
        axes.axhline(wanted, color=GREY, ls="--", lw=1, label="tolerance")
        axes.axhline(-wanted, color=GREY, ls="--", lw=1)
    axes.set_xlabel("unknowns")
    axes.set_ylabel(shortened(goal.unit), **TEXT)
    axes.tick_params(labelsize=8)
    if axes is axes.figure.axes[0]:
        axes.legend(frameon=False, loc="center left", fontsize=8)
    unknowns_axis(axes, dofs)


def _distance_axis(axes: Axes, least: float, distances: Array) -> None:
    most = max(np.abs(distances).max(), 1e-100)
    low, high = math.floor(math.log10(max(least, 1e-17 * most))), math.ceil(math.log10(3 * most))
    stride = math.ceil((high - low + 1) / 4)
    axes.set_yscale("symlog", linthresh=10.0**low, linscale=stride)
    powers = 10.0 ** np.arange(low, high + 1, stride)
    axes.set_yticks(np.r_[-powers, 0, powers])
    axes.set_ylim(-(10.0**high), 10.0**high)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:+.0e}" if y else "0"))
    axes.yaxis.set_minor_locator(NullLocator())
