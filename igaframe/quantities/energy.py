"""The energy: a(u, u) = 2 a(w, u) - a(w, w) + |||u - w|||^2, whose first term is linear in u."""

import numpy as np

from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.sample import Pair, Sample
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.quantities.functional import Functional, Parts
from igaframe.splines import Boxes


class EnergyFunctional(Functional):
    quadratic = True

    def __init__(self, data: SplineDataMesh) -> None:
        super().__init__(data)
        for boxes in data.support():
            whole = Boxes.whole(np.unique(boxes.patches), data.problem.dim, boxes.face)
            self.pieces[whole.leader, whole.face] = whole

    def fit(self, primal: OwnFlux, allowed: float) -> None:
        self._w = primal.w

    def parts(self, sample: SplineSample, bounded: bool = True) -> Parts:
        return energy_parts(sample, sample.function(self._w))


def energy_parts(sample: Sample, w: Pair) -> Parts:
    """2 a(w, .), on any mesh."""
    flux = w.gradient if sample.on_face else 2.0 * (sample.diffusion * w.gradient)
    return Parts(Pair(2.0 * (sample.reaction * w.value), flux), sample.operand())
