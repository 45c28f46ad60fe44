"""The search for points in one patch: bounding boxes first, then Newton's method."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from igaframe.arrays import Array
from igaframe.geometry.bernstein import grid_boxes
from igaframe.geometry.patch import Patch

MAX_STEPS = 80
PATIENCE = 3  # Newton steps without progress, after which a point is not in its cell
KEEP_OFF = 1e-4  # of the distance to a cell's face, where the Jacobian may be singular


@dataclass(frozen=True)
class Cells:
    """Parameter boxes (d, n) on which a patch is nearly affine, and boxes around their images."""

    lower: Array
    upper: Array
    x_low: Array
    x_high: Array


_CELLS: WeakKeyDictionary[Patch, Cells] = WeakKeyDictionary()


def subdivided(breaks: Array, parts: int) -> Array:
    """The breaks with each interval cut into equal parts."""
    steps = np.arange(parts) / parts
    return np.append(breaks[:-1, None] + np.diff(breaks)[:, None] * steps, breaks[-1])


def search_cells(patch: Patch) -> Cells:
    """The cells in which Newton's method is run, computed once for each patch."""
    if patch not in _CELLS:
        breaks = []
        for t, degree in zip(patch.breaks, patch.degrees):
            curved = degree > 1 or patch.weights is not None
            per_span = min(2 * degree, 12 // patch.dim) if curved else 2
            breaks.append(subdivided(t, per_span if len(t) <= 16 else 1))
        lower, upper = grid_boxes(breaks)
        _CELLS[patch] = Cells(lower, upper, *patch.bounding_boxes(lower, upper))
    return _CELLS[patch]


def candidates(patch: Patch, points: KDTree, slack: float) -> tuple[Array, Array]:
    """All pairs (point, search cell) in which the cell's bounding box holds the point."""
    net = patch.points.reshape(-1, patch.dim)
    low, high = net.min(axis=0), net.max(axis=0)
    reach = (high - low).max() / 2 + slack
    if not points.query_ball_point((low + high) / 2, reach, p=np.inf, return_length=True):
        return np.empty(0, dtype=int), np.empty(0, dtype=int)
    cells = search_cells(patch)
    centres, radii = (cells.x_low + cells.x_high).T / 2, (cells.x_high - cells.x_low).T / 2 + slack
    near = points.query_ball_point(centres, radii.max(axis=1), p=np.inf, return_sorted=False)
    cell = np.repeat(np.arange(len(near)), [len(found) for found in near])
    point = np.concatenate(list(near)).astype(int)
    inside = (np.abs(points.data[point] - centres[cell]) <= radii[cell]).all(axis=1)
    return point[inside], cell[inside]


def newton(patch: Patch, x: Array, cell: Array, rounding: float) -> tuple[Array, Array]:
    """The parameters (d, n), each within its search cell, that come closest to x, and how close."""
    cells = search_cells(patch)
    lower, upper = cells.lower[:, cell], cells.upper[:, cell]
    params = (lower + upper) / 2
    best, distance = params.copy(), np.full(len(cell), np.inf)
    active, idle = np.arange(len(cell)), np.zeros(len(cell), dtype=int)
    for _ in range(MAX_STEPS):
        image, jacobian = patch.evaluate(params)
        miss = x[:, active] - image
        length = np.linalg.norm(miss, axis=0)
        idle = np.where(length < 0.95 * distance[active], 0, idle + 1)
        better = length < distance[active]
        best[:, active[better]], distance[active[better]] = params[:, better], length[better]
        going = (length > rounding) & (idle < PATIENCE)
        if not going.any():
            break
        active, idle, params = active[going], idle[going], params[:, going]
        room = (1 - KEEP_OFF) * np.array([lower[:, active] - params, upper[:, active] - params])
        params = params + _step(jacobian[..., going], miss[:, going], room)
    return best, distance


def _step(jacobian: Array, miss: Array, room: Array) -> Array:
    """The Newton step; where it leaves `room` (2, d, n), the other directions do what they can."""
    free = _least_squares(jacobian, miss)
    step = np.clip(free, *room)
    blocked = step != free
    some = blocked.any(axis=0)
    if some.any():
        jacobian, blocked, held = jacobian[..., some], blocked[:, some], (step * blocked)[:, some]
        rest = _least_squares(jacobian * ~blocked, miss[:, some] - (jacobian * held).sum(axis=1))
        step[:, some] = np.clip(held + rest, *room[..., some])
    return step


def _least_squares(jacobian: Array, miss: Array) -> Array:
    """Solve J s = miss, with just enough damping to survive a singular J."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1
    unit = jacobian / norms
    gram = np.einsum("ikn,iln->nkl", unit, unit) + 1e-14 * np.eye(len(miss))
    return np.linalg.solve(gram, np.einsum("ikn,in->nk", unit, miss)[..., None])[..., 0].T / norms
