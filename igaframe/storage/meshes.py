"""A mesh as four arrays, and back. Compiled code trusts a mesh, so a stored one is checked."""

from dataclasses import replace
from itertools import chain, pairwise
from math import prod

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain
from igaframe.integration.maps import base_grid, shared_per_direction
from igaframe.interfaces.basis import MOST_CELLS
from igaframe.splines import Grid, Mesh
from igaframe.storage.archive import Archive

_DEEPEST = 46


def mesh_arrays(mesh: Mesh) -> dict[str, Array]:
    grid = mesh.grid
    return {
        "shape": grid.shape,
        "breaks": np.concatenate([line for patch in grid.breaks for line in patch]),
        "smoothness": np.concatenate([line for patch in grid.smoothness for line in patch]),
        "splits": mesh.splits,
    }


def read_mesh(archive: Archive, prefix: str, domain: Domain, dofs: int, last: Mesh | None) -> Mesh:
    """The mesh of a basis with `dofs` functions. It shares the grid of `last` if it can."""
    grid = _read_grid(archive, prefix, domain, dofs)
    if last is not None and _same_lines(last.grid, grid):
        grid = last.grid
    splits = archive.array(prefix + "splits", "i", (None, 2 + domain.dim))
    patch, level, index = splits[:, 0], splits[:, 1:2], splits[:, 2:]
    if (
        len(splits) * 2**domain.dim > 2 * MOST_CELLS
        or (splits < 0).any()
        or (level > _DEEPEST).any()
        or (index >> level >= grid.shape[patch]).any()
    ):
        raise ValueError("a refined cell lies outside the mesh")
    return Mesh.restored(grid, splits)


def _read_grid(archive: Archive, prefix: str, domain: Domain, dofs: int) -> Grid:
    shape = archive.array(prefix + "shape", "i", (len(domain.patches), domain.dim))
    roots = sum(map(prod, shape.tolist()))
    if shape.min() < 1 or roots > min(8 * dofs, MOST_CELLS):
        raise ValueError("the mesh does not fit the coefficients")
    ends = np.cumsum(shape + 1)
    breaks, smoothness = (
        archive.array(prefix + name, kind, (ends[-1],)).astype(kind + "8")
        for name, kind in (("breaks", "f"), ("smoothness", "i"))
    )
    base = base_grid(domain)
    if not _lines_fit(breaks, smoothness, ends, [line for own in base.breaks for line in own]):
        raise ValueError("the mesh does not fit the geometry")
    if (shared_per_direction(domain, shape) != shape).any():
        raise ValueError("the meshes of joined patches differ")

    def per_patch(values: Array) -> tuple[tuple[Array, ...], ...]:
        lines = [values[start:stop] for start, stop in pairwise([0, *ends.tolist()])]
        return tuple(tuple(lines[i : i + domain.dim]) for i in range(0, len(lines), domain.dim))

    return replace(base, breaks=per_patch(breaks), smoothness=per_patch(smoothness))


def _lines_fit(breaks: Array, smoothness: Array, ends: Array, needed: list[Array]) -> bool:
    """Whether each line, up to its end, rises from 0 to 1 through its `needed` knots untorn."""
    numbers, counts = np.arange(len(ends)), np.diff(ends, prepend=0)
    line, inner = numbers.repeat(counts), np.ones(len(breaks), bool)
    inner[ends - counts] = inner[ends - 1] = False
    closed = (breaks[ends - counts] == 0).all() and (breaks[ends - 1] == 1).all()
    if not (closed and np.isfinite(breaks).all() and (smoothness[inner] >= 0).all()):
        return False
    knots, of = np.concatenate(needed), numbers.repeat([len(own) for own in needed])
    nearest = breaks.take(
        np.searchsorted(line + 1j * breaks, of + 1j * (knots - 1e-12)), mode="clip"
    )
    rising = (np.diff(breaks) > 0) | (np.diff(line) > 0)
    return bool(rising.all() and np.abs(nearest - knots).max() <= 1e-12)


def _same_lines(a: Grid, b: Grid) -> bool:
    ours, theirs = (np.concatenate([*chain(*grid.breaks, *grid.smoothness)]) for grid in (a, b))
    return np.array_equal(a.shape, b.shape) and np.array_equal(ours, theirs)
