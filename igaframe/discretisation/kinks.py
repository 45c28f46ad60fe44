"""Knot lines where the data switch or have a thin layer along a line of the parameters.

They only help convergence: no bound relies on one being found.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.formulas.enclosure import COMPARISONS, enclose, level_of
from igaframe.formulas.graph import Node, ordered
from igaframe.geometry import Patch
from igaframe.integration.map_envelopes import cover
from igaframe.integration.maps import base_grid, charts_of
from igaframe.problem import Problem
from igaframe.splines import SMOOTH, Boxes, Grid, Mesh

STEP = 1e-9  # to either side of a line
SAMPLES = 16  # along a line
ACROSS = 1024  # samples in the search for a switch
SAME_LINE = 1e-13
MOST_LINES = 100  # per direction
MOST_CELLS = {2: 10_000, 3: 2_000}  # that lines may add
FEW = 4  # patches that are searched without a test
THIN = 2.0**-6, 2.0**-24  # the widths of layers that get lines of their own

Lines = dict[tuple[int, int], tuple[Array, Array]]  # as `Grid.with_breaks` takes them
Stated = tuple[Sequence[int], int | None, Sequence[Function]]  # in patches, or on that side of each


def with_kinks(problem: Problem, grid: Grid) -> Grid:
    """The grid with a line wherever the diffusion jumps, on which spaces are merely continuous."""
    found: Lines = {}
    stiffness = [(g.patches, None, g.material.stiffness) for g in problem.material_groups]
    stated = [
        (patches, face, a.entries) for patches, face, a in stiffness if a and a.constant is None
    ]
    for patch, _, entries in _uneven(problem, stated, inner_breaks=True):
        for k in range(problem.dim):
            line = _Line(problem.domain.patches[patch], None, k, grid.breaks[patch][k])
            inner = np.union1d(line.breaks[1:-1], line.switches(entries))
            before, after = (_stiffness(problem, patch, k, inner + s) for s in (-STEP, STEP))
            jumps = inner[(np.abs(after - before) > 1e-3 * np.abs(before).max(axis=0)).any(axis=0)]
            if len(jumps):
                found[patch, k] = jumps, np.zeros(len(jumps), np.int64)
    return _if_affordable(grid, found)


def following_the_data(problem: Problem, grid: Grid) -> Grid:
    """The grid with lines at the switches of all data, and then across their thin layers."""
    for layers in (False, True):
        finer = grid
        stated = [own for own in _varying_data(problem) if layers or _switches_of(own[2])]
        for patch, face, functions in _uneven(problem, stated, inner_breaks=not layers):
            for k in range(problem.dim):
                line = _Line(problem.domain.patches[patch], face, k, finer.breaks[patch][k])
                found = line.layers(functions) if layers else line.switches(functions)
                smoothness = np.full(len(found), SMOOTH * layers)
                if len(found):
                    finer = _if_affordable(finer, {(patch, k): (found, smoothness)})
        grid = finer
    return grid


def _if_affordable(grid: Grid, lines: Lines) -> Grid:
    finer = grid.with_breaks(lines) if lines else grid
    before, after = (int(g.shape.prod(axis=1).sum()) for g in (grid, finer))
    return finer if after <= max(2 * before, MOST_CELLS[grid.dim]) else grid


def _varying_data(problem: Problem) -> Iterator[Stated]:
    def varying(functions: Sequence[Function]) -> list[Function]:
        return [f for f in functions if f.is_formula and f.constant is None]

    for patches, material in ((group.patches, group.material) for group in problem.material_groups):
        entries = material.stiffness.entries if material.stiffness else ()
        if functions := varying([*entries, *material.coefficients, *material.loads]):
            yield patches, None, functions
    for sides, condition in ((group.sides, group.condition) for group in problem.condition_groups):
        if functions := varying([*condition.values, condition.alpha]):
            for face in sorted({side.side for side in sides}):
                yield [side.patch for side in sides if side.side == face], face, functions


def _switches_of(functions: Sequence[Function]) -> list[Node]:
    nodes = ordered(f.graph for f in functions if f.graph is not None)
    return [node for node in nodes if node.axes and node.op in (*COMPARISONS, "abs", "floor")]


def _uneven(
    problem: Problem, stated: Sequence[Stated], inner_breaks: bool
) -> Iterator[tuple[int, int | None, Sequence[Function]]]:
    """The patches and sides that are worth a search, which is slow.

    Those are few, or have data that are not analytic on all of them. With `inner_breaks`, so are
    those with several knot spans, between which the data may switch.
    """
    domain = problem.domain
    spans = base_grid(domain).shape.prod(axis=1)
    for patches, face, functions in stated:
        graphs = [f.graph for f in functions if f.graph is not None]
        whole = Boxes.whole(patches, problem.dim, face)
        for boxes in whole.by(domain.atlas.leaders[whole.patches]):
            due = boxes.patches
            if len(due) > FEW and len(graphs) == len(functions):
                cells = Mesh.of(base_grid(domain)).cut(boxes)
                scale = np.abs(domain.bounds).max(axis=0)
                splits, _ = enclose(graphs, cover(charts_of(domain, cells), cells, scale, 1))
                rough = ~(sum(split.rough for split in splits) == 0)
                due = np.unique(cells.patches[rough])
                if inner_breaks:
                    due = np.union1d(due, boxes.patches[spans[boxes.patches] > 1])
            yield from ((patch, face, functions) for patch in due.tolist())


class _Line:
    """A line in direction `k` through a patch or one of its sides, with its present `breaks`.

    `axes` are the coordinates that no other parameter moves there.
    """

    def __init__(self, patch: Patch, face: int | None, k: int, breaks: Array) -> None:
        self.patch, self.face, self.k, self.breaks = patch, face, k, breaks
        net = patch.points if face is None else patch.points.take([-(face % 2)], axis=face // 2)
        others = tuple(axis for axis in range(patch.dim) if axis != k)
        rounding = 4 * np.spacing(np.abs(net).max())
        still = np.ptp(net, axis=others).max(axis=0) <= rounding
        self.axes = frozenset(np.flatnonzero(still).tolist() if net.shape[k] > 1 else ())

    def _parameters(self, positions: Array) -> Array:
        parameters = np.full((self.patch.dim, len(positions)), 0.4371)
        if self.face is not None:
            parameters[self.face // 2] = self.face % 2
        parameters[self.k] = positions
        return parameters

    def switches(self, functions: Sequence[Function]) -> Array:
        """Where a comparison, `abs` or `floor` in the functions changes its branch."""
        found = np.zeros(0)
        for node in _switches_of(functions):
            if node.axes <= self.axes:
                # An inner switch marks the middle of a band that may be narrower than the samples.
                found = np.r_[found, self._changes(node, np.r_[np.linspace(0, 1, ACROSS), found])]
        nearest = self.breaks[np.abs(found[:, None] - self.breaks).argmin(axis=1)]
        found = np.unique(np.where(np.abs(found - nearest) < SAME_LINE, nearest, found))
        found = found[(np.diff(found, prepend=0) > SAME_LINE) & (found < 1)]
        return found if len(found) <= MOST_LINES else found[:0]

    def _changes(self, node: Node, samples: Array) -> Array:
        level = Function(level_of(node) if node.op in COMPARISONS else node.args[0])

        def branch(positions: Array) -> Array:
            x = self.patch.evaluate(self._parameters(positions.ravel()))[0]
            values = level(x).reshape(positions.shape)
            return np.floor(values) if node.op == "floor" else np.heaviside(values, 0.0)

        samples = np.unique(samples)
        changes = np.flatnonzero(np.abs(np.diff(branch(samples))) > 0)
        if not 0 < len(changes) <= MOST_LINES:
            return samples[:0]
        low, high, rows = samples[changes], samples[changes + 1], np.arange(len(changes))
        for _ in range(9):
            between = np.linspace(low, high, 65, axis=1)
            branches = branch(between)
            first = np.maximum((branches != branches[:, :1]).argmax(axis=1), 1)
            low, high = between[rows, first - 1], between[rows, first]
        return high

    def layers(self, functions: Sequence[Function]) -> Array:
        """Breaks between which the functions are analytic, if one of them has a thin layer."""
        found = [self._bisected(f) for f in functions if f.graph and f.graph.axes <= self.axes]
        return np.unique(np.concatenate([[], *found]))

    def _bisected(self, function: Function) -> Array:
        breaks, scale = self.breaks, np.abs(self.patch.points).max()
        while len(breaks) < len(self.breaks) + MOST_LINES and np.diff(breaks).min() > THIN[1]:
            lower, upper = self._parameters(breaks[:-1]), self._parameters(breaks[1:])
            boxes = Boxes(0, lower, upper, np.arange(len(breaks) - 1), self.face)
            found = function.split(cover(self.patch.charts, boxes, scale, 1))
            typical = found.smallest[np.isfinite(found.smallest)].max(initial=0.0)
            due = ~(found.rough <= np.maximum(1e-12 * typical, found.noise))
            if not due.any():
                new = np.setdiff1d(breaks, self.breaks)
                thin = np.diff(breaks).min() <= min(THIN[0], np.diff(self.breaks).min() / 8)
                return new if thin else new[:0]
            breaks = np.union1d(breaks, boxes.centre[self.k, due])
        return breaks[:0]


def _stiffness(problem: Problem, patch: int, k: int, positions: Array) -> Array:
    """The entries at samples on the lines xi_k = `positions`, (entries x samples, lines)."""
    if not len(positions):
        return np.zeros((1, 0))
    lines = [(np.arange(SAMPLES) + 0.5) / SAMPLES] * problem.dim
    lines[k] = positions.clip(0, 1)
    parameters = np.moveaxis(np.stack(np.meshgrid(*lines, indexing="ij")), 1 + k, -1)
    x = problem.domain.patches[patch].evaluate(parameters.reshape(problem.dim, -1))[0]
    return problem.materials[patch].stiffness(x).reshape(-1, len(positions))
