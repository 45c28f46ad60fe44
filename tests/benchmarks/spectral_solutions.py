"""Poisson's equation on a rectangle with a polynomial load and u = 0 on the boundary.

There is no closed form, so this is a Legendre-Galerkin solution of a very high degree.
"""

import numpy as np
from expressions import Expression, lift
from numpy.polynomial import legendre
from scipy.linalg import eigh

DEGREES = (40, 56)


def _galerkin(load, halves, degree):
    """The Legendre coefficients of the solution on (-1, 1)^2, in the basis P_i - P_(i+2)."""
    i = np.arange(degree + 1)
    basis = np.eye(degree + 1, degree - 1) - np.eye(degree + 1, degree - 1, -2)
    moments = basis.T * 2 / (2 * i + 1)
    values, vectors = eigh(np.diag(4.0 * i[:-2] + 6), moments @ basis)
    tested = (vectors.T @ moments)[:, : len(load)]
    eigenvalues = np.add.outer(values / halves[0] ** 2, values / halves[1] ** 2)
    modes = basis @ vectors
    return modes @ (tested @ load @ tested.T / eigenvalues) @ modes.T


def _derivative(series, halves, k):
    return legendre.legder(series, axis=k) / halves[k]


def _energy_norm(series, halves):
    slopes = [_derivative(series, halves, k) for k in range(2)]
    masses = [np.outer(*(2 / (2 * np.arange(n) + 1) for n in slope.shape)) for slope in slopes]
    return np.sqrt(halves.prod() * sum(np.sum(m * slope**2) for m, slope in zip(masses, slopes)))


def _expression(series, halves):
    def at(x):
        s, t = (legendre.legvander(x[k] / halves[k] - 1, series.shape[k] - 1) for k in range(2))
        return (s @ series * t).sum(axis=-1)

    return Expression(
        "unknown",  # igaframe would refuse this, if it ever got into the data
        at,
        lambda k: _expression(_derivative(series, halves, k), halves) if k < 2 else lift(0),
    )


def solve_rectangle(load, size):
    """The solution on (0, size), and its distance in energy from one of a lower degree.

    `load` is the square matrix of the source's Legendre coefficients.
    """
    halves = np.array(size) / 2
    coarse, fine = (_galerkin(load, halves, degree) for degree in DEGREES)
    difference = fine - np.pad(coarse, (0, len(fine) - len(coarse)))
    return _expression(fine, halves), _energy_norm(difference, halves)
