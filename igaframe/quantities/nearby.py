"""Bounds on formulas in a small box about a point. One that has none counts as infinite."""

from collections.abc import Sequence

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.quantities.frame import Frame
from igaframe.quantities.site import BEYOND_RIM
from igaframe.quantities.sized import NOTHING, Sized


class Nearby:
    """Within `reach` of the point. There `girth` bounds the weight of the integrals."""

    def __init__(self, frame: Frame, reach: float) -> None:
        self.frame, self.reach, site = frame, reach, frame.site
        half = reach + 4 * site.rounding  # takes in a switch through the point
        self._box = np.array([site.x - half, site.x + half])[..., None]
        self.girth = 2 * np.pi * (site.x[0] + reach) if site.domain.axisymmetric else 1.0

    def inside(self, *functions: Function) -> float:
        """The sum of their sizes in the domain."""
        low, high = self.frame.site.domain.bounds[..., None]
        return sum(self._size(function, self._box.clip(low, high)) for function in functions)

    def on_sides(self, *functions: Function) -> float:
        """The same on the boundary, where a switch may take the branch that lies outside."""
        box = self._box.copy()
        if self.frame.on_axis:
            box[0, 0] = 0.0
        return sum(self._size(function, box) for function in functions)

    def _size(self, function: Function, box: Array) -> float:
        """That of a callable is sampled, as a caveat says."""
        if function.constant is not None:
            return abs(function.constant)
        if not function.is_formula:
            return 2 * float(np.abs(function(self.frame.site.x[:, None]))[0])
        return _largest(*function.enclose(*box)[:2])

    def vanishing(self, entries: Sequence[Function], order: int) -> Sized:
        """How far they are from their Taylor polynomials below that order; Frobenius norm."""
        entries = [entry for entry in entries if entry.constant is None]
        if not all(f.is_formula and f.enclose(*self._box).rough[0] == 0 for f in entries):
            return Sized(1.0, np.inf, order)
        for _ in range(order):
            entries = [slope for entry in entries for slope in entry.partials[: self.frame.dim]]
        size = float(np.linalg.norm([self._size(entry, self._box) for entry in entries]))
        return Sized(1.0, size * self.reach**order / order, order) if size else NOTHING

    def along(self, side: Side) -> Sized:
        """How far the continuous datum of a Dirichlet side of a planar patch is from g(x0)."""
        data, site = self.frame.data, self.frame.site
        [g] = data.problem.conditions[side].values
        if g.constant is not None:
            return NOTHING
        slopes = g.tangential_partials[:2]
        if not g.is_formula:
            return Sized(1.0, self.on_sides(*slopes) * self.reach, 1)
        cover = data.cover(site.faces(data, side, self.reach + BEYOND_RIM * site.rounding))
        sizes = [_largest(*slope.split(cover)[:2]) for slope in slopes]
        return Sized(1.0, np.hypot(*sizes) * self.reach, 1)


def _largest(low: Array, high: Array) -> float:
    return float(np.nan_to_num(np.maximum(-low, high), nan=np.inf, posinf=np.inf).max())
