"""The built-in bases."""

from igaframe_plugins.bases.bspline import BSpline
from igaframe_plugins.bases.nurbs import NURBS
from igaframe_plugins.bases.thb import THB

__all__ = ["NURBS", "THB", "BSpline"]
