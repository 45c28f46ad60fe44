"""Fast diagonalisation: the exact inverse of a separable operator close to the true one."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import eigh

from igaframe import InputError, Solver, System, toolkit
from igaframe.arrays import Array
from igaframe.errors import whole_number
from igaframe_plugins.solvers.krylov import conjugate_gradients

SAMPLES = 24  # per direction, to fit the separable coefficients


class FastDiagonalisation(Solver):
    """Conjugate gradients for a tensor space on one patch; iterations do not grow with the mesh."""

    def __init__(self, max_iterations: int = 500) -> None:
        self.max_iterations = whole_number("max_iterations", max_iterations, 1)

    def solve(self, system: System) -> Array:
        shape = toolkit.tensor_shape(system)
        if shape is None:
            raise InputError(
                "The solver 'diagonalisation' needs a tensor mesh on one patch without a seam or "
                "a collapsed side, and a scalar equation. Use the solver 'auto', 'multigrid' or "
                "'direct'."
            )
        precondition = system.shared(_preconditioner, lambda: _preconditioner(system, shape))
        return conjugate_gradients(system, precondition, self.max_iterations)


def _preconditioner(system: System, shape: tuple[int, ...]) -> Callable[[Array], Array]:
    fixed = system.fixed.reshape(shape)
    stiffness_weights, mass_weights, reaction = _separable_coefficients(system)
    kept, vectors, values, diagonals = [], [], [], []
    for k, count in enumerate(shape):
        ends = [int(fixed.take(end, axis=k).all()) for end in (0, -1)]
        kept.append(inner := slice(ends[0], count - ends[1]))
        mass = toolkit.line_matrix(system, k, 0, mass_weights[k])[inner, inner]
        stiffness = toolkit.line_matrix(system, k, 1, stiffness_weights[k])[inner, inner]
        eigenvalues, eigenvectors = eigh(stiffness, mass, check_finite=False)
        vectors.append(eigenvectors)
        values.append(eigenvalues)
        diagonals.append((np.diag(mass), np.diag(stiffness) / np.diag(mass)))
    spectrum = np.abs(reduce(np.add.outer, values)) + reaction
    if all(part == slice(0, size) for part, size in zip(kept, shape)):
        # No side is fixed, so the separable operator alone would be singular.
        spectrum.flat[0] = max(spectrum.flat[0], 0.1 * min(line[1] for line in values))
    masses, ratios = zip(*diagonals)
    own = reduce(np.multiply.outer, masses) * (reduce(np.add.outer, ratios) + reaction)
    inside = tuple(kept)
    scale = np.sqrt(own / system.matrix.diagonal().reshape(shape)[inside]) * ~fixed[inside]

    # Single precision halves the work, and is ample unless the mass matrix is ill-conditioned.
    kind = np.float32 if system.space.degree <= 4 else np.float64
    unit = spectrum.max()
    vectors, spectrum = [basis.astype(kind) for basis in vectors], (spectrum / unit).astype(kind)

    def precondition(residual: Array) -> Array:
        x = residual.reshape(shape)[inside] * scale
        size = np.abs(x).max() or 1.0
        x = (x / size).astype(kind)
        for basis in vectors:  # each product moves its axis to the end
            x = x.reshape(len(basis), -1).T @ basis
        x = x.reshape(spectrum.shape) / spectrum
        for basis in vectors:
            x = x.reshape(len(basis), -1).T @ basis.T
        out = np.zeros(shape)
        out[inside] = x.reshape(scale.shape) * scale * (size / unit)
        return out.ravel()

    return precondition


def _separable_coefficients(system: System) -> tuple[list[Array], list[Array], float]:
    """Samples of a_k and m_k with G_kk close to a_k(xi_k) times the m_l(xi_l) of the others.

    G is the diffusion pulled back to the parameters. The fit is least squares in the logarithms.
    """
    dim = system.problem.dim
    centres = (np.indices((SAMPLES,) * dim).reshape(dim, -1) + 0.5) / SAMPLES
    pulled_back, reaction = toolkit.parametric_coefficients(system, centres)
    logs = np.log(np.maximum(pulled_back, 1e-300)).reshape(dim, *(SAMPLES,) * dim)

    def profile(values: Array, k: int) -> Array:
        return np.moveaxis(values, k, 0).reshape(SAMPLES, -1).mean(axis=1)

    stiffness = [np.exp(profile(logs[k], k)) for k in range(dim)]
    mass = [
        np.exp(np.mean([profile(g, k) - g.mean() for j, g in enumerate(logs) if j != k], axis=0))
        for k in range(dim)
    ]
    return stiffness, mass, float(reaction.mean())
