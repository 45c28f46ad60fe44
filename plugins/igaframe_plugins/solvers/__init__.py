"""The built-in solvers."""

from igaframe_plugins.solvers.auto import Auto
from igaframe_plugins.solvers.diagonalisation import FastDiagonalisation
from igaframe_plugins.solvers.direct import Direct
from igaframe_plugins.solvers.multigrid import Multigrid
from igaframe_plugins.solvers.pardiso import Pardiso

__all__ = ["Auto", "Direct", "FastDiagonalisation", "Multigrid", "Pardiso"]
