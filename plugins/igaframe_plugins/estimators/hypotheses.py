"""Everything about a problem that the bounds rest on, checked once per run."""

import numpy as np

from igaframe import Context
from igaframe.arrays import Array
from igaframe.integration import (
    Accuracy,
    Batch,
    Data,
    Resolution,
    floating_parts,
    integrate_checked,
    walk,
)
from igaframe.integration.resolution import TOLERATED
from igaframe_plugins.estimators.constants import prove_constants
from igaframe_plugins.estimators.continuity import largest_jump
from igaframe_plugins.estimators.entities import dirichlet_entities

IMBALANCE = 1e-6  # of the data's size; coordinates rounded to seven decimals cause less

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


class Hypotheses:
    """The constants, and the caveats that void a guarantee.

    If `hopeless`, the problem may have no solution of finite energy, and no bound is given.
    """

    def __init__(self, data: Resolution) -> None:
        self.data, self.problem = data, data.problem
        self.constants = prove_constants(data)
        self.entities = dirichlet_entities(self.problem, data.volume.grid)
        self.homogeneous = all(datum.constant == 0 for datum in self.entities.values())
        self.jump, jumps = (0.0, None) if self.homogeneous else largest_jump(data, self.entities)
        unbounded = self._unbounded()
        self.imbalance, unbalanced = (0.0, None) if unbounded else self._imbalance()
        fatal = [caveat for caveat in (jumps, *unbounded, unbalanced) if caveat]
        self.hopeless = bool(fatal)
        self.unresolved = [
            f"{subject} not smooth inside the cells near {found.where}, so the integrals cannot be "
            f"trusted. {remedy}"
            for name, (subject, remedy) in _ROUGH.items()
            if (found := data.pointwise[name]).size > TOLERATED
        ]
        self.caveats = (*fatal, *self.unresolved, *self._callables(), *self.constants.caveats)

    @staticmethod
    def of(context: Context) -> "Hypotheses":
        if Hypotheses not in context.memory:
            context.memory[Hypotheses] = Hypotheses(context.data)
        return context.memory[Hypotheses]

    @property
    def assumptions(self) -> tuple[str, ...]:
        found = list(self.constants.assumptions)
        for name, rough in (("source", self.data.source), ("boundary flux", self.data.flux)):
            if rough.extrapolated and not self.hopeless:
                found.append(
                    f"The {name} is singular at {rough.where}. Its square integral was followed "
                    "down to the rounding of the coordinates, and is taken to keep converging."
                )
        if floating_parts(self.problem) and not self.hopeless:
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
        for patches in floating_parts(self.problem):
            excess, doubt, size, volume = self._balance(patches)
            if not abs(excess) + doubt <= IMBALANCE * size:
                return 0.0, (
                    "Only fluxes are prescribed, and they must balance the source, but the two sum "
                    f"to {excess:.6g} (+- {doubt:.1g}) instead of 0. No solution exists unless they "
                    "do: correct the data, or give a side a Dirichlet or Robin condition."
                )
            squares += (abs(excess) + doubt) ** 2 / volume
        return float(np.sqrt(squares)), None

    def _balance(self, patches: Array) -> tuple[float, float, float, float]:
        """On those patches: source plus inflow, its doubt, their absolute sum, and the volume."""
        data, problem = self.data, self.problem

        def supply(batch: Batch) -> Array:
            return batch.integral(Data(problem, batch).f)[None]

        def sizes(batch: Batch) -> list[float]:
            volume = batch.dx.sum() if batch.boxes.face is None else 0.0
            return [np.abs(batch.dx * Data(problem, batch).f).sum(), volume]

        data.tighten(0.0, 0.0)
        region = data.cells(data.volume) + data.faces(data.natural_sides, data.volume)
        region = [boxes for boxes in region if boxes.patch in patches]
        size, volume = np.sum([part for _, part in walk(problem.domain, region, 8, sizes)], axis=0)
        shape, accuracy = (1, len(data.volume)), Accuracy(8, 0.0, 1e-13 * size)
        found = integrate_checked(problem.domain, region, supply, shape, accuracy)
        return found.total[0], found.doubt[0], size, volume
