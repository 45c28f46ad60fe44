"""The search for points in patches: enclosures of small cells first, then Newton's method."""

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import bernstein
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.box_tree import BoxTree
from igaframe.geometry.pieces import bezier_nets

MAX_STEPS = 80
PATIENCE = 3  # Newton steps without progress, after which a point is not in its cell
KEEP_OFF = 1e-4  # of the distance to a cell's face, where the Jacobian may be singular


class Finder:
    """Cells on which the maps are nearly affine: boxes from `lower` to `upper` (d, n) in a `patch`.

    The image of each lies in the convex hull of its Bézier net. So it lies in the net's bounding
    box, and behind a plane along each of its faces, which is much less if the cell is turned.
    """

    def __init__(self, atlas: Atlas) -> None:
        self._atlas, dim = atlas, atlas.dim
        curved = (atlas.degrees > 1) | atlas.rational
        per_span = np.where(curved, np.minimum(2 * atlas.degrees, 12 // dim), 2)
        self.patch, self.lower, self.upper = atlas.boxes(np.where(atlas.spans < 16, per_span, 1))
        low, high, self.centres = np.empty((3, *self.lower.shape))
        self._normals = np.empty((2 * dim, *self.lower.shape))
        self._heights = np.empty((2 * dim, len(self.patch)))
        for part, charts in atlas.batches(self.patch, lambda charts: charts.net_entries):
            nets, _ = bezier_nets(charts, self.lower[:, part], self.upper[:, part])
            ends = low[:, part], high[:, part] = bernstein.extremes(nets, dim)
            self.centres[:, part] = centres = (ends[0] + ends[1]) / 2
            nets = nets - centres
            self._normals[..., part] = normals = _face_normals(bernstein.corners(nets, dim))
            heights = np.einsum("sin,pin->psn", normals, nets.reshape(-1, *centres.shape))
            self._heights[:, part] = heights.max(axis=0)
        self._tree = BoxTree(low, high)

    def candidates(self, x: Array, slack: float) -> tuple[Array, Array]:
        """All pairs (point of x (d, n), cell) in which the cell may come within `slack`."""
        points, cells = [], []
        for point, cell in self._tree.meeting(x - slack, x + slack):
            offset = x.take(point, axis=1) - self.centres.take(cell, axis=1)
            heights = np.einsum("sin,in->sn", self._normals.take(cell, axis=2), offset)
            behind = (heights <= self._heights.take(cell, axis=1) + 5 * slack).all(axis=0)
            points.append(point[behind])
            cells.append(cell[behind])
        return np.concatenate(points), np.concatenate(cells)

    def newton(self, x: Array, cell: Array, rounding: float) -> tuple[Array, Array]:
        """The parameters (d, n), each within its cell, that come closest to x, and how close."""
        patch, lower, upper = self.patch[cell], self.lower[:, cell], self.upper[:, cell]
        params = (lower + upper) / 2
        best, distance = params.copy(), np.full(len(cell), np.inf)
        active, idle = np.arange(len(cell)), np.zeros(len(cell), dtype=int)
        for _ in range(MAX_STEPS):
            image, jacobian = self._atlas.evaluate(patch[active], params)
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


def _face_normals(corners: Array) -> Array:
    """Outward unit normals (2 d, d, n) of cells with these corners (2, ..., 2, d, n), or zeros.

    They need not be accurate, since the hull is bounded in whatever direction they have.
    """
    dim, normals = corners.ndim - 2, []
    for k, end in np.ndindex(dim, 2):
        face, opposite = corners.take(end, k), corners.take(1 - end, k)
        if dim == 2:
            normal = (face[1] - face[0])[::-1] * [[1], [-1]]
        else:
            normal = np.cross(face[1, 1] - face[0, 0], face[1, 0] - face[0, 1], axis=0)
        outward = np.sign(((face - opposite) * normal).reshape(-1, normal.shape[1]).sum(axis=0))
        length = np.linalg.norm(normal, axis=0)
        normals.append(normal * outward / np.where(length > 0, length, np.inf))
    return np.array(normals)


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
