"""Fluxes through Dirichlet sides that touch others, in the plane.

The flux is a(u, chi) - l(chi), for a chi that equals the weights on the Dirichlet sides. Where two
weights meet, no such chi has finite energy. So -chi is a spline plus one `Pole` for each point of
contact, whose kernel turns with the angle from one weight to the other.
"""

import numpy as np

from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.consistent_flux import consistent_flux
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.geometry import Side
from igaframe.interfaces.basis import Basis
from igaframe.quantities.cutoff import cutoffs
from igaframe.quantities.frame import Frame
from igaframe.quantities.functional import Functional, NoBounds, Parts
from igaframe.quantities.kernel import Turn
from igaframe.quantities.point import fall_of
from igaframe.quantities.pole import Model, Pole
from igaframe.quantities.singular import SingularFunctional
from igaframe.quantities.site import Site
from igaframe.quantities.weighted import WeightedFunctional
from igaframe.splines import Spline

DEGENERATE = (
    "Those sides touch another Dirichlet side where the map of a patch is singular, or on the "
    "axis. Ask for all that touch there together."
)


class ContactFlux(SingularFunctional):
    """The sum of the fluxes through sides with those `weights`. `basis` is the run's first."""

    unbounded = (
        "Where those sides touch another Dirichlet side, the data are unbounded or infinitely "
        "steep, as far as their formulas show. The flux may be infinite."
    )

    def __init__(
        self, data: SplineDataMesh, weights: dict[Side, float], basis: Basis, jump: float
    ) -> None:
        self._weights, held = weights, {s: weights.get(s, 0.0) for s in data.dirichlet_sides}
        frames = [Frame(data, site) for site in _contacts(data, held)]
        for frame in frames:
            frame.straighten()
        poles = []
        for frame, cutoff in zip(frames, cutoffs(basis, frames)):
            wedges = frame.wedges()
            first, last = wedges[0].sides[0], wedges[-1].sides[1]
            assert first and last
            ranges = [frame.site.datum(data, side) for side in (first, last)]
            low, high = np.min(ranges), np.max(ranges)
            if not np.isfinite(high - low):
                raise NoBounds(self.unbounded)
            turn = Turn(wedges, (-held[first], -held[last]))
            model = Model([turn], np.zeros(2), datum=(low + high) / 2, doubt=high - low + jump)
            poles.append(Pole(frame, model, cutoff, fall_of(frame, cutoff)))

        # On a side the poles are -weight times their beta. The spline brings the rest.
        space, rest = (
            poles[0].cutoff.rest.space,
            1 - sum(1 - p.cutoff.rest.coefficients for p in poles),
        )
        trace = np.zeros(space.size)
        for weight in set(held.values()):
            trace[space.dofs_on(side for side in held if held[side] == weight)] = -weight
        self._spline = Spline(space, trace * rest)
        super().__init__(data, poles, range(len(data.leaders)), data.natural_sides)

    def parts(self, sample: SplineSample, bounded: bool = True) -> Parts:
        (q, vector), tested = super().parts(sample, bounded)
        (value, gradient), boxes = sample.function(self._spline), sample.batch.boxes
        if boxes.face is None:
            vector = vector - sample.diffusion * gradient
        else:
            weights = [self._weights.get(Side(p, boxes.face), 0.0) for p in boxes.patches.tolist()]
            flat = np.broadcast_to(weights, sample.batch.shape)
            value = value + sample.from_parameters(flat, flat, 0, False).value
        return Parts(Pair(q - sample.reaction * value, vector), tested + value)


def with_contacts(functional: Functional, primal: OwnFlux, basis: Basis) -> Functional:
    """A `ContactFlux` in the place of a flux that needs one."""
    if not (isinstance(functional, WeightedFunctional) and functional.only_flux):
        return functional
    data, weights = functional.data, functional.weights.flux
    try:
        try:
            functional.lift(primal.space)
        except NoBounds:
            if data.problem.dim == 3:
                raise
            functional = ContactFlux(data, weights, basis, primal.hypotheses.jump.size)
            functional.require_cores(primal)
    except NoBounds as refusal:
        refusal.value = consistent_flux(data, primal.w, weights)
        raise
    return functional


def _contacts(data: SplineDataMesh, weights: dict[Side, float]) -> list[Site]:
    """The points at which sides with different weights meet."""
    domain, found = data.problem.domain, []
    seen: set[tuple[int, ...]] = set()
    for side in filter(weights.get, weights):
        for end in 0.0, 1.0:
            corner = np.insert([end], side.direction, side.end)
            if (side.patch, *corner) not in seen:
                site = Site.at(domain, side.patch, corner)
                seen.update((patch, *params) for patch, params in site.preimages)
                if len({weights[s] for s in site.sides if s in weights}) > 1:
                    found.append(site)
    on_axis = (domain.axisymmetric and site.x[0] <= site.rounding for site in found)
    if not found or any(site.sectors is None for site in found) or any(on_axis):
        raise NoBounds(DEGENERATE)
    return found
