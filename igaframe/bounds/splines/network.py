"""Friedrichs and trace constants for any boundary conditions, from a resistor network.

On each cell of a coarse conforming mesh, write w = m + (w - m) with m its mean in the parameters.

- Poincare's inequality on the unit cube bounds w - m by the cell's energy.
- The energy of w is at least that of the means in a network with one resistor per face.

The geometry enters through Bernstein enclosures of its Jacobian, so each step errs on the safe
side. Cells in which det J comes close to zero are left to `pockets`.
"""

from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.constants import least
from igaframe.bounds.network import Network, leak
from igaframe.bounds.splines.pockets import pocket_constants
from igaframe.discretisation import SplineDataMesh, floating_parts
from igaframe.discretisation.grading import touches_axis
from igaframe.geometry import Domain
from igaframe.geometry.pieces import enclose
from igaframe.integration.faces import Faces, interior_faces
from igaframe.integration.maps import base_grid, charts_of, coarsest_grid
from igaframe.integration.radius import RadiusBounds
from igaframe.splines import Boxes, Mesh

MOST_CELLS = 30_000


class CellBounds(NamedTuple):
    """Bounds per cell, with the cell scaled to the unit cube.

    The energy is at least the sum of `conductance` (d, n) times ||dw/dxi_k||^2. det J is between
    the two volumes, and `ground` the least reaction times det J. The areas (d, n) enclose the
    surface element of the faces. Cells that are not `regular` have det J close to zero.
    """

    regular: Array
    conductance: Array
    least_volume: Array
    volume: Array
    ground: Array
    area_low: Array
    area_high: Array


def network_constants(data: SplineDataMesh, ellipticity: Array) -> tuple[float, float]:
    """The Friedrichs and the trace constant, given a lower bound on the diffusion per patch."""
    domain = data.problem.domain
    mesh = Mesh.of(coarsest_grid(domain, base_grid(domain)))
    best = np.full(2, np.inf)
    while True:
        finer = mesh.split(mesh.cells)
        if len(mesh) >= 16 * len(domain.patches) or len(finer) > MOST_CELLS:
            found = np.array(_constants_on(data, mesh, ellipticity))
            settled = np.isfinite(found).all() and (found >= 0.7 * best).all()
            best = np.minimum(best, found)
            if settled or len(finer) > (MOST_CELLS / 10 if best.max() < np.inf else MOST_CELLS):
                return float(best[0]), float(best[1])
        mesh = finer


def _constants_on(data: SplineDataMesh, mesh: Mesh, ellipticity: Array) -> tuple[float, float]:
    region = mesh.region(data.leaders)
    parts = [cell_bounds(data, boxes, ellipticity[boxes.patches]) for boxes in region]
    order = np.argsort(np.concatenate([boxes.owner for boxes in region]))
    cells = CellBounds(*(np.hstack(part)[..., order] for part in zip(*parts)))
    good = cells.regular
    if not good.any() or not (cells.conductance[:, good] > 0).all():
        return np.inf, np.inf
    faces = list(interior_faces(mesh, np.zeros_like(data.leaders)))
    weakest = np.where(good, cells.conductance.min(axis=0), np.inf)
    network = network_of(data, mesh, cells, faces)

    def on_faces(area: Array) -> float:
        # On a face of the unit cube, ||w - m||^2 <= ||grad w||^2 / 3: that is the largest of
        # coth(t) / t over the tangential frequencies t >= pi, and of the constant mode's 1 / 3.
        return (np.sqrt(network.largest_ratio(area)) + np.sqrt((area / weakest).max() / 3)) ** 2

    inside = network.largest_ratio(cells.volume) + (cells.volume / weakest).max() / np.pi**2
    natural, rim = np.zeros((2, len(mesh)))
    for boxes in data.on_sides(mesh, data.natural_sides):
        natural[boxes.owner] += cells.area_high[(boxes.face or 0) // 2, boxes.owner]
    squares = np.array([inside, on_faces(natural)])
    if not good.all():
        for pair in faces:
            for near, far in ((pair.inside, pair.outside), (pair.outside, pair.inside)):
                owners = near.owner[~good[far.owner]]
                rim[owners] += cells.area_high[(near.face or 0) // 2, owners]
        squares += pocket_constants(data, mesh, ~good, faces, on_faces(rim), ellipticity.min())
    friedrichs, trace = np.sqrt(squares) * (1 + 1e-9)
    return friedrichs, trace


def network_of(data: SplineDataMesh, mesh: Mesh, cells: CellBounds, faces: list[Faces]) -> Network:
    """A face's mean differs from its cell's across a resistance of 1 / (2 conductance)."""
    inward, ground = 2 * cells.conductance * cells.regular, cells.ground.copy()
    for boxes in data.on_sides(mesh, data.problem.conditions):
        own = (boxes.face or 0) // 2, boxes.owner
        ground[boxes.owner] += leak(data, boxes, inward[own], cells.area_low[own])
    pairs = np.hstack([np.zeros((2, 0), int), *([f.inside.owner, f.outside.owner] for f in faces)])
    directions = [
        np.full((len(f.inside), 2), (f.joint.side, f.joint.other_side)) // 2 for f in faces
    ]
    across = inward[np.vstack([np.zeros((0, 2), int), *directions]).T, pairs]
    floating = [np.isin(mesh.cells.patch, patches) for patches in floating_parts(data.problem)]
    return Network(ground, pairs, across, inward.min(axis=0), floating)


def cell_bounds(data: SplineDataMesh, boxes: Boxes, nu: Array | float) -> CellBounds:
    problem = data.problem
    found = enclose(charts_of(problem.domain, boxes), boxes.lower, boxes.upper)
    size = boxes.width.prod(axis=0)
    det_low = np.maximum(np.maximum(found.det_low, -found.det_high), 0) * size
    det_high = np.maximum(-found.det_low, found.det_high) * size
    middle = (found.jacobian_high + found.jacobian_low) / 2 * boxes.width
    radius = (found.jacobian_high - found.jacobian_low) / 2 * boxes.width
    length = np.linalg.norm(np.abs(middle) + radius, axis=0)
    # sum (J_k . g)^2 / length_k^2 <= ||J / length||^2 |g|^2, and that norm is at most sqrt(d).
    spectral = np.linalg.norm(np.moveaxis(middle / length, -1, 0), 2, axis=(1, 2))
    stretch = np.minimum(
        (spectral + np.linalg.norm(radius / length, axis=(0, 1))) ** 2, problem.dim
    )
    reaction = least(data, problem.materials[boxes.leader].reaction, boxes)
    conductance = nu * det_low / (stretch * length**2)
    regular = (det_low > 0.02 * det_high) | (not problem.domain.degenerate[boxes.leader])
    areas = det_low / length, length.prod(axis=0) / length
    cells = CellBounds(regular, conductance, det_low, det_high, reaction * det_low, *areas)
    return _revolved(cells, problem.domain, boxes) if problem.domain.axisymmetric else cells


def _revolved(cells: CellBounds, domain: Domain, boxes: Boxes) -> CellBounds:
    """The bounds with the weight 2 pi r.

    In a cell at the axis that lies between two multiples of 2 s, with s the distance from the axis
    in the unit square. Its means are taken with the weight 2 s, also on the two faces that meet the
    axis. That leaves the network's constants valid: the first eigenvalue in s is 3.83^2 > pi^2, the
    resistance to the face s = 1 is 1 / 8, and the trace constant of that face is below 1 / 5.
    """
    radius = RadiusBounds(domain, boxes)
    at_axis, across = radius.side >= 0, radius.side // 2 == np.arange(2)[:, None]
    girth = 2 * np.pi * radius.reduced[:, 0, 0]
    low, high = girth * np.where(at_axis, (boxes.width * across).sum(axis=0) / 2, 1.0)
    return CellBounds(
        regular=cells.regular & ~touches_axis(domain, boxes),
        conductance=cells.conductance * low,
        least_volume=cells.least_volume * low * ~at_axis,
        volume=cells.volume * high,
        ground=cells.ground * low,
        area_low=cells.area_low * low * (1 + across),
        area_high=cells.area_high * high * (1 + across),
    )
