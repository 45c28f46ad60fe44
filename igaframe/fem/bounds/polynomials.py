"""Quadrature, Bernstein polynomials and Raviart-Thomas fields of any order on a simplex.

Points are barycentric, (q, m + 1). Weights sum to 1, so a rule gives means. Reference derivatives
are along the edges from corner 0. Tables are cached: do not write to them.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import factorial, roots_jacobi

from igaframe.arrays import Array
from igaframe.geometry.simplicial.triangulation import face_corners


@cache
def rule(dim: int, count: int) -> tuple[Array, Array]:
    """The conical Gauss rule of count^dim points: positive, and exact to degree 2 count - 1."""
    points, weights = np.ones((1, 1)), np.ones(1)
    for k in range(dim):
        roots, own = roots_jacobi(count, k, 0)
        height = np.tile((1 + roots) / 2, len(points))[:, None]
        points = np.hstack([points.repeat(count, axis=0) * (1 - height), height])
        weights = np.outer(weights, own / own.sum()).ravel()
    return points, weights


@cache
def factors(dim: int, degree: int) -> Array:
    """(b, degree): the barycentric coordinates whose product is each Bernstein polynomial."""
    return np.array(list(combinations_with_replacement(range(dim + 1), degree)), int)


@cache
def exponents(dim: int, degree: int) -> Array:
    """(b, dim + 1): the same as powers."""
    return (factors(dim, degree)[:, :, None] == np.arange(dim + 1)).sum(axis=1)


def within(dim: int, degree: int, corners: Array) -> Array:
    """The polynomials that live on the edge or face with those rising corners, in its own order."""
    return np.flatnonzero(exponents(dim, degree)[:, corners].sum(axis=1) == degree)


@cache
def on_faces(dim: int, degree: int) -> Array:
    """(dim + 1, b'): the polynomials that live on the face opposite each corner."""
    return np.array([within(dim, degree, corners) for corners in face_corners(dim)])


def bernstein(degree: int, points: Array, along: int | None = None) -> Array:
    """The values (b, q), or the partial derivatives by the barycentric coordinate `along`."""
    powers = exponents(points.shape[1] - 1, degree).copy()
    scale = factorial(degree) / factorial(powers).prod(axis=1)
    if along is not None:
        scale = scale * powers[:, along]
        powers[:, along] = np.maximum(powers[:, along] - 1, 0)
    return scale[:, None] * (points ** powers[:, None]).prod(axis=2)


@cache
def values(dim: int, degree: int, count: int) -> Array:
    """(b, q) at the points of a rule."""
    return bernstein(degree, rule(dim, count)[0])


@cache
def derivatives(dim: int, degree: int, count: int) -> Array:
    """(dim, b, q): the reference gradients at the points of a rule."""
    partial = np.array([bernstein(degree, rule(dim, count)[0], k) for k in range(dim + 1)])
    return partial[1:] - partial[0]


@cache
def interpolation(dim: int, degree: int) -> tuple[Array, Array]:
    """Equally spaced points, and the matrix that takes a row of values there to coefficients."""
    points = exponents(dim, degree) / degree
    return points, np.linalg.inv(bernstein(degree, points))


@cache
def projection(dim: int, degree: int, count: int) -> Array:
    """(q, b): takes a row of values at a rule's points to the coefficients of the best fit."""
    roots = np.sqrt(rule(dim, count)[1])
    return roots[:, None] * np.linalg.pinv(values(dim, degree, count) * roots)


@cache
def raviart_thomas(dim: int, degree: int, count: int) -> tuple[Array, Array]:
    """Reference fields (dim, b, q) and their divergences (b, q) at the points of a rule.

    The fields are B (x - corner i) / (dim volume), with B a Bernstein polynomial. The outward flux
    of one is B / area on the face opposite i, and nothing elsewhere. First come those of each
    face in turn, then the interior ones; these are independent once corner 0's are left out.
    """
    powers, points = exponents(dim, degree), rule(dim, count)[0]
    pairs = [(i, b) for i in range(dim + 1) for b in on_faces(dim, degree)[i]]
    pairs += [(i, b) for i in range(1, dim + 1) for b in np.flatnonzero(powers[:, i])]
    corner, index = np.array(pairs).T
    rays = points.T[1:, None] - np.eye(dim + 1)[1:, corner, None]
    weights = values(dim, degree, count)[index]
    divergence = (derivatives(dim, degree, count)[:, index] * rays).sum(axis=0) + dim * weights
    return rays * weights / dim, divergence / dim
