"""What plugins provide, and what they are given."""

from igaframe.algebra.solver import NotConverged, Solver, System
from igaframe.interfaces.estimate import Estimate
from igaframe.interfaces.estimator import Estimator
from igaframe.interfaces.marker import Marker
from igaframe.interfaces.refiner import Refiner

__all__ = ["Estimate", "Estimator", "Marker", "NotConverged", "Refiner", "Solver", "System"]
