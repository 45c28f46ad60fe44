"""Conformance checks, one per interface, for a plugin's own tests.

Each takes a class, a registered name or a dict with "name" and options; all but `check_basis` take
an object too. An `AssertionError` says which promise was broken, and on what.
"""

from igaframe.testing.bases import check_basis, check_refiner
from igaframe.testing.equations import check_equation
from igaframe.testing.estimators import check_estimator
from igaframe.testing.quantities import check_quantity
from igaframe.testing.stages import check_format, check_marker, check_solver

__all__ = [
    "check_basis",
    "check_equation",
    "check_estimator",
    "check_format",
    "check_marker",
    "check_quantity",
    "check_refiner",
    "check_solver",
]
