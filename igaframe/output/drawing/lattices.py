"""Patches sampled on lattices whose size is set by the picture, not by the mesh."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import groupby, product

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain, Side
from igaframe.geometry.bernstein import tensor_grid
from igaframe.output.bezier import vtk_order

Lines = tuple[tuple[float, ...], ...]  # the parameters of a lattice, by direction
Values = Callable[[Array, Array], Array]  # (..., n), of patches (n,) and their parameters (d, n)


def sampled(values: Values, lattices: Sequence[tuple[int, Lines]]) -> list[Array]:
    """The values (m_1, ..., m_d, components) on each lattice of a patch, all found at once."""
    if not lattices:
        return []
    distinct = dict.fromkeys(lines for _, lines in lattices)
    grids = {lines: tensor_grid(list(map(np.array, lines))) for lines in distinct}
    patches, parameters = zip(*((patch, grids[lines]) for patch, lines in lattices))
    counts = [grid.shape[1] for grid in parameters]
    rows = values(np.repeat(patches, counts), np.hstack(parameters)).T
    parts = zip(np.split(rows, np.cumsum(counts)[:-1]), lattices)
    return [part.reshape(*map(len, lines), -1) for part, (_, lines) in parts]


def mapped(domain: Domain) -> Values:
    return lambda patches, parameters: domain.atlas.evaluate(patches, parameters)[0]


def ticks(domain: Domain, patch: int, k: int, parts: int) -> tuple[float, ...]:
    """Even parameters along direction `k`, and the knots, where the map may have kinks."""
    own = domain.patches[patch]
    straight = own.degrees[k] == 1 and own.weights is None
    breaks = tuple(own.breaks[k].tolist()) if len(own.breaks[k]) <= max(parts, 100) else ()
    return _ticks(breaks, 1 if straight and breaks and domain.dim == 2 else parts)


@lru_cache(256)
def _ticks(breaks: tuple[float, ...], parts: int) -> tuple[float, ...]:
    return tuple(np.union1d(np.linspace(0, 1, parts + 1), breaks).tolist())


def on_sides(domain: Domain, sides: Sequence[Side], parts: int) -> list[Array]:
    """Each side as a polyline (m, 2), or in a solid as a lattice (m, m', 3)."""

    def lines(side: Side) -> Lines:
        return tuple(
            (float(side.end),) if k == side.direction else ticks(domain, side.patch, k, parts)
            for k in range(domain.dim)
        )

    found = sampled(mapped(domain), [(side.patch, lines(side)) for side in sides])
    return [x.squeeze(side.direction) for x, side in zip(found, sides)]


def edges(domain: Domain, shown: Values | None = None) -> list[Array]:
    """The edges of all patches as polylines (m, d), where `shown` puts them or else the map."""
    count, dim = len(domain.patches), domain.dim
    parts, pairs = int(np.clip(4000 // count, 8, 96)), list(product(range(count), range(dim)))
    lattices = [
        (
            patch,
            ((0.0, 1.0),) * k + (ticks(domain, patch, k, parts),) + ((0.0, 1.0),) * (dim - 1 - k),
        )
        for patch, k in pairs
    ]
    found = zip(sampled(shown or mapped(domain), lattices), pairs)
    return [line for x, (_, k) in found for line in x.swapaxes(k, -2).reshape(-1, x.shape[k], dim)]


def linear_cells(lattices: Sequence[Array], dim: int) -> tuple[Array, Array]:
    """Points and cells (n, 2^dim) of lattices (..., m_1, ..., m_dim, coordinates)."""
    points, cells, start = [], [], 0
    for whole, alike in groupby(lattices, np.shape):
        lattice, shape = np.array(list(alike)), whole[-1 - dim : -1]
        number = start + np.arange(lattice[..., 0].size).reshape(-1, *shape)
        corners = np.arange(np.prod(shape)).reshape(shape)[(slice(2),) * dim].ravel()
        corners = corners[vtk_order((2,) * dim)] if dim > 1 else corners
        first_corners = number[(slice(None),) + (slice(-1),) * dim]
        cells.append(first_corners.reshape(-1, 1) + corners)
        points.append(lattice.reshape(-1, lattice.shape[-1]))
        start += number.size
    return np.concatenate(points), np.concatenate(cells)
