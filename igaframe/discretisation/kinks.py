"""Knot lines where the data switch or have a thin layer along a line of the parameters.

They only help convergence: no bound relies on one being found.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.formulas.enclosure import COMPARISONS, level_of
from igaframe.formulas.graph import Node, ordered
from igaframe.geometry import Patch
from igaframe.integration.map_envelopes import cover
from igaframe.problem import Problem
from igaframe.splines import SMOOTH, Boxes, Grid

STEP = 1e-9  # to either side of a line
SAMPLES = 16  # along a line
ACROSS = 1024  # samples in the search for a switch
SAME_LINE = 1e-13
MOST_LINES = 100  # per direction
MOST_CELLS = {2: 10_000, 3: 2_000}  # that lines may add
THIN = 2.0**-6, 2.0**-24  # the widths of layers that get lines of their own

Lines = dict[tuple[int, int], tuple[Array, Array]]  # as `Grid.with_breaks` takes them


def with_kinks(problem: Problem, grid: Grid) -> Grid:
    """The grid with a line wherever the diffusion jumps, on which spaces are merely continuous."""
    found: Lines = {}
    for patch, k in np.ndindex(grid.shape.shape):
        stiffness = problem.materials[patch].stiffness
        if stiffness and stiffness.constant is None:
            line = _Line(problem.domain.patches[patch], None, k, grid.breaks[patch][k])
            inner = np.union1d(line.breaks[1:-1], line.switches(stiffness.entries))
            before, after = (_stiffness(problem, patch, k, inner + s) for s in (-STEP, STEP))
            jumps = inner[(np.abs(after - before) > 1e-3 * np.abs(before).max(axis=0)).any(axis=0)]
            if len(jumps):
                found[patch, k] = jumps, np.zeros(len(jumps), np.int64)
    return _if_affordable(grid, found)


def following_the_data(problem: Problem, grid: Grid) -> Grid:
    """The grid with lines at the switches of all data, and then across their thin layers."""
    for layers in (False, True):
        finer = grid
        for patch, face, functions in _varying_data(problem):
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


def _varying_data(problem: Problem) -> Iterator[tuple[int, int | None, list[Function]]]:
    def varying(functions: Sequence[Function]) -> list[Function]:
        return [f for f in functions if f.is_formula and f.constant is None]

    for patch, material in enumerate(problem.materials):
        entries = material.stiffness.entries if material.stiffness else ()
        if functions := varying([*entries, *material.coefficients, *material.loads]):
            yield patch, None, functions
    for side, condition in problem.conditions.items():
        if functions := varying([*condition.values, condition.alpha]):
            yield side.patch, side.side, functions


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
        for node in ordered(f.graph for f in functions if f.graph is not None):
            if node.axes and node.axes <= self.axes and node.op in (*COMPARISONS, "abs", "floor"):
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
