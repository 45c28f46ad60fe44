"""The hypotheses of the bounds on spline patches, checked once per run."""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.constants import prove_constants
from igaframe.bounds.hypotheses import Hypotheses
from igaframe.bounds.jumps import largest_jump
from igaframe.bounds.network import Network
from igaframe.bounds.splines.entities import blends, dirichlet_entities
from igaframe.bounds.splines.network import network_constants
from igaframe.bounds.splines.rims import rims
from igaframe.discretisation import SplineDataMesh, floating_parts
from igaframe.integration import walk
from igaframe.interfaces.context import Context
from igaframe.splines import Boxes, Mesh, Region
from igaframe.splines.boxes import within


class SplineHypotheses(Hypotheses):
    """`blends` extend a function from the Dirichlet faces, edges and vertices.

    `per_mesh` keeps the constants of the multilevel bound for all adjoints of a step.
    """

    data: SplineDataMesh

    def __init__(self, data: SplineDataMesh) -> None:
        sample, network = partial(_diffusion, data), partial(network_constants, data)
        constants = prove_constants(data, sample, network)
        self.per_mesh = WeakKeyDictionary[Mesh, tuple[Array, Array, Network | None]]()
        entities = dirichlet_entities(data)
        self.blends = blends(data, entities)
        jump = largest_jump(data, rims(data, entities))
        super().__init__(data, constants, jump, floating_parts(data.problem))
        if data.ungraded:
            self.caveats += (
                f"The Jacobian varies so sharply near {data.ungraded} that the integrals have no "
                "bound. Parametrise the patch more evenly.",
            )

    @staticmethod
    def of(context: Context) -> "SplineHypotheses":
        """Those of the context's problem."""
        if SplineHypotheses not in context.memory:
            context.memory[SplineHypotheses] = SplineHypotheses(context.data)
        return context.memory[SplineHypotheses]

    def _support_of(self, part: Array) -> Region:
        return within(self.data.support(), part)


def _diffusion(data: SplineDataMesh, boxes: Boxes) -> list[Array]:
    parts = walk(data.problem.domain, [boxes], 4, lambda batch: data.on(batch).diffusion)
    return [np.asarray(values) for _, values in parts]
