"""The guaranteed upper bound. For a solution v and any flux y in H(div),

    |||u - v|||^2 <= (m_d + C m_eq + C_N m_N)^2 + boundary term^2

with m_d = ||y - A grad v||_{1/A}, m_eq = ||f - c v + div y|| and m_N = ||g - alpha v - y . n||.
"""

import numpy as np

from igaframe import Context, Estimate, InputError, toolkit
from igaframe.errors import whole_number
from igaframe_plugins.estimators.functional_bound import FunctionalBound

BETA_RANGE = 1e-5, 1e3
ROUGH_QUADRATURE = 1e-2  # enough to update beta; the bound is then wider, and still holds


class Majorant(FunctionalBound):
    """The functional majorant: a guaranteed upper bound on the energy error.

    `flux` is "raviart-thomas" or the paper's "componentwise". On the fixed mesh that a `lag`
    gives, the flux is found by `iterations` steps of the paper's alternation with beta. Unless
    `sharp`, it is the one on the solution's own mesh that quantities need anyway.
    """

    def __init__(
        self,
        flux: str = "raviart-thomas",
        degree: int | None = None,
        lag: int | None = None,
        target: float = toolkit.TARGET,
        iterations: int = 2,
        sharp: bool = True,
    ) -> None:
        super().__init__(flux, degree, lag, target)
        self.iterations = whole_number("iterations", iterations, 1, 100)
        if not isinstance(sharp, bool):
            raise InputError(f"sharp must be true or false, but {sharp!r:.80} was given.")
        if not sharp and (lag is not None or degree is not None or flux != "raviart-thomas"):
            raise InputError(
                "With sharp = false the flux is fixed. Leave out flux, degree and lag."
            )
        self.sharp = sharp

    def estimate(self, context: Context) -> Estimate:
        hypotheses = toolkit.Hypotheses(context)
        if hypotheses.ill_posed:
            return hypotheses.upper_bound(np.inf)
        if not self.sharp:
            return toolkit.majorise(context)
        if self.lag is None:
            return toolkit.self_refining_bracket(context, self.spaces, self.target).upper

        # The paper's Algorithm 2: minimise over y and over beta in turn.
        basis = self.spaces.flux_basis(context, self.lag)
        beta, y, iterates = 1.0, None, []
        for _ in range(self.iterations - 1):
            y = toolkit.optimal_flux(context, basis, beta, start=y)
            iterates.append(toolkit.majorise(context, y, ROUGH_QUADRATURE))
            m = iterates[-1].details
            balance = hypotheses.friedrichs * m["equilibrium"] + hypotheses.trace * m["neumann"]
            beta = float(np.clip(np.nan_to_num(balance / (m["dual"] or 1.0)), *BETA_RANGE))
        y = toolkit.optimal_flux(context, basis, beta, start=y)
        iterates.append(toolkit.majorise(context, y))
        return min(iterates, key=lambda iterate: iterate.value)
