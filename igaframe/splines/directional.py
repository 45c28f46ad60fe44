"""Refinement by direction: the knot lines that lower a known error at the least cost.

A slab is one knot span of one direction, followed through all patches that interfaces tie to it.
Cutting it into m equal parts divides its squared error by about m^(2 p). But where the error peaks
at a wall, that is the end of a patch or a kink, the solution is singular there or has a layer. Then
m geometric layers divide it by RATIO^(-2 lambda m). Each slab takes the m that minimises

    error * gain(m) + price * m * (the functions that one more line adds),

with the one price at which the errors sum to what is wanted.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.splines.grid import SMOOTH, Grid
from igaframe.splines.mesh import Mesh

RATIO = {2: 0.5, 3: 0.35}  # of successive layers
EXPONENT = 0.7  # lambda: about that of a re-entrant corner
PEAK = 2.5  # the squared error at a wall, over what its neighbour's would suggest
MOST_LINES = 8  # in one slab at a time
THINNEST = 2.0**-24  # of a patch: longer and thinner cells cost the solves their digits
GROWTH = {2: 8, 3: 5}  # of the functions in one step
HIERARCHY = {2: 1, 3: 4}  # what a function costs on a hierarchical mesh, beside a tensor mesh
FEW_FUNCTIONS = 1500  # which a step may always reach


class Need(NamedTuple):
    """Squared `errors` (d, cells), by the direction in which each cell is too coarse.

    Their sum should fall to that `share` of itself.
    """

    errors: Array
    share: float


def graded_towards(mesh: Mesh, degree: int, need: Need) -> Mesh | None:
    """A finer tensor mesh that should meet the need, or come closer if that is far off.

    None if the mesh is no tensor mesh, or if splitting single cells is the better way on.
    """
    if mesh.levels > 1 or not 0 < need.errors.sum() < np.inf:
        return None
    slabs = _Slabs(mesh, degree, need.errors / need.errors.sum())
    lines = slabs.cheapest(need.share, max(GROWTH[mesh.dim] * slabs.functions(), FEW_FUNCTIONS))
    if not lines.any() or slabs.too_thin(lines):
        return None
    if slabs.functions(lines) > 2 * FEW_FUNCTIONS and slabs.single_cells_win(need.share):
        return None
    return Mesh.of(slabs.grid_with(lines))


def _cheapest(
    errors: Array, costs: Array, wanted: float, affordable: Callable[[Array], bool] = lambda _: True
) -> Array:
    """One choice per row of (n, choices), whose `errors` sum to what is `wanted` at the least cost.

    If that is not `affordable`, they come as close as is.
    """

    def at(price: float) -> Array:
        return (errors + price * costs).argmin(axis=1)

    low, high = 1e-35, 1.0
    for _ in range(20):
        chosen = at(price := np.sqrt(low * high))
        short = errors[np.arange(len(chosen)), chosen].sum() > wanted
        low, high = (low, price) if short and affordable(chosen) else (price, high)
    return at(low if affordable(at(low)) or not at(high).any() else high)


class _Slabs:
    """Arrays are by slab. Each is seen in the first patch that it runs through."""

    def __init__(self, mesh: Mesh, degree: int, errors: Array) -> None:
        self.mesh, self.degree, self.in_cells, grid = mesh, degree, errors, mesh.grid
        counts = grid.shape.ravel()  # lines and their spans are numbered by patch and direction
        self.start = counts.cumsum() - counts
        self.slab = _tied_spans(grid, self.start)
        span = np.unique(self.slab, return_index=True)[1]
        self.line = np.searchsorted(self.start, span, "right") - 1
        self.of_cell = self.slab[
            self.start.reshape(-1, mesh.dim)[mesh.cells.patch] + mesh.cells.index
        ].T
        self.error = np.bincount(self.of_cell.ravel(), errors.ravel())
        functions = grid.shape + degree
        across = functions.prod(axis=1, keepdims=True) / functions
        self.cost = np.bincount(self.slab, np.repeat(across.ravel(), counts))

        breaks, smoothness = (
            np.concatenate([line for patch in part for line in patch])
            for part in (grid.breaks, grid.smoothness)
        )
        wall = smoothness < SMOOTH
        wall[self.start + np.arange(len(counts))] = wall[(counts + 1).cumsum() - 1] = True
        first = span + self.line
        self.ends = np.array([breaks[first], breaks[first + 1]])
        self.width, self.towards = self.ends[1] - self.ends[0], np.full(len(span), -1)
        for end in (0, 1):
            own = np.flatnonzero(wall[first + end] & ~wall[first + 1 - end])
            beside = self.slab[span[own] + 1 - 2 * end]
            expected = self.error[beside] * (self.width[own] / self.width[beside]) ** 3
            self.towards[own[self.error[own] > PEAK * expected]] = end
        # Until a feature is resolved the order is lower, and splines gain little from one knot.
        self.order, lines = 1.5 * degree, np.arange(MOST_LINES + 1)
        layered, even = RATIO[mesh.dim] ** (2 * EXPONENT * lines), (1.0 + lines) ** -self.order
        self.remaining = self.error[:, None] * np.where(self.towards[:, None] >= 0, layered, even)

    def cheapest(self, share: float, most: float = np.inf) -> Array:
        """The lines for each slab that leave that `share`, within the `most` functions."""
        costs = self.cost[:, None] * np.arange(MOST_LINES + 1)
        share = max(share, 2 * self.remaining[:, -1].sum())  # or else any gain is worth any cost
        return _cheapest(self.remaining, costs, share, lambda lines: self.functions(lines) <= most)

    def single_cells_win(self, share: float) -> bool:
        """Whether the error falls as far with fewer functions if each cell is split by itself.

        Towards a singularity each level adds a few rings of cells around it. Those double with each
        direction in which the cell is fine enough, as along an edge.
        """
        dim, levels, error = self.mesh.dim, np.arange(MOST_LINES + 1), self.in_cells.sum(axis=0)
        mean = self.error / np.bincount(self.of_cell.ravel())
        peaked = (self.towards[self.of_cell] >= 0) & (self.in_cells >= 0.5 * mean[self.of_cell])
        singular = peaked.any(axis=0)[:, None]
        remaining = error[:, None] * 2.0 ** (-levels * np.where(singular, 2 * EXPONENT, self.order))
        along = (self.in_cells < 0.1 * error).sum(axis=0)
        rings = (2**dim - 1) * self.degree * 2.0 ** np.outer(along, levels)
        added = np.where(singular, rings.cumsum(axis=1) - rings, 2 * (2.0 ** (dim * levels) - 1))
        # Both models hold for a few levels only, so they are compared no further off than that.
        share = max(share, 4 * self.remaining[:, -1].sum(), 4 * remaining[:, -1].sum())
        local = added[np.arange(len(error)), _cheapest(remaining, added, share)].sum()
        return HIERARCHY[dim] * local < self.functions(self.cheapest(share)) - self.functions()

    def functions(self, lines: Array | int = 0) -> float:
        """About how many there are with those lines."""
        counts = np.add.reduceat(
            1 + np.broadcast_to(lines, self.line.shape)[self.slab], self.start
        ).reshape(-1, self.mesh.dim)
        return float((counts + self.degree - 1.0).prod(axis=1).sum())

    def too_thin(self, lines: Array) -> bool:
        least = np.where(self.towards >= 0, RATIO[self.mesh.dim] ** lines, 1 / (1 + lines))
        return bool(((self.width * least < THINNEST) & (lines > 0)).any())

    def grid_with(self, lines: Array) -> Grid:
        slab = np.repeat(np.arange(len(lines)), lines)
        steps, end = 1 + np.arange(len(slab)) - (lines.cumsum() - lines)[slab], self.towards[slab]
        shares = np.where(end < 0, steps / (lines[slab] + 1), RATIO[self.mesh.dim] ** steps)
        positions = self.ends[0, slab] + self.width[slab] * np.where(end == 1, 1 - shares, shares)
        return self.mesh.grid.with_lines(
            np.column_stack([*np.divmod(self.line[slab], self.mesh.dim), positions])
        )


def _tied_spans(grid: Grid, start: Array) -> Array:
    """The slab of every span; those of a line begin at its `start`."""
    links, counts, pairs = grid.links, grid.shape.ravel(), [np.zeros((2, 0), np.int64)]
    for side, k in np.ndindex(2 * grid.dim, grid.dim):
        patch = np.flatnonzero((links.other[:, side] >= 0) & (k != side // 2))
        own = patch * grid.dim + k
        other = links.other[patch, side] * grid.dim + links.axes[patch, side, k]
        line = np.repeat(np.arange(len(own)), counts[own])
        index = np.arange(len(line)) - (counts[own].cumsum() - counts[own])[line]
        carried = np.where(links.flips[patch, side, k][line], counts[own][line] - 1 - index, index)
        pairs.append(np.array([start[own][line] + index, start[other][line] + carried]))
    ends = np.hstack(pairs)
    tied = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(counts.sum(),) * 2)
    return connected_components(tied, directed=False)[1]
