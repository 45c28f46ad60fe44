"""The quantities of a problem on a scikit-fem mesh.

An interval holds for the exact solution, so it does not depend on the user's function. It comes
from a reference pair of high degree, on a copy of the mesh that is refined for the quantities.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import NOISE
from igaframe.discretisation.sample import Pair
from igaframe.errors import InputError, place, whole_number
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.fem.bounds.majorant import Majorant
from igaframe.fem.bounds.reference import Equilibration, Galerkin, Reference
from igaframe.fem.bounds.refinement import Refinement
from igaframe.fem.bounds.sample import SimplexSample
from igaframe.geometry.simplicial import MeshDomain, Simplices, Triangulation
from igaframe.integration import Accuracy, Integrals
from igaframe.integration.operands import Integral
from igaframe.interfaces import PointValue, WeightedSum
from igaframe.problem import Problem
from igaframe.quantities import interval
from igaframe.quantities.energy import energy_parts
from igaframe.quantities.functional import NoBounds, Outline, Parts
from igaframe.quantities.interval import Enclosure, Majorants
from igaframe.quantities.site import coordinates
from igaframe.quantities.standing import Standing
from igaframe.quantities.weights import Weights
from igaframe.records.goals import Goal, about

DEGREES = {2: {4: 4_000, 3: 30_000}, 3: {3: 1_500}}  # each up to so many cells, and beyond that 2
QUADRATURE = 0.02  # the error allowed to squared norms; what remains widens the interval
BULK = 0.9  # the largest share of the half-widths that a round refines
FEW_ADDED = 4_000  # cells, to resolve a weight before anything is solved
MOST_PIECES = 10_000  # of one generation, for the integral of a weight alone
AT_A_POINT = (
    "A value at a point has no bounds on a scikit-fem mesh. Ask for a mean with a narrow weight, "
    "or solve on spline patches."
)


class _Primal:
    """The reference pair on the present mesh, with the factorised systems that gave it."""

    def __init__(self, hypotheses: SimplexHypotheses, degree: int) -> None:
        self.hypotheses, self.majorant = hypotheses, Majorant(hypotheses)
        self.galerkin = galerkin = Galerkin(hypotheses, degree)
        self.equilibrate = Equilibration(hypotheses.data, degree)
        w = galerkin.solve(galerkin.vector(), galerkin.lifted(np.zeros(galerkin.size)))
        self.norm = self.norm_of(w)
        self.reference = self.equilibrate(w[galerkin.dofs])
        error = self.majorant.of(self.reference, QUADRATURE)
        rounding = error.rounding + hypotheses.relative_rounding * self.norm
        self.error = replace(error, rounding=rounding)
        atol = QUADRATURE * error.bound**2 + (NOISE * rounding) ** 2
        self.gap = float(self.majorant.boundary(self.reference, atol, in_l2=True)[0].sum() ** 0.5)

    def norm_of(self, coefficients: Array) -> float:
        """About the energy norm."""
        return float(abs(coefficients @ (self.galerkin.matrix @ coefficients)) ** 0.5)


class ElementPursuit(Standing, Outline):
    """One goal. It has `weights`, or is the energy, or is at a `point`."""

    def __init__(self, goal: Goal, data: SimplexDataMesh, v: Approximation) -> None:
        super().__init__(goal)
        self._data, self._unbounded = data, ""
        self._weights: Weights | None = None
        with about(goal.name), np.errstate(all="ignore"):
            stated = self._statement(data.problem)
            if isinstance(stated, PointValue):
                self._refuse(NoBounds(AT_A_POINT), _at_point(data.volume, v, stated))
            elif isinstance(stated, WeightedSum):
                self._weights = Weights(data, stated)
                self._resolve(self._weights)
                if stated.per is not None:
                    self._divide_by(Weights(data, stated.per))
            else:
                self.quadratic = True

    def _resolve(self, weights: Weights) -> None:
        """Bisect where a weight seems unbounded, and where it is rough if that soon ends."""
        data = self._data

        def cells(unbounded: bool, _: Triangulation) -> Array:
            found = [p.owner[weights.rough(p)[unbounded]] for p in self._varying(weights)]
            return np.concatenate([np.zeros(0, int), *found])

        if len(data.grade(partial(cells, True), FEW_ADDED)):
            worst = cells(True, data.volume)[0]
            self._unbounded = place(data.volume.corners[worst].mean(axis=0))
        else:
            data.grade(partial(cells, False), FEW_ADDED)

    def _varying(self, weights: Weights) -> list[Simplices]:
        groups = (self._data.group(*where) for where in weights.places)
        return [p for p in groups if any(w.constant is None for w in weights.formulas(p))]

    def _divide_by(self, per: Weights) -> None:
        """No function on the mesh enters this integral, so its pieces need not conform."""
        self._resolve(per)
        region = [self._data.group(*where) for where in per.places]
        for pieces in [] if self._unbounded else self._varying(per):
            region = [p for p in region if (p.patch, p.face) != (pieces.patch, pieces.face)]
            while (due := per.rough(pieces)[0] & pieces.divisible).any():
                if due.sum() * 2**pieces.dim > MOST_PIECES:
                    break
                region.append(pieces[~due])
                pieces = pieces[due].halved()
            region.append(pieces)
        self.divisor = per.of_one(Simplices.grouped(region), bool(self._unbounded))

    def refuse_early(self, hypotheses: SimplexHypotheses) -> None:
        """Give up if no reference could give bounds."""
        mesh = self._data.volume
        try:
            if hypotheses.ill_posed:
                raise NoBounds(hypotheses.caveats[0])
            if self._weights:
                floating = [mesh.patch[part[mesh.element]].tolist() for part in hypotheses.floating]
                self._weights.require_bounds(floating, self._unbounded)
        except NoBounds as refusal:
            self._refuse(refusal, np.nan)

    def advance(self, primal: _Primal) -> bool:
        """Take in one reference. The result says whether finer data would narrow the interval."""
        hypotheses, problem = primal.hypotheses, self._data.problem
        try:
            found = self._finite(self._enclose(primal))
        except NoBounds as refusal:
            self._refuse(refusal, np.nan)
            return False
        caveats = (*problem.caveats, *hypotheses.caveats)
        caveats += hypotheses.underflow(primal.error.bound, not primal.reference.w.any())
        self._narrow(found, caveats, (*problem.domain.assumptions, *hypotheses.assumptions))
        # Rough weights do not last here, since the mesh is refined for them as well.
        self._judge(replace(found, rough=0.0), hypotheses)
        return not self.obstacle and found.rough > 0.2 * self.interval.half_width

    def _enclose(self, primal: _Primal) -> Enclosure:
        galerkin, weights = primal.galerkin, self._weights
        lift = weights.lift(galerkin.dofs_on) if weights else None

        def load(sample: SimplexSample, bounded: bool) -> Pair:
            return self._parts(primal, sample, bounded).load

        zeta = galerkin.solve(
            galerkin.vector(load), np.zeros(galerkin.size) if lift is None else lift
        )
        adjoint, norm = primal.equilibrate(zeta[galerkin.dofs], load), primal.norm_of(zeta)
        error = primal.majorant.of(adjoint, QUADRATURE, load)
        error = replace(error, rounding=error.rounding + primal.hypotheses.relative_rounding * norm)
        both = Majorants(primal, error, not (zeta.any() or adjoint.y.any()))
        atol = both.tolerance(self.wanted * abs(self.divisor.value), norm)
        terms = self._computed_terms(primal, adjoint, atol)
        found = both.enclosure(self, terms)
        shares = found.shares * both.remainder + np.nan_to_num(terms.errors[0])
        return replace(found, shares=shares / shares.sum() if shares.any() else found.shares)

    def _parts(self, primal: _Primal, sample: SimplexSample, bounded: bool = True) -> Parts:
        if self._weights:
            return self._weights.parts(sample, bounded)
        return energy_parts(sample, primal.reference.function(sample))

    def _computed_terms(self, primal: _Primal, adjoint: Reference, atol: float) -> Integrals:
        data, mesh, hypotheses = self._data, self._data.volume, primal.hypotheses

        def integrand(sample: SimplexSample) -> list[Integral]:
            parts, w = self._parts(primal, sample), primal.reference.function(sample)
            condition = data.scale.max() * np.abs(mesh.slopes[sample.values.cells]).max(axis=(1, 2))
            if sample.values.condition and sample.values.condition.kind == "dirichlet":
                inflow = adjoint.flux(sample)[1]
                return interval.on_dirichlet_face(sample, parts, w, inflow, condition)
            z = adjoint.function(sample)
            return interval.on_support(hypotheses, sample, parts, w, z, self.quadratic, condition)

        region = data.support() + data.region(data.dirichlet_sides)
        accuracy = Accuracy(adjoint.degree + 1, 0.0, atol)
        return data.integrate(region, integrand, (interval.TERMS, len(mesh)), accuracy, halve=False)


class ElementPursuits:
    """All goals of a problem. Making it finds all that is wrong with them, and solves nothing."""

    def __init__(
        self, problem: Problem, domain: MeshDomain, v: Approximation, goals: Sequence[Goal]
    ) -> None:
        with np.errstate(all="ignore"):
            self.data = SimplexDataMesh(problem, domain)
        self.pursuits = [ElementPursuit(goal, self.data, v) for goal in goals]

    def run(self) -> list[ElementPursuit]:
        """Refine until every goal is settled. A limit on the work is an obstacle too."""
        with np.errstate(all="ignore"):  # undefined data end in a caveat
            hypotheses, mesh = SimplexHypotheses(self.data), self.data.volume
            degree = max([2, *(p for p, most in DEGREES[mesh.dim].items() if len(mesh) <= most)])
            refinement = Refinement(self.data, degree)
            for pursuit in self.pursuits:
                pursuit.refuse_early(hypotheses)
            while self._open:
                refinement.spend()
                too_rough = self._advance(_Primal(hypotheses, degree))
                if self._open and not (too_rough and hypotheses.resolve_by(0.2)):
                    self._refine(refinement)
        return self.pursuits

    @property
    def _open(self) -> list[ElementPursuit]:
        return [pursuit for pursuit in self.pursuits if not pursuit.settled]

    def _advance(self, primal: _Primal) -> bool:
        too_rough = [pursuit.advance(primal) for pursuit in self._open]
        return any(too_rough)

    def _refine(self, refinement: Refinement) -> None:
        shares = np.zeros(len(self.data.volume)) + sum(p.indicators for p in self._open)
        # The shares are in units of the tolerances, so little is refined once those are near.
        if cause := refinement.refine(shares, min(BULK, 1 - 0.5 / max(shares.sum(), 1.0))):
            for pursuit in self._open:
                half = pursuit.interval.half_width
                pursuit.obstacle = f"Its half-width stays at {half:.1e}: {cause}"


def _at_point(mesh: Triangulation, v: Approximation, stated: PointValue) -> float:
    x = coordinates(stated.at, mesh.dim)
    if (cell := mesh.locate(x)) is None:
        raise InputError(f"The point {place(x)} lies outside the domain.")
    value, gradient = v(x[:, None, None], mesh.element[[cell]])
    if stated.derivative is None:
        return float(value[0, 0])
    return float(gradient[whole_number("derivative", stated.derivative, 0, mesh.dim - 1), 0, 0])
