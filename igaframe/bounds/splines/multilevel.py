"""A bound on (r, phi) / |||phi||| that gains where r is concentrated or oscillates.

Let I_K be the integral of r over a cell K of the tree of a mesh, and m_K the mean of phi in its
parameters. With p the parent of K and n = 2^d,

    (r, phi) = sum over leaves (r, phi - m_K)_K
             + sum over levels, sum over their cells (I_K - I_p / n) (m_K - m_p)
             + sum over roots I_K m_K

On the unit cube ||phi - m_K||^2 <= |||phi|||_K^2 / (pi^2 G_K), with G_K the least conductance of
`network`. The cells of one level are disjoint, so by Cauchy-Schwarz each of the first sums is at
most the root of a sum of squares times |||phi|||. Only the last needs the Friedrichs constant.
Any level can supply the roots, and the best is taken. The coarsest level is conforming, so its
means have at most the energy of phi in a resistor network. That gains where the roots are many.
"""

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.network import Network
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.network import CellBounds, cell_bounds, network_of
from igaframe.integration import Integrals
from igaframe.integration.faces import interior_faces
from igaframe.splines import Mesh
from igaframe.splines.boxes import groups_of


def multilevel_bound(
    hypotheses: SplineHypotheses,
    mesh: Mesh,
    squares: Array,
    means: Integrals,
    errors: bool = True,
    unseen: float = 0.0,
) -> tuple[float, Array]:
    """The bound and its squared shares, from ||r||^2 and the integral of r on each cell.

    The `squares` may be those of a function that is `unseen` away from r in the L2 norm.
    """
    children, count = 2**mesh.dim, len(mesh.child)
    if mesh not in hypotheses.per_mesh:
        hypotheses.per_mesh[mesh] = _constants(hypotheses, mesh)
    (poincare, volume_low, volume_high), roots, network = hypotheses.per_mesh[mesh]
    integral, error = np.zeros((2, count))
    integral[mesh.leaves], error[mesh.leaves] = means.cells[0], errors * means.errors[0]
    # A node at a zero of det J has no such inequality. Its children then count as roots.
    usable, orphan, level = np.isfinite(poincare), np.zeros(count, bool), mesh.nodes.level
    by_level = np.zeros(mesh.levels)
    for depth in reversed(range(mesh.levels - 1)):
        parents = np.flatnonzero((level == depth) & (mesh.child >= 0))
        born = mesh.child[parents] + np.arange(children)[:, None]
        integral[parents], error[parents] = integral[born].sum(axis=0), error[born].sum(axis=0)
        usable[parents] &= usable[born].all(axis=0)
        orphan[born] = ~usable[parents]
        details = np.linalg.norm(integral[born] - integral[parents] / children, axis=0)
        details += np.linalg.norm(error[born], axis=0)
        by_level[depth] = (children * details**2 * poincare[parents])[usable[parents]].sum()
    leaves, friedrichs = mesh.leaves, hypotheses.constants.friedrichs
    weights = np.where(usable[leaves], (volume_high * poincare)[leaves], friedrichs**2)
    shares = squares * weights
    as_root = friedrichs**2 * (np.abs(integral) + error)[usable] ** 2 / volume_low[usable]

    def from_level(top: int) -> float:
        """With the cells of that level as the roots, and coarser leaves."""
        roots = np.where(level < top, mesh.child < 0, orphan | (level == top))[usable]
        coarse = as_root[roots].sum() + shares[~usable[leaves]].sum()
        return np.sqrt(by_level[top:]).sum() + np.sqrt(coarse)

    upper = min(map(from_level, range(mesh.levels)))
    if network and usable.all():
        # |m| has no more energy in the network than m, which serves for the errors.
        (work, unmet), (doubt, more) = network.work(integral[roots]), network.work(error[roots])
        rest = friedrichs * np.linalg.norm((unmet + more) / np.sqrt(volume_low[roots]))
        upper = np.fmin(upper, np.sqrt(by_level).sum() + work + doubt + rest)
    total = upper + np.sqrt(shares[usable[leaves]].sum()) + unseen * np.sqrt(weights.max())
    return float(total), shares * total**2 / (shares.sum() or 1.0)


def _constants(hypotheses: SplineHypotheses, mesh: Mesh) -> tuple[Array, Array, Network | None]:
    """Per node: 1 / (pi^2 G), and the least and the largest det J of the unit cube's map.

    With them come the nodes of the coarsest level, and their network.
    """
    found, data, parts = np.empty((3, len(mesh.child))), hypotheses.data, []
    for own in (groups := groups_of(data.leaders[mesh.nodes.patch])):
        boxes = mesh.boxes(own, own)
        material = hypotheses.problem.materials[boxes.leader]
        nu = np.full(len(own), hypotheses.constants.ellipticity)
        if material.diffusion.graphs is not None:
            nu = np.fmax(nu, material.diffusion.smallest_eigenvalue(data.cover(boxes)))
        cells = cell_bounds(data, boxes, nu)
        with np.errstate(divide="ignore"):
            poincare = 1 / (np.pi**2 * cells.conductance.min(axis=0))
        even = cells.least_volume > 0.02 * cells.volume
        found[:, own] = np.where(even, poincare, np.inf), cells.least_volume, cells.volume
        parts.append(cells)
    coarsest = Mesh.of(mesh.grid)  # its nodes are the first of any mesh on that grid
    if hypotheses.floating or not np.isfinite(found[0]).all():
        return found, coarsest.leaves, None
    roots = np.argsort(np.concatenate(groups))[coarsest.leaves]
    cells = CellBounds(*(np.hstack(part)[..., roots] for part in zip(*parts)))
    faces = list(interior_faces(coarsest, np.zeros_like(data.leaders)))
    network = network_of(data, coarsest, cells, faces)
    return found, coarsest.leaves, network if network.free.all() else None
