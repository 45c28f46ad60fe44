"""Re-exports; the classes are in the files that bear their names."""

from igaframe_plugins.bases.bspline import BSpline
from igaframe_plugins.bases.thb import THB

__all__ = ["THB", "BSpline"]
