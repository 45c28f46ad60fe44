"""The next coarser space of a multigrid hierarchy."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.splines.mesh import Mesh
from igaframe.splines.product_space import factor_of, per_component, product_space
from igaframe.splines.space import Space
from igaframe.splines.transfer import prolongation


def coarsened(space: Space) -> tuple[Space, sparse.csr_array] | None:
    """A space on about half the cells or fewer, and the prolongation (fine, coarse) from it.

    None if the mesh cannot be coarsened.
    """
    mesh = _coarser(space, space.mesh)
    if len(mesh) == len(space.mesh):
        return None
    fine, count = factor_of(space)
    scalar = Space.truncated(mesh, space.splines.degrees)
    return product_space(scalar, count), per_component(prolongation(scalar, fine), count)


def _coarser(space: Space, mesh: Mesh) -> Mesh:
    """The mesh with its last splits undone everywhere, or else with every other knot line gone.

    This is repeated until a good part of the cells is gone, which keeps the cycle's cost linear.
    """
    while len(mesh) > 0.5 * len(space.mesh):
        if mesh.levels > 1:
            mesh = Mesh.of(mesh.grid).split(mesh.nodes[mesh.child >= 0].ancestors(1))
            continue
        grid = mesh.grid
        kept = [[_every_other(line, space.degree) for line in lines] for lines in grid.smoothness]
        if all(mask.all() for masks in kept for mask in masks):
            break
        breaks, smoothness = (
            tuple(tuple(line[mask] for line, mask in zip(*pair)) for pair in zip(part, kept))
            for part in (grid.breaks, grid.smoothness)
        )
        mesh = Mesh.of(replace(grid, breaks=breaks, smoothness=smoothness))
    return mesh


def _every_other(smoothness: Array, degree: int) -> Array:
    """A mask of breaks that reads the same from both ends, as reversed interfaces need."""
    position = np.arange(len(smoothness))
    return (np.minimum(position, position[::-1]) % 2 == 0) | (smoothness < min(degree - 1, 1))
