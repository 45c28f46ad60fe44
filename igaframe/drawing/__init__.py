"""From drawn outlines to conforming spline patches that keep every curve exact."""

from igaframe.drawing.curves import Curve
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.figures import bulged
from igaframe.drawing.filling import fill, overlay
from igaframe.drawing.loops import FaultySketch, Sketch, check_count, pieces

__all__ = [
    "Curve",
    "DrawingError",
    "FaultySketch",
    "Sketch",
    "bulged",
    "check_count",
    "fill",
    "overlay",
    "pieces",
]
