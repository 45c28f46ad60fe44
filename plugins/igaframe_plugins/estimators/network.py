"""Friedrichs and trace constants for any boundary conditions, from a resistor network.

On each cell of a coarse conforming mesh, write w = m + (w - m) with m its mean in the parameters.

- Poincare's inequality on the unit cube bounds w - m by the cell's energy.
- The energy of w is at least that of the means in a network with one resistor per face.
- The network's matrix L is an M-matrix. For any positive vector x, its smallest eigenvalue
  against a diagonal mass D is at least min (L x)_i / (D x)_i (Collatz and Wielandt).

The geometry enters through Bernstein enclosures of its Jacobian, so each step errs on the safe
side. The result is infinite where det J has no positive lower bound.
"""

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.integration import Resolution, floating_parts
from igaframe.integration.faces import interior_faces
from igaframe.integration.maps import base_grid, coarsest_grid
from igaframe.splines import Boxes, Mesh
from igaframe.theory.constants import largest_ratio, least

MOST_CELLS = 30_000


def network_constants(data: Resolution, ellipticity: Array) -> tuple[float, float]:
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


def _constants_on(data: Resolution, mesh: Mesh, ellipticity: Array) -> tuple[float, float]:
    problem = data.problem
    cells = [_cell_bounds(data, boxes, ellipticity[boxes.patch]) for boxes in mesh.region()]
    conductance, volume, ground, area_low, area_high = (np.hstack(part) for part in zip(*cells))
    if not (conductance > 0).all():
        return np.inf, np.inf

    # A face's mean differs from its cell's across a resistance of 1 / (2 conductance).
    boundary = np.zeros((2 * problem.dim, len(mesh)))
    for side, condition in problem.conditions.items():
        faces, k = mesh.side(*side), side.direction
        inward = 2 * conductance[k, faces.owner]
        if condition.kind == "dirichlet":
            ground[faces.owner] += inward
        else:
            outward = least(data, condition.alpha, faces) * area_low[k, faces.owner]
            ground[faces.owner] += inward * outward / (inward + outward)
            boundary[side.side, faces.owner] = area_high[k, faces.owner]
    network = sparse.diags_array(ground).tocsr()
    for pair in interior_faces(mesh):
        a, b, joint = pair.inside.owner, pair.outside.owner, pair.joint
        series = 2 / (
            1 / conductance[joint.side // 2, a] + 1 / conductance[joint.other_side // 2, b]
        )
        entries = np.r_[series, series, -series, -series], (np.r_[a, b, a, b], np.r_[a, b, b, a])
        network = network + sparse.csr_array(entries, shape=network.shape)

    free = np.ones(len(mesh), bool)
    for patches in floating_parts(problem):  # the constant is chosen to make one mean zero
        free[np.argmax(conductance.min(axis=0) * np.isin(mesh.cells.patch, patches))] = False
    network, weakest = network[free][:, free], conductance.min(axis=0)
    friedrichs = np.sqrt(largest_ratio(network, volume[free]) + (volume / weakest).max() / np.pi**2)
    # On a face of the unit cube, ||w - m||^2 <= ||grad w||^2 / 3: that is the largest of
    # coth(t) / t over the tangential frequencies t >= pi, and of the constant mode's 1 / 3.
    area = boundary.sum(axis=0)
    trace = np.sqrt(largest_ratio(network, area[free])) + np.sqrt((area / weakest).max() / 3)
    return friedrichs * (1 + 1e-9), trace * (1 + 1e-9)


def _cell_bounds(data: Resolution, boxes: Boxes, nu: float) -> tuple[Array, ...]:
    """Bounds per cell, with the cell scaled to the unit cube.

    They are: conductances G (d, n) with energy >= sum of G_k ||dw/dxi_k||^2; the largest det J;
    the least reaction times det J; and the least and the largest area element per direction.
    """
    problem = data.problem
    found = problem.domain.patches[boxes.patch].enclose(boxes.lower, boxes.upper)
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
    reaction = least(data, problem.materials[boxes.patch].reaction, boxes)
    conductance = nu * det_low / (stretch * length**2)
    return conductance, det_high, reaction * det_low, det_low / length, length.prod(axis=0) / length
