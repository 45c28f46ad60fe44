"""Everything about a problem that the bounds rest on, and the caveats where it fails."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.constants import Constants
from igaframe.bounds.jumps import Jump
from igaframe.bounds.majorisation import Majorisation
from igaframe.bounds.signs import sign_caveats
from igaframe.discretisation.data_mesh import DataMesh, Lookup
from igaframe.discretisation.sample import Pair, Sample
from igaframe.errors import place
from igaframe.formulas import Function, cover
from igaframe.formulas.enclosure import finest_tolerance
from igaframe.geometry import Side
from igaframe.integration import Accuracy
from igaframe.integration.operands import Integral, inner
from igaframe.integration.quadrature import Pieces
from igaframe.interfaces import Estimate

EVALUATION = 8 * np.finfo(float).eps  # the rounding allowed to one value of a discrete function
JUMP_ENERGY = 7  # a unit jump, spread over the rounding of the coordinates: sqrt(4 / pi ln 1e16)
IMBALANCE = 1e-6  # of the data's size; coordinates rounded to seven decimals cause less
MARGIN = 2e-5  # a relative widening for rounding in ill-conditioned Jacobians and in long sums
NOISE = 10  # results within this factor of the rounding level are not worth improving
UNDERFLOW = 1e-100
FAR_APART = 1.5  # upper / lower
FAR = 100  # distance from the origin, in sizes of the domain, at which it costs digits

_OWN_PATCHES = "Give each side of the change its own patch and material."
_UNRESOLVED = {
    "diffusion": ("The diffusion is", _OWN_PATCHES),
    "reaction": ("The reaction is", _OWN_PATCHES),
    "alpha": ("The Robin coefficient is", "Give each side of the change its own patch."),
    "dirichlet": ("The Dirichlet data are", "Give them side by side as smooth formulas."),
}


class Limit(NamedTuple):
    """No refinement gets the upper bound below `floor`. `cause` says why, where, and what helps."""

    floor: float
    cause: str


class Hypotheses(ABC):
    """The `constants`, the `caveats` that void a guarantee, and the `assumptions` that it makes.

    If `ill_posed`, the problem may have no solution of finite energy, and no bound is given.
    `floating` lists the connected parts on which nothing fixes the additive constant.
    """

    def __init__(
        self, data: DataMesh, constants: Constants, jump: Jump, floating: Sequence[Array]
    ) -> None:
        self.data, self.problem, self.constants = data, data.problem, constants
        self.floating, self.jump = floating, jump
        unbounded = self._unbounded()
        self.imbalance, unbalanced = (0.0, None) if unbounded else self._imbalance()
        fatal = [caveat for caveat in (jump.caveat, *unbounded, unbalanced) if caveat]
        self.ill_posed = bool(fatal)
        unresolved = [
            f"{_UNRESOLVED[name][0]} not smooth inside the cells near {where}, however they are "
            f"cut. {_UNRESOLVED[name][1]}"
            for name, where in data.unresolved.items()
        ]
        self.caveats = (*fatal, *self._callables(), *constants.caveats, *unresolved)
        self.caveats += tuple(sign_caveats(data))

    @abstractmethod
    def _support_of(self, part: Array) -> Sequence[Pieces]:
        """The data mesh's `support` on one of the `floating` parts."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        found = list(self.constants.assumptions)
        if self.ill_posed:
            return tuple(found)
        found += filter(None, [self.jump.assumption])
        for name, rough in self._loads:
            if rough.tail:
                found.append(
                    f"The {name} is singular at {rough.where}. Its square integral was followed "
                    "down to the rounding of the coordinates, and is taken to keep converging."
                )
        found += [
            f"The {datum.name} switches within the rounding of the coordinates. Any part of the "
            "domain that is so thin is taken not to exist."
            for datum in self._too_fine()
        ]
        if self.floating:
            found.append(
                "Only fluxes are prescribed. They balance the source to within "
                f"{self.imbalance:.1e} in the mean square; that rest is taken out of the source."
            )
        for cause, places in self.data.estimated.items():
            listed = ", ".join(map(place, places[:4])) + " and elsewhere" * (len(places) > 4)
            found.append(
                f"In the cells around {listed}, where {cause}, the quadrature error is estimated "
                "from two rules, not bounded."
            )
        return tuple(found)

    @property
    def _loads(self) -> list[tuple[str, Any]]:
        return [("source", self.data.source), ("boundary flux", self.data.flux)]

    # What the integrals leave out: the last cells at a singularity, and an imbalance

    @property
    def omitted(self) -> float:
        """A bound on its share of a residual, in units of the energy norm."""
        constants = self.constants
        return constants.friedrichs * self._omitted(False) + constants.trace * self._omitted(True)

    def _omitted(self, on_face: bool) -> float:
        return self.data.flux.tail if on_face else self.data.source.tail + self.imbalance

    def omitted_square(self, sample: Sample, phi: Pair) -> Integral:
        """Sums to an S for which `omitted` sqrt(S) bounds that part of the residual at `phi`.

        With norms e_i of the omitted data, sum e_i ||phi||_i <= sqrt(sum C_i e_i) sqrt(sum e_i
        ||phi||_i^2 / C_i), by Cauchy-Schwarz over the domain and its boundary.
        """
        constant = self.constants.trace if sample.on_face else self.constants.friedrichs
        omitted = self._omitted(sample.on_face)
        return inner(phi.value, phi.value, omitted and omitted / (constant * self.omitted))

    # Rounding

    @property
    def relative_rounding(self) -> float:
        """The share of an energy norm that the rounding of the geometry may move."""
        bounds = np.asarray(self.problem.domain.bounds)
        offset = np.abs(bounds).max() / np.ptp(bounds, axis=0).max()
        return EVALUATION * offset + self.problem.domain.distortion

    @cached_property
    def jump_energy(self) -> float:
        """The energy norm of the jumps that are tolerated in the Dirichlet data.

        A ramp takes them out. It stays below their size, which bounds its terms with c and alpha.
        """
        if not self.jump.size:
            return 0.0
        data, domain, materials = self.data, self.problem.domain, self.problem.materials
        length = np.ptp(domain.bounds, axis=0).sum() ** (self.problem.dim - 2)
        if domain.axisymmetric:
            length = 2 * np.pi * domain.bounds[1, 0]
        stiffest = max(
            self.constants.stiffest,
            _largest(data, None, lambda cells: materials[cells.leader].diffusion.all_entries)[0],
        )
        reaction = _largest(data, None, lambda cells: (materials[cells.leader].reaction,))[1]
        alpha = _largest(data, data.natural_sides, lambda faces: (data.condition(faces).alpha,))[1]
        return self.jump.size * float(
            np.sqrt(JUMP_ENERGY**2 * stiffest * length + reaction + alpha)
        )

    def widened(self, value: float, rounding: float, bound: str) -> float:
        """An "upper" or a "lower" bound with its allowances for rounding and for those jumps."""
        allowance = rounding + 2 * self.jump_energy
        if bound == "upper":
            return value * (1 + MARGIN) + allowance
        return max(value * (1 - MARGIN) - allowance, 0.0)

    def underflow(self, bound: float, of_zero: bool) -> tuple[str, ...]:
        """A caveat if squares may be lost in so small a bound; `of_zero` if v is exactly 0."""
        problem, constants = self.problem, self.constants
        data = [material.source for material in problem.materials]
        data += [h for side in self.data.natural_sides for h in problem.conditions[side].values]
        trivial = of_zero and self.data.homogeneous and all(datum.constant == 0 for datum in data)
        if trivial or not bound < UNDERFLOW * max(1.0, constants.friedrichs, constants.trace):
            return ()
        return ("The numbers are so small that their squares underflow. Use other units.",)

    # The data's rough parts

    def resolve_by(self, factor: float) -> bool:
        """Lower the loads' rough parts towards that share, and say whether that did anything."""
        weights = self.constants.friedrichs, self.constants.trace or 1.0
        wanted = factor * max(w * rough.size for w, (_, rough) in zip(weights, self._loads))
        return self.data.tighten(wanted / weights[0], wanted / weights[1])

    def resolve_to(self, error: float) -> None:
        """Resolve the loads until their rough parts are small beside this energy error."""
        wanted = 1e-3 * error / np.array([self.constants.friedrichs, self.constants.trace or 1.0])
        while any(rough.size > 5 * w for w, (_, rough) in zip(wanted, self._loads)):
            if not self.data.tighten(*wanted):
                break

    def limit(self, error: Majorisation, rounding: float) -> Limit:
        """What no finer reference would take out of a bound, with its largest cause."""
        data, constants = self.data, self.constants
        weights = constants.friedrichs, constants.trace
        sizes = [w * (rough.size + rough.tail) for w, (_, rough) in zip(weights, self._loads)]
        (name, load), final = (
            self._loads[int(np.argmax(sizes))],
            data.source.final & data.flux.final,
        )
        rough, jumps = error.rough * final, 2 * self.jump_energy
        if data.unresolved:
            kind, where = next(iter(data.unresolved.items()))
            cause = (
                f"{_UNRESOLVED[kind][0].lower()} not smooth near {where}. {_UNRESOLVED[kind][1]}"
            )
        elif data.slightly_rough and rough > max(rounding + jumps, 30 * max(sizes) + self.omitted):
            kind, where = next(iter(data.slightly_rough.items()))
            cause = (
                f"{_UNRESOLVED[kind][0].lower()} not smooth near {where}. Smooth it there, or "
                "raise the tolerance."
            )
        elif self.jump.assumption and jumps > rough + rounding:
            cause = f"the Dirichlet data are singular at {self.jump.where}. Smooth them there."
        elif rounding + jumps > rough + self.omitted or 30 * max(sizes) + self.omitted < rough:
            far = data.scale.max() > FAR * data.length
            remedy = "Move the domain closer to the origin." if far else "Raise the tolerance."
            cause = f"rounding in double precision sets the limit. {remedy}"
        elif constants.friedrichs * self.imbalance > rough + self.omitted / 2:
            cause = "source and fluxes balance only roughly. Give one side a Dirichlet condition."
        elif load.tail and self.omitted > rough:
            cause = f"the {name} is singular at {load.where}. Spread it over a small width."
        else:
            cause = (
                f"the {name} changes abruptly inside cells near {load.where}. Draw that region "
                "with patches of its own."
            )
        return Limit(rounding + jumps + rough + self.omitted, cause)

    # Checks

    def _unbounded(self) -> list[str]:
        return [
            f"The {name} is undefined or not square-integrable near {rough.where}, as far as its "
            "formula shows. The bounds need square-integrable data."
            for name, rough in self._loads
            if not np.isfinite(rough.size + rough.tail)
        ]

    def _too_fine(self) -> list[Function]:
        patches = [group.patches[0] for group in self.problem.material_groups]
        functions = dict.fromkeys(f for patch in patches for f in self.data.functions(patch, None))
        margin = 2 * cover.MARGIN * self.data.scale.max()
        return [f for f in functions if f.graph and finest_tolerance(f.graph) <= margin]

    def _callables(self) -> list[str]:
        problem = self.problem
        functions = {
            "source": [m.source for m in problem.materials],
            "diffusion": [entry for m in problem.materials for entry in m.diffusion.entries],
            "reaction": [m.reaction for m in problem.materials],
            "boundary data": [f for c in problem.conditions.values() for f in (*c.values, c.alpha)],
        }
        names = [
            name for name, listed in functions.items() if not all(f.is_formula for f in listed)
        ]
        if not names:
            return []
        return [
            f"Callables cannot be enclosed ({', '.join(names)}). The bounds hold if they are "
            "bounded, continuous where they are Dirichlet data, and have no feature narrow enough "
            "to fall between quadrature points. Give formulas to have that checked."
        ]

    def _imbalance(self) -> tuple[float, str | None]:
        """The L2 norm of the constant source that balances the parts with fluxes all round."""
        squares = 0.0
        for part in self.floating:
            self.data.tighten(0.0, 0.0)
            excess, size, volume = self._balance(self._support_of(part))
            if not abs(excess.value) - excess.quadrature_error <= IMBALANCE * size:
                return 0.0, (
                    "Only fluxes are prescribed, and they must balance the source, but the two sum "
                    f"to {excess.value:.6g} (+- {excess.quadrature_error:.1g}) instead of 0. No "
                    "solution exists unless they do: correct the data, or give a side a Dirichlet "
                    "or Robin condition."
                )
            squares += (abs(excess.value) + excess.quadrature_error) ** 2 / volume
        return float(np.sqrt(squares)), None

    def _balance(self, region: Sequence[Pieces]) -> tuple[Measured, float, float]:
        """Source plus inflow, about their absolute sum, and the volume from below."""

        def sizes(sample: Sample) -> list[Integral]:
            size = Integral(sample.product(np.abs(sample.values.f), sample.one.values))
            return [size, inner(sample.one, sample.one, float(not sample.on_face))]

        def supply(sample: Sample) -> list[Integral]:
            return [inner(sample.source, sample.one)]

        found = self.data.integrate(region, sizes, (2, 1), Accuracy(6, 0.0, np.inf))
        size, volume = found.total
        total = self.data.integrate(region, supply, (1, 1), Accuracy(6, 0.0, 1e-13 * size))
        # The cells that the integrals leave out have at most the domain's volume, or its area.
        unseen = self.data.source.tail * np.sqrt(volume)
        unseen += self.data.flux.tail * np.sqrt(volume / self.data.length)
        error = total.quadrature_error[0] + unseen
        return Measured(total.total[0], error), size, max(volume - found.errors[1, 0], volume / 4)


def _largest(data: DataMesh, sides: list[Side] | None, lookup: Lookup) -> tuple[float, float]:
    """Bounds on a coefficient and on its integral. What has no enclosure has a caveat instead."""
    found = data.survey(sides, lambda p: tuple(f for f in lookup(p) if f.constant != 0), True)
    if found is None:
        return 0.0, 0.0
    sizes = np.nan_to_num(found.largest, posinf=0.0)
    return float(sizes.max()), float(sizes @ found.measure)


def as_estimate(
    hypotheses: Hypotheses,
    bound: Literal["upper", "lower"],
    value: float,
    indicators: Array | None = None,
    *,
    rounding: float = 0.0,
    estimated_share: float = 0.0,
    limit: Limit | None = None,
    of_zero: bool = False,
    **details: Any,
) -> Estimate:
    """The estimate with every caveat and assumption that applies to it.

    `estimated_share` is how much of the value stands for quadrature error that has no bound.
    """
    caveats = [*hypotheses.caveats]
    if bound == "upper":
        caveats += hypotheses.underflow(value, of_zero)
        rounding += 0.0 if hypotheses.jump.assumption else 2 * hypotheses.jump_energy
        details |= {"rounding": rounding, **({"limit": limit.cause} if limit else {})}
    if not np.isfinite(value):
        value = np.inf if bound == "upper" else 0.0
        if not hypotheses.ill_posed:
            caveats.append("The integrals are not finite: the data are NaN or infinite somewhere.")
    elif estimated_share > 0.2 * value + NOISE * rounding:
        cause, [where, *_] = next(iter(hypotheses.data.estimated.items()))
        caveats.append(
            f"The integrals did not converge near {place(where)}, where {cause}. Put a patch "
            "boundary there, with a regular map and smooth data on either side."
        )
    constants = hypotheses.constants
    details["constants"] = {
        "friedrichs": constants.friedrichs,
        "trace": constants.trace,
        "ellipticity": constants.ellipticity,
    }
    floor, assumptions = limit.floor if limit else rounding, hypotheses.assumptions
    return Estimate(float(value), indicators, bound, tuple(caveats), assumptions, floor, details)


def contradictions(lower: float, upper: float, squared_error: Measured | None) -> list[str]:
    """The caveat for bounds that cross, or that miss the error against an exact solution."""
    if not lower <= upper < np.inf:
        return [f"The bounds {lower:.4g} and {upper:.4g} enclose nothing, so a hypothesis fails."]
    if squared_error and not (lower**2 <= squared_error.high and squared_error.low <= upper**2):
        return [
            f"The error against `exact`, {np.sqrt(squared_error.value):.4g}, lies outside the "
            "bounds: `exact` does not solve the stated problem. Correct it, or the data."
        ]
    return []


def far_apart(lower: float, majorant: Estimate) -> tuple[str, ...]:
    """The warning for bounds that say little about the error, unless that is all but zero."""
    upper, details = majorant.value, majorant.details
    if upper <= FAR_APART * lower or upper <= 4 * NOISE * details.get("rounding", 0.0):
        return ()
    cause = details.get("limit", "the auxiliary space is too poor for this solution.")
    return (f"The bounds {lower:.3g} and {upper:.3g} are far apart: {cause}",)
