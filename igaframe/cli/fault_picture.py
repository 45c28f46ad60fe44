"""A drawing that could not be used, with its fault marked."""

import numpy as np
from matplotlib.collections import LineCollection

from igaframe.drawing import FaultySketch
from igaframe.errors import place
from igaframe.output.drawing.canvas import INK, TEXT, plane
from igaframe.output.pictures import _check_suffix, _saved

FAULT = "#d62728"
MOST_LABELS = 4


def save(fault: FaultySketch, path: str) -> None:
    """Draws the curves, rings the places of the fault, and gives the first their coordinates."""
    _check_suffix(path)
    size = np.ptp(np.vstack([curve.points for curve in fault.curves]), axis=0).max() or 1.0
    lines = [curve.flattened(1e-4 * size) for curve in fault.curves]
    points = np.vstack([*lines, fault.points])
    low, high = points.min(axis=0) - 0.08 * size, points.max(axis=0) + 0.08 * size
    figure, axes = plane("The drawing, with its fault ringed", low, high)
    axes.add_collection(LineCollection(lines, colors=INK, linewidths=1))
    axes.plot(*fault.points.T, "o", color=FAULT, fillstyle="none", markersize=16, mew=1.5)
    for k, point in enumerate(fault.points[:MOST_LABELS]):
        offset = (10, -18 if k % 2 else 10)  # the two ends of a gap are close together
        axes.annotate(place(point), point, offset, textcoords="offset points", color=FAULT, **TEXT)
    _saved(figure, path)
