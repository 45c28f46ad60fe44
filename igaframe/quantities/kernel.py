"""The field of a point source among sectors of constant materials.

Let A = k M in each sector, with one matrix M = L L^T of determinant 1, and r = |L^-1 (x - x0)|.
With kappa the sum of k times the sector's angle in those coordinates,

    Phi = ln(length / r) / kappa  in the plane,        Phi = 1 / (kappa r)  in space.

The flux A grad Phi points along x - x0. So none passes through a flat side or interface that holds
x0, and -div(A grad Phi) is the unit source at x0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.formulas.graph import AXES, apply, number, total

SLOW = 1 / 16  # ln t <= t^SLOW / (e SLOW)


class Power(NamedTuple):
    """The function `size` / s^`order` of the distance s from the point."""

    size: float
    order: float

    def norm(self, p: int, dim: int, radius: float) -> float:
        """Its norm in L^p on a ball of `dim` dimensions about the point."""
        power, sphere = dim - p * self.order, (2, 2 * np.pi, 4 * np.pi)[dim - 1]
        return self.size * (sphere * radius**power / power) ** (1 / p) if power > 0 else np.inf


@dataclass(frozen=True)
class Kernel:
    """Phi or a derivative of it in x0, as a `formula`.

    Where r <= length, it is at most `size`; and the gradient of Phi itself is at most `slope`.
    """

    formula: Function
    size: Power
    slope: Power

    @staticmethod
    def of(x0: Array, root: Array, kappa: float, length: float, derivative: int | None) -> "Kernel":
        """`root` is L."""
        dim, inverse = len(x0), np.linalg.inv(root)
        offsets = [apply(axis) - number(float(c)) for axis, c in zip(AXES, x0)]
        rows = [total(number(float(a)) * o for a, o in zip(row, offsets)) for row in inverse]
        square = total(row**2 for row in rows)
        stretch, shrink = np.linalg.norm(root, 2), np.linalg.norm(inverse, 2)  # s <= stretch r
        slope = Power(shrink * stretch ** (dim - 1) / kappa, dim - 1)
        if dim == 2:
            phi = apply("log", square * number(length**-2)) * number(-0.5 / kappa)
            size = Power((length * stretch) ** SLOW / (np.e * SLOW * kappa), SLOW)
        else:
            phi = number(1 / kappa) / square ** number(0.5)
            size = Power(stretch / kappa, 1)
        if derivative is None:
            return Kernel(Function(phi), size, slope)
        along = Function(phi).partials[derivative].graph
        assert along is not None
        return Kernel(Function(-along), slope, slope)
