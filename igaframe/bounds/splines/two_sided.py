"""Both bounds of one step, from a reference pair."""

from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import MARGIN
from igaframe.bounds.splines.comparison import Compared, compare
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.reference import Reference, Spaces
from igaframe.interfaces.context import Context
from igaframe.splines import Mesh

FIXED_QUADRATURE = 1e-5  # agreement of two rules on a given mesh, where digits are studied


@dataclass(frozen=True)
class Bounds:
    """`exhausted`: the reference may not grow any more, so `upper` stays above its own bound."""

    reference: Reference
    compared: Compared
    exhausted: bool = False

    @property
    def upper(self) -> float:
        found = self.compared.comparison.upper(self.reference.error.bound)
        return found * (1 + MARGIN) + self.rounding

    @property
    def lower(self) -> float:
        found = self.compared.comparison.lower(self.reference.error.bound)
        return max(found * (1 - MARGIN) - self.rounding, 0.0)

    def indicators(self, mesh: Mesh) -> Array:
        """The squared error on the cells of the solution's mesh.

        Where the reference is the finer of the two, as at a singularity, it still misses a part
        of that error: about half of its own majorant, the other half being the flux's.
        """
        squares = self.compared.indicators.copy()
        for boxes in self.reference.mesh.region():
            hosts = mesh.locate(boxes.patch, boxes.centre)
            finer = (boxes.width < 0.75 * mesh.widths[:, hosts]).all(axis=0)
            np.add.at(
                squares, hosts[finer], self.reference.error.indicators[boxes.owner[finer]] / 2
            )
        return squares

    @property
    def rounding(self) -> float:
        return self.compared.rounding + self.reference.error.rounding

    @property
    def quadrature_error(self) -> float:
        """About the share of `upper` that stands for quadrature error."""
        found, error = self.compared.comparison, self.reference.error
        return error.quadrature_error + (
            found.distance.quadrature_error + found.extension.quadrature_error
        ) / (self.upper or 1.0)


def on_fixed_mesh(context: Context, spaces: Spaces, mesh: Mesh) -> Bounds:
    given = SplineHypotheses.of(context)
    given.resolve_to(expected_error(context))
    reference = Reference.on(given, spaces, mesh, FIXED_QUADRATURE)
    v = context.solution.spline
    return Bounds(reference, compare(given, v, reference, FIXED_QUADRATURE))


def expected_error(context: Context) -> float:
    """A low guess of this step's error, to resolve the data by."""
    last = context.history[-1] if context.history else None
    return last.lower / 8 if last and last.lower else 1e-5 * context.energy_norm
