"""Adaptive isogeometric analysis with guaranteed error bounds."""

from importlib.metadata import version

from igaframe import toolkit
from igaframe._released import forms, shapes
from igaframe.errors import InputError, PluginError
from igaframe.fem.bounds import Certificate
from igaframe.files import draw, read_domain
from igaframe.geometry import Domain, Patch
from igaframe.hooks import hookimpl
from igaframe.interfaces import (
    Equation,
    Estimate,
    Estimator,
    Interval,
    Marker,
    NotConverged,
    Quantity,
    Refiner,
    Solver,
    System,
)
from igaframe.interfaces.basis import Basis, stiffness
from igaframe.interfaces.context import Context
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux
from igaframe.interfaces.step import Step
from igaframe.problem import Boundary, Problem
from igaframe.registry import register, unregister
from igaframe.run.certify import certify
from igaframe.run.compare import compare
from igaframe.run.loop import adapt, solve
from igaframe.run.result import Result, load

__version__ = version("igaframe")

__all__ = [
    "Basis",
    "Boundary",
    "Certificate",
    "Context",
    "Domain",
    "Equation",
    "Estimate",
    "Estimator",
    "Field",
    "Flux",
    "InputError",
    "Interval",
    "Marker",
    "NotConverged",
    "Patch",
    "PluginError",
    "Problem",
    "Quantity",
    "Refiner",
    "Result",
    "Solver",
    "Step",
    "System",
    "adapt",
    "certify",
    "compare",
    "draw",
    "forms",
    "hookimpl",
    "load",
    "read_domain",
    "register",
    "shapes",
    "solve",
    "stiffness",
    "toolkit",
    "unregister",
]
