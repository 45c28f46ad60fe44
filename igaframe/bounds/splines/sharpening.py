"""The reference pair on splines chooses its own mesh and degree, and lasts from step to step."""

from typing import NamedTuple

import numpy as np

from igaframe.bounds.hypotheses import Limit
from igaframe.bounds.sharpening import Sharpening
from igaframe.bounds.splines.comparison import compare, rough_distance
from igaframe.bounds.splines.directions import directions
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.reference import Reference, Spaces
from igaframe.bounds.two_sided import TwoSided
from igaframe.errors import place
from igaframe.interfaces.context import Context
from igaframe.splines import Mesh, Need, graded_towards

QUADRATURE = 2e-3  # the error allowed to squared norms; what remains widens the bounds
REFERENCE_QUADRATURE = 0.05  # the same for the reference's own bound, which enters at second order
MOST_ENTRIES = 1.5e8  # in the flux matrix; the factors then take several gigabytes
FEW_CELLS = 4_000
COSTLY = 5_000  # unknowns in space
LARGE, FAR_COARSER = 30_000, 100  # cells of the solution, and of those per cell of the reference
SMOOTH_GAIN = 3  # one level lowers the error of a singular solution by less than this factor
SINGULAR_GAIN = 1.3  # and of one that is worse than a slit by less than this


class Sharp(NamedTuple):
    """`bounds` from that `reference`. `dual` is about the norm of y - A grad v."""

    bounds: TwoSided
    reference: Reference
    dual: float
    limit: Limit


def sharp(context: Context, spaces: Spaces, target: float) -> Sharp:
    """Bounds with upper / lower <= target, unless a limit is met first. Computed once per step."""
    return context.shared((spaces, target), lambda: _Sharpening(context, spaces, target).sharp())


class _Sharpening(Sharpening[Reference]):
    """One step's work on the reference, which it takes over from the step before.

    `gain` is the factor by which the last refinement lowered its bound, per halving of its cells.
    """

    hypotheses: SplineHypotheses

    def __init__(self, context: Context, spaces: Spaces, target: float) -> None:
        self.context, self.hypotheses, self.start = context, SplineHypotheses.of(context), spaces
        self.key = f"reference {spaces.flux} {spaces.degree} {spaces.spare} {target}"
        share, gain, raised = context.state.get(f"{self.key} steering", (0, 2, 0))
        reference = context.memory.get(self.key) or self._solve(
            spaces.raised(int(raised)), self._stored_mesh()
        )
        super().__init__(self.hypotheses, reference, target)
        self.share, self.gain, self.dual = float(share) or self.share, float(gain), 0.0
        self.distance, self.far_better = 0.0, (target - 1) / 5

    def sharp(self) -> Sharp:
        bounds, context = self.run(), self.context
        raised = self.start.spare - self.reference.spaces.spare
        context.memory[self.key], context.state[self.key] = (
            self.reference,
            self.reference.mesh.splits,
        )
        if (grid := self.reference.mesh.grid) is not context.data.grid:
            context.state[f"{self.key} lines"] = grid.lines_beyond(context.data.grid)
        context.state[f"{self.key} steering"] = np.array([self.share, self.gain, raised])
        lasting = self.hypotheses.limit(bounds.reference, bounds.rounding)
        limit = (
            self.limit._replace(floor=max(self.limit.floor, lasting.floor))
            if self.limit
            else lasting
        )
        return Sharp(bounds, self.reference, self.dual, limit)

    def _stored_mesh(self) -> Mesh:
        """That which the last step has left, or else the first."""
        state, grid = self.context.state, self.context.data.grid
        grid = grid.with_lines(state.get(f"{self.key} lines", np.zeros((0, 3))))
        return Mesh.restored(grid, state.get(self.key, np.zeros((0, 2 + grid.dim))))

    def _distance(self) -> float:
        v = self.context.solution.spline
        self.distance = rough_distance(self.hypotheses, v, self.reference.w)
        return self.distance

    @property
    def _is_small(self) -> bool:
        """Whether a far better reference costs less than its residual on the solution's mesh."""
        return len(self.context.basis.mesh) >= max(LARGE, FAR_COARSER * len(self.reference.mesh))

    def _share(self) -> float:
        return min(self.share, self.far_better) if self._is_small else self.share

    def _compare(self) -> TwoSided:
        v, bound = self.context.solution.spline, self.reference.error.bound
        plain = self._is_small and bound <= self.far_better * self.distance
        bounds, self.dual = compare(self.hypotheses, v, self.reference, QUADRATURE, plain)
        return bounds

    def _solve(self, spaces: Spaces, mesh: Mesh) -> Reference:
        return Reference.on(self.hypotheses, spaces, mesh, REFERENCE_QUADRATURE, multilevel=True)

    def _solved_again(self) -> Reference:
        return self._solve(self.reference.spaces, self.reference.mesh)

    def _refined(self, wanted: float) -> Reference | Limit:
        old = self.reference
        spaces, bound = old.spaces, old.error.bound
        if (
            self.gain > SMOOTH_GAIN
            and spaces.spare
            and len(old.mesh) <= self._room(spaces.raised(1))
        ):
            raised = self._solve(spaces.raised(1), old.mesh)
            if raised.error.bound < bound:  # smoother splines need not contain the others
                return raised
        mesh = self._graded(wanted) or old.mesh_for(
            wanted, self._room(spaces), self.gain < SINGULAR_GAIN
        )
        if mesh is old.mesh:
            return self._size_limit()
        finer = self._solve(spaces, mesh)
        levels = np.log2(old.mesh.widths.min() / mesh.widths.min()) if mesh.levels == 1 else 1
        self.gain = (bound / (finer.error.bound or bound)) ** (1 / max(levels, 1))
        return finer

    def _graded(self, wanted: float) -> Mesh | None:
        """In space the singularities lie along edges, which single cells follow at great cost."""
        old = self.reference
        if old.mesh.dim == 2 or old.mesh.levels > 1:
            return None
        errors = old.error.indicators * directions(self.context.data, old.w, old.y, old.error)
        if old.w.space.size > COSTLY:  # too dear to be made better than this step needs
            wanted *= 1.7
        need = Need(errors, (wanted / old.error.bound) ** 2)
        mesh = graded_towards(old.mesh, old.spaces.degree, need)
        return mesh if mesh and len(mesh) <= self._room(old.spaces) else None

    def _size_limit(self) -> Limit:
        old, room = self.reference, self._room(self.reference.spaces)
        worst = old.mesh.cells[np.atleast_1d(old.error.indicators.argmax())]
        centre = np.add(*worst.corners(old.mesh.grid)) / 2
        where = place(self.context.problem.domain.patches[worst.patch[0]].evaluate(centre)[0][:, 0])
        if 9 * len(old.mesh) <= room:
            cause = f"the solution is too singular at {where} for the finest cells."
            return Limit(old.error.bound, f"{cause} Raise the tolerance.")
        if room < self._most_cells(old.spaces):  # later steps have more room
            cause = f"the auxiliary space is kept small beside so coarse a mesh, near {where}."
            return Limit(0.0, f"{cause} Refine further.")
        cause = f"the auxiliary space is at its size limit, with most of its error near {where}."
        return Limit(old.error.bound, f"{cause} Raise the tolerance.")

    def _most_cells(self, spaces: Spaces) -> int:
        """How many cells the auxiliary mesh may ever have."""
        dim = self.context.problem.dim
        most = int(MOST_ENTRIES / (dim**2 * (2 * spaces.flux_degree + 2) ** dim))
        if self.hypotheses.data.unresolved:
            return min(most, FEW_CELLS)
        return most // 10 if self.hypotheses.caveats else most  # no effort gives a guarantee then

    def _room(self, spaces: Spaces) -> int:
        """How many it may have in this step: a coarse solution is not worth a huge reference."""
        return min(FEW_CELLS + 16 * len(self.context.basis.mesh), self._most_cells(spaces))
