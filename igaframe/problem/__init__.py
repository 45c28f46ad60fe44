"""Formulas, coefficients and boundary conditions."""

from igaframe.problem.boundary import Boundary, Condition
from igaframe.problem.diffusion import Diffusion
from igaframe.problem.enclosure import Enclosure
from igaframe.problem.function import Function
from igaframe.problem.material import Material
from igaframe.problem.problem import Problem

__all__ = ["Boundary", "Condition", "Diffusion", "Enclosure", "Function", "Material", "Problem"]
