"""Patches sampled on lattices whose size is set by the picture, not by the mesh."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Patch
from igaframe.geometry.bernstein import tensor_grid
from igaframe.output.bezier import vtk_order


def ticks(patch: Patch, k: int, parts: int) -> Array:
    """Even parameters along direction `k`, and the knots, where the map may have kinks."""
    breaks = patch.breaks[k]
    return np.union1d(np.linspace(0, 1, parts + 1), breaks if len(breaks) <= parts else [])


def mapped(patch: Patch, lines: Sequence[Array]) -> Array:
    """The images (d, m_1, ..., m_d) of a lattice of parameters."""
    return patch.evaluate(tensor_grid(lines))[0].reshape(patch.dim, *map(len, lines))


def on_side(patch: Patch, side: int, parts: int) -> Array:
    """Points (d, m) along a side of a planar patch, or (d, m, m') on a side of a solid one."""
    lines = [ticks(patch, k, parts) for k in range(patch.dim)]
    lines[side // 2] = np.array([float(side % 2)])
    return mapped(patch, lines).squeeze(1 + side // 2)


def edges(patches: Sequence[Patch]) -> list[Array]:
    """The edges of all patches as polylines (m, d)."""
    parts, found = int(np.clip(4000 // len(patches), 4, 96)), []
    for patch, k in product(patches, range(patches[0].dim)):
        lines = [np.array([0.0, 1.0])] * patch.dim
        lines[k] = ticks(patch, k, parts)
        along = np.moveaxis(mapped(patch, lines), (1 + k, 0), (-2, -1))
        found += list(along.reshape(-1, *along.shape[-2:]))
    return found


def linear_cells(lattices: Sequence[Array], dim: int) -> tuple[Array, Array]:
    """Points and cells (n, 2^dim) of lattices (..., m_1, ..., m_dim, coordinates)."""
    points, cells, start = [], [], 0
    for lattice in lattices:
        shape = lattice.shape[-1 - dim : -1]
        number = start + np.arange(lattice[..., 0].size).reshape(-1, *shape)
        corners = np.arange(np.prod(shape)).reshape(shape)[(slice(2),) * dim].ravel()
        corners = corners[vtk_order((2,) * dim)] if dim > 1 else corners
        first_corners = number[(slice(None),) + (slice(-1),) * dim]
        cells.append(first_corners.reshape(-1, 1) + corners)
        points.append(lattice.reshape(-1, lattice.shape[-1]))
        start += number.size
    return np.concatenate(points), np.concatenate(cells)
