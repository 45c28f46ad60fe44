"""What authors of bounds and solvers build on. The built-in ones use nothing else."""

from igaframe.bounds.two_sided import TARGET
from igaframe.integration.operands import inner
from igaframe.toolkit.algebra import factorise
from igaframe.toolkit.assembly import assemble_matrix, assemble_vector
from igaframe.toolkit.hypotheses import Hypotheses
from igaframe.toolkit.integrals import integrate
from igaframe.toolkit.majorant import equilibrated_flux, majorise, optimal_flux
from igaframe.toolkit.reference import bracket, galerkin_solution, self_refining_bracket
from igaframe.toolkit.spaces import AuxiliarySpaces
from igaframe.toolkit.tensor import line_matrix, parametric_coefficients, tensor_shape

__all__ = [
    "TARGET",
    "AuxiliarySpaces",
    "Hypotheses",
    "assemble_matrix",
    "assemble_vector",
    "bracket",
    "equilibrated_flux",
    "factorise",
    "galerkin_solution",
    "inner",
    "integrate",
    "line_matrix",
    "majorise",
    "optimal_flux",
    "parametric_coefficients",
    "self_refining_bracket",
    "tensor_shape",
]
