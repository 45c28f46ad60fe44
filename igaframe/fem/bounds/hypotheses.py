"""The hypotheses of the bounds on a triangulation."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.constants import prove_constants
from igaframe.bounds.hypotheses import Hypotheses
from igaframe.fem.bounds.batch import Batch, integrate_subdividing
from igaframe.fem.bounds.boundary import largest_jump
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.fem.bounds.network import network_constants
from igaframe.geometry.simplicial import Simplices


class SimplexHypotheses(Hypotheses):
    """Each of the `floating` parts is a mask of the user's elements."""

    data: SimplexDataMesh

    def __init__(self, data: SimplexDataMesh) -> None:
        def diffusion(cells: Simplices) -> Iterator[Array]:
            return (batch.diffusion for batch in data.batches([cells], 2))

        floating = _floating_parts(data)
        constants = prove_constants(data, diffusion, partial(network_constants, data, floating))
        super().__init__(data, constants, largest_jump(data), floating)

    def ellipticity(self) -> Array:
        """Per cell, a lower bound on the eigenvalues of the diffusion."""
        found = np.full(len(self.data.volume), self.constants.ellipticity)
        scale = np.abs(self.problem.domain.bounds).max(axis=0)
        for cells in self.data.region(None):
            diffusion = self.problem.materials[cells.patch].diffusion
            if all(entry.is_formula for entry in diffusion.entries):
                tried = cells if diffusion.constant is None else cells[:1]
                own = diffusion.smallest_eigenvalue(*tried.bounding_boxes(), scale)
                found[cells.owner] = np.fmax(found[cells.owner], own)
        return found

    def _balance(self, part: Array) -> tuple[float, float, float, float]:
        def supply(batch: Batch) -> Array:
            return batch.integral(batch.f)

        self.data.tighten(0.0, 0.0)
        mesh = self.data.volume
        region = [pieces[part[mesh.element[pieces.owner]]] for pieces in self.data.support()]
        size = sum(batch.integral(np.abs(batch.f)).sum() for batch in self.data.batches(region, 3))
        found = integrate_subdividing(self.problem, mesh, region, supply, 5, lambda _: 1e-12 * size)
        return found.value, found.quadrature_error, size, mesh.volumes[part[mesh.element]].sum()


def _floating_parts(data: SimplexDataMesh) -> list[Array]:
    """The parts without a Dirichlet side, a Robin side or a reaction."""
    problem, mesh = data.problem, data.volume
    anchored = np.array([m.reaction.constant != 0 for m in problem.materials])[mesh.patch]
    for side, condition in problem.conditions.items():
        if condition.kind == "dirichlet" or condition.alpha.constant != 0:
            anchored[mesh.on_side(side).owner] = True
    part_of = np.zeros(mesh.element.max() + 1, int)
    part_of[mesh.element] = mesh.parts
    return [part_of == part for part in np.setdiff1d(mesh.parts, mesh.parts[anchored])]
