"""scikit-fem forms on spline bases, and problems that are stated by such forms."""

from igaframe.fem.forms.problem import FormProblem
from igaframe.fem.forms.views import CellBasis, FacetBasis

__all__ = ["CellBasis", "FacetBasis", "FormProblem"]
