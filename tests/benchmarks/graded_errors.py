"""True errors by Gauss rules on intervals that are graded towards the known features."""

from typing import NamedTuple

import numpy as np

RULES = (5, 7, 10, 14, 20, 28, 40, 58)
RTOL = 1e-6
MOST_POINTS = 500_000  # of a rule after which a richer one is still tried


class Points(NamedTuple):
    """An approximation at quadrature points, in local coordinates (d, n).

    The gradient is along the local directions, by length. On a side it is `None`.
    """

    x: np.ndarray
    dx: np.ndarray
    value: np.ndarray
    gradient: np.ndarray | None


class TrueError(NamedTuple):
    value: float
    uncertainty: float
    converged: bool


def gauss(breaks, count):
    """Points and weights (..., intervals * count) on the intervals between `breaks` (..., n)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    width, shape = np.diff(breaks)[..., None], (*breaks.shape[:-1], -1)
    points = breaks[..., :-1, None] + width * (nodes + 1) / 2
    return points.reshape(shape), (width * weights / 2).reshape(shape)


def distinct(breaks):
    """0, 1 and the breaks between them, without those that differ by rounding."""
    inner = np.sort([b for b in breaks if 1e-13 < b < 1 - 1e-13])
    return np.r_[0, inner[np.diff(inner, prepend=0) > 1e-13], 1]


def graded_positions(layout, k):
    """Every feature in direction `k`, and distances from it that double from half its width."""
    positions = []
    for direction, position, width in layout.features:
        if direction == k:
            steps = width * 2.0 ** np.arange(-1, np.log2(2 / width)) if width else np.empty(0)
            positions += [position, *(position - steps), *(position + steps)]
    return positions


def true_error(layout, solution, sample):
    """The energy norm of u - v, where `sample(count)` yields v as `Points`, Robin sides included.

    The rules grow until two in a row agree. The uncertainty is their difference, and the effect
    of coordinates that are only known to rounding.
    """
    u, diffusion, terms = solution.u(), solution.diffusion(), solution.terms
    slopes = layout.frame.gradient(u)

    def squared_norms(at):
        exact = u.at(at.x)
        mass = (terms.alpha if at.gradient is None else terms.reaction).at(at.x) * at.dx
        error, norm = np.sum(mass * (exact - at.value) ** 2), np.sum(mass * exact**2)
        if at.gradient is not None:
            stiffness = diffusion.at(at.x) * at.dx
            for slope, approximate in zip(slopes, at.gradient):
                exact = slope.at(at.x)
                error += np.sum(stiffness * (exact - approximate) ** 2)
                norm += np.sum(stiffness * exact**2)
        return error, norm, at.dx.size

    previous, smallest = np.inf, min([1, *layout.scales.values()])
    for count in RULES:
        error, norm, points = np.sum([squared_norms(at) for at in sample(count)], axis=0)
        error, norm = error**0.5, norm**0.5
        difference, previous = abs(error - previous), error
        converged = difference <= RTOL * error + layout.rounding * norm
        if converged or (points > MOST_POINTS and count > RULES[0]):
            break
    rounding = layout.rounding * (norm + error / smallest)
    return TrueError(
        float(error), float(difference + rounding + terms.uncertainty), bool(converged)
    )
