"""The energy norm of an approximation, and its true error where the solution is known."""

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.galerkin import gauss_points
from igaframe.integration import Accuracy, Batch, Integrals, integrate_checked, walk
from igaframe.splines import Mesh, Region, Spline


def _support(data: SplineDataMesh, v: Spline, *others: Mesh) -> Region:
    conditions, mesh = data.problem.conditions, v.space.mesh
    robin = [side for side in data.natural_sides if conditions[side].alpha.constant != 0]
    return data.cells(mesh, *others) + data.faces(robin, mesh)


def energy_norm(data: SplineDataMesh, v: Spline) -> float:
    def work(batch: Batch) -> Array:
        pair = batch.value_and_gradient(v)
        return data.on(batch).energy(pair, pair)

    parts = walk(data.problem.domain, _support(data, v), gauss_points(v.space), work)
    return float(np.sqrt(sum(squares.sum() for _, squares in parts)))


def offset_free_norm(data: SplineDataMesh, v: Spline) -> float:
    """The least energy norm of v - c over the constants c: it does not depend on where zero is."""
    count = data.problem.components

    def work(batch: Batch) -> Array:
        at, (value, gradient) = data.on(batch), batch.value_and_gradient(v)
        ones = np.eye(count)[..., None, None] * np.ones(batch.shape)
        pairs = [(one.reshape(value.shape), 0 * gradient) for one in ones] + [(value, gradient)]
        return np.array([[at.energy(left, right).sum() for right in pairs] for left in pairs])

    parts = walk(data.problem.domain, _support(data, v), gauss_points(v.space), work)
    gram = np.sum([products for _, products in parts], axis=0)
    if not np.isfinite(gram).all():
        return np.nan
    offset = np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0]
    return float(np.sqrt(max(gram[-1, -1] - offset @ gram[:-1, -1], 0.0)))


def squared_error(data: SplineDataMesh, v: Spline, noise: float) -> Integrals:
    """|||exact - v|||^2 per cell. Errors below `noise` are not worth integrating accurately."""
    problem = data.problem

    def integrand(batch: Batch) -> Array:
        at, (value, gradient) = data.on(batch), batch.value_and_gradient(v)
        exact = at.material.exact
        parts = exact if isinstance(exact, tuple) else (exact,)
        if any(operator == "value" for operator, _ in at.energy_terms):
            value = at(exact) - value
        slopes = [part.gradient(batch.x, at.reading) for part in parts]
        error = value, (np.stack(slopes) if len(slopes) > 1 else slopes[0]) - gradient
        return at.energy(error, error)[None]

    degree = v.space.degree
    accuracy = Accuracy(degree + 4, 2e-6, noise**2, few=degree + 2, coarse=(data.of_exact,))
    shape = 1, len(v.space.mesh)
    return integrate_checked(
        problem.domain, _support(data, v, data.of_exact), integrand, shape, accuracy
    )
