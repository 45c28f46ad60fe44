"""Weighted integrals of the solution and its gradient, and fluxes through sides.

The flux through a Neumann or Robin side is the integral of h - alpha u. That through Dirichlet
sides is a(u, chi) - l(chi), for any chi that is 1 on them and 0 on the other Dirichlet sides.
"""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.consistent_flux import consistent_flux
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.errors import InputError, place, real_number, whole_number
from igaframe.formulas import Function
from igaframe.formulas.cover import EPS
from igaframe.formulas.enclosure import enclose
from igaframe.geometry import Side
from igaframe.integration import Accuracy
from igaframe.integration.operands import Integral, inner
from igaframe.interfaces import WeightedSum
from igaframe.quantities.functional import FLOATING, Formulas, Functional, NoBounds, Parts
from igaframe.splines import Boxes, Space

MOST_PIECES = 4_000  # per patch or side; what stays rough then widens the interval
NEGLIGIBLE = 1e-13  # of a weight's size


class WeightedFunctional(Functional):
    def __init__(self, data: SplineDataMesh, stated: WeightedSum) -> None:
        super().__init__(data)
        problem, self._known = data.problem, dict[Any, Function]()
        self._scalar: dict[tuple[int, int | None], Function] = {
            **{(self._patch(p), None): self._read(w) for p, w in stated.value.items()},
            **{self._side(side): self._read(w) for side, w in stated.trace.items()},
        }
        self._vector = {self._patch(p): self._read_vector(w) for p, w in stated.gradient.items()}
        self._flux: dict[Any, float] = {
            self._side(side): real_number("The weight of a flux", weight, -np.inf)
            for side, weight in stated.flux.items()
        }
        self._unbounded, self._only_flux = "", not (self._scalar or self._vector or stated.per)
        places = [*self._scalar, *((patch, None) for patch in self._vector), *self._flux]
        alike: dict[tuple[Any, ...], list[int]] = {}
        for patch, face in dict.fromkeys(places):
            weights = self._scalar.get((patch, face)), self._flux.get((patch, face))
            key = face, data.leader(patch, face), *weights, *self._vector.get(patch, ())
            alike.setdefault(key, []).append(patch)
        for (face, *_), patches in alike.items():
            whole = data.geometry.cut(Boxes.whole(patches, problem.dim, face))
            self.pieces[whole.leader, face] = self._resolved(whole)
        if stated.per is not None:
            self.divisor = WeightedFunctional(data, stated.per)._of_one()

    def fit(self, primal: OwnFlux, allowed: float) -> None:
        if self._unbounded:
            raise NoBounds(
                f"The weight is undefined or unbounded near {self._unbounded}, as far as its "
                "formula shows."
            )
        weighed = {patch for (patch, _), weight in self._scalar.items() if weight.constant != 0}
        if any(weighed & set(part) for part in primal.hypotheses.floating):
            raise NoBounds(FLOATING)
        classes = self._sides_by_weight(primal.space)
        if (np.sum(list(classes.values()), axis=0) > 1).any():
            raise NoBounds(
                "Those sides touch a Dirichlet side that is not among them, and the flux between "
                "such sides has no bound here. Ask for all that touch together.",
                consistent_flux(self.data, primal.w, self._flux) if self._only_flux else np.nan,
            )

    def lift(self, space: Space) -> Array | None:
        classes = self._sides_by_weight(space)
        return -np.sum([w * dofs for w, dofs in classes.items()], axis=0) if any(classes) else None

    def _sides_by_weight(self, space: Space) -> dict[float, Array]:
        """For each weight that fluxes through Dirichlet sides have, the functions on its sides."""
        weights = {side: self._flux.get(side, 0.0) for side in self.data.dirichlet_sides}
        return {
            weight: space.dofs_on(side for side in weights if weights[side] == weight)
            for weight in set(weights.values())
        }

    def parts(self, sample: SplineSample, bounded: bool = True) -> Parts:
        boxes, one = sample.batch.boxes, sample.one
        formulas = Formulas(self.data, sample, self._weights(boxes), bounded)
        q = vector = tested = sample.operand()
        if weight := self._scalar.get((boxes.leader, boxes.face)):
            q = formulas.scalar(weight) * one
        if boxes.face is None:
            if boxes.leader in self._vector:
                vector = formulas.vector(self._vector[boxes.leader])[0] * one
        elif sample.values.condition.kind == "dirichlet":  # there u is the datum
            q, tested = tested, q
        else:
            tested = self._flux.get(Side(boxes.leader, boxes.face), 0.0) * one
            q = q - sample.reaction * tested
        return Parts(Pair(q, vector), tested)

    def _of_one(self) -> Measured:
        """The sum for the constant 1, which has no gradient and no flux."""
        self._flux = {}

        def integrand(sample: SplineSample) -> list[Integral]:
            (q, _), tested = self.parts(sample)
            weight = q + tested
            size = sample.product(np.abs(weight.values), np.ones(())) if weight.terms else 0.0
            return [inner(weight, sample.one), Integral(size)]

        region = self.cut(list(self.pieces.values()), self.data.geometry)
        found = self.data.integrate(region, integrand, (2, 1), Accuracy(4, 1e-13))
        total, size = found.total
        rounding = 64 * EPS * self.data.scale.max() / self.data.length + 16 * EPS
        error = found.quadrature_error[0] + size * (rounding + self.data.problem.domain.distortion)
        if not self._unbounded and not abs(total) > 2 * error:
            raise InputError("The integral of its weight is zero, so there is no mean.")
        return Measured(total, error)

    # Reading

    def _patch(self, patch: Any) -> int:
        return whole_number("A patch number", patch, 0, len(self.data.problem.materials) - 1)

    def _side(self, side: Any) -> Side:
        if side not in self.data.problem.conditions:
            raise InputError(f"{side!r:.80} is no side of the boundary; see `Problem.sides`.")
        return Side(*side)

    def _read(self, weight: Any) -> Function:
        """Equal numbers and texts give one function, so that their patches share batches."""
        problem, key = self.data.problem, weight if isinstance(weight, str | Real) else object()
        if key in self._known:
            return self._known[key]
        function = self._known[key] = Function(problem.parameters.bind(weight), "weight")
        if not function.is_formula:
            raise InputError("A weight must be a number or a formula: a callable has no bounds.")
        function(problem.domain.bounds.T)  # refuses z in the plane
        return function

    def _read_vector(self, weights: Any) -> list[Function]:
        dim = self.data.problem.dim
        if isinstance(weights, str) or not isinstance(weights, Collection) or len(weights) != dim:
            raise InputError(f"The weight of a gradient must be a list of {dim} formulas.")
        return [self._read(weight) for weight in weights]

    # Boxes on which the weights are analytic

    def _weights(self, boxes: Boxes) -> list[Function]:
        scalar = self._scalar.get((boxes.leader, boxes.face))
        vector = self._vector.get(boxes.leader, []) if boxes.face is None else []
        return [scalar, *vector] if scalar else vector

    def _resolved(self, boxes: Boxes) -> Boxes:
        """Bisect where the weights are rough; across a switch alone if that leaves a half clean."""
        weights = [weight for weight in self._weights(boxes) if weight.constant is None]
        if not weights:
            return boxes
        done: list[Boxes] = []
        while True:
            due, unbounded = self._rough(weights, boxes)
            due &= boxes.width[list(boxes.extended)].min(axis=0) > self.data.finest
            count = sum(map(len, done)) + len(boxes) + due.sum() * 2**self.data.problem.dim
            due &= count <= MOST_PIECES
            if (stuck := unbounded & ~due).any():
                self._unbounded = place(self.data.cover(boxes[stuck]).centre[:, 0])
            done.append(boxes[~due])
            if not due.any():
                return Boxes.grouped(done)[0]
            boxes, halves = boxes[due], []
            for direction in np.eye(self.data.problem.dim, dtype=bool)[list(boxes.extended)]:
                if len(boxes):
                    rough = self._rough(weights, boxes.halved(direction))[0]
                    both = rough[0::2] & rough[1::2]
                    halves.append(boxes[~both].halved(direction))
                    boxes = boxes[both]
            [boxes] = Boxes.grouped([*halves, boxes.halved()] if len(boxes) else halves)

    def _rough(self, weights: Sequence[Function], boxes: Boxes) -> tuple[Array, Array]:
        """The masks of the boxes to bisect, and of those where a weight has no bound."""
        graphs = [weight.graph for weight in weights if weight.graph]
        splits, _ = enclose(graphs, self.data.cover(boxes, 2))
        size = np.sum([split.largest for split in splits], axis=0)
        rough = np.sum([split.rough - split.noise for split in splits], axis=0)
        growth = np.sum([split.radius[-1].max(axis=0) for split in splits], axis=0)
        unbounded = ~np.isfinite(size + rough)
        typical = size[~unbounded].max(initial=0.0)
        return unbounded | (rough > NEGLIGIBLE * typical) | ~(growth <= 10 * typical), unbounded
