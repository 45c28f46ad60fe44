"""The built-in estimators."""

from igaframe_plugins.estimators.error import TrueError
from igaframe_plugins.estimators.majorant import Majorant
from igaframe_plugins.estimators.minorant import Minorant
from igaframe_plugins.estimators.residual import Residual

__all__ = ["Majorant", "Minorant", "Residual", "TrueError"]
