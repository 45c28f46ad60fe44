"""What plugins provide, and what they are given."""

from igaframe.algebra.solver import NotConverged, Solver, System
from igaframe.discretisation import Coefficients
from igaframe.discretisation.galerkin import Solved
from igaframe.integration.assembly import Terms, times
from igaframe.interfaces.equation import Equation
from igaframe.interfaces.estimate import Estimate
from igaframe.interfaces.estimator import Estimator
from igaframe.interfaces.marker import Marker
from igaframe.interfaces.quantity import Energy, Interval, PointValue, Quantity, WeightedSum
from igaframe.interfaces.refiner import Refiner

__all__ = [
    "Coefficients",
    "Energy",
    "Equation",
    "Estimate",
    "Estimator",
    "Interval",
    "Marker",
    "NotConverged",
    "PointValue",
    "Quantity",
    "Refiner",
    "Solved",
    "Solver",
    "System",
    "Terms",
    "WeightedSum",
    "times",
]
