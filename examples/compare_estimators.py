"""Try an estimator, defined right here, against the built-in ones. Writes estimators.png."""

import numpy as np
from skfem.helpers import dd, trace

import igaframe as iga


class CellResidual(iga.Estimator):
    """The residual inside the cells alone, without the jumps between them."""

    def estimate(self, context):
        squares = context.integrate(lambda w: (w.h * (w.f + trace(dd(w.u)))) ** 2)
        return iga.Estimate(np.sqrt(squares.sum()), indicators=squares)


def main():
    problem = iga.Problem(iga.shapes.rectangle(), exact="exp(-40*((x - 0.3)^2 + (y - 0.6)^2))")
    comparison = iga.compare(problem, "estimator", [CellResidual(), "majorant"], max_steps=3)
    print(comparison.table())
    comparison.plot("estimators.png")
    assert comparison.results["majorant"].error <= comparison.results["majorant"].upper


if __name__ == "__main__":
    main()
