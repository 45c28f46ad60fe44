"""A problem on spline spaces: its data at quadrature points, its norms, its Galerkin system."""

from igaframe.discretisation.coefficients import Coefficients
from igaframe.discretisation.motions import floating_parts
from igaframe.discretisation.spline_data_mesh import SplineDataMesh

__all__ = ["Coefficients", "SplineDataMesh", "floating_parts"]
