"""Bounds on the error of `v` from a better approximation `w` whose own error is bounded.

With psi = w - v, and zeta any extension of its trace on the Dirichlet sides,

    |||u - v|||^2 = |||psi|||^2 + 2 l_w(psi - zeta) + 2 a(u - w, zeta) + |||u - w|||^2

where l_w is the residual of w. The first two terms are computed, and the last two are bounded
through U >= |||u - w|||, so U enters only at second order. Nothing here knows about splines.
"""

from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple


class Measured(NamedTuple):
    """A computed number, and a bound on how far it may be from the true one."""

    value: float = 0.0
    quadrature_error: float = 0.0

    @property
    def low(self) -> float:
        return self.value - self.quadrature_error

    @property
    def high(self) -> float:
        return self.value + self.quadrature_error

    def within(self, further: float) -> "Measured":
        """The same value with a `further` error."""
        return Measured(self.value, self.quadrature_error + further)


@dataclass(frozen=True)
class Comparison:
    """The integrals that relate `v` to `w`.

    `distance` is |||psi|||^2, `residual` is l_w(psi - zeta), `extension` is |||zeta|||^2 and
    `overlap` is a(psi, zeta). The last two vanish where v and w have the same Dirichlet values.
    """

    distance: Measured
    residual: Measured
    extension: Measured = Measured()
    overlap: Measured = Measured()

    def upper(self, bound: float) -> float:
        """The upper bound, given `bound` >= |||u - w|||."""
        if bound == inf:  # its product with an extension of 0 would be NaN
            return inf
        known = self.distance.high + 2 * self.residual.high
        expanded = known + 2 * bound * _root(self.extension.high) + bound**2
        return min(_root(expanded), _root(self.distance.high) + bound)

    def lower(self, bound: float) -> float:
        """The lower bound: the best of three, of which only the first does without `bound`."""
        # phi = psi - zeta vanishes on the Dirichlet sides, so l_v(phi) / |||phi||| is a bound.
        tested = self.distance.low - self.overlap.high + self.residual.low
        size = _root(self.distance.high - 2 * self.overlap.low + self.extension.high)
        extension = _root(self.extension.high)
        worst = min(bound, extension)
        expanded = self.distance.low + 2 * self.residual.low - 2 * worst * extension + worst**2
        return max(
            tested / size if size else 0.0, _root(expanded), _root(self.distance.low) - bound
        )

    def bound_needed(self, ratio: float) -> float:
        """About the largest bound on |||u - w||| that gives upper / lower <= `ratio`."""
        distance, extension = _root(self.distance.value), _root(self.extension.value)
        room = (ratio**2 - 1) * distance**2
        by_expansion = sqrt(4 * extension**2 + room) - 2 * extension
        return max(by_expansion, distance * (ratio - 1) / (ratio + 1))


def _root(square: float) -> float:
    return sqrt(max(square, 0.0))
