"""Fluxes that make the majorant of an approximation small.

The flux minimises |d|^2 + (W r, r) + (W_N s, s), in the notation of `bounds.residual`. On a cell of
width h the second term outweighs the first by W / h^2, which on a deep mesh would round the
first away. So the weight is capped cell by cell, and the method of multipliers makes up for it.
Every correction starts from a defect that is integrated afresh, which also removes the rounding
of the factorisation.
"""

import numpy as np

from igaframe.algebra.cholesky import Cholesky
from igaframe.arrays import Array
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.load import Load
from igaframe.discretisation import Coefficients
from igaframe.discretisation.projection import finite
from igaframe.integration import Batch, Form, assemble, assemble_vector
from igaframe.splines import Region, Space, Spline

CAP = 1e6  # of the penalty over the mass term in the matrix


class FluxSystem:
    """The factorised minimisation for the weights W = `penalty` C^2 and W_N = `penalty` C_N^2."""

    def __init__(self, hypotheses: SplineHypotheses, space: Space, penalty: float) -> None:
        self.hypotheses, self.space, self.penalty = hypotheses, space, penalty
        self.data, self.problem, self.points = hypotheses.data, hypotheses.problem, space.degree + 1
        self.capped = False
        region = space.mesh.region(self.data.leaders)
        region += self.data.on_sides(space.mesh, self.data.natural_sides)
        if any(material.diffusion.constant is None for material in self.problem.materials):
            region = self._region(space)
        matrix, _ = assemble(self.problem.domain, space, region, self.points, self._operator)
        self.factors = Cholesky(matrix, space.cell_ranges)

    def _region(self, space: Space) -> Region:
        meshes = space.mesh, self.space.mesh
        return self.data.cells(*meshes) + self.data.faces(self.data.natural_sides, *meshes)

    def _weight(self, data: Coefficients) -> Array:
        batch, constants = data.batch, self.hypotheses.constants
        widths = self.space.mesh.widths[:, batch.hosts(self.space.mesh)]
        # A field without divergence has two components at least, so its mass goes with the
        # second smallest side of the cell.
        sides = np.einsum("ikqn,ikqn->kqn", batch.jacobian, batch.jacobian) * widths[:, None] ** 2
        squared = sides.max(axis=0) if batch.dim == 2 else np.median(sides, axis=0)
        if data.condition:
            full, cap = self.penalty * constants.trace**2, CAP * np.sqrt(sides.min(axis=0))
        else:
            full, cap = self.penalty * constants.friedrichs**2, CAP * squared
        weight = np.fmin(full, cap / data.largest_diffusion)
        self.capped = self.capped or bool((weight < full).any())
        return weight

    def _operator(self, batch: Batch) -> Form:
        data = self.data.on(batch)
        if data.condition:
            return Form([("normal", self._weight(data))])
        return Form([("value", finite(data.resistance)), ("div", self._weight(data))])

    def corrected(
        self,
        v: Spline,
        y: Spline | None,
        history: Array | None = None,
        count: int = 0,
        load: Load | None = None,
    ) -> Spline:
        """The minimiser for `v` and the `load`, by default the problem's, as a correction to `y`.

        `history` is the sum of `count` earlier iterates, whose weighted defects are the multiplier.
        """
        y = y or Spline(self.space, np.zeros(self.space.size))
        mean = (
            y if history is None else Spline(self.space, (history + y.coefficients) / (count + 1))
        )

        def defect(batch: Batch) -> Form:
            data = self.data.on(batch)
            value, gradient = batch.value_and_gradient(v)
            source, offset = load.values(batch) if load else (finite(data.f), 0.0)
            supply, weight = source - data.c * value, (count + 1) * self._weight(data)
            if data.condition:
                return Form(vector=[("normal", weight * (supply - batch.apply("normal", mean)))])
            field, divergence = batch.field_and_divergence(y)
            if mean is not y:
                divergence = batch.apply("div", mean)
            gap = finite(gradient - data.resisted(field + offset if load else field))
            return Form(vector=[("value", gap), ("div", -weight * (supply + divergence))])

        region = self._region(v.space)
        region = load.cut(region, v.space.mesh) if load else region
        rhs = assemble_vector(self.problem.domain, self.space, region, self.points, defect)
        return Spline(self.space, y.coefficients + self.factors.solve(rhs))

    def balanced(self, v: Spline, load: Load | None = None) -> Spline:
        """A flux close to that of `v` with almost no residual that the space could remove."""
        y, history = self.corrected(v, None, load=load), np.zeros(self.space.size)
        for count in range(1, 4 if self.capped and not load else 2):
            history = history + y.coefficients
            y = self.corrected(v, y, history, count, load)
        return y
