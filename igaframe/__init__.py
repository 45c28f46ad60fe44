"""Adaptive isogeometric analysis with guaranteed error bounds."""

from importlib.metadata import version

from igaframe import forms, shapes
from igaframe.basis import Basis, stiffness
from igaframe.certification import certify
from igaframe.comparison import compare
from igaframe.context import Context
from igaframe.elements import Certificate
from igaframe.errors import InputError, PluginError
from igaframe.field import Field
from igaframe.files import read_domain
from igaframe.geometry import Domain, Patch
from igaframe.hooks import hookimpl
from igaframe.interfaces import Estimate, Estimator, Marker, NotConverged, Refiner, Solver, System
from igaframe.loop import adapt, solve
from igaframe.problem import Boundary, Problem
from igaframe.registry import register, unregister
from igaframe.results import Result, Step
from igaframe.storage import load

__version__ = version("igaframe")

__all__ = [
    "Basis",
    "Boundary",
    "Certificate",
    "Context",
    "Domain",
    "Estimate",
    "Estimator",
    "Field",
    "InputError",
    "Marker",
    "NotConverged",
    "Patch",
    "PluginError",
    "Problem",
    "Refiner",
    "Result",
    "Solver",
    "Step",
    "System",
    "adapt",
    "certify",
    "compare",
    "forms",
    "hookimpl",
    "load",
    "read_domain",
    "register",
    "shapes",
    "solve",
    "stiffness",
    "unregister",
]
