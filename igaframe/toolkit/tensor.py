"""The structure of a system on one tensor patch, for solvers that exploit it."""

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import Coefficients
from igaframe.integration import Batch
from igaframe.integration.sampling import gauss
from igaframe.interfaces import System
from igaframe.splines import Boxes
from igaframe.splines.knots import tabulate


def tensor_shape(system: System) -> tuple[int, ...] | None:
    """The unknowns per direction, or None unless they are one scalar tensor product on a patch."""
    splines = system.space.splines
    if splines.is_tensor and len(splines.run) == 1 and system.problem.components == 1:
        return tuple(splines.blocks[0][0].shapes[0].tolist())
    return None


def parametric_coefficients(system: System, parameters: Array) -> tuple[Array, Array]:
    """The diagonal of the diffusion (d, n) and the reaction (n,), pulled back to the parameters.

    The `parameters` (d, n) lie in [0, 1].
    """
    problem, point = system.problem, (np.zeros(1), np.ones(1))
    batch = Batch(problem.domain, Boxes.at(0, parameters), [point] * problem.dim)
    data = Coefficients(problem, batch)
    diagonal = [batch.weighted_dot(batch.volume, data.flux(row), row)[0] for row in batch.inverse]
    reaction = sum(a for name, a in problem.equation.bilinear(data) if name == "value")
    return np.array(diagonal), (reaction * batch.volume)[0]


def line_matrix(system: System, direction: int, order: int, samples: Array) -> Array:
    """The dense mass (`order` 0) or stiffness (1) matrix of one direction's B-splines.

    Its weight is interpolated from `samples` (n,) at the centres of n equal parts of [0, 1].
    """
    axis = system.space.splines.blocks[0][0].axes[direction]
    degree, count = axis.line.degree, len(samples)
    points, weights = gauss(degree + 1)
    lower, upper = axis.windows[:, degree].copy(), axis.windows[:, degree + 1]
    table = tabulate(axis.windows, np.arange(len(lower)), lower, upper - lower, points, 1)[order]
    weight = np.interp((lower + upper) / 2, (np.arange(count) + 0.5) / count, samples)
    local = np.einsum("q,n,qan,qbn->nab", weights, weight * (upper - lower), table, table)
    matrix = np.zeros((len(axis), len(axis)))
    np.add.at(matrix, (axis.functions[:, :, None], axis.functions[:, None, :]), local)
    return matrix
