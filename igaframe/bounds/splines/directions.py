"""In which direction each cell is too coarse. No bound rests on this."""

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.majorisation import Majorisation
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.projection import finite
from igaframe.integration import Batch, walk
from igaframe.splines import Spline
from igaframe.splines.marking import holding

SEEN = 0.9999  # of the indicators' sum; the remaining cells count as isotropic


def directions(data: SplineDataMesh, v: Spline, y: Spline, error: Majorisation) -> Array:
    """Shares (d, cells) that sum to 1 in each cell, for the `error` of v with the flux y.

    To leading order the error of degree p is a sum of one Legendre polynomial per direction, and
    so is y - A grad v, with the mode p. The error in Dirichlet data does not show there, and is
    shared equally.
    """
    mesh, points = v.space.mesh, v.space.degree + 1

    def modes(batch: Batch) -> Array:
        at = data.on(batch)
        gap = finite(batch.apply("value", y) - at.flux(batch.apply("grad", v)))
        found = []
        for k, (fractions, weights) in enumerate(batch.rules):
            highest = np.polynomial.Legendre.basis(points - 1)(2 * fractions - 1)
            projection = (2 * points - 1) * np.outer(highest, highest * weights)
            lines = np.reshape(gap, (batch.dim * points**k, points, -1))
            mode = (projection @ lines).reshape(batch.dim, *batch.shape)
            found.append(batch.integral(at.resisted(mode), mode))
        return np.array(found)

    chosen, found = holding(error.indicators, SEEN), np.zeros((mesh.dim, len(mesh)))
    region = [boxes[chosen[boxes.owner]] for boxes in mesh.region(data.leaders)]
    for boxes, squares in walk(data.problem.domain, region, points, modes):
        found[:, boxes.owner] = squares
    with np.errstate(all="ignore"):
        unseen = np.divide(error.boundary, error.bound) ** 2
        shares = (1 - unseen) * found / found.sum(axis=0) + unseen / mesh.dim
    return np.where(np.isfinite(shares).all(axis=0), shares, 1 / mesh.dim)
