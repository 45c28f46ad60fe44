"""A domain as the spline layer sees it: a grid, and the patches' maps as splines."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.geometry import Domain, Patch
from igaframe.geometry.charts import Charts
from igaframe.splines import Boxes, Grid, Mesh
from igaframe.splines.blocks import Block, block_on
from igaframe.splines.grid import Collapse, Joint


def base_grid(domain: Domain) -> Grid:
    """The knot spans of the geometry. No space on it is smoother than the map."""
    return _maps(domain).grid


def shared_per_direction(domain: Domain, values: Array | int) -> Array:
    """`values` as (patches, d), raised to the largest among directions that interfaces tie."""
    classes = np.asarray(domain.direction_class)
    largest = np.full(classes.max() + 1, np.iinfo(np.int64).min)
    np.maximum.at(largest, classes, np.broadcast_to(values, classes.shape))
    return largest[classes]


def mean_lengths(domain: Domain) -> Array:
    """The mean length (patches, d) of the control polygons in each direction."""
    return _maps(domain).lengths


def balanced_parts(domain: Domain, grid: Grid, across: int) -> Array:
    """Bisections (patches, d) of `grid` that give cells of about equal sides.

    There are `across` cells along the longest patch, or more if that is needed to fit its
    width. The count is negative where the grid is finer than that already.
    """
    lengths = mean_lengths(domain)
    longest = lengths.max()
    size = np.clip(
        1.5 * lengths.min(axis=1).max(), longest / 4 ** (5 - domain.dim), longest / across
    )
    wanted = np.round(np.log2(lengths / size / grid.shape) - 1e-3).astype(np.int64)
    return shared_per_direction(domain, wanted)


def coarsest_grid(domain: Domain, grid: Grid) -> Grid:
    """A grid of few, well-shaped cells whose bisections follow the lines of `grid` if they can."""
    undone = -shared_per_direction(domain, -grid.halvings())
    coarse = grid.thinned(undone)
    if coarse.shape.prod(axis=1).max() > 8 ** (6 - domain.dim):
        coarse = base_grid(domain)
    return coarse.subdivided(2 ** np.maximum(balanced_parts(domain, coarse, 1), 0))


def connected_parts(domain: Domain) -> Array:
    """For each patch, the number of the connected part of the domain that it belongs to."""
    ends = np.array([(i.a.patch, i.b.patch) for i in domain.interfaces], int).reshape(-1, 2)
    joined = sparse.coo_array((np.ones(len(ends)), ends.T), shape=(len(domain.patches),) * 2)
    return connected_components(joined, directed=False)[1]


def charts_of(domain: Domain, boxes: Boxes) -> Charts:
    """The maps of the boxes' patches."""
    alone = boxes.members is None or not len(boxes)
    return domain.atlas.charts(boxes.leader if alone else boxes.patches)


@dataclass(frozen=True, eq=False)
class PatchMap:
    """`x = origin + numerators / weights` on the patches of one family of an `Atlas`.

    The `coefficients` are (d or d + 1, functions). `origins` (d, patches) is for the whole domain.
    """

    block: Block
    origins: Array
    coefficients: Array

    @property
    def numerators(self) -> Array:
        return self.coefficients[: len(self.origins)]

    @property
    def weights(self) -> Array | None:
        return self.coefficients[-1] if len(self.coefficients) > len(self.origins) else None


def patch_map(domain: Domain, patch: int) -> PatchMap:
    return _maps(domain).families[domain.atlas.leaders[patch]]


class _Maps:
    """What is derived from a domain once."""

    def __init__(self, domain: Domain) -> None:
        self.grid = Grid(
            tuple(tuple(np.asarray(line, float) for line in own) for own in domain.breaks),
            tuple(tuple(np.asarray(line, np.int64) for line in own) for own in domain.smoothness),
            tuple(Joint(*i.a, *i.b, tuple(i.axes), tuple(i.flips)) for i in domain.interfaces),
            tuple(Collapse(*side, tuple(along)) for side, along in domain.collapsed.items()),
        )
        mesh, atlas = Mesh.of(Grid(*zip(*map(_own_lines, domain.patches)))), domain.atlas
        self.families, origins = {}, np.zeros((domain.dim, len(domain.patches)))
        for leader, charts in atlas.families.items():
            patches, points = np.flatnonzero(atlas.leaders == leader), charts.points
            # Far from zero, derivatives would cancel. Near it, coordinates keep all their digits.
            ends = (
                extreme.reduceat(points, charts.first_point) for extreme in (np.minimum, np.maximum)
            )
            origins[:, patches] = np.clip(0.0, *ends).T
            coefficients = points.T - np.repeat(origins[:, patches], charts.shapes.prod(axis=0), 1)
            if charts.weights is not None:
                coefficients = np.vstack([coefficients, np.ones(len(points))]) * charts.weights
            block = block_on(mesh, patches, charts.degrees)
            self.families[leader] = PatchMap(block, origins, np.ascontiguousarray(coefficients))
        self.lengths = np.empty((len(domain.patches), domain.dim))
        alike: dict[tuple[int, ...], list[int]] = {}
        for number, patch in enumerate(domain.patches):
            alike.setdefault(patch.points.shape, []).append(number)
        for own in alike.values():
            nets = np.array([domain.patches[number].points for number in own])
            for k in range(domain.dim):
                polygons = np.linalg.norm(np.diff(nets, axis=1 + k), axis=-1).sum(axis=1 + k)
                self.lengths[own, k] = polygons.reshape(len(own), -1).mean(axis=1)


_known = WeakKeyDictionary[Domain, _Maps]()


def _maps(domain: Domain) -> _Maps:
    if domain not in _known:
        _known[domain] = _Maps(domain)
    return _known[domain]


def _own_lines(patch: Patch) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """The breaks of a patch's own knots, and the smoothness there."""
    counts = (np.bincount(b.searchsorted(t)) for b, t in zip(patch.breaks, patch.knots))
    return patch.breaks, tuple(degree - count for degree, count in zip(patch.degrees, counts))
