"""In which direction each cell is too coarse. No bound rests on this."""

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.projection import finite
from igaframe.integration import Batch, walk
from igaframe.splines import Spline
from igaframe.splines.marking import holding

SEEN = 0.9999  # of the indicators' sum; the remaining cells count as isotropic
EXPLAINED = 2  # times the square of y - A grad v: an indicator holds margins and lesser terms too


def directions(data: SplineDataMesh, v: Spline, y: Spline, indicators: Array) -> Array:
    """Shares (d, cells) that sum to 1 in each cell, for the `indicators` of v with the flux y.

    To leading order the error of degree p is a sum of one Legendre polynomial per direction, and
    so is y - A grad v, with the mode p. What that difference does not explain of an indicator, such
    as the error in Dirichlet data, is shared equally.
    """
    mesh, points = v.space.mesh, v.space.degree + 1

    def modes(batch: Batch) -> Array:
        at = data.on(batch)
        gap = finite(batch.apply("value", y) - at.flux(batch.apply("grad", v)))
        found = [batch.integral(at.resisted(gap), gap)]
        for k, (fractions, weights) in enumerate(batch.rules):
            highest = np.polynomial.Legendre.basis(points - 1)(2 * fractions - 1)
            projection = (2 * points - 1) * np.outer(highest, highest * weights)
            lines = np.reshape(gap, (batch.dim * points**k, points, -1))
            mode = (projection @ lines).reshape(batch.dim, *batch.shape)
            found.append(batch.integral(at.resisted(mode), mode))
        return np.array(found)

    chosen, found = holding(indicators, SEEN), np.zeros((1 + mesh.dim, len(mesh)))
    region = [boxes[chosen[boxes.owner]] for boxes in mesh.region(data.leaders)]
    for boxes, squares in walk(data.problem.domain, region, points, modes):
        found[:, boxes.owner] = squares
    with np.errstate(all="ignore"):
        explained = np.minimum(EXPLAINED * found[0] / indicators, 1.0)
        shares = explained * found[1:] / found[1:].sum(axis=0) + (1 - explained) / mesh.dim
    return np.where(np.isfinite(shares).all(axis=0), shares, 1 / mesh.dim)
