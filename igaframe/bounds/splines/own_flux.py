"""A solution with a flux on its own mesh, and the factorised systems that gave them."""

from functools import cache, cached_property, partial

import numpy as np

from igaframe import registry
from igaframe.bounds.majorisation import Majorisation
from igaframe.bounds.splines.directions import directions
from igaframe.bounds.splines.flux import FluxSystem
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.majorisation import boundary_gap, majorise
from igaframe.bounds.splines.reference import PENALTY
from igaframe.discretisation.galerkin import GalerkinOperator
from igaframe.discretisation.norms import energy_norm
from igaframe.interfaces.context import Context
from igaframe.splines import Space

QUADRATURE = 0.05  # the error allowed to squared norms; what remains widens the bounds


class OwnFlux:
    """`error.bound` >= |||u - w|||, by the majorant with the flux `y`.

    `w` is in the THB space of the solution's mesh and degrees. It is the solution itself, unless
    that has another kind of basis.
    """

    def __init__(self, context: Context) -> None:
        self._context, self.hypotheses = context, SplineHypotheses.of(context)
        basis, self.w = context.basis, context.solution.spline
        self.space = self.w.space
        if not (registry.describe(basis).builtin and self.space.mapping == "scalar"):
            self.space = Space.truncated(basis.mesh, basis.degrees)
            self.w = self.operator.solve(self.operator.load, self.operator.lift).spline
        degrees = np.full(basis.degrees.shape, max(basis.degree, 2))
        self.system = FluxSystem(
            self.hypotheses,
            Space.raviart_thomas(basis.mesh, degrees, context.problem.domain.axis),
            PENALTY,
        )
        self.y = self.system.balanced(self.w)
        self.error: Majorisation = majorise(self.hypotheses, self.w, self.y, QUADRATURE, True)
        self.directions = cache(partial(directions, context.data, self.w, self.y, self.error))

    @staticmethod
    def of(context: Context) -> "OwnFlux":
        """That of the context's step, computed once."""
        return context.shared(OwnFlux, lambda: OwnFlux(context))

    @cached_property
    def operator(self) -> GalerkinOperator:
        """The one that gave the solution, if the step has kept it."""
        kept = self._context.shared(GalerkinOperator, lambda: None)
        if kept is not None and kept.space is self.space:
            return kept
        return GalerkinOperator(self._context.data, self.space, registry.create("solver", "direct"))

    @cached_property
    def norm(self) -> float:
        """The energy norm of `w`."""
        if self.w is self._context.solution.spline:
            return self._context.energy_norm
        return energy_norm(self._context.data, self.w)

    @cached_property
    def gap(self) -> float:
        """How far `w` misses the Dirichlet data; see `boundary_gap`."""
        return boundary_gap(self.hypotheses, self.w, QUADRATURE, self.error)
