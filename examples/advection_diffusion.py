"""A problem stated by scikit-fem forms, refined by an estimator of one's own.

-EPSILON div grad u + WIND . grad u = 0 has boundary layers where the wind leaves the square.
"""

import numpy as np
from skfem import BilinearForm
from skfem.helpers import dd, dot, grad, trace

import igaframe as iga

EPSILON, WIND = 0.02, np.array([1.0, 0.5])[:, None, None]


@BilinearForm
def advection_diffusion(u, v, w):
    return EPSILON * dot(grad(u), grad(v)) + dot(WIND, grad(u)) * v


class StrongResidual(iga.Estimator):
    """The residual of the equation in each cell. The splines are C1, so no flux jumps."""

    def estimate(self, context):
        def residual(w):
            return trace(dd(w.u)) - dot(WIND, grad(w.u)) / EPSILON

        squares = context.integrate(lambda w: (w.h * residual(w)) ** 2)
        return iga.Estimate(np.sqrt(squares.sum()), indicators=squares)


def main():
    layers = f"exp((x - 1)/{EPSILON}) + exp((y - 1)/{2 * EPSILON})"
    problem = iga.forms.FormProblem(iga.shapes.rectangle(), [advection_diffusion], exact=layers)
    result = iga.solve(problem, estimators=[StrongResidual()], max_steps=7)
    for step in result.steps:
        [estimate] = step.estimates.values()
        print(f"{step.dofs:6} unknowns, estimate {estimate.value:.3e}, error {step.error:.3e}")
    print(*result.caveats)
    assert result.error < result.steps[0].error / 50 and not result.guaranteed


if __name__ == "__main__":
    main()
