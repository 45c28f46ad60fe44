"""The interval of one quantity, from the solution and one adjoint solution, on any mesh.

Let zeta and eta approximate the adjoint solution and its flux, with the residual R of
`bounds.residual`. With e = u - w, and l_w the residual of w,

    Q(u) = Q(w) + l_w(zeta) - (eta . n, g - w)_D + R(e)

All but the last term is computed. Split e into an extension z of g - w and a rest that vanishes on
the Dirichlet sides. With majorants U and Z, and the size B of z that `boundary_gap` gives,

    |R(e)| <= (U + B) Z + B Z_L2
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import EVALUATION, MARGIN, UNDERFLOW, Hypotheses
from igaframe.bounds.majorisation import Majorisation
from igaframe.discretisation.sample import Pair, Sample
from igaframe.integration import Integrals
from igaframe.integration.operands import Integral, Operand, inner
from igaframe.quantities.functional import Outline, Parts

ASIDE = 2.0**-60
TERMS = 6  # the integrals that `on_dirichlet_face` and `on_support` return


@dataclass(frozen=True)
class Enclosure:
    """`lower` <= Q(u) <= `upper`, with the cells' `shares` of the half-width, which sum to 1.

    Of that half-width, refining the solution leaves `rounding` and `rough`, and `estimate` stands
    for quadrature error without a bound. `size` is the sum of the terms' absolute values.
    """

    lower: float
    upper: float
    rounding: float
    rough: float
    estimate: float
    size: float
    shares: Array
    underflows: bool = False  # squares of the weights may have been lost
    by_direction: Callable[[], Array] | None = None  # the shares (d, cells), where they are known


class Primal(Protocol):
    """The solution w: its majorant `error`, its energy `norm`, and the `gap` B."""

    @property
    def hypotheses(self) -> Hypotheses: ...

    @property
    def error(self) -> Majorisation: ...

    @property
    def norm(self) -> float: ...

    @property
    def gap(self) -> float: ...


class Majorants(NamedTuple):
    """Those of the solution and of the `adjoint`, which is `trivial` if zeta and eta are zero."""

    primal: Primal
    adjoint: Majorisation
    trivial: bool

    @property
    def big_u(self) -> float:
        return widened_error(self.primal)

    @property
    def big_z(self) -> float:
        return self.adjoint.bound * (1 + MARGIN) + self.adjoint.rounding

    @property
    def remainder(self) -> float:
        """The bound on |R(e)|."""
        gap = self.primal.gap + 2 * self.primal.hypotheses.jump_energy
        return (self.big_u + gap) * self.big_z + gap * self.adjoint.in_l2 * (1 + MARGIN)

    def tolerance(self, wanted: float, norm: float) -> float:
        """The error allowed to the computed terms, for an adjoint of about that energy `norm`."""
        return max(0.05 * self.remainder, 0.02 * wanted, EVALUATION * self.primal.norm * norm)

    def shares(self, quadratic: bool) -> Array:
        """(2, cells): those of the half-width that are due to the solution, and to the adjoint.

        U Z changes by half of itself times the relative change of U^2 plus that of Z^2.
        """
        both = self.primal.error.indicators, self.adjoint.indicators
        weights = self.big_z + quadratic * self.big_u, self.big_z
        shares = np.array(
            [w * squares / (squares.sum() or 1.0) for w, squares in zip(weights, both)]
        )
        return shares / (shares.sum() or 1.0)

    def enclosure(self, functional: Outline, found: Integrals) -> Enclosure:
        """`found` has the computed terms, summed over the domain and all its sides."""
        primal, adjoint, big_u, big_z = self.primal, self.adjoint, self.big_u, self.big_z
        hypotheses, own, divisor = primal.hypotheses, primal.error, functional.divisor
        value, omitted = found.total[:2]
        size, sensitivity, energy, outflow = found.total[2:] / ASIDE
        value += functional.offset
        unseen = hypotheses.omitted * np.sqrt(omitted + found.quadrature_error[1])
        rounding = (
            (4 * EVALUATION + 2 * hypotheses.relative_rounding) * size
            + EVALUATION * sensitivity
            + 2 * own.rounding * np.sqrt(energy)
            + 2 * adjoint.rounding * primal.norm
            + 2 * hypotheses.jump.size * outflow
        )
        half = self.remainder + found.quadrature_error[0] + unseen + functional.left_out + rounding
        ends = np.array([value - half, value + half + functional.quadratic * big_u**2])
        quotients = np.outer(ends, [1 / divisor.low, 1 / divisor.high])
        scale = 1 / abs(divisor.value)
        least = UNDERFLOW * max(1.0, hypotheses.constants.friedrichs, hypotheses.constants.trace)
        faint = big_z < least and not self.trivial
        return Enclosure(
            lower=float(quotients.min() - EVALUATION * np.abs(quotients).max()),
            upper=float(quotients.max() + EVALUATION * np.abs(quotients).max()),
            rounding=float(scale * rounding),
            rough=float(
                scale
                * (found.rough[0].sum() + unseen + abs(value) * scale * divisor.quadrature_error)
            ),
            estimate=float(
                scale * (found.estimate[0].sum() + own.estimate * big_z + adjoint.estimate * big_u)
            ),
            size=float(scale * size),
            shares=np.add(*self.shares(functional.quadratic)),
            underflows=bool(faint or 0 < size < UNDERFLOW and not functional.quadratic),
        )


def widened_error(primal: Primal) -> float:
    """U."""
    return primal.hypotheses.widened(primal.error.bound, primal.error.rounding, "upper")


def on_support(
    hypotheses: Hypotheses,
    sample: Sample,
    parts: Parts,
    w: Pair,
    zeta: Pair,
    quadratic: bool,
    condition: Array,
) -> list[Integral]:
    """The computed terms on cells, and on Neumann and Robin faces.

    Their sum comes first, then the `omitted_square` of what the data are tested with. Four sizes
    for the rounding follow: the terms' absolute values, the same times the `condition` of the map,
    the energy of what multiplies grad w, and the absolute flux of eta through the Dirichlet sides.
    """
    (q, vector), tested = parts
    against = Pair(zeta.value + w.value, zeta.gradient + w.gradient) if quadratic else zeta
    pairs = [(sample.source, tested + zeta.value), (q, w.value)]
    pairs.append((-1.0 * (sample.reaction * against.value), w.value))
    energy: Array | float = 0.0
    if not sample.on_face:
        flux = vector - sample.diffusion * against.gradient
        pairs.append((flux, w.gradient))
        energy = sample.product(sample.values.resisted(flux.values), flux.values)
    total = sum((inner(*pair) for pair in pairs), Integral())
    omitted = hypotheses.omitted_square(sample, Pair(tested + zeta.value, zeta.gradient))
    size = _absolute(sample, pairs)
    return [total, omitted, aside(size), aside(size * condition), aside(energy), Integral()]


def on_dirichlet_face(
    sample: Sample, parts: Parts, w: Pair, inflow: Operand, condition: Array
) -> list[Integral]:
    """The same integrals there; `inflow` is -eta . n."""
    g = sample.source
    total = inner(g, parts.tested) + inner(inflow, g - w.value)
    weighted = _absolute(sample, [(g, parts.tested)])
    size = weighted + _absolute(sample, [(g, inflow), (w.value, inflow)])
    outflow = _absolute(sample, [(inflow, sample.one)])
    return [total, Integral(), aside(size), aside(weighted * condition), Integral(), aside(outflow)]


def aside(size: Array | float) -> Integral:
    """A size for the rounding, scaled so that its own estimated error asks for no work."""
    return Integral(ASIDE * size)


def _absolute(sample: Sample, pairs: list[tuple[Operand, Operand]]) -> Array:
    """Per box, about the sum of the integrals of |a| . |b|."""
    sizes = [
        sample.product(np.abs(a.values), np.abs(b.values)) for a, b in pairs if a.terms and b.terms
    ]
    return np.sum([np.zeros(len(sample.located.pieces)), *sizes], axis=0)
