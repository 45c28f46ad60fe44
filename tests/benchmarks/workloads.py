"""The speed workloads, stated once for igaframe and for G+Smo."""

from typing import NamedTuple

import numpy as np

import igaframe as iga
from igaframe_plugins import THB


class Workload(NamedTuple):
    """Step l of the `steps` splits the cells in [0, 2^-l]^d."""

    dim: int
    degree: int
    cells: int
    steps: int = 0


WORKLOADS = {
    "T1": Workload(2, 2, 512),
    "T2": Workload(2, 4, 256),
    "T3": Workload(3, 2, 32),
    "H1": Workload(2, 2, 128, 4),
    "H2": Workload(2, 3, 64, 8),
    "H3": Workload(3, 2, 16, 3),
}
BEZIER = [0, 0, 0, 1, 1, 1]


def curved(dim):
    """A quadratic patch with every control point moved at random: curved and not separable."""
    net = np.stack(np.meshgrid(*[np.linspace(0, 1, 3)] * dim, indexing="ij"), axis=-1)
    net += 0.08 * np.random.default_rng(1).uniform(-1, 1, net.shape)
    return iga.Domain([iga.Patch([BEZIER] * dim, net)])


def our_basis(domain, workload):
    basis = THB(domain, workload.degree, workload.cells)
    for step in range(1, workload.steps + 1):
        basis = basis.refine_box([0] * workload.dim, [2.0**-step] * workload.dim)
    assert basis.dofs  # builds the space
    return basis


def _gismo_tensor(dim, degree, cells):
    import pygismo

    knots = np.r_[[0.0] * degree, np.linspace(0, 1, cells + 1), [1.0] * degree]
    lines = [pygismo.nurbs.gsKnotVector(knots.tolist(), degree) for _ in range(dim)]
    return getattr(pygismo.nurbs, f"gsTensorBSplineBasis{dim}")(*lines)


def gismo_basis(workload):
    import pygismo

    dim, degree, cells, steps = workload
    basis = _gismo_tensor(dim, degree, cells)
    if steps:
        basis = getattr(pygismo.hsplines, f"gsTHBSplineBasis{dim}")(basis)
    for step in range(1, steps + 1):
        basis.refineElements([step, *[0] * dim, *[cells] * dim])
    return basis


def gismo_stiffness(domain, basis):
    import pygismo

    dim = domain.dim
    net = domain.patches[0].points.reshape(-1, dim, order="F")
    geometry = getattr(pygismo.nurbs, f"gsTensorBSpline{dim}")(_gismo_tensor(dim, 2, 1), net)
    return pygismo.utils.gsH1Projection.matrix(basis, geometry, 1, alpha=0.0, beta=1.0)


def gismo_order(basis):
    """Our functions in G+Smo's order: by level, with the first direction fastest."""
    splines = basis.space.splines
    rows, block = splines.selection.tocoo().row, splines.blocks[0][0]
    return np.lexsort([*block.named(rows)[2].T, block.level[rows]])
