"""The hypotheses of the bounds on a triangulation."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.constants import prove_constants
from igaframe.bounds.hypotheses import Hypotheses
from igaframe.bounds.jumps import largest_jump
from igaframe.fem.bounds.boundary import rims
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
        super().__init__(data, constants, largest_jump(data, rims(data)), floating)

    def ellipticity(self) -> Array:
        """Per cell, a lower bound on the eigenvalues of the diffusion."""
        found = np.full(len(self.data.volume), self.constants.ellipticity)
        for cells in self.data.region(None):
            diffusion = self.problem.materials[cells.patch].diffusion
            if all(entry.is_formula for entry in diffusion.entries):
                tried = cells if diffusion.constant is None else cells[:1]
                own = diffusion.smallest_eigenvalue(self.data.cover(tried))
                found[cells.owner] = np.fmax(found[cells.owner], own)
        return found

    def _support_of(self, part: Array) -> list[Simplices]:
        element = self.data.volume.element
        return [pieces[part[element[pieces.owner]]] for pieces in self.data.support()]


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
