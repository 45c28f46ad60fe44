"""The reference pair chooses its own mesh and degree, until the two bounds are close."""

import numpy as np

from igaframe.bounds.hypotheses import NOISE
from igaframe.bounds.splines.comparison import compare, rough_distance
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.reference import Reference, Spaces
from igaframe.bounds.splines.two_sided import Bounds
from igaframe.interfaces.context import Context
from igaframe.splines import Mesh

QUADRATURE = 1e-3  # agreement of two rules on the squares; what remains widens the bounds
MOST_ENTRIES = 1.5e8  # in the flux matrix; the factors then take several gigabytes
FEW_CELLS = 4_000
SMOOTH_GAIN = 3  # one level lowers the error of a singular solution by less than this factor
SINGULAR_GAIN = 1.3  # and of one that is worse than a slit by less than this


def sharp(context: Context, spaces: Spaces, target: float) -> Bounds:
    """Bounds with upper / lower <= target, unless rounding or the size limit is reached first."""
    return context.shared((spaces, target), lambda: _Sharpening(context, spaces, target).run())


class _Sharpening:
    """One step's work on the reference, which it takes over from the step before.

    `share` is how large the reference's bound may be beside its distance from the solution.
    `gain` is the factor by which the last refinement lowered that bound.
    """

    def __init__(self, context: Context, spaces: Spaces, target: float) -> None:
        self.context, self.given, self.target = context, SplineHypotheses.of(context), target
        self.start, self.largest_share = spaces, (target**2 - 1) ** 0.5
        self.key = f"reference {spaces.flux} {spaces.degree} {spaces.spare} {target}"
        guess = self.largest_share / (1 if self.given.data.homogeneous else 2)
        share, gain, raised = context.state.get(f"{self.key} steering", np.array([guess, 2, 0]))
        self.share, self.gain = float(share), float(gain)
        self.reference: Reference = context.memory.get(self.key) or self._solve(
            spaces.raised(int(raised)),
            Mesh.restored(
                context.data.volume.grid,
                context.state.get(self.key, np.zeros((0, 2 + context.problem.dim))),
            ),
        )

    def run(self) -> Bounds:
        v, stuck = self.context.solution.spline, False
        while True:
            reference = self.reference
            distance = rough_distance(self.given, v, reference.w)
            wanted = 0.9 * self.share * distance
            if stuck or reference.error.bound <= wanted:
                compared = compare(self.given, v, reference, QUADRATURE)
                bounds = Bounds(reference, compared, stuck and not self._held_back())
                needed = compared.comparison.bound_needed(self.target)
                self.share = min(needed / (distance or 1.0), self.largest_share)
                if stuck or bounds.upper <= self.target * bounds.lower:
                    self._hand_on()
                    return bounds
                wanted = 0.8 * min(needed, reference.error.bound)
            self._improve(wanted / 2)
            stuck = self.reference is reference

    def _solve(self, spaces: Spaces, mesh: Mesh) -> Reference:
        return Reference.on(self.given, spaces, mesh, QUADRATURE)

    def _improve(self, wanted: float) -> None:
        """Move to a reference with a smaller bound, if there is anything left to gain."""
        given, old, hidden = self.given, self.reference, self.given.hidden
        spaces, bound = old.spaces, old.error.bound
        given.resolve_to(10 * min(wanted, bound) or bound)
        if given.hidden < hidden:
            self.reference = self._solve(spaces, old.mesh)
            return
        if not NOISE * old.error.rounding + 1.3 * hidden < bound < np.inf:
            return
        if (
            self.gain > SMOOTH_GAIN
            and spaces.spare
            and len(old.mesh) <= self._room(spaces.raised(1))
        ):
            raised = self._solve(spaces.raised(1), old.mesh)
            if raised.error.bound < bound:  # smoother splines need not contain the others
                self.reference = raised
                return
        mesh = old.mesh_for(wanted, self._room(spaces), self.gain < SINGULAR_GAIN)
        finer = old if mesh is old.mesh else self._solve(spaces, mesh)
        # A larger space that does clearly worse has met the limits of double precision.
        if finer.error.bound < 2 * bound:
            self.reference, self.gain = finer, bound / (finer.error.bound or bound)

    def _limit(self, spaces: Spaces) -> int:
        """How many cells the auxiliary mesh may ever have."""
        dim = self.context.problem.dim
        limit = int(MOST_ENTRIES / (dim**2 * (2 * spaces.flux_degree + 2) ** dim))
        if self.given.unresolved:
            return min(limit, FEW_CELLS)
        return limit // 10 if self.given.caveats else limit  # no effort gives a guarantee then

    def _room(self, spaces: Spaces) -> int:
        """How many it may have in this step: a coarse solution is not worth a huge reference."""
        return min(FEW_CELLS + 16 * len(self.context.basis.mesh), self._limit(spaces))

    def _held_back(self) -> bool:
        """Whether the reference stopped only for this step's room."""
        room = self._room(self.reference.spaces)
        return room < self._limit(self.reference.spaces) and 9 * len(self.reference.mesh) > room

    def _hand_on(self) -> None:
        raised = self.start.spare - self.reference.spaces.spare
        self.context.memory[self.key] = self.reference
        self.context.state[self.key] = self.reference.mesh.splits
        self.context.state[f"{self.key} steering"] = np.array([self.share, self.gain, raised])
