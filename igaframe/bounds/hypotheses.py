"""Everything about a problem that the bounds rest on, and the caveats where it fails."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.constants import Constants
from igaframe.bounds.jumps import Jump
from igaframe.bounds.signs import sign_caveats
from igaframe.discretisation.data_mesh import TOLERATED, DataMesh
from igaframe.interfaces import Estimate

TARGET = 1.1  # for upper / lower
MARGIN = 2e-5  # a relative widening for what two agreeing rules both miss
EVALUATION = 8 * np.finfo(float).eps  # the rounding allowed to one value of a discrete function
NOISE = 10  # results within this factor of the rounding level are not worth improving
JUMP_ENERGY = 7  # a unit jump, spread over the rounding of the coordinates: sqrt(4 / pi ln 1e16)
IMBALANCE = 1e-6  # of the data's size; coordinates rounded to seven decimals cause less
UNDERFLOW = 1e-100

_REMEDY = (
    "If it jumps or has a kink there, give each side its own patch and material, or put a knot "
    "line on it."
)
_ROUGH = {
    "diffusion": ("The diffusion is", _REMEDY),
    "reaction": ("The reaction is", _REMEDY),
    "alpha": ("The Robin coefficient is", _REMEDY),
    "dirichlet": (
        "The Dirichlet data are",
        "Give them side by side as smooth formulas, or put a knot line on the kink.",
    ),
}


class Hypotheses(ABC):
    """The constants, and the caveats that void a guarantee.

    If `hopeless`, the problem may have no solution of finite energy, and no bound is given.
    `floating` lists the connected parts on which nothing fixes the additive constant.
    """

    def __init__(
        self, data: DataMesh, constants: Constants, jump: Jump, floating: Sequence[Array]
    ) -> None:
        self.data, self.problem, self.constants = data, data.problem, constants
        self.floating = floating
        self.jump, jumps = jump
        unbounded = self._unbounded()
        self.imbalance, unbalanced = (0.0, None) if unbounded else self._imbalance()
        fatal = [caveat for caveat in (jumps, *unbounded, unbalanced) if caveat]
        self.ill_posed = bool(fatal)
        self.unresolved = [
            f"{subject} not smooth inside the cells near {found.where}, or too close to rounding "
            f"there, so the integrals cannot be trusted. {remedy}"
            for name, (subject, remedy) in _ROUGH.items()
            if not (found := data.pointwise[name]).size <= TOLERATED
        ]
        self.caveats = (*fatal, *self._callables(), *self.constants.caveats, *self.unresolved)
        self.caveats += tuple(sign_caveats(data))

    @property
    def assumptions(self) -> tuple[str, ...]:
        found = list(self.constants.assumptions)
        for name, rough in (("source", self.data.source), ("boundary flux", self.data.flux)):
            if rough.extrapolated and not self.ill_posed:
                found.append(
                    f"The {name} is singular at {rough.where}. Its square integral was followed "
                    "down to the rounding of the coordinates, and is taken to keep converging."
                )
        if self.floating and not self.ill_posed:
            found.append(
                "Only fluxes are prescribed. They balance the source to within "
                f"{self.imbalance:.1e} in the mean square; that rest is taken out of the source."
            )
        return tuple(found)

    @property
    def hidden_source(self) -> float:
        """What quadrature may miss of the L2 norm of a residual in the domain."""
        return 2 * self.data.source.size + self.imbalance

    @property
    def hidden_flux(self) -> float:
        """The same on the Neumann and Robin sides."""
        return 2 * self.data.flux.size

    @property
    def hidden(self) -> float:
        """Both, in units of the energy norm."""
        return (
            self.constants.friedrichs * self.hidden_source + self.constants.trace * self.hidden_flux
        )

    @property
    def relative_rounding(self) -> float:
        """The share of an energy norm that rounded geometry and rough coefficients may move."""
        bounds = np.asarray(self.problem.domain.bounds)
        relative = EVALUATION * np.abs(bounds).max() / np.ptp(bounds, axis=0).max()
        sizes = {name: min(found.size, TOLERATED) for name, found in self.data.pointwise.items()}
        # A coefficient's floor enters the energy through a constant, not as itself.
        floors, constants = self.data.floors, self.constants
        reaction = sizes["reaction"] * (1 + floors["reaction"] * constants.friedrichs**2)
        alpha = sizes["alpha"] * (1 + floors["alpha"] * constants.trace**2)
        distortion = self.problem.domain.distortion
        return relative + distortion + 4 * (sizes["diffusion"] + reaction + alpha)

    def jump_energy(self, diffusion: float) -> float:
        """The energy norm of jumps of the size of rounding, for the largest `diffusion`."""
        length = np.ptp(self.problem.domain.bounds, axis=0).sum() ** (self.problem.dim - 2)
        rough = self.data.pointwise["dirichlet"]
        jump = self.jump + (rough.amplitude if rough.size <= TOLERATED else 0.0)
        return float(JUMP_ENERGY * jump * np.sqrt(diffusion * length))

    def underflow(self, bound: float, of_zero: bool) -> tuple[str, ...]:
        """A caveat if squares may be lost in so small a bound; `of_zero` if v is exactly 0."""
        problem, constants = self.problem, self.constants
        data = [material.source for material in problem.materials]
        data += [value for condition in problem.conditions.values() for value in condition.values]
        trivial = of_zero and all(datum.constant == 0 for datum in data)
        if trivial or not bound < UNDERFLOW * max(1.0, constants.friedrichs, constants.trace):
            return ()
        return ("The numbers are so small that their squares underflow. Use other units.",)

    def resolve_to(self, error: float) -> None:
        """Resolve the data until what they hide is small beside this energy error."""
        if self.hidden > 0.01 * error:
            share = 1e-3 * error
            self.data.tighten(
                share / self.constants.friedrichs, share / (self.constants.trace or 1)
            )

    def _unbounded(self) -> list[str]:
        return [
            f"The {name} could not be shown to be square-integrable near {rough.where}: the "
            "formula is undefined or too singular there. The bounds need square-integrable data."
            for name, rough in (("source", self.data.source), ("boundary flux", self.data.flux))
            if not np.isfinite(rough.size)
        ]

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
            excess, doubt, size, volume = self._balance(part)
            if not abs(excess) - doubt <= IMBALANCE * size:
                return 0.0, (
                    "Only fluxes are prescribed, and they must balance the source, but the two sum "
                    f"to {excess:.6g} (+- {doubt:.1g}) instead of 0. No solution exists unless "
                    "they do: correct the data, or give a side a Dirichlet or Robin condition."
                )
            squares += (abs(excess) + doubt) ** 2 / volume
        return float(np.sqrt(squares)), None

    @abstractmethod
    def _balance(self, part: Array) -> tuple[float, float, float, float]:
        """On that part: source plus inflow, its doubt, their absolute sum, and the volume."""


def as_estimate(
    given: Hypotheses,
    bound: Literal["upper", "lower"],
    value: float,
    doubtful: bool = False,
    indicators: Array | None = None,
    floor: float = 0.0,
    of_zero: bool = False,
    **details: Any,
) -> Estimate:
    """The estimate with every caveat that applies to it."""
    caveats = [*given.caveats, *(given.underflow(value, of_zero) if bound == "upper" else ())]
    if not np.isfinite(value):
        value = np.inf if bound == "upper" else 0.0
        if not given.ill_posed:
            caveats.append("The integrals are not finite: the data are NaN or infinite somewhere.")
    elif doubtful:
        caveats.append(
            "The integrals did not converge under subdivision. The data or the geometry are "
            "singular along a line or a surface; put patch boundaries or knot lines there."
        )
    constants = given.constants
    details["constants"] = {
        "friedrichs": constants.friedrichs,
        "trace": constants.trace,
        "ellipticity": constants.ellipticity,
    }
    return Estimate(value, indicators, bound, tuple(caveats), given.assumptions, floor, details)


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
