"""Quantities of a solution that only its stated mean m fixes, since only fluxes are prescribed.

    Q(u) = (Q(u) - Q(1) mean(u)) + Q(1) m

The bracket is the same for every solution, so its adjoint problem is solvable.
"""

from collections.abc import Iterable

import numpy as np

from igaframe.bounds.bracket import Measured
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh, floating_parts
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.errors import InputError, real_number
from igaframe.interfaces import WeightedSum
from igaframe.problem import Problem
from igaframe.quantities.functional import Functional, Parts
from igaframe.quantities.interval import widened_error
from igaframe.quantities.weighted import WeightedFunctional
from igaframe.splines import Boxes
from igaframe.splines.boxes import groups_of


def stated_mean(problem: Problem, given: float | None) -> float | None:
    """That of a statement, checked."""
    if given is None:
        return None
    if [len(part) for part in floating_parts(problem)] != [len(problem.materials)]:
        raise InputError(
            "domain_mean is for a connected domain without reaction on which only fluxes are "
            "prescribed. Leave it out."
        )
    return real_number("domain_mean", given, -np.inf)


def volume_of(data: SplineDataMesh, patches: Iterable[int]) -> Measured:
    return WeightedFunctional(data, WeightedSum(value=dict.fromkeys(patches, 1))).of_one()


class Levelled(Functional):
    """The `inner` functional, which gives `of_one` for the constant 1, with that `mean`."""

    def __init__(self, inner: Functional, of_one: Measured, mean: float) -> None:
        super().__init__(inner.data)
        self._inner, self._mean, self.divisor, inner.anchored = inner, mean, inner.divisor, True
        self._of_one, self._volume = of_one, volume_of(self.data, range(len(self.data.leaders)))

    def fit(self, primal: OwnFlux, allowed: float) -> None:
        data, inner, one, volume = self.data, self._inner, self._of_one, self._volume
        inner.fit(primal, allowed)
        self.pieces, others = dict(inner.pieces), np.ones(len(data.leaders), bool)
        for boxes in inner.pieces.values():
            others[boxes.patches] &= boxes.face is not None
        patches = np.flatnonzero(others)
        for group in groups_of(data.leaders[patches]):
            whole = Boxes.whole(patches[group], data.problem.dim)
            self.pieces[whole.leader, None] = whole
        # The errors of the two integrals act on m, and on the mean of the solution nearest to w.
        doubt = one.quadrature_error + abs(one.value) * volume.quadrature_error / volume.low
        distance = primal.hypotheses.constants.friedrichs * widened_error(primal) / volume.low**0.5
        means = abs(self._mean) + np.abs(primal.w.local).max() + distance
        self.omitted, self.left_out = inner.omitted, inner.left_out + doubt * means
        self.offset = inner.offset + one.value * self._mean

    def parts(self, sample: SplineSample, bounded: bool = True) -> Parts:
        (q, vector), tested = self._inner.anywhere(sample, bounded)
        if not sample.on_face:
            q = q - self._of_one.value / self._volume.value * sample.one
        return Parts(Pair(q, vector), tested)
