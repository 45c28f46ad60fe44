"""The interval of one quantity, from the solution and one adjoint solution.

Let zeta and eta approximate the adjoint solution and its flux, with the residual R of
`bounds.residual`. With e = u - w, and l_w the residual of w,

    Q(u) = Q(w) + l_w(zeta) - (eta . n, g - w)_D + R(e)

All but the last term is computed. Split e into an extension z of g - w and a rest that vanishes on
the Dirichlet sides. With majorants U and Z, and the size B of z that `boundary_gap` gives,

    |R(e)| <= (U + B) Z + B Z_L2
"""

from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.hypotheses import EVALUATION, MARGIN, UNDERFLOW
from igaframe.bounds.splines.majorisation import majorise, meets_dirichlet_data
from igaframe.bounds.splines.own_flux import QUADRATURE, OwnFlux
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.integration import Accuracy, Batch, Form, Integrals
from igaframe.integration.assembly import Terms
from igaframe.integration.operands import Integral, Operand, inner
from igaframe.quantities.functional import Functional
from igaframe.splines import Spline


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


def enclose(primal: OwnFlux, functional: Functional, wanted: float) -> Enclosure:
    """Effort is spared where it would change the half-width by far less than is `wanted`."""
    hypotheses, own, divisor = primal.hypotheses, primal.error, functional.divisor
    wanted *= abs(divisor.value)
    big_u = hypotheses.widened(own.bound, own.rounding, "upper")
    zeta, norm = _adjoint(primal, functional)
    eta = primal.system.balanced(zeta, functional)
    slack = 0.02 * wanted / (big_u or np.inf)
    adjoint = majorise(hypotheses, zeta, eta, QUADRATURE, True, functional, min(slack, 0.1 * norm))
    big_z = adjoint.bound * (1 + MARGIN) + adjoint.rounding
    gap = primal.gap + 2 * hypotheses.jump_energy
    remainder = (big_u + gap) * big_z + gap * adjoint.in_l2 * (1 + MARGIN)

    atol = max(0.05 * remainder, 0.02 * wanted, EVALUATION * primal.norm * norm)
    found = _computed_terms(primal, functional, zeta, eta, atol)
    value, omitted, size, sensitivity, energy, outflow = found.total
    unseen = hypotheses.omitted * np.sqrt(omitted + found.quadrature_error[1])
    rounding = (
        (4 * EVALUATION + 2 * hypotheses.relative_rounding) * size
        + EVALUATION * sensitivity
        + 2 * own.rounding * np.sqrt(energy)
        + 2 * adjoint.rounding * primal.norm
        + 2 * hypotheses.jump.size * outflow
    )
    half = remainder + found.quadrature_error[0] + unseen + functional.left_out + rounding
    ends = np.array([value - half, value + half + functional.quadratic * big_u**2])
    quotients = np.outer(ends, [1 / divisor.low, 1 / divisor.high])
    scale = 1 / abs(divisor.value)
    least = UNDERFLOW * max(1.0, hypotheses.constants.friedrichs, hypotheses.constants.trace)
    faint = big_z < least and (zeta.coefficients.any() or eta.coefficients.any())
    return Enclosure(
        lower=float(quotients.min() - EVALUATION * np.abs(quotients).max()),
        upper=float(quotients.max() + EVALUATION * np.abs(quotients).max()),
        rounding=float(scale * rounding),
        rough=float(
            scale * (found.rough[0].sum() + unseen + abs(value) * scale * divisor.quadrature_error)
        ),
        estimate=float(
            scale * (found.estimate[0].sum() + own.estimate * big_z + adjoint.estimate * big_u)
        ),
        size=float(scale * size),
        shares=_shares(own.indicators, adjoint.indicators, functional.quadratic, big_u, big_z),
        underflows=bool(faint or 0 < size < UNDERFLOW and not functional.quadratic),
    )


def _adjoint(primal: OwnFlux, functional: Functional) -> tuple[Spline, float]:
    """The Galerkin solution zeta, and about its energy norm."""
    data, mesh, operator = functional.data, primal.space.mesh, primal.operator

    def form(batch: Batch) -> Form:
        q, vector = functional.values(batch)
        terms: Terms = [("value", q), ("grad", vector)]
        return Form(vector=[(name, values) for name, values in terms if np.any(values)])

    region = functional.cut(data.cells(mesh) + data.faces(data.natural_sides, mesh), mesh)
    load = operator.assemble_load(list(filter(functional.acts_on, region)), form)
    zeta = operator.solve(load, functional.lift(primal.space)).spline
    return zeta, float(abs(zeta.coefficients @ (load + operator.reactions(zeta, load))) ** 0.5)


def _computed_terms(
    primal: OwnFlux, functional: Functional, zeta: Spline, eta: Spline, atol: float
) -> Integrals:
    """Their sum, the `omitted_square` of what the data are tested with, and four sizes.

    Those are for the rounding: the terms' absolute values, the same times the condition of the map,
    the energy of what multiplies grad w, and the absolute flux of eta through the Dirichlet sides.
    """
    hypotheses, data, mesh = primal.hypotheses, functional.data, primal.space.mesh

    def integrand(sample: SplineSample) -> list[Integral]:
        (q, vector), tested = functional.anywhere(sample)
        w, nothing = sample.function(primal.w), Integral()
        if sample.on_face and sample.values.condition.kind == "dirichlet":
            inflow = sample.flux(eta)[1]
            pairs = [(sample.source, tested), (sample.source, inflow), (w.value, inflow)]
            total = inner(sample.source, tested) + inner(inflow, sample.source - w.value)
            size, outflow = _absolute(sample, pairs), _absolute(sample, [(inflow, sample.one)])
            return [total, nothing, Integral(size), nothing, nothing, Integral(outflow)]
        z = sample.function(zeta)
        against = Pair(z.value + w.value, z.gradient + w.gradient) if functional.quadratic else z
        pairs = [(sample.source, tested + z.value), (q, w.value)]
        pairs.append((-1.0 * (sample.reaction * against.value), w.value))
        energy: Array | float = 0.0
        if not sample.on_face:
            flux = vector - sample.diffusion * against.gradient
            pairs.append((flux, w.gradient))
            energy = sample.product(sample.values.resisted(flux.values), flux.values)
        total = sum((inner(*pair) for pair in pairs), nothing)
        omitted = hypotheses.omitted_square(sample, Pair(tested + z.value, z.gradient))
        size = _absolute(sample, pairs)
        condition = data.scale.max() * np.abs(sample.batch.inverse).max(axis=(0, 1, 2))
        return [
            total,
            omitted,
            Integral(size),
            Integral(size * condition),
            Integral(energy),
            nothing,
        ]

    sides = data.natural_sides
    if not meets_dirichlet_data(hypotheses, primal.w):
        sides = sides + data.dirichlet_sides
    region = functional.cut(data.cells(mesh) + data.faces(sides, mesh), mesh)
    points = max(primal.space.degree, eta.space.degree) + 1
    return data.integrate(region, integrand, (6, 1), Accuracy(points, 0.0, atol))


def _absolute(sample: SplineSample, pairs: list[tuple[Operand, Operand]]) -> Array:
    """Per box, about the sum of the integrals of |a| . |b|."""
    sizes = [
        sample.product(np.abs(a.values), np.abs(b.values)) for a, b in pairs if a.terms and b.terms
    ]
    return np.sum([np.zeros(len(sample.batch.boxes)), *sizes], axis=0)


def _shares(own: Array, adjoint: Array, quadratic: bool, big_u: float, big_z: float) -> Array:
    """U Z changes by half of itself times the relative change of U^2 plus that of Z^2."""
    own, adjoint = (squares / (squares.sum() or 1.0) for squares in (own, adjoint))
    shares = big_z * (own + adjoint) + quadratic * big_u * own
    return shares / (shares.sum() or 1.0)
