"""The numbers that a run can be asked to enclose."""

from igaframe_plugins.quantities.energy import Energy
from igaframe_plugins.quantities.flux import Flux
from igaframe_plugins.quantities.integral import Integral, Mean
from igaframe_plugins.quantities.value import Value

__all__ = ["Energy", "Flux", "Integral", "Mean", "Value"]
