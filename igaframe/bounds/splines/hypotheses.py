"""The hypotheses of the bounds on spline patches, checked once per run."""

from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.constants import prove_constants
from igaframe.bounds.hypotheses import Hypotheses
from igaframe.bounds.jumps import Jump
from igaframe.bounds.splines.continuity import largest_jump
from igaframe.bounds.splines.entities import dirichlet_entities
from igaframe.bounds.splines.network import network_constants
from igaframe.discretisation import SplineDataMesh, floating_parts
from igaframe.integration import Accuracy, Batch, integrate_checked, walk
from igaframe.interfaces.context import Context
from igaframe.splines import Boxes


class SplineHypotheses(Hypotheses):
    """`entities` are the Dirichlet faces, edges and vertices."""

    data: SplineDataMesh

    def __init__(self, data: SplineDataMesh) -> None:
        problem = data.problem
        sample, network = partial(_diffusion, data), partial(network_constants, data)
        constants = prove_constants(data, sample, network)
        self.entities = dirichlet_entities(data)
        jump = Jump(0.0, None) if data.homogeneous else largest_jump(data, self.entities)
        super().__init__(data, constants, jump, floating_parts(problem))
        if data.ungraded:
            self.caveats += (
                f"The Jacobian comes so close to zero near {data.ungraded} that the integrals "
                "cannot be trusted. Collapse that side exactly, or parametrise it more evenly.",
            )

    @property
    def assumptions(self) -> tuple[str, ...]:
        sampled = np.flatnonzero(self.problem.domain.degenerate)
        if self.ill_posed or not len(sampled):
            return super().assumptions
        return (
            *super().assumptions,
            f"det J vanishes somewhere in patch {', '.join(map(str, sampled))}, so its variation "
            "there is sampled, not enclosed. It is taken to have no narrow dip between samples.",
        )

    @staticmethod
    def of(context: Context) -> "SplineHypotheses":
        if SplineHypotheses not in context.memory:
            context.memory[SplineHypotheses] = SplineHypotheses(context.data)
        return context.memory[SplineHypotheses]

    def _balance(self, patches: Array) -> tuple[float, float, float, float]:
        """On those patches: source plus inflow, its doubt, their absolute sum, and the volume."""
        data, problem = self.data, self.problem

        def supply(batch: Batch) -> Array:
            return batch.integral(data.on(batch).f)[None]

        def sizes(batch: Batch) -> list[float]:
            volume = batch.dx.sum() if batch.boxes.face is None else 0.0
            return [np.abs(batch.dx * data.on(batch).f).sum(), volume]

        data.tighten(0.0, 0.0)
        region = data.cells(data.volume) + data.faces(data.natural_sides, data.volume)
        region = [boxes for boxes in region if boxes.patch in patches]
        size, volume = np.sum([part for _, part in walk(problem.domain, region, 8, sizes)], axis=0)
        shape, accuracy = (1, len(data.volume)), Accuracy(8, 0.0, 1e-13 * size)
        found = integrate_checked(problem.domain, region, supply, shape, accuracy)
        return found.total[0], found.quadrature_error[0], size, volume


def _diffusion(data: SplineDataMesh, boxes: Boxes) -> list[Array]:
    parts = walk(data.problem.domain, [boxes], 4, lambda batch: data.on(batch).diffusion)
    return [np.asarray(values) for _, values in parts]
