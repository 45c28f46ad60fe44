"""Bounds on formulas in a small box about a point. One that has none counts as infinite."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.quantities.frame import Frame
from igaframe.quantities.site import BEYOND_RIM
from igaframe.quantities.sized import NOTHING, Sized


class Nearby:
    """Within `reach` of the point. That may only shrink, so a finite bound is kept once found."""

    def __init__(self, frame: Frame, reach: float) -> None:
        self.frame, self.reach, self._known = frame, reach, dict[Hashable, float]()

    @property
    def girth(self) -> float:
        """A bound on the weight of the integrals."""
        site = self.frame.site
        return 2 * np.pi * (site.x[0] + self.reach) if site.domain.axisymmetric else 1.0

    @property
    def _box(self) -> Array:
        site = self.frame.site
        half = self.reach + 4 * site.rounding  # takes in a switch through the point
        return np.array([site.x - half, site.x + half])[..., None]

    def _kept(self, key: Hashable, bound: Callable[[], float]) -> float:
        if not self._known.get(key, np.inf) < np.inf:
            self._known[key] = float(bound())
        return self._known[key]

    def inside(self, *functions: Function) -> float:
        """The sum of their sizes in the domain."""
        box = self._box.clip(*self.frame.site.domain.bounds[..., None])
        return self._kept(("inside", functions), lambda: sum(self._size(f, box) for f in functions))

    def on_sides(self, *functions: Function) -> float:
        """The same on the boundary, where a switch may take the branch that lies outside."""
        box = self._box
        if self.frame.on_axis:
            box[0, 0] = 0.0
        return self._kept(("sides", functions), lambda: sum(self._size(f, box) for f in functions))

    def _size(self, function: Function, box: Array) -> float:
        """That of a callable is sampled, as a caveat says."""
        if function.constant is not None:
            return abs(function.constant)
        if not function.is_formula:
            return 2 * float(np.abs(function(self.frame.site.x[:, None]))[0])
        return _largest(*function.enclose(*box)[:2])

    def vanishing(self, entries: Sequence[Function], order: int) -> Sized:
        """How far they are from their Taylor polynomials below that order; Frobenius norm."""

        def derivatives() -> float:
            own = [entry for entry in entries if entry.constant is None]
            if not all(f.is_formula and f.enclose(*self._box).rough[0] == 0 for f in own):
                return np.inf
            for _ in range(order):
                own = [slope for entry in own for slope in entry.partials[: self.frame.dim]]
            return float(np.linalg.norm([self._size(entry, self._box) for entry in own]))

        size = self._kept((order, *entries), derivatives)
        return Sized(1.0, size * self.reach**order / order, order) if size else NOTHING

    def along(self, side: Side) -> Sized:
        """How far the continuous datum of a Dirichlet side of a planar patch is from g(x0)."""
        data, site = self.frame.data, self.frame.site
        [g] = data.problem.conditions[side].values

        def steepness() -> float:
            slopes = g.tangential_partials[:2]
            if not g.is_formula:
                return self.on_sides(*slopes)
            cover = data.cover(site.faces(data, side, self.reach + BEYOND_RIM * site.rounding))
            return float(np.linalg.norm([_largest(*slope.split(cover)[:2]) for slope in slopes]))

        if g.constant is not None:
            return NOTHING
        return Sized(1.0, self._kept(side, steepness) * self.reach, 1)


def _largest(low: Array, high: Array) -> float:
    return float(np.nan_to_num(np.maximum(-low, high), nan=np.inf, posinf=np.inf).max())
