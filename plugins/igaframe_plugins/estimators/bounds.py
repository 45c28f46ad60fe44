"""Both bounds of one step, from a reference pair that is refined until they are close."""

from dataclasses import dataclass

import numpy as np

from igaframe import Context
from igaframe.splines import Mesh
from igaframe.theory.premises import MARGIN, NOISE
from igaframe_plugins.estimators.comparison import Compared, compare, rough_distance
from igaframe_plugins.estimators.hypotheses import Hypotheses
from igaframe_plugins.estimators.reference import Reference, Spaces

QUADRATURE = 1e-3  # agreement of two rules on the squares; what remains widens the bounds
FIXED_QUADRATURE = 1e-5  # on a given mesh the bounds are studied to more digits
MOST_CELLS = {2: 120_000, 3: 20_000}  # of the auxiliary mesh at degree 4
FEW_CELLS = {2: 4_000, 3: 4_000}


@dataclass(frozen=True)
class Bounds:
    """`exhausted`: the reference may not grow any more, so `upper` stays above its own bound."""

    reference: Reference
    compared: Compared
    exhausted: bool = False

    @property
    def upper(self) -> float:
        found = self.compared.comparison.upper(self.reference.error.bound)
        return found * (1 + MARGIN) + self.rounding

    @property
    def lower(self) -> float:
        found = self.compared.comparison.lower(self.reference.error.bound)
        return max(found * (1 - MARGIN) - self.rounding, 0.0)

    @property
    def rounding(self) -> float:
        return self.compared.rounding + self.reference.error.rounding

    @property
    def doubt(self) -> float:
        """About the share of `upper` that stands for quadrature error."""
        found, error = self.compared.comparison, self.reference.error
        return error.doubt + (found.distance.doubt + found.extension.doubt) / (self.upper or 1.0)


def default_degree(context: Context) -> int:
    """A higher degree costs a spline space few unknowns, and lets its mesh be far coarser."""
    return context.basis.degree + (2 if context.problem.dim == 2 else 1)


def on_fixed_mesh(context: Context, spaces: Spaces, mesh: Mesh) -> Bounds:
    given = Hypotheses.of(context)
    given.resolve_to(expected_error(context))
    reference = Reference.on(given, spaces, mesh, FIXED_QUADRATURE)
    v = context.solution.spline
    return Bounds(reference, compare(given, v, reference.w, reference.y, FIXED_QUADRATURE))


def expected_error(context: Context) -> float:
    """A low guess of this step's error, to resolve the data by."""
    last = context.history[-1] if context.history else None
    return last.lower / 8 if last and last.lower else 1e-5 * context.energy_norm


def sharp(context: Context, spaces: Spaces, target: float) -> Bounds:
    """Bounds with upper / lower <= target, unless rounding or the size limit is reached first."""
    return context.shared((spaces, target), lambda: _sharpen(context, spaces, target))


def _sharpen(context: Context, spaces: Spaces, target: float) -> Bounds:
    given, v = Hypotheses.of(context), context.solution.spline
    key = f"reference {spaces.flux} {spaces.degree} {target}"
    if key not in context.memory:
        splits = context.state.get(key, np.zeros((0, 2 + context.problem.dim)))
        start = Mesh.restored(context.data.volume.grid, splits)
        context.memory[key] = Reference.on(given, spaces, start, QUADRATURE)
    reference: Reference = context.memory[key]
    room, limit = _cell_limits(context, given, spaces)
    # The reference's bound may be this share of the distance; less if much of that is boundary.
    most = (target**2 - 1) ** 0.5
    share = float(context.state.get(f"{key} share", most if given.homogeneous else most / 2))
    stuck = False
    while True:
        distance = rough_distance(given, v, reference.w)
        wanted = 0.9 * share * distance
        if stuck or reference.error.bound <= wanted:
            compared = compare(given, v, reference.w, reference.y, QUADRATURE)
            exhausted = stuck and (room >= limit or 9 * len(reference.mesh) < room)
            bounds = Bounds(reference, compared, exhausted)
            needed = compared.comparison.bound_needed(target)
            share = min(needed / (distance or 1.0), most)
            if stuck or bounds.upper <= target * bounds.lower:
                break
            wanted = 0.8 * min(needed, reference.error.bound)
        better = _improved(given, spaces, reference, wanted / 2, room)
        reference, stuck = better or reference, better is None
    context.memory[key] = reference
    context.state.update({key: reference.mesh.splits, f"{key} share": np.array(share)})
    return bounds


def _improved(
    given: Hypotheses, spaces: Spaces, reference: Reference, wanted: float, room: int
) -> Reference | None:
    """A reference with a smaller bound, or None if there is nothing left to gain."""
    error, hidden = reference.error, given.hidden
    given.resolve_to(10 * min(wanted, error.bound) or error.bound)
    if given.hidden < hidden and hidden > error.bound / 2:
        return Reference.on(given, spaces, reference.mesh, QUADRATURE)
    if not NOISE * error.rounding + 1.3 * given.hidden < error.bound < np.inf:
        return None
    mesh = reference.mesh_for(wanted, room)
    if mesh is reference.mesh:
        return None
    finer = Reference.on(given, spaces, mesh, QUADRATURE)
    # A larger space that does clearly worse has met the limits of double precision.
    return finer if finer.error.bound < 2 * error.bound else None


def _cell_limits(context: Context, given: Hypotheses, spaces: Spaces) -> tuple[int, int]:
    """How many cells the auxiliary mesh may have in this step, and in any."""
    dim = context.problem.dim
    limit = int(MOST_CELLS[dim] * min((4 / spaces.degree) ** dim, 2))
    if given.unresolved:  # no effort will give a guarantee
        limit = min(limit, FEW_CELLS[dim])
    return min(FEW_CELLS[dim] + 8 * len(context.basis.mesh), limit), limit
