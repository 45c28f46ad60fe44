"""Splines at the tensor-product points of many boxes, one direction at a time."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from igaframe.arrays import Array
from igaframe.integration import kernels
from igaframe.splines import Boxes, Mesh
from igaframe.splines.blocks import Block
from igaframe.splines.knots import tabulate

Rule = tuple[Array, Array]  # points and weights on [0, 1]
Derivative = tuple[int, ...]  # the order in each direction


@cache
def gauss(count: int) -> Rule:
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def rules_for(boxes: Boxes, rule: Rule) -> tuple[Rule, ...]:
    """`rule` in each direction, but one point across a face and where the boxes have no width."""
    rules = [rule if wide else (np.zeros(1), np.ones(1)) for wide in boxes.width.any(axis=1)]
    if boxes.face is not None:
        rules[boxes.face // 2] = np.array([float(boxes.face % 2)]), np.ones(1)
    return tuple(rules)


@cache
def derivatives(dim: int, order: int) -> tuple[Derivative, ...]:
    """The value (0), the gradient (1), or the Hessian row by row (2)."""
    unit = np.eye(dim, dtype=int)
    return tuple(
        tuple(unit[list(axes)].sum(axis=0).tolist()) for axes in np.ndindex((dim,) * order)
    )


def along(
    k: int, x: Array, table: Array, transposed: bool = False, into: Array | None = None
) -> Array:
    """`table` applied along axis `k` of `x` (m_0, ..., m_d-1, n); added to `into` if given."""
    shape = (*x.shape[:k], table.shape[1 if transposed else 0], *x.shape[k + 1 :])
    out = np.empty(shape) if into is None else into
    before = 1
    for size in shape[:k]:
        before *= size
    kernels.contract(
        x.reshape(before, x.shape[k], -1, shape[-1]),
        table,
        transposed,
        out.reshape(before, shape[k], -1, shape[-1]),
        into is not None,
    )
    return out


class Sampler:
    """Evaluates in parameter space on boxes that each lie in one cell of the meshes asked about."""

    def __init__(self, boxes: Boxes, rules: Sequence[Rule]) -> None:
        self.boxes, self.rules, self.dim = boxes, rules, len(rules)
        self.width = boxes.width
        self.point_shape = tuple(len(points) for points, _ in rules)
        self.shape = (int(np.prod(self.point_shape)), len(boxes))
        self._hosts: dict[Mesh, Array] = {}
        self._tables: dict[Block, list[Array]] = {}

    def cells(self, block: Block) -> Array:
        """The cell of the block that holds each box."""
        if block.mesh not in self._hosts:
            found = block.mesh.locate(block.patch, self.boxes.centre)
            self._hosts[block.mesh] = found - block.first_cell
        return self._hosts[block.mesh]

    def tables(self, block: Block, order: int = 1) -> list[Array]:
        """Per direction, the B-splines and their derivatives: (order + 1, q, p + 1, n)."""
        if block not in self._tables or len(self._tables[block][0]) <= order:
            cells = self.cells(block)
            self._tables[block] = [
                tabulate(axis.windows, axis.interval_of_node[cells], lower, width, points, order)
                for axis, lower, width, (points, _) in zip(
                    block.axes, self.boxes.lower, self.width, self.rules
                )
            ]
        return self._tables[block]

    def evaluate(self, block: Block, coefficients: Array, wanted: Sequence[Derivative]) -> Array:
        """The `wanted` derivatives (len(wanted), points, n) of the block's spline."""
        tables = self.tables(block, max(1, *map(max, wanted)))
        local = kernels.gather(coefficients, block.functions, self.cells(block))
        partial: dict[Derivative, Array] = {(): local.reshape(*block.local_shape, -1)}
        for k in range(self.dim - 1):
            partial = {
                head: along(k, partial[head[:-1]], tables[k][head[-1]])
                for head in {derivative[: k + 1] for derivative in wanted}
            }
        out = np.empty((len(wanted), *self.shape))
        n, last = len(self.boxes), tables[-1]
        for target, derivative in zip(out, wanted):
            source = partial[derivative[:-1]].reshape(-1, last.shape[2], 1, n)
            target = target.reshape(-1, last.shape[1], 1, n)
            kernels.contract(source, last[derivative[-1]], False, target, False)
        return out

    def moments(self, block: Block, data: dict[Derivative, Array]) -> Array:
        """Sums over the points of `data` (points, n) times those derivatives of each B-spline."""
        tables = self.tables(block)
        partial = {key: x.reshape(*self.point_shape, -1) for key, x in data.items()}
        for k in reversed(range(self.dim)):
            terms, partial = partial, {}
            for key, x in terms.items():
                partial[key[:k]] = along(k, x, tables[k][key[k]], True, partial.get(key[:k]))
        return partial[()].reshape(-1, len(self.boxes))

    def matrices(
        self, test: Block, trial: Block, data: dict[tuple[Derivative, Derivative], Array]
    ) -> Array:
        """As `moments`, for pairs of B-splines: ((a_0, b_0), ..., (a_d-1, b_d-1), n) flattened."""
        left, right, n = self.tables(test), self.tables(trial), len(self.boxes)
        partial = {tuple(zip(*key)): x.reshape(*self.point_shape, n) for key, x in data.items()}
        for k in reversed(range(self.dim)):
            products = {
                (i, j): (left[k][i][:, :, None] * right[k][j][:, None]).reshape(
                    self.point_shape[k], -1, n
                )
                for i, j in {key[k] for key in partial}
            }
            terms, partial = partial, {}
            for key, x in terms.items():
                partial[key[:k]] = along(k, x, products[key[k]], True, partial.get(key[:k]))
        return partial[()].reshape(-1, n)
