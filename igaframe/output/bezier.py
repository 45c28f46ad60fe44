"""The map and a field on each cell as rational Bézier nets with common weights."""

from functools import cache

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import bernstein
from igaframe.geometry.knots import bezier_matrices
from igaframe.geometry.pieces import bezier_nets
from igaframe.integration import Batch, kernels
from igaframe.integration.maps import charts_of
from igaframe.interfaces.field import Field


def exact_degrees(field: Field, patch: int) -> Array:
    """The least degrees (d,) of a cell that holds both the map X / W and the field.

    A NURBS function is U / W already. A polynomial U must be written as U W / W.
    """
    geometry, space = field.basis.domain.patches[patch], field.basis.space
    own = np.array(space.components(patch)[0][0].local_shape) - 1
    if geometry.weights is None or space.mapping == "rational":
        return np.maximum(own, geometry.degrees)
    return own + geometry.degrees


class Nets:
    """Nets of shape `batch.point_shape + (cells,)`, on a batch with one point per coefficient."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.shape = batch, batch.point_shape
        charts = charts_of(batch.domain, batch.boxes)
        points, weights = bezier_nets(charts, batch.boxes.lower, batch.boxes.upper)
        self._weight = weights[..., 0, :]
        self.weights = bernstein.elevated(self._weight, self.shape)
        coordinates = np.moveaxis(points * weights, -2, 0)
        self.points = np.array([self._over_weight(c) for c in coordinates])

    def _over_weight(self, numerator: Array) -> Array:
        return bernstein.elevated(numerator, self.shape) / self.weights

    def exact(self, field: Field) -> Array:
        """The coefficients of a field on the batch's mesh, by knot insertion."""
        boxes, spline = self.batch.boxes, field.spline
        [(block, start)] = self.batch.components(spline.space)
        cells = self.batch.cells(block)
        net = kernels.gather(spline.local[None, start:], block.functions, cells)
        net = net.reshape(*block.local_shape, -1)
        for k, axis in enumerate(block.axes):
            knots = axis.windows[axis.interval_of_node[cells], 1:-1].T
            matrices = bezier_matrices(knots, boxes.lower[k], boxes.upper[k])
            net = np.moveaxis(np.einsum("ijn,j...n->i...n", matrices, np.moveaxis(net, k, 0)), 0, k)
        if self.batch.map.weights is not None and spline.space.mapping != "rational":
            net = bernstein.product(net, self._weight)
        return self._over_weight(net)

    def interpolated(self, values: Array) -> Array:
        """The coefficients of the function with these values (q, n) at the batch's points."""
        weight = 1.0 if self.batch.weight is None else self.batch.weight[0]
        net = (values * weight).reshape(*self.shape, -1)
        for k, (points, _) in enumerate(self.batch.rules):
            collocation = bernstein.values_on_grid(np.eye(len(points)), points)
            net = np.moveaxis(np.tensordot(np.linalg.inv(collocation), net, (1, k)), 0, k)
        return net / self.weights


@cache
def vtk_order(shape: tuple[int, ...], mirrored: bool = False) -> Array:
    """Indices into a C-ordered net as VTK lists them: corners, edges, faces, interior.

    `mirrored` reverses the first direction, which makes a left-handed cell right-handed.
    """
    number = np.arange(np.prod(shape)).reshape(shape)[:: -1 if mirrored else 1]
    inner = slice(1, -1)
    corners = [(0, 0), (-1, 0), (-1, -1), (0, -1)]
    edges: list[tuple[int | slice, ...]] = [(inner, 0), (-1, inner), (inner, -1), (0, inner)]
    parts: list[tuple[int | slice, ...]] = [*corners, *edges]
    if len(shape) == 3:
        parts = [
            (*part, end) for ring in (parts[:4], parts[4:]) for end in (0, -1) for part in ring
        ]
        parts += [(*corner, inner) for corner in corners]
        parts += [(inner,) * k + (end,) + (inner,) * (2 - k) for k in range(3) for end in (0, -1)]
    parts.append((inner,) * len(shape))
    return np.concatenate([np.ravel(number[part], "F") for part in parts])
