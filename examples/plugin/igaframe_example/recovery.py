"""An estimator in the manner of Zienkiewicz and Zhu."""

from typing import Any

import numpy as np
from skfem.helpers import dot, grad, mul

import igaframe as iga
from igaframe.errors import whole_number


class Recovery(iga.Estimator):
    """Gradient recovery: the distance from the gradient to its smoother L2 projection.

    The projection has the solution's degree plus `elevate`. It is continuous, so the estimate is
    too large where the true gradient jumps between materials.
    """

    def __init__(self, elevate: int = 0) -> None:
        self.elevate = whole_number("elevate", elevate, 0, 4)

    def estimate(self, context: iga.Context) -> iga.Estimate:
        basis = context.auxiliary_basis(degree=context.basis.degree + self.elevate)
        recovered = context.project(lambda w: grad(w.u), basis)

        def energy(w: Any) -> Any:
            difference = w.recovered - grad(w.u)
            return dot(difference, mul(w.A, difference))

        squares = context.integrate(energy, recovered=recovered)
        value = float(np.sqrt(squares.sum()))
        return iga.Estimate(value, indicators=squares, details={"degree": basis.degree})
