"""The built-in refiners."""

from igaframe_plugins.refiners.admissible import Admissible
from igaframe_plugins.refiners.directional import Directional
from igaframe_plugins.refiners.dyadic import Dyadic
from igaframe_plugins.refiners.tensor import Tensor

__all__ = ["Admissible", "Directional", "Dyadic", "Tensor"]
