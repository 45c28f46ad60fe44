"""The maps of all patches of a domain, for work on many of them at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import bernstein
from igaframe.geometry.charts import Charts
from igaframe.geometry.patch import Patch


class Stack(NamedTuple):
    """The control `points` (*shape, m, d) and `weights` (*shape, m) of m like `patches`."""

    patches: Array
    points: Array
    weights: Array | None


class Atlas:
    """All maps of a domain, in `families` of equal degrees that are all rational or none.

    Patch i is map `position[i]` of the family whose first patch is `leaders[i]`. In direction k it
    has the degree `degrees[k, i]` and `spans[k, i]` knot spans, whose ends follow each other in
    `breaks` from `first_break[k, i]` on.
    """

    def __init__(self, patches: Sequence[Patch]) -> None:
        self.patches, self.dim = tuple(patches), patches[0].dim
        self.leaders, self.position = np.zeros((2, len(patches)), np.int64)
        self.families: dict[int, Charts] = {}
        for own in self._alike(lambda patch: patch.degrees):
            self.leaders[own], self.position[own] = own[0], range(len(own))
            nets = [(patches[i].knots, patches[i].points, patches[i].weights) for i in own]
            self.families[own[0]] = Charts.of(nets)
        self.degrees = np.array([patch.degrees for patch in patches]).T
        self.rational = np.array([patch.weights is not None for patch in patches])
        knots = np.concatenate([patch.knots[k] for k in range(self.dim) for patch in patches])
        self.breaks = knots[np.diff(knots, prepend=1) != 0]
        self.first_break = np.flatnonzero(self.breaks == 0).reshape(self.dim, -1)
        self.spans = np.flatnonzero(self.breaks == 1).reshape(self.dim, -1) - self.first_break

    def __len__(self) -> int:
        return len(self.patches)

    def _alike(self, key: Callable[[Patch], object]) -> list[list[int]]:
        found: dict[object, list[int]] = {}
        for number, patch in enumerate(self.patches):
            found.setdefault((key(patch), patch.weights is None), []).append(number)
        return list(found.values())

    def charts(self, patches: Array | int) -> Charts:
        """For points or boxes in one patch, or in these `patches` (n,) of one family."""
        if not isinstance(patches, np.ndarray):
            return replace(self.families[self.leaders[patches]], member=int(self.position[patches]))
        leader, *others = np.flatnonzero(np.bincount(self.leaders[patches])).tolist()
        assert not others, "The patches differ in degree."
        return replace(self.families[leader], member=self.position[patches])

    def by_family(self, patches: Array) -> Iterator[tuple[Array, Charts]]:
        """The places in `patches` (n,) of the members of each family, and their charts."""
        leaders = self.leaders[patches]
        for leader in np.flatnonzero(np.bincount(leaders)).tolist():
            which = np.flatnonzero(leaders == leader)
            alone = len(self.families[leader].first_point) == 1
            yield which, self.charts(leader if alone else patches[which])

    def batches(
        self, patches: Array, entries_each: Callable[[Charts], int]
    ) -> Iterator[tuple[Array, Charts]]:
        """The same, in parts whose work arrays stay small."""
        for which, charts in self.by_family(patches):
            for part in bernstein.batches(len(which), entries_each(charts)):
                yield which[part], charts[part]

    def evaluate(self, patches: Array, params: Array) -> tuple[Array, Array]:
        """Points (d, n) and Jacobians (d, d, n) at `params` (d, n) of `patches` (n,)."""
        x, jacobian = np.empty(params.shape), np.empty((self.dim, *params.shape))
        for which, charts in self.by_family(patches):
            if len(which) == len(patches):
                return charts.evaluate(params)
            x[:, which], jacobian[..., which] = charts.evaluate(params[:, which])
        return x, jacobian

    def subdivision(self, patches: Array, parts: Array, index: Array) -> Array:
        """Parameter number `index` (d, n) of `patches` (n,), with each span in equal `parts`."""
        span, step = np.divmod(index, parts)
        low, high = (
            self.breaks.take(self.first_break[:, patches] + span + end, mode="clip")
            for end in (0, 1)
        )
        return low + (high - low) * (step / parts)

    def boxes(self, parts: Array | int = 1) -> tuple[Array, Array, Array]:
        """The patch (n,) and the corners (d, n) of all knot spans, cut into `parts` (d, m)."""
        each = np.broadcast_to(parts, self.spans.shape)
        patch, index = bernstein.ragged_grid(self.spans * each)
        lower, upper = (self.subdivision(patch, each[:, patch], index + end) for end in (0, 1))
        return patch, lower, upper

    @cached_property
    def stacks(self) -> list[Stack]:
        """The control nets, in groups of one shape."""
        found = []
        for own in self._alike(lambda patch: patch.points.shape):
            points = np.stack([self.patches[i].points for i in own], axis=-2)
            weights = [w for i in own if (w := self.patches[i].weights) is not None]
            found.append(Stack(np.array(own), points, np.stack(weights, -1) if weights else None))
        return found

    def per_patch(self, function: Callable[[Array], Array]) -> Array:
        """The values (patches, ...) of a function from stacked control points to rows."""
        rows = np.concatenate([function(stack.points) for stack in self.stacks])
        return rows[np.argsort(np.concatenate([stack.patches for stack in self.stacks]))]

    @cached_property
    def corners(self) -> Array:
        """The corners (patches, 2^d, d), in the order of `bernstein.tensor_grid`."""
        d = self.dim
        return self.per_patch(
            lambda net: bernstein.corners(net, d).reshape(2**d, -1, d).swapaxes(0, 1)
        )

    @cached_property
    def net_boxes(self) -> Array:
        """The bounding boxes (patches, 2, d) of the control points."""
        return self.per_patch(lambda net: np.stack(bernstein.extremes(net, self.dim), axis=1))

    @cached_property
    def side_boxes(self) -> Array:
        """The bounding boxes (patches, 2 d, 2, d) of the control points of each side."""

        def boxes(net: Array) -> Array:
            layers = (net.take(end, k) for k in range(self.dim) for end in (0, -1))
            found = np.array([bernstein.extremes(layer, self.dim - 1) for layer in layers])
            return np.moveaxis(found, 2, 0)

        return self.per_patch(boxes)

    def side_nets(self, patches: Array, sides: Array) -> tuple[Array, Array]:
        """The control points (d, n) of these sides (s,), after the one (n,) that each is on."""
        owners, points = [], []
        for which, charts in self.by_family(patches):
            member = self.position[patches[which]]
            shapes = charts.shapes[:, member]
            normal = np.arange(self.dim)[:, None] == sides[which] // 2
            owner, index = bernstein.ragged_grid(np.where(normal, 1, shapes))
            index += (normal * (shapes - 1) * (sides[which] % 2))[:, owner]
            row = index[0]
            for count, i in zip(shapes[1:, owner], index[1:]):
                row = row * count + i
            owners.append(which[owner])
            points.append(charts.points[charts.first_point[member[owner]] + row])
        return np.concatenate(owners), np.concatenate(points).T
