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


def squared_error(data: SplineDataMesh, v: Spline, noise: float) -> Integrals:
    """|||exact - v|||^2 per cell. Errors below `noise` are not worth integrating accurately."""
    problem = data.problem

    def integrand(batch: Batch) -> Array:
        coefficients, exact = data.on(batch), problem.materials[batch.patch].exact
        assert exact is not None
        value, gradient = batch.value_and_gradient(v)
        if coefficients.reacts:
            value = exact(batch.x) - value
        error = value, exact.gradient(batch.x) - gradient
        return coefficients.energy(error, error)[None]

    degree = v.space.degree
    accuracy = Accuracy(degree + 4, 2e-6, noise**2, few=degree + 2, coarse=(data.of_exact,))
    shape = 1, len(v.space.mesh)
    return integrate_checked(
        problem.domain, _support(data, v, data.of_exact), integrand, shape, accuracy
    )
