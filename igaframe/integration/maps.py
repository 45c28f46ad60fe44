"""A domain as the spline layer sees it: a grid, and each patch's map as a spline."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.geometry import Domain, Patch
from igaframe.splines import Grid, LevelSplines, Mesh
from igaframe.splines.blocks import Block
from igaframe.splines.grid import Collapse, Joint


def base_grid(domain: Domain) -> Grid:
    """The knot spans of the geometry. No space on it is smoother than the map."""
    return Grid(
        tuple(tuple(np.asarray(line, float) for line in patch) for patch in domain.breaks),
        tuple(tuple(np.asarray(line, np.int64) for line in patch) for patch in domain.smoothness),
        tuple(Joint(*i.a, *i.b, tuple(i.axes), tuple(i.flips)) for i in domain.interfaces),
        tuple(Collapse(*side, tuple(along)) for side, along in domain.collapsed.items()),
    )


def shared_per_direction(domain: Domain, values: Array | int) -> Array:
    """`values` as (patches, d), raised to the largest among directions that interfaces tie."""
    classes = np.asarray(domain.direction_class)
    largest = np.full(classes.max() + 1, np.iinfo(np.int64).min)
    np.maximum.at(largest, classes, np.broadcast_to(values, classes.shape))
    return largest[classes]


def mean_lengths(domain: Domain) -> Array:
    """The mean length (patches, d) of the control polygons in each direction."""
    return np.array(
        [
            [
                np.linalg.norm(np.diff(p.points, axis=k), axis=-1).sum(axis=k).mean()
                for k in range(p.dim)
            ]
            for p in domain.patches
        ]
    )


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
    joined = np.eye(len(domain.patches), dtype=bool)
    for interface in domain.interfaces:
        joined[interface.a.patch, interface.b.patch] = True
    return connected_components(joined, directed=False)[1]


@dataclass(frozen=True, eq=False)
class PatchMap:
    """`x = origin + numerators / weights`, whose `coefficients` are (d or d + 1, functions)."""

    block: Block
    origin: Array
    coefficients: Array

    @property
    def numerators(self) -> Array:
        return self.coefficients[: len(self.origin)]

    @property
    def weights(self) -> Array | None:
        return self.coefficients[-1] if len(self.coefficients) > len(self.origin) else None


@lru_cache(maxsize=4096)
def patch_map(patch: Patch) -> PatchMap:
    breaks, counts = zip(*(np.unique(knots, return_counts=True) for knots in patch.knots))
    smoothness = tuple(degree - count for degree, count in zip(patch.degrees, counts))
    mesh = Mesh.of(Grid((breaks,), (smoothness,)))
    block = LevelSplines(mesh, np.array([patch.degrees])).blocks[0][0]
    points = patch.points.reshape(-1, patch.dim)
    # Far from zero, derivatives would cancel. Near it, small coordinates keep all their digits.
    origin = np.clip(0.0, points.min(axis=0), points.max(axis=0))
    coefficients = (points - origin).T
    if patch.weights is not None:
        coefficients = np.vstack([coefficients, np.ones(len(points))]) * patch.weights.ravel()
    return PatchMap(block, origin, np.ascontiguousarray(coefficients))
