"""Splines at the tensor-product points of many boxes, one direction at a time."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from igaframe.arrays import Array
from igaframe.integration import kernels, programs
from igaframe.integration.programs import Derivative
from igaframe.splines import Boxes, Mesh, Space, Spline
from igaframe.splines.blocks import Block
from igaframe.splines.knots import tabulate

Rule = tuple[Array, Array]  # points and weights on [0, 1]


@cache
def gauss(count: int) -> Rule:
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def rules_for(boxes: Boxes, rule: Rule | list[Rule]) -> tuple[Rule, ...]:
    """`rule`, or a list of one per direction; but one point across a face and without a width."""
    each = rule if isinstance(rule, list) else [rule] * len(boxes.lower)
    rules = [own if wide else (np.zeros(1), np.ones(1)) for own, wide in zip(each, boxes.extended)]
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


class Sampler:
    """Evaluates in parameter space on boxes that each lie in one cell of the meshes asked about."""

    def __init__(self, boxes: Boxes, rules: Sequence[Rule]) -> None:
        self.boxes, self.rules, self.dim = boxes, rules, len(rules)
        self.width = boxes.width
        self.point_shape = tuple(len(points) for points, _ in rules)
        self.shape = (int(np.prod(self.point_shape)), len(boxes))
        self._hosts: dict[Mesh, Array] = {}
        self._tables: dict[Block, list[Array]] = {}

    def hosts(self, mesh: Mesh) -> Array:
        """The active cell that holds each box."""
        if mesh not in self._hosts:
            self._hosts[mesh] = mesh.locate(self.boxes.patches, self.boxes.centre)
        return self._hosts[mesh]

    def cells(self, block: Block) -> Array:
        """The same among the cells of a block."""
        if len(block.functions) == 1:
            return np.zeros(len(self.boxes), np.int64)
        return block.rows(self.hosts(block.mesh))

    def components(self, space: Space) -> list[tuple[Block, int]]:
        """Those of the space on the boxes, which must be set `apart` for it."""
        assert len(space.by_run(self.boxes)) == 1
        return space.components(self.boxes.patches[0])

    def derivatives(
        self, spline: Spline, wanted: Sequence[Derivative], component: int = 0
    ) -> Array:
        """(wanted, points, n): those of one component of a spline, before it is mapped."""
        groups = spline.space.by_run(self.boxes)
        if len(groups) == 1:
            block, start = self.components(spline.space)[component]
            return self.evaluate(block, spline.local[start:], wanted)
        found = np.empty((len(wanted), *self.shape))
        for own in groups:
            found[..., own] = Sampler(self.boxes[own], self.rules).derivatives(
                spline, wanted, component
            )
        return found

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
        """The `wanted` derivatives (..., wanted, points, n) of splines with `coefficients`.

        Those have the shape (functions,), or (m, functions) for several splines at once.
        """
        tables = self.tables(block, max(1, *map(max, wanted)))
        several = coefficients.reshape(-1, coefficients.shape[-1])
        local = kernels.gather(several, block.functions, self.cells(block))
        program = programs.evaluation(_shapes(tables), len(several), tuple(wanted))
        return program([*tables, local]).reshape(*coefficients.shape[:-1], -1, *self.shape)

    def moments(self, block: Block, data: dict[Derivative, Array]) -> Array:
        """Sums over the points of `data` (points, n) times those derivatives of each B-spline."""
        tables = self.tables(block)
        return programs.moments(_shapes(tables), tuple(data))([*tables, np.stack([*data.values()])])

    def matrices(
        self,
        test: Block,
        trial: Block,
        data: dict[tuple[Derivative, Derivative], Array],
        symmetric: bool,
    ) -> Array:
        """As `moments`, for the `local_pairs` of B-splines, in groups of boxes."""
        left, right = self.tables(test), self.tables(trial)
        program = programs.matrices(_shapes(left), _shapes(right), tuple(data), symmetric)
        return program([*left, *right, np.stack([*data.values()])], grouped=True)


def _shapes(tables: list[Array]) -> programs.Shapes:
    return tuple(table.shape[:-1] for table in tables)
