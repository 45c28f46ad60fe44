"""A mesh as four arrays, and back. Compiled code trusts a mesh, so a stored one is checked."""

from dataclasses import replace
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
        np.split(archive.array(prefix + name, kind, (ends[-1],)).astype(kind + "8"), ends[:-1])
        for name, kind in (("breaks", "f"), ("smoothness", "i"))
    )
    base = base_grid(domain)
    needed = [line for patch in base.breaks for line in patch]
    for line, smooth, knots in zip(breaks, smoothness, needed):
        rising = line[0] == 0 and line[-1] == 1 and (np.diff(line) > 0).all()
        covered = np.abs(line[np.searchsorted(line[:-1], knots - 1e-12)] - knots).max() <= 1e-12
        if not (rising and covered and (smooth[1:-1] >= 0).all()):
            raise ValueError("the mesh does not fit the geometry")
    if (shared_per_direction(domain, shape) != shape).any():
        raise ValueError("the meshes of joined patches differ")

    def per_patch(lines: list[Array]) -> tuple[tuple[Array, ...], ...]:
        return tuple(tuple(lines[i : i + domain.dim]) for i in range(0, len(lines), domain.dim))

    return replace(base, breaks=per_patch(breaks), smoothness=per_patch(smoothness))


def _same_lines(a: Grid, b: Grid) -> bool:
    patches = zip(a.breaks + a.smoothness, b.breaks + b.smoothness)
    return all(np.array_equal(x, y) for pair in patches for x, y in zip(*pair))
