"""Friedrichs and trace constants on a triangulation, from a resistor network of its cells.

On a simplex K of diameter h, with m the mean of w on K and m_F that on a face F,

    ||w - m||_K <= h / pi ||grad w||_K                                      (Payne and Weinberger)
    ||w - m||_F^2 <= |F| / |K| h^2 (1 / pi^2 + 2 / (d pi)) ||grad w||_K^2
    (m_F - m)^2 <= h^2 / (d^2 |K|) ||grad w||_K^2

The last two come from integrating div((x - a) u) over K, with a the corner opposite F, for
u = (w - m)^2 and u = w - m. So the energy of w is at least that of its means in a network.
"""

from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.constants import least
from igaframe.bounds.network import Network, leak
from igaframe.fem.bounds.algebra import solver
from igaframe.fem.bounds.data_mesh import SimplexDataMesh


def face_factor(dim: int) -> float:
    """The number in the second inequality."""
    return 1 / np.pi**2 + 2 / (dim * np.pi)


def network_constants(
    data: SimplexDataMesh, floating: list[Array], ellipticity: Array
) -> tuple[float, float]:
    """Both constants, given a lower bound on the diffusion per patch.

    On the `floating` parts they hold once the additive constant makes one cell's mean zero.
    """
    mesh, dim = data.volume, data.volume.dim
    spread = mesh.diameters**2 / ellipticity[mesh.patch]
    conductance = dim**2 * mesh.volumes / ((dim + 1) * spread)  # the faces share the cell's energy
    ground, area = _leaks(data, conductance)
    pairs, parts = mesh.neighbours[0], [part[mesh.element] for part in floating]
    network = Network(
        ground, pairs, conductance[pairs], mesh.volumes, parts, partial(solver, dim=dim)
    )
    friedrichs = np.sqrt(network.largest_ratio(mesh.volumes) + spread.max() / np.pi**2)
    local = face_factor(dim) * (area / mesh.volumes * spread).max()
    trace = np.sqrt(network.largest_ratio(area)) + np.sqrt(local)
    return friedrichs * (1 + 1e-9), trace * (1 + 1e-9)


def _leaks(data: SimplexDataMesh, conductance: Array) -> tuple[Array, Array]:
    """Per cell, its conductance to the ground, and the area of its Neumann and Robin faces."""
    problem, mesh = data.problem, data.volume
    ground, area = np.zeros((2, len(mesh)))
    for cells in data.region(None):
        ground[cells.owner] = least(data, problem.materials[cells.patch].reaction, cells)
    ground *= mesh.volumes
    for faces in data.region(list(problem.conditions)):
        np.add.at(ground, faces.owner, leak(data, faces, conductance[faces.owner], faces.measures))
    for faces in data.region(data.natural_sides):
        np.add.at(area, faces.owner, faces.measures)
    return ground, area
