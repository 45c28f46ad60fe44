"""The hypotheses of the bounds on spline patches, checked once per run."""

from functools import partial

import numpy as np

from igaframe import Context, Problem
from igaframe.arrays import Array
from igaframe.integration import (
    Accuracy,
    Batch,
    Data,
    Resolution,
    floating_parts,
    integrate_checked,
    walk,
)
from igaframe.splines import Boxes
from igaframe.theory.constants import prove_constants
from igaframe.theory.jumps import Jump
from igaframe.theory.premises import Premises
from igaframe_plugins.estimators.continuity import largest_jump
from igaframe_plugins.estimators.entities import dirichlet_entities
from igaframe_plugins.estimators.network import network_constants


class Hypotheses(Premises):
    """`entities` are the Dirichlet faces, edges and vertices."""

    data: Resolution

    def __init__(self, data: Resolution) -> None:
        problem = data.problem
        sample, network = partial(_diffusion, problem), partial(network_constants, data)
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
        if self.hopeless or not len(sampled):
            return super().assumptions
        return (
            *super().assumptions,
            f"det J vanishes somewhere in patch {', '.join(map(str, sampled))}, so its variation "
            "there is sampled, not enclosed. It is taken to have no narrow dip between samples.",
        )

    @staticmethod
    def of(context: Context) -> "Hypotheses":
        if Hypotheses not in context.memory:
            context.memory[Hypotheses] = Hypotheses(context.data)
        return context.memory[Hypotheses]

    def _balance(self, patches: Array) -> tuple[float, float, float, float]:
        """On those patches: source plus inflow, its doubt, their absolute sum, and the volume."""
        data, problem = self.data, self.problem

        def supply(batch: Batch) -> Array:
            return batch.integral(Data(problem, batch).f)[None]

        def sizes(batch: Batch) -> list[float]:
            volume = batch.dx.sum() if batch.boxes.face is None else 0.0
            return [np.abs(batch.dx * Data(problem, batch).f).sum(), volume]

        data.tighten(0.0, 0.0)
        region = data.cells(data.volume) + data.faces(data.natural_sides, data.volume)
        region = [boxes for boxes in region if boxes.patch in patches]
        size, volume = np.sum([part for _, part in walk(problem.domain, region, 8, sizes)], axis=0)
        shape, accuracy = (1, len(data.volume)), Accuracy(8, 0.0, 1e-13 * size)
        found = integrate_checked(problem.domain, region, supply, shape, accuracy)
        return found.total[0], found.doubt[0], size, volume


def _diffusion(problem: Problem, boxes: Boxes) -> list[Array]:
    parts = walk(problem.domain, [boxes], 4, lambda batch: Data(problem, batch).diffusion)
    return [np.asarray(values) for _, values in parts]
