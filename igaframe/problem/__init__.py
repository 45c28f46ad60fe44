"""A domain with its coefficients and boundary conditions."""

from igaframe.formulas import Function
from igaframe.problem.boundary import Boundary, Condition
from igaframe.problem.diffusion import Diffusion
from igaframe.problem.material import Material
from igaframe.problem.problem import Problem

__all__ = ["Boundary", "Condition", "Diffusion", "Function", "Material", "Problem"]
