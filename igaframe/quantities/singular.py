"""A quantity made of `Pole`s: the boxes around them, the size of their cores, and its constant."""

from collections.abc import Iterable, Sequence

import numpy as np

from igaframe.bounds.hypotheses import EVALUATION
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.geometry import Side
from igaframe.integration import Accuracy
from igaframe.integration.operands import Integral, inner
from igaframe.quantities.cutoff import cells_of
from igaframe.quantities.functional import Functional, NoBounds, Parts
from igaframe.quantities.interval import ASIDE, aside
from igaframe.quantities.pole import Pole
from igaframe.splines import Region
from igaframe.splines.boxes import groups_of

# By the dimension of the kernel. In space a core's share of Z falls only like the root of its size.
LENIENCE = {2: 1, 3: 5}  # what it may add to U Z, over what it may leave out of the value
FIRST_SHARE = {2: 1e-4, 3: 3e-3}  # of the kernel's energy norm, before any interval is known


class SingularFunctional(Functional):
    """It acts in those `patches`, and on those Neumann and Robin `sides`.

    The poles' cutoffs share one mesh. `unbounded` says why a core may have no bound.
    """

    unbounded = "The data are unbounded or not smooth at the point, as far as their formulas show."

    def __init__(
        self,
        data: SplineDataMesh,
        poles: Sequence[Pole],
        patches: Iterable[int],
        sides: Iterable[Side],
    ) -> None:
        super().__init__(data)
        self.poles, mesh, own = poles, poles[0].cutoff.rest.space.mesh, np.unique(list(patches))
        region = [cells_of(mesh, own[group]) for group in groups_of(data.leaders[own])]
        self.pieces = {(b.leader, b.face): b for b in region + data.on_sides(mesh, sorted(sides))}
        held = {side for pole in poles for side in pole.frame.site.sides}
        self._walls = data.on_sides(mesh, sorted(held & set(data.dirichlet_sides)))
        self._radii: list[float] = []
        self._offset_error = np.inf

    def parts(self, sample: SplineSample, bounded: bool = True) -> Parts:
        q = vector = tested = sample.operand()
        for (load, own), _ in filter(None, (pole.terms(sample, bounded) for pole in self.poles)):
            q, vector, tested = q + load.value, vector + load.gradient, tested + own
        return Parts(Pair(q, vector), tested)

    def fit(self, primal: OwnFlux, allowed: float) -> None:
        error = max(primal.error.bound, 1e-8 * primal.norm)
        most = (FIRST_SHARE[pole.dim] * pole.strength * error for pole in self.poles)
        allowed = max(most) if allowed == np.inf else allowed
        share = allowed / len(self.poles)
        cores = [self._shrunk(pole, primal, share, 0.0) for pole in self.poles]
        self._grade()
        for i, pole in enumerate(self.poles):
            if cores[i][2]:
                energy = primal.norm
                if cores[i][2] * energy > share:
                    energy = min(energy, self._energy_near(pole, primal))
                cores[i] = self._shrunk(pole, primal, share, energy)
        self._grade()
        if not self._offset_error <= allowed:
            self._find_offset(allowed)
        left_out, self.omitted, _ = np.sum(cores, axis=0)
        self.left_out = left_out + self._offset_error

    def require_cores(self, primal: OwnFlux) -> None:
        """Raise `NoBounds` unless each has a bound."""
        for pole in self.poles:
            self._shrunk(pole, primal, np.inf, 0.0)

    def _shrunk(
        self, pole: Pole, primal: OwnFlux, allowed: float, energy: float
    ) -> tuple[float, float, float]:
        """What the core then leaves out, what it omits, and the factor of w's `energy` norm."""
        least = 8 * self.data.finest * self.data.length
        while True:
            with np.errstate(all="ignore"):
                fixed, slope, omitted = pole.core(primal)
                error = fixed + slope * energy + omitted * primal.error.bound / LENIENCE[pole.dim]
            if error <= allowed and np.isfinite(error) or pole.radius / 4 < least:
                break
            # No term falls faster than the square of the radius.
            gain = np.sqrt(error / allowed) if np.isfinite(error) and allowed else 64
            pole.radius = max(pole.radius / np.clip(gain, 4, 64), least)
        if not np.isfinite(error):
            raise NoBounds(self.unbounded)
        return fixed + slope * energy, omitted, slope

    def _grade(self) -> None:
        if (radii := [pole.radius for pole in self.poles]) != self._radii:
            self._radii, self._offset_error = radii, np.inf
            for pole in self.poles:
                self.pieces = {key: pole.graded(boxes) for key, boxes in self.pieces.items()}
                self._walls = [pole.graded(boxes) for boxes in self._walls]

    @property
    def _cells(self) -> Region:
        return [boxes for boxes in self.pieces.values() if boxes.face is None]

    def _energy_near(self, pole: Pole, primal: OwnFlux) -> float:
        """A bound on the energy norm of w in the core."""

        def energy(sample: SplineSample) -> list[Integral]:
            w = sample.function(primal.w)
            return [inner(w.gradient, w.gradient, sample.diffusion)]

        near = filter(len, map(pole.around_core, self._cells))
        region = [self.data.volume.cut(primal.space.mesh.cut(boxes)) for boxes in near]
        found = self.data.integrate(region, energy, (1, 1), Accuracy(primal.space.degree + 1, 1.0))
        return float(np.sqrt(found.widened[0].sum()))

    def _find_offset(self, allowed: float) -> None:
        """-g(x0) (div(beta G), 1) - (beta G . n, g - g(x0))_D, which does not depend on u."""
        data, self._offset_error = self.data, 0.0

        def integrand(sample: SplineSample) -> list[Integral]:
            total, (size, doubt) = Integral(), np.zeros((2, len(sample.batch.boxes)))
            for pole in self.poles:
                if (found := pole.terms(sample, True)) and (sink := found[1]).terms:
                    against = -pole.model.datum * sample.one
                    if sample.on_face:
                        against = against + sample.source
                    total += inner(sink, against)
                    whole = sample.product(np.abs(sink.values), np.ones(()))
                    size += whole * abs(pole.model.datum)
                    if against.terms:
                        size += sample.product(np.abs(sink.values), np.abs(against.values))
                    doubt += 2 * whole * pole.model.doubt
            return [total, aside(size), aside(doubt)]

        conditions = map(data.condition, self._walls)
        if any(condition.values[0].constant != 0 for condition in conditions):
            region = [data.volume.cut(boxes) for boxes in self._cells]
            region += [data.boundary.cut(boxes) for boxes in self._walls]
            points = self.poles[0].cutoff.rest.space.degree + 1
            found = data.integrate(
                region, integrand, (3, 1), Accuracy(points, 1e-15, allowed / 1e3)
            )
            self.offset, (size, doubt) = found.total[0], found.total[1:] / ASIDE
            rounding = (
                4 * EVALUATION * data.scale.max() / data.length + data.problem.domain.distortion
            )
            self._offset_error = (
                found.quadrature_error[0] + (rounding + 4 * EVALUATION) * size + doubt
            )
