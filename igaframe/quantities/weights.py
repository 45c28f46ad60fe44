"""The weights of integrals and fluxes, read from a `WeightedSum`, on any mesh.

The flux through a Neumann or Robin side is the integral of h - alpha u. That through Dirichlet
sides is a(u, chi) - l(chi), for any chi that is 1 on them and 0 on the other Dirichlet sides.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.discretisation.data_mesh import DataMesh
from igaframe.discretisation.sample import Pair, Sample
from igaframe.errors import InputError, real_number, whole_number
from igaframe.formulas import Function
from igaframe.formulas.cover import EPS
from igaframe.formulas.enclosure import enclose
from igaframe.geometry import Side
from igaframe.integration import Accuracy
from igaframe.integration.operands import Integral, inner
from igaframe.integration.quadrature import Pieces
from igaframe.interfaces import WeightedSum
from igaframe.quantities.functional import FLOATING, Formulas, NoBounds, Parts

NEGLIGIBLE = 1e-13  # of a weight's size
TOUCHING = (
    "Those sides touch a Dirichlet side that is not among them, and the flux between such sides "
    "has no bound here. Ask for all that touch together."
)


class Weights:
    """`scalar` by (patch, face or None), `vector` by patch, and `flux` by side."""

    def __init__(self, data: DataMesh, stated: WeightedSum) -> None:
        self.data, self._known = data, dict[Any, Function]()
        self.scalar: dict[tuple[int, int | None], Function] = {
            **{(self._patch(p), None): self._read(w) for p, w in stated.value.items()},
            **{self._side(side): self._read(w) for side, w in stated.trace.items()},
        }
        self.vector = {self._patch(p): self._read_vector(w) for p, w in stated.gradient.items()}
        self.flux: dict[Any, float] = {
            self._side(side): real_number("The weight of a flux", weight, -np.inf)
            for side, weight in stated.flux.items()
        }

    @property
    def places(self) -> list[tuple[int, int | None]]:
        """The patches and sides that have a weight."""
        inside = [(patch, None) for patch in self.vector]
        return list(dict.fromkeys([*self.scalar, *inside, *self.flux]))

    def formulas(self, pieces: Pieces) -> list[Function]:
        scalar = self.scalar.get((pieces.leader, pieces.face))
        vector = self.vector.get(pieces.leader, []) if pieces.face is None else []
        return [scalar, *vector] if scalar else vector

    def parts(self, sample: Sample, bounded: bool = True, fluxes: bool = True) -> Parts:
        pieces, one = sample.located.pieces, sample.one
        formulas = Formulas(self.data, sample, self.formulas(pieces), bounded)
        q = vector = tested = sample.operand()
        if weight := self.scalar.get((pieces.leader, pieces.face)):
            q = formulas.scalar(weight) * one
        if pieces.face is None:
            if pieces.leader in self.vector:
                vector = formulas.vector(self.vector[pieces.leader])[0] * one
        elif sample.values.condition.kind == "dirichlet":  # there u is the datum
            q, tested = tested, q
        elif fluxes:
            tested = self.flux.get(Side(pieces.leader, pieces.face), 0.0) * one
            q = q - sample.reaction * tested
        return Parts(Pair(q, vector), tested)

    def of_one(self, region: Sequence[Pieces], unbounded: bool = False) -> Measured:
        """The sum for the constant 1, which has no gradient and no flux."""

        def integrand(sample: Sample) -> list[Integral]:
            (q, _), tested = self.parts(sample, fluxes=False)
            weight = q + tested
            size = sample.product(np.abs(weight.values), np.ones(())) if weight.terms else 0.0
            return [inner(weight, sample.one), Integral(size)]

        found = self.data.integrate(region, integrand, (2, 1), Accuracy(4, 1e-13))
        total, size = found.total
        rounding = 64 * EPS * self.data.scale.max() / self.data.length + 16 * EPS
        error = found.quadrature_error[0] + size * (rounding + self.data.problem.domain.distortion)
        if not unbounded and not abs(total) > 2 * error:
            raise InputError("The integral of its weight is zero, so there is no mean.")
        return Measured(total, error)

    def require_bounds(self, floating: Iterable[Iterable[int]], unbounded: str) -> None:
        """Given the patches of each `floating` part, and where a weight is `unbounded`."""
        if unbounded:
            raise NoBounds(
                f"The weight is undefined or unbounded near {unbounded}, as far as its "
                "formula shows."
            )
        weighed = {patch for (patch, _), weight in self.scalar.items() if weight.constant != 0}
        if any(weighed & set(part) for part in floating):
            raise NoBounds(FLOATING)

    def lift(self, dofs_on: Callable[[list[Side]], Array]) -> Array | None:
        """-chi, in a basis that sums to 1; `dofs_on` gives the mask of its functions on sides."""
        weights = {side: self.flux.get(side, 0.0) for side in self.data.dirichlet_sides}
        if not any(weights.values()):
            return None
        classes = {
            weight: dofs_on([side for side in weights if weights[side] == weight])
            for weight in set(weights.values())
        }
        if (np.sum(list(classes.values()), axis=0) > 1).any():
            raise NoBounds(TOUCHING)
        return -np.sum([weight * dofs for weight, dofs in classes.items()], axis=0)

    def rough(self, pieces: Pieces) -> tuple[Array, Array]:
        """The masks of the pieces to bisect, and of those where a weight has no bound."""
        graphs = [w.graph for w in self.formulas(pieces) if w.graph and w.constant is None]
        splits, _ = enclose(graphs, self.data.cover(pieces, 2))
        size = np.sum([split.largest for split in splits], axis=0)
        rough = np.sum([split.rough - split.noise for split in splits], axis=0)
        growth = np.sum([split.radius[-1].max(axis=0) for split in splits], axis=0)
        unbounded = ~np.isfinite(size + rough)
        typical = size[~unbounded].max(initial=0.0)
        return unbounded | (rough > NEGLIGIBLE * typical) | ~(growth <= 10 * typical), unbounded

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
