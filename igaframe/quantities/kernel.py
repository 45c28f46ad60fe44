"""Singular test functions K, with model fluxes G, among sectors of constant materials.

All is written in the coordinates y of a `Frame`, in which each sector's diffusion is a number k.
With r = |y|, and kappa the sum of k times the sector's angle, the field of a point source is

    Phi = ln(length / r) / kappa  in the plane,        Phi = 1 / (kappa r)  in space.

Its gradient points along y, so no flux passes through a side or interface that holds the point.
A kernel is a sum of terms. K is continuous between the sectors, and so is the normal part of G.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.quantities.frame import Offset, Wedge
from igaframe.quantities.sized import NOTHING, Sized

SMALL = 0.03  # of `length`: the largest ball on which the `degree` of the logarithm holds
RESONANT = 0.05  # a response below this share of the largest is not worth dividing by


class Fields(NamedTuple):
    """K, its gradient S, and G / k = (1 + tilt . y) S + `excess`.

    Of G / k, only the part `leak` passes through the sides. Off the point, div G is a constant
    reaction times K + `spill`. On Robin sides, `unmet` has the size of G . n + alpha(x0) K.
    """

    value: Sized = NOTHING
    slope: Sized = NOTHING
    flux: Sized = NOTHING
    excess: Sized = NOTHING
    leak: Sized = NOTHING
    spill: Sized = NOTHING
    unmet: Sized = NOTHING


Term = Callable[[Offset], Fields]


def fields(kernel: Sequence[Term], at: Offset) -> Fields:
    return Fields(*(sum(parts, NOTHING) for parts in zip(*(term(at) for term in kernel))))


@dataclass(frozen=True)
class Source:
    """Phi for a space of `dim` dimensions, or its derivative in the point `along` a vector.

    Where the diffusion grows like 1 + t with t = `tilt` . y, K = Phi (1 - t / 2) and
    G / k = (1 + t / 2) grad Phi - Phi tilt / 2 agree to one order more. The divergence of
    `reaction` y K is `reaction` K for the derivative, whose square has no integral.
    """

    dim: int
    kappa: float
    length: float
    tilt: Array
    along: Array | None = None
    reaction: float = 0.0

    def logarithm(self, at: Offset) -> Sized:
        """ln(length / r). Where r <= rho <= SMALL length, it grows slower than (rho / r)^0.2."""
        ends = np.abs(np.log(at.near / self.length)), np.abs(np.log(at.y.size / self.length))
        return Sized(np.log(self.length * at.inverse.values), np.maximum(*ends) + np.pi / 2, -0.2)

    def plain(self, at: Offset) -> tuple[Sized, Sized, Sized]:
        """Phi, its gradient, and 1 / (kappa r^dim)."""
        phi = 1 / self.kappa * (self.logarithm(at) if self.dim == 2 else at.inverse)
        decay = (1 / self.kappa * at.inverse if self.dim == 2 else phi * at.inverse) * at.inverse
        return phi, (-1.0 * decay) * at.y, decay

    def __call__(self, at: Offset) -> Fields:
        (value, slope, decay), y, half = self.plain(at), at.y, Sized.vector(self.tilt / 2)
        t, lost, lost_slope = half @ y, NOTHING, NOTHING  # half of t
        if self.along is not None:
            v = Sized.vector(self.along)
            lost, lost_slope = (half @ v) * value, (half @ v) * slope
            value = (v @ y) * decay
            slope = decay * v - self.dim * (value * at.inverse * at.inverse) * y
        lost, lost_slope = lost + t * value, lost_slope + value * half
        absorbed = (self.reaction / at.k * value) * y
        return Fields(
            value=value - lost,
            slope=slope - t * slope - lost_slope,
            flux=slope + t * slope - lost_slope + absorbed,
            excess=2.0 * t * (t * slope + lost_slope) + absorbed,
            spill=self.reaction * lost,
        )


@dataclass(frozen=True)
class Drift:
    """In space, carries alpha Phi in through Robin sides, on which its square has no integral.

    G / k = Phi b - (b . grad Phi) y has no divergence. `b` (d, sectors) has the normal part
    -alpha / k on a sector's Robin sides, and none on its other faces.
    """

    source: Source
    b: Array

    def __call__(self, at: Offset) -> Fields:
        (phi, slope, _), b = self.source.plain(at), Sized.vector(self.b[:, at.sector])
        flux = phi * b - (b @ slope) * at.y
        return Fields(flux=flux, excess=flux, leak=phi * b)


class Bend:
    """In the plane, the harmonic term of order r ln r with which K meets the Robin conditions.

    In each sector its gradient is S = a ln(length / r) + a' angle + c, where a' is a turned left,
    and K = (S + a) . y. `alphas` are those of the first and the last ray, per unit of |y|.
    Whatever of the conditions cannot be met stays in the load.
    """

    def __init__(self, source: Source, wedges: Sequence[Wedge], alphas: Array) -> None:
        self._source, self._middles = source, _middles(wedges)
        first, last, zero = wedges[0], wedges[-1], np.zeros(2)

        def outflows(a: Array, c: Array) -> Array:
            """Through the two rays (rows): the factor of the logarithm, and the constant."""
            start, end = np.array([a, c]), np.array(self._carried(wedges, a, c))
            return np.array([-first.k * start @ _left(first.start), last.k * end @ _left(last.end)])

        wanted, ks = -alphas / source.kappa, [wedge.k for wedge in wedges]
        response = np.transpose([outflows(unit, zero)[:, 0] for unit in np.eye(2)])
        inverse = np.linalg.pinv(response, RESONANT * min(ks) / max(ks))
        a = inverse @ wanted
        self._unmet = np.abs(
            outflows(a, -inverse @ outflows(a, zero)[:, 1]) - np.outer(wanted, [1, 0])
        )
        self._alpha = np.abs(alphas).max()

    def _carried(self, wedges: Sequence[Wedge], a: Array, c: Array) -> tuple[Array, Array]:
        """a and a' angle + c on the last ray, from those on the first. It notes each sector's."""
        self._a, self._c, k = np.empty((2, len(wedges))), np.empty((2, len(wedges))), wedges[0].k
        for wedge in wedges:
            normal = _left(wedge.start)
            a, c = (v + (k / wedge.k - 1) * (v @ normal) * normal for v in (a, c))
            self._a[:, wedge.sector], self._c[:, wedge.sector] = a, c + _left(a) * wedge.angle / 2
            c, k = c + _left(a) * wedge.angle, wedge.k
        return a, c

    def __call__(self, at: Offset) -> Fields:
        a, c = (Sized.vector(v[:, at.sector]) for v in (self._a, self._c))
        logarithm = self._source.logarithm(at)
        slope = logarithm * a + _angle(at, self._middles) * a.turned() + c
        value = (slope + a) @ at.y
        size = self._alpha * value.size + self._unmet.sum() * logarithm.size
        return Fields(value, slope, slope, leak=slope, unmet=Sized(0.0, size, logarithm.degree))


class Turn:
    """In the plane, the harmonic function of the angle with these `ends` on the outer rays."""

    def __init__(self, wedges: Sequence[Wedge], ends: tuple[float, float]) -> None:
        resistances = np.array([wedge.angle / wedge.k for wedge in wedges])
        self.current = (ends[1] - ends[0]) / resistances.sum()
        self._middles, self._levels = _middles(wedges), np.empty(len(wedges))
        levels = ends[0] + self.current * (resistances.cumsum() - resistances / 2)
        self._levels[[wedge.sector for wedge in wedges]] = levels

    def __call__(self, at: Offset) -> Fields:
        rate, level = self.current / at.k, self._levels[at.sector]
        slope = (rate * at.inverse * at.inverse) * at.y.turned()
        value = Sized(level, np.abs(level)) + rate * _angle(at, self._middles)
        return Fields(value, slope, slope, leak=slope)


def _left(vector: Array) -> Array:
    return np.array([-vector[1], vector[0]])


def _middles(wedges: Sequence[Wedge]) -> Array:
    """The bisectors (2, sectors)."""
    ordered = sorted(wedges, key=lambda wedge: wedge.sector)
    return np.transpose([w.start + w.end + _left(w.start - w.end) for w in ordered])


def _angle(at: Offset, middles: Array) -> Sized:
    """From the sector's bisector. It is ln((y1 + i y2) / (y1 - i y2)) / 2i for complex y."""
    (m1, m2), (y1, y2) = middles[:, at.sector], np.asarray(at.y.values)
    values = np.arctan2(m1 * y2 - m2 * y1, m1 * y1 + m2 * y2)
    return Sized(values, np.pi + np.log(at.y.size / at.near))
