"""From drawn outlines to conforming spline patches that keep every curve exact."""

from igaframe.drawing.curves import Curve
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.filling import fill
from igaframe.drawing.loops import Sketch, check_count, pieces

__all__ = ["Curve", "DrawingError", "Sketch", "check_count", "fill", "pieces"]
