"""When the adaptive loop ends, and why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from igaframe.errors import InputError, real_number, whole_number
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.estimate import ENERGY_ERROR
from igaframe.interfaces.step import Step
from igaframe.quantities.pursuit import Pursuit

MAX_DOFS = 5_000_000
RTOL = 1e-3
LEAST_SCALE = 1e-6  # of the energy norm: below that, a solution counts as constant
SETTLED = 5_000  # unknowns from which a step says something about the finer ones


class Ending(NamedTuple):
    converged: bool
    reason: str


@dataclass(frozen=True)
class Stop:
    """The criteria of a run. Either tolerance suffices.

    `default` says that none was given. `rtol` then refers to the offset-free norm, not to the
    energy norm, which Robin and reaction terms make depend on where zero is. With
    `quantities`, the run goes on until those are settled too, and needs no other tolerance.
    """

    tol: float | None
    rtol: float | None
    max_steps: int | None
    max_dofs: int
    default: bool = False
    quantities: bool = False

    @staticmethod
    def of(
        tol: object, rtol: object, max_steps: object, max_dofs: object, quantities: bool = False
    ) -> "Stop":
        default = tol is None and rtol is None and max_steps is None and not quantities
        return Stop(
            None if tol is None else real_number("tol", tol, 0),
            RTOL if default else None if rtol is None else real_number("rtol", rtol, 0),
            None if max_steps is None else whole_number("max_steps", max_steps, 1),
            MAX_DOFS if max_dofs is None else whole_number("max_dofs", max_dofs, 1),
            default,
            quantities,
        )

    @property
    def options(self) -> dict[str, Any]:
        """The criteria as keywords of `solve`."""
        return {key: getattr(self, key) for key in ("tol", "rtol", "max_steps", "max_dofs")}

    @property
    def of_energy(self) -> bool:
        """Whether there is a tolerance for the energy error."""
        return self.tol is not None or self.rtol is not None

    @property
    def has_tolerance(self) -> bool:
        return self.of_energy or self.quantities

    def too_large(self, basis: Basis, components: int) -> bool:
        """Whether the basis exceeds `max_dofs`. One that is far too large is never built."""
        most = self.max_dofs // components
        return basis.cell_count > 2 * most or basis.least_dofs > most or basis.dofs > most

    def admit(self, basis: Basis, components: int) -> None:
        """Refuse a starting mesh that is already too large."""
        if basis.cell_count > self.max_dofs or self.too_large(basis, components):
            raise InputError(
                f"The starting mesh of {basis.cell_count:,} cells has more unknowns than max_dofs "
                f"= {self.max_dofs:,}. Give fewer `cells`, or raise max_dofs."
            )

    def by_energy(self, step: Step, offset_free: Callable[[], float]) -> Ending | None:
        """The ending, if the energy error gives no reason to go on."""
        if not self.of_energy:
            return Ending(True, "") if self.quantities else None
        scale = (
            max(offset_free(), LEAST_SCALE * step.energy_norm) if self.default else step.energy_norm
        )
        return self._by_tolerance(step, max(self.tol or 0.0, (self.rtol or 0.0) * scale))

    def after(
        self, count: int, by_energy: Ending | None, pursuits: Sequence[Pursuit]
    ) -> Ending | None:
        """The ending, if the run stops with its `count`-th step."""
        if by_energy and all(pursuit.settled for pursuit in pursuits):
            missed = [p for p in pursuits if not p.interval.met]
            reasons = [pursuit.shortfall for pursuit in missed]
            if not missed:
                return Ending(
                    by_energy.converged, by_energy.reason or "Every quantity meets its tolerance."
                )
            return Ending(False, " ".join([by_energy.reason] * (not by_energy.converged) + reasons))
        if self.max_steps is not None and count >= self.max_steps:
            return self.limited(f"max_steps = {self.max_steps} is reached.", not self.has_tolerance)
        return None

    def limited(self, cause: str, converged: bool = False) -> Ending:
        return Ending(
            converged, cause + (" The tolerance is not met." if self.has_tolerance else "")
        )

    def _by_tolerance(self, step: Step, wanted: float) -> Ending | None:
        if step.upper <= wanted:
            return Ending(True, "The tolerance is met.")
        estimates = [e for e in step.estimates.values() if e.quantity == ENERGY_ERROR]
        if not estimates:
            return self.limited("No estimator measures the energy error.")
        claims = [estimate for estimate in estimates if estimate.bound == "upper"]
        if not claims:
            if estimates[0].value <= wanted:
                return Ending(False, "The estimate meets the tolerance, but is no upper bound.")
            return None
        if step.upper == np.inf:
            cause = next((caveat for estimate in claims for caveat in estimate.caveats), "")
            return self.limited(f"No finite upper bound can be given. {cause}".strip())
        best = min(claims, key=lambda estimate: estimate.floor)
        settled = step.upper < 4 * best.floor or step.lower > 0 and step.dofs > SETTLED
        if best.floor > wanted and settled:
            cause = best.details.get("limit", "the estimator says that refining will not help.")
            return Ending(
                False,
                f"The tolerance {wanted:.3g} cannot be certified: {cause} The upper bound stays "
                f"above {best.floor:.3g}.",
            )
        return self._out_of_reach(step, wanted)

    def _out_of_reach(self, step: Step, wanted: float) -> Ending | None:
        """With no limit given, do not refine for long towards a goal that the default rules out."""
        if self.max_dofs != MAX_DOFS or self.max_steps or step.dofs <= SETTLED or not wanted:
            return None
        power = step.basis.domain.dim / step.basis.degree
        needed = step.dofs * min(step.lower / wanted, 1e30) ** power
        if needed < 1000 * MAX_DOFS:
            return None
        return Ending(
            False,
            f"The tolerance {wanted:.3g} cannot be certified: at the optimal rate it takes about "
            f"{needed:.0e} unknowns. Raise the tolerance or the degree, or give max_dofs to go on.",
        )
