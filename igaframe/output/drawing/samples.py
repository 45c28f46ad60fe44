"""The solution and its flux on a lattice in each patch."""

from functools import lru_cache

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import Coefficients
from igaframe.errors import InputError
from igaframe.integration import Batch
from igaframe.integration.maps import mean_lengths
from igaframe.interfaces.field import KEEP_OFF, Field, at_parameters, value_and_gradient
from igaframe.output.drawing import lattices, zoom
from igaframe.output.drawing.lattices import Values
from igaframe.output.groups import like_patches
from igaframe.problem import Problem

SAMPLES = {2: 90_000, 3: 200_000}


def solution(field: Field) -> Values:
    """u, or its length if it has components."""

    def values(patches: Array, parameters: Array) -> Array:
        u = value_and_gradient(field, patches, parameters)[:, 0]
        return u[0] if len(u) == 1 else np.linalg.norm(u, axis=0)

    return values


def flux(problem: Problem, field: Field) -> Values:
    """The equation's flux as rows (m d, n)."""
    shape = (problem.components * problem.dim,)

    def work(batch: Batch) -> Array:
        found = Coefficients(problem, batch).flux(batch.apply("grad", field.spline))
        if found is None:
            raise InputError(f"The flux of {problem.equation_title} is not known.")
        return found.reshape(-1, len(batch.boxes))

    def values(patches: Array, parameters: Array) -> Array:
        # The map may be singular on a side, and the data may switch there.
        inside = parameters.clip(KEEP_OFF, 1 - KEEP_OFF)
        rows = at_parameters(problem.domain, patches, inside, shape, work, like_patches(problem))
        return np.where(np.isfinite(rows), rows, 0.0)

    return values


def sampled(field: Field, values: Values, box: Array | None) -> dict[int, Array]:
    """For each patch that reaches into `box`, a lattice (m_1, ..., m_d, d + 1) of (x, value)."""
    domain, mesh = field.basis.domain, field.basis.mesh
    reaches = zoom.reaches(domain, box)
    # Large patches fill the picture and small ones hold its detail; the root serves both.
    shares = np.sqrt(mean_lengths(domain)[list(reaches)] * np.ptp(list(reaches.values()), axis=1))
    shares *= (SAMPLES[domain.dim] / shares.prod(axis=1).sum()) ** (1 / domain.dim)
    counts = np.maximum(shares.astype(int), 2).tolist()
    corners, first = mesh.lower[:, mesh.leaves], mesh.first_cell

    def lines(patch: int, parts: list[int]) -> lattices.Lines:
        starts = (frozenset(row) for row in corners[:, first[patch] : first[patch + 1]].tolist())
        return tuple(map(_ticks, starts, *reaches[patch].tolist(), parts))

    def both(patches: Array, parameters: Array) -> Array:
        return np.vstack(
            [lattices.mapped(domain)(patches, parameters), values(patches, parameters)]
        )

    wanted = [(patch, lines(patch, parts)) for patch, parts in zip(reaches, counts)]
    return dict(zip(reaches, lattices.sampled(both, wanted)))


@lru_cache(256)
def _ticks(
    mesh_lines: frozenset[float], start: float, stop: float, parts: int
) -> tuple[float, ...]:
    """Even parameters, and lines of the mesh, which crowd where the solution has detail."""
    lines = np.array(sorted(line for line in mesh_lines if start < line < stop))
    if len(lines) > parts // 2:
        lines = lines[np.linspace(0, len(lines) - 1, parts // 2).astype(int)]
    ticks = np.union1d(np.linspace(start, stop, max(parts - len(lines), 2) + 1), lines)
    return tuple(ticks[np.diff(ticks, append=np.inf) > 1e-9 * (stop - start)].tolist())
