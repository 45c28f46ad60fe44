"""A right-hand side other than the problem's own, as adjoint problems have it."""

from abc import ABC, abstractmethod

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.projection import finite
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.integration import Batch
from igaframe.splines import Boxes, Mesh, Region
from igaframe.splines.boxes import within


class Load(ABC):
    """L(phi) = (q, phi) + (Q, grad phi) + (q, phi)_N.

    It acts in the patches and on the sides that `pieces` has, by (leader, face or None). Those
    boxes fill their patches or sides, and the load is analytic on them but for a small rough part.
    What `on` leaves out of it is at most `omitted` |||phi||| for phi zero on the Dirichlet sides.
    """

    omitted = 0.0

    def __init__(self, data: SplineDataMesh) -> None:
        self.data = data
        self.pieces: dict[tuple[int, int | None], Boxes] = {}

    @abstractmethod
    def on(self, sample: SplineSample, bounded: bool = True) -> Pair:
        """q and Q. Unless `bounded`, only their values are right."""

    def acts_on(self, boxes: Boxes) -> bool:
        return (boxes.leader, boxes.face) in self.pieces

    def cut(self, region: Region, mesh: Mesh) -> Region:
        """The region, which has whole patches and sides of `mesh`, cut along the `pieces`."""
        found: Region = []
        for boxes in region:
            of_data = self.data.volume if boxes.face is None else self.data.boundary
            patches, rest = np.unique(boxes.patches), np.ones(len(boxes), bool)
            for pieces in within(
                [p for p in self.pieces.values() if p.face == boxes.face], patches
            ):
                found.append(of_data.cut(mesh.cut(pieces, own=True)))
                rest &= ~np.isin(boxes.patches, pieces.patches)
            if rest.any():
                found.append((boxes if rest.all() else boxes[rest]).led_by_first())
        return found

    def values(self, batch: Batch) -> tuple[Array | float, Array | float]:
        """q and Q as plain arrays, good for finding approximations."""
        if not self.acts_on(batch.boxes):
            return 0.0, 0.0
        q, vector = self.on(self.data.sample(batch), bounded=False)
        return finite(q.values) if q.terms else 0.0, finite(vector.values) if vector.terms else 0.0
