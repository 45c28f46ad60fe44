"""Conjugate gradients that stop on the error's energy norm, not on the residual."""

from collections.abc import Callable

import numpy as np

from igaframe import NotConverged, System
from igaframe.arrays import Array

ROUNDING = 1e-11  # relative energy error at which to stop when no tolerance is known
DELAY = 3


def conjugate_gradients(
    system: System, precondition: Callable[[Array], Array], max_iterations: int
) -> Array:
    """The solution to `system.tolerance`, or `NotConverged`.

    Each step lowers the squared energy error by a known amount, so the last few amounts
    estimate the error that is left (Hestenes and Stiefel).
    """
    matrix, x = system.matrix, system.guess.copy()
    residual = system.rhs - matrix @ x
    direction, image, curvature, gains = np.zeros_like(x), np.zeros_like(x), 1.0, [np.inf]
    for _ in range(max_iterations):
        smoothed = precondition(residual)
        product = float(residual @ smoothed)
        if product == 0:
            return x
        if not product > 0:
            raise NotConverged("The solver broke down: its preconditioner is indefinite.", x)
        # Conjugating explicitly tolerates a preconditioner that is only nearly linear.
        direction = smoothed - (float(smoothed @ image) / curvature) * direction
        image = matrix @ direction
        curvature = float(direction @ image)
        length = product / curvature
        x += length * direction
        residual -= length * image
        gains.append(length * product)
        wanted = max(system.tolerance**2, ROUNDING**2 * abs(float(x @ system.rhs)))
        if sum(gains[-DELAY:]) <= wanted or gains[-1] <= 1e-4 * wanted:
            # With the best multiple, a(x, x) = (f, x) holds as for the exact solution.
            return x * float(x @ system.rhs) / float(x @ (system.rhs - residual))
    raise NotConverged(f"The solver did not converge in {max_iterations} iterations.", x)
