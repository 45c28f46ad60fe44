"""Refine the data mesh for a reference, within a limit on the work."""

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import place
from igaframe.fem.bounds.data_mesh import SimplexDataMesh

SPARE_WORK = {2: 100_000, 3: 25_000}  # cells of degree 2, summed over all solves
BULK = 0.8  # the share of the reference's squared bound that a round refines


class Refinement:
    """`spare` counts the cells of that `degree` which all further solves may have together."""

    def __init__(self, data: SimplexDataMesh, degree: int) -> None:
        self.data, dim = data, data.problem.dim
        self.spare = SPARE_WORK[dim] * (2 / degree) ** dim / (10 if data.unresolved else 1)
        self.spare += 3 * len(data.volume)

    def spend(self) -> None:
        """Count one solve on the present mesh."""
        self.spare -= len(self.data.volume)

    def refine(self, shares: Array, bulk: float = BULK) -> str:
        """Halve the cells with the largest `shares`, or else say why not."""
        data = self.data
        order = np.argsort(-shares, kind="stable")
        count = np.searchsorted(np.cumsum(shares[order]), bulk * shares.sum()) + 1
        # Conformity adds about as many cells again.
        affordable = (int(self.spare) - len(shares)) // 2 ** (data.problem.dim + 1)
        if affordable > count / 4 and data.refine(order[: min(count, affordable)], int(self.spare)):
            return ""
        where = place(data.volume.corners[order[0]].mean(axis=0))
        return (
            f"the reference is at its size limit, with most of its error near {where}. Refine the "
            "mesh there."
        )
