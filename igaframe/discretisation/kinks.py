"""Knot lines across which the diffusion jumps. The solution has a kink there."""

import numpy as np

from igaframe.arrays import Array
from igaframe.problem import Problem
from igaframe.splines import Grid

STEP = 1e-9  # to either side of a line
SAMPLES = 16  # along a line; this only helps convergence, and no bound relies on it


def with_kinks(problem: Problem, grid: Grid) -> Grid:
    """The grid with its spaces merely continuous wherever the diffusion jumps on a knot line."""
    found = {}
    for patch, k in np.ndindex(grid.shape.shape):
        inner = grid.breaks[patch][k][1:-1]
        if (
            (stiffness := problem.materials[patch].stiffness)
            and stiffness.constant is None
            and len(inner)
        ):
            before, after = (_diffusion(problem, patch, k, inner + s) for s in (-STEP, STEP))
            jumps = inner[(np.abs(after - before) > 1e-3 * np.abs(before).max(axis=0)).any(axis=0)]
            if len(jumps):
                found[patch, k] = jumps, np.zeros(len(jumps), np.int64)
    return grid.with_breaks(found) if found else grid


def _diffusion(problem: Problem, patch: int, k: int, positions: Array) -> Array:
    """The entries at samples on the lines xi_k = `positions`, (entries x samples, lines)."""
    lines = [(np.arange(SAMPLES) + 0.5) / SAMPLES] * problem.dim
    lines[k] = positions
    parameters = np.moveaxis(np.stack(np.meshgrid(*lines, indexing="ij")), 1 + k, -1)
    x = problem.domain.patches[patch].evaluate(parameters.reshape(problem.dim, -1))[0]
    return problem.materials[patch].stiffness(x).reshape(-1, len(positions))
