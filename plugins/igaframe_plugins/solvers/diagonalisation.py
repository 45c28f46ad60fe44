"""Fast diagonalisation: the exact inverse of a separable operator close to the true one."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import eigh

from igaframe import InputError, Solver, System
from igaframe.arrays import Array
from igaframe.errors import whole_number
from igaframe.integration import Batch
from igaframe.integration.sampling import gauss
from igaframe.interfaces import Coefficients
from igaframe.splines import Boxes
from igaframe.splines.blocks import Axis
from igaframe.splines.knots import tabulate
from igaframe_plugins.solvers.krylov import conjugate_gradients

SAMPLES = 24  # per direction, to fit the separable coefficients


class FastDiagonalisation(Solver):
    """Conjugate gradients for a tensor space on one patch; iterations do not grow with the mesh."""

    def __init__(self, max_iterations: int = 500) -> None:
        self.max_iterations = whole_number("max_iterations", max_iterations, 1)

    @staticmethod
    def suits(system: System) -> bool:
        splines = system.space.splines
        return splines.is_tensor and len(splines.blocks) == 1 and system.problem.components == 1

    def solve(self, system: System) -> Array:
        if not self.suits(system):
            raise InputError(
                "The solver 'diagonalisation' needs a tensor mesh on one patch without a seam or "
                "a collapsed side, and a scalar equation. Use the solver 'auto', 'multigrid' or "
                "'direct'."
            )
        precondition = system.shared(_preconditioner, lambda: _preconditioner(system))
        return conjugate_gradients(system, precondition, self.max_iterations)


def _preconditioner(system: System) -> Callable[[Array], Array]:
    block = system.space.splines.blocks[0][0]
    fixed = system.fixed.reshape(block.shape)
    stiffness_weights, mass_weights, reaction = _separable_coefficients(system)
    kept, vectors, values, diagonals = [], [], [], []
    for k, axis in enumerate(block.axes):
        ends = [int(fixed.take(end, axis=k).all()) for end in (0, -1)]
        kept.append(inner := slice(ends[0], len(axis) - ends[1]))
        mass = _line_matrix(axis, 0, mass_weights[k])[inner, inner]
        stiffness = _line_matrix(axis, 1, stiffness_weights[k])[inner, inner]
        eigenvalues, eigenvectors = eigh(stiffness, mass, check_finite=False)
        vectors.append(eigenvectors)
        values.append(eigenvalues)
        diagonals.append((np.diag(mass), np.diag(stiffness) / np.diag(mass)))
    spectrum = np.abs(reduce(np.add.outer, values)) + reaction
    if all(part == slice(0, size) for part, size in zip(kept, block.shape)):
        # No side is fixed, so the separable operator alone would be singular.
        spectrum.flat[0] = max(spectrum.flat[0], 0.1 * min(line[1] for line in values))
    masses, ratios = zip(*diagonals)
    own = reduce(np.multiply.outer, masses) * (reduce(np.add.outer, ratios) + reaction)
    inside = tuple(kept)
    scale = np.sqrt(own / system.matrix.diagonal().reshape(block.shape)[inside]) * ~fixed[inside]

    # Single precision halves the work, and is ample unless the mass matrix is ill-conditioned.
    kind = np.float32 if system.space.degree <= 4 else np.float64
    unit = spectrum.max()
    vectors, spectrum = [basis.astype(kind) for basis in vectors], (spectrum / unit).astype(kind)

    def precondition(residual: Array) -> Array:
        x = residual.reshape(block.shape)[inside] * scale
        size = np.abs(x).max() or 1.0
        x = (x / size).astype(kind)
        for basis in vectors:  # each product moves its axis to the end
            x = x.reshape(len(basis), -1).T @ basis
        x = x.reshape(spectrum.shape) / spectrum
        for basis in vectors:
            x = x.reshape(len(basis), -1).T @ basis.T
        out = np.zeros(block.shape)
        out[inside] = x.reshape(scale.shape) * scale * (size / unit)
        return out.ravel()

    return precondition


def _separable_coefficients(system: System) -> tuple[list[Array], list[Array], float]:
    """Samples of a_k and m_k with G_kk close to a_k(xi_k) times the m_l(xi_l) of the others.

    G is the diffusion pulled back to the parameters. The fit is least squares in the logarithms.
    """
    dim = system.space.mesh.dim
    centres = (np.indices((SAMPLES,) * dim).reshape(dim, -1) + 0.5) / SAMPLES
    point = np.zeros(1), np.ones(1)
    batch = Batch(system.problem.domain, Boxes.at(0, centres), [point] * dim)
    data = Coefficients(system.problem, batch)
    pulled_back = [batch.weighted_dot(batch.det, data.flux(row), row) for row in batch.inverse]
    logs = np.log(np.maximum(pulled_back, 1e-300)).reshape(dim, *(SAMPLES,) * dim)

    def profile(values: Array, k: int) -> Array:
        return np.moveaxis(values, k, 0).reshape(SAMPLES, -1).mean(axis=1)

    stiffness = [np.exp(profile(logs[k], k)) for k in range(dim)]
    mass = [
        np.exp(np.mean([profile(g, k) - g.mean() for j, g in enumerate(logs) if j != k], axis=0))
        for k in range(dim)
    ]
    reaction = sum(a for name, a in system.problem.equation.bilinear(data) if name == "value")
    return stiffness, mass, float(np.mean(reaction * batch.det))


def _line_matrix(axis: Axis, order: int, samples: Array) -> Array:
    """The weighted products of the derivatives of that order of a line's B-splines, dense."""
    degree = axis.line.degree
    points, weights = gauss(degree + 1)
    lower, upper = axis.windows[:, degree].copy(), axis.windows[:, degree + 1]
    table = tabulate(axis.windows, np.arange(len(lower)), lower, upper - lower, points, 1)[order]
    weight = np.interp((lower + upper) / 2, (np.arange(SAMPLES) + 0.5) / SAMPLES, samples)
    local = np.einsum("q,n,qan,qbn->nab", weights, weight * (upper - lower), table, table)
    matrix = np.zeros((len(axis), len(axis)))
    np.add.at(matrix, (axis.functions[:, :, None], axis.functions[:, None, :]), local)
    return matrix
