"""The solution and its flux on a lattice in each patch."""

from collections.abc import Callable

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import Coefficients
from igaframe.errors import InputError
from igaframe.geometry.bernstein import tensor_grid
from igaframe.integration import Batch, walk
from igaframe.interfaces.field import KEEP_OFF, Field
from igaframe.output.drawing import lattices, zoom
from igaframe.problem import Problem
from igaframe.splines import Boxes

SAMPLES = {2: 90_000, 3: 200_000}

Values = Callable[[int, Array], Array]  # (..., n), of a patch and parameters (d, n) in [0, 1]


def solution(field: Field) -> Values:
    """u, or its length if it has components."""

    def values(patch: int, parameters: Array) -> Array:
        start, stop = field.basis.domain.patches[patch].intervals.T[..., None]
        u = field.at_parameters(start + (stop - start) * parameters, patch)
        return u if u.ndim == 1 else np.linalg.norm(u, axis=0)

    return values


def flux(problem: Problem, field: Field) -> Values:
    """The equation's flux as rows (m d, n)."""

    def work(batch: Batch) -> Array:
        found = Coefficients(problem, batch).flux(batch.apply("grad", field.spline))
        if found is None:
            raise InputError(f"The flux of {problem.equation_title} is not known.")
        return found.reshape(-1, len(batch.boxes))

    def values(patch: int, parameters: Array) -> Array:
        # The map may be singular on a side, and the data may switch there.
        points = Boxes.at(patch, parameters.clip(KEEP_OFF, 1 - KEEP_OFF))
        rows = np.hstack([part for _, part in walk(problem.domain, [points], 1, work)])
        return np.where(np.isfinite(rows), rows, 0.0)

    return values


def sampled(field: Field, values: Values, box: Array | None) -> dict[int, Array]:
    """For each patch that reaches into `box`, a lattice (m_1, ..., m_d, d + 1) of (x, value)."""
    domain, found = field.basis.domain, {}
    whole = np.array([np.zeros(domain.dim), np.ones(domain.dim)])
    reaches = [whole if box is None else zoom.reach(patch, box) for patch in domain.patches]
    count = sum(reach is not None for reach in reaches)
    parts = max(int((SAMPLES[domain.dim] / count) ** (1 / domain.dim)), 2)
    for cells in field.basis.mesh.region():
        if (reach := reaches[cells.patch]) is not None:
            lines = [_ticks(starts, a, b, parts) for starts, a, b in zip(cells.lower, *reach)]
            x = lattices.mapped(domain.patches[cells.patch], lines)
            u = values(cells.patch, tensor_grid(lines)).reshape(x.shape[1:])
            found[cells.patch] = np.stack([*x, u], axis=-1)
    return found


def _ticks(mesh_lines: Array, start: float, stop: float, parts: int) -> Array:
    """Even parameters, and lines of the mesh, which crowd where the solution has detail."""
    lines = np.unique(mesh_lines[(start < mesh_lines) & (mesh_lines < stop)])
    if len(lines) > parts // 2:
        lines = lines[np.linspace(0, len(lines) - 1, parts // 2).astype(int)]
    ticks = np.union1d(np.linspace(start, stop, max(parts - len(lines), 2) + 1), lines)
    return ticks[np.diff(ticks, append=np.inf) > 1e-9 * (stop - start)]
