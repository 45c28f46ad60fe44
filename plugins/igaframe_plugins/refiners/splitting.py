"""Re-exports; the classes are in the files that bear their names."""

from igaframe_plugins.refiners.admissible import Admissible
from igaframe_plugins.refiners.dyadic import Dyadic
from igaframe_plugins.refiners.tensor import Tensor

__all__ = ["Admissible", "Dyadic", "Tensor"]
