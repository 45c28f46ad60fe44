"""Weighted integrals of a spline and its gradient, and fluxes through sides; see `weights`."""

from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.errors import place
from igaframe.interfaces import WeightedSum
from igaframe.quantities.functional import Functional, Parts
from igaframe.quantities.weights import Weights
from igaframe.splines import Boxes, Space

MOST_PIECES = 4_000  # per patch or side; what stays rough then widens the interval


class WeightedFunctional(Functional):
    def __init__(self, data: SplineDataMesh, stated: WeightedSum) -> None:
        super().__init__(data)
        self.weights = weights = Weights(data, stated)
        self._unbounded, self.only_flux = "", not (weights.scalar or weights.vector or stated.per)
        alike: dict[tuple[Any, ...], list[int]] = {}
        for patch, face in weights.places:
            own = weights.scalar.get((patch, face)), weights.flux.get((patch, face))
            key = face, data.leader(patch, face), *own, *weights.vector.get(patch, ())
            alike.setdefault(key, []).append(patch)
        for (face, *_), patches in alike.items():
            whole = data.geometry.cut(Boxes.whole(patches, data.problem.dim, face))
            self.pieces[whole.leader, face] = self._resolved(whole)
        if stated.per is not None:
            per = WeightedFunctional(data, stated.per)
            self.divisor = per.of_one(divides=not per._unbounded)

    def of_one(self, divides: bool = False) -> Measured:
        """The sum for the constant 1. If it `divides`, it must not be zero."""
        region = self.cut(list(self.pieces.values()), self.data.geometry)
        return self.weights.of_one(region, not divides)

    def fit(self, primal: OwnFlux, allowed: float) -> None:
        floating = () if self.anchored else primal.hypotheses.floating
        self.weights.require_bounds(floating, self._unbounded)

    def lift(self, space: Space) -> Array | None:
        return self.weights.lift(space.dofs_on)

    def parts(self, sample: SplineSample, bounded: bool = True) -> Parts:
        return self.weights.parts(sample, bounded)

    def _resolved(self, boxes: Boxes) -> Boxes:
        """Bisect where the weights are rough; across a switch alone if that leaves a half clean."""
        if all(weight.constant is not None for weight in self.weights.formulas(boxes)):
            return boxes
        done: list[Boxes] = []
        while True:
            due, unbounded = self.weights.rough(boxes)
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
                    rough = self.weights.rough(boxes.halved(direction))[0]
                    both = rough[0::2] & rough[1::2]
                    halves.append(boxes[~both].halved(direction))
                    boxes = boxes[both]
            [boxes] = Boxes.grouped([*halves, boxes.halved()] if len(boxes) else halves)
