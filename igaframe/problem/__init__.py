"""A domain with the data and the boundary conditions of an equation."""

from igaframe.formulas import Function
from igaframe.problem.boundary import Boundary, Condition
from igaframe.problem.consistency import exact_solution_caveats
from igaframe.problem.data_reader import DataReader
from igaframe.problem.derivation import derived_flux, derived_source
from igaframe.problem.diffusion import Diffusion
from igaframe.problem.material import Material
from igaframe.problem.problem import Problem

__all__ = [
    "Boundary",
    "Condition",
    "DataReader",
    "Diffusion",
    "Function",
    "Material",
    "Problem",
    "derived_flux",
    "derived_source",
    "exact_solution_caveats",
]
