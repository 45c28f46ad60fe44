"""Improve a reference pair until the two bounds that it gives are close."""

from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar

import numpy as np

from igaframe.bounds.hypotheses import NOISE, Hypotheses, Limit
from igaframe.bounds.majorisation import Majorisation
from igaframe.bounds.two_sided import TwoSided

ROUGH_SHARE = 0.1  # of the bound that is wanted, above which the data are resolved further


class _Reference(Protocol):
    @property
    def error(self) -> Majorisation: ...


R = TypeVar("R", bound=_Reference)


class Sharpening(ABC, Generic[R]):
    """`share` is how large the reference's bound may be beside its distance from the solution.

    Once the reference cannot be improved, `limit` says why.
    """

    def __init__(self, hypotheses: Hypotheses, reference: R, target: float) -> None:
        self.hypotheses, self.reference, self.target = hypotheses, reference, target
        self.largest_share = (target**2 - 1) ** 0.5
        self.share = self.largest_share / (1 if hypotheses.data.homogeneous else 2)
        self.limit: Limit | None = None

    @abstractmethod
    def _distance(self) -> float:
        """About |||w - v|||, at little cost."""

    @abstractmethod
    def _compare(self) -> TwoSided:
        """The bounds from the present reference."""

    @abstractmethod
    def _solved_again(self) -> R:
        """The reference once more, after the data mesh has changed."""

    @abstractmethod
    def _refined(self, wanted: float) -> R | Limit:
        """A richer reference, whose bound should come near `wanted`; or why there is none."""

    def _share(self) -> float:
        """The one to aim at with the present reference."""
        return self.share

    def run(self) -> TwoSided:
        """Bounds with upper / lower <= target, unless a limit is met first."""
        while True:
            bound, distance = self.reference.error.bound, self._distance()
            wanted = 0.9 * self._share() * distance
            if self.limit or bound <= wanted:
                bounds = self._compare()
                needed = bounds.comparison.bound_needed(self.target)
                self.share = min(needed / (distance or 1.0), self.largest_share)
                if self.limit or bounds.upper <= self.target * bounds.lower:
                    return bounds
                wanted = 0.8 * min(needed, bound)
            self.improve(wanted / 2)

    def improve(self, wanted: float) -> None:
        """Move to a reference with a smaller bound, or else set `limit`."""
        hypotheses, error = self.hypotheses, self.reference.error
        goal = ROUGH_SHARE * max(wanted, error.bound / 4)
        if error.rough > goal and hypotheses.resolve_by(goal / 4 / error.rough):
            self.reference = self._solved_again()
            return
        floor = (
            NOISE * error.rounding
            + hypotheses.jump_energy
            + 1.3 * (error.rough + error.estimate + hypotheses.omitted)
        )
        if not floor < error.bound < np.inf:
            self.limit = hypotheses.limit(error, error.rounding)._replace(floor=error.bound)
            return
        found = self._refined(wanted)
        if isinstance(found, Limit):
            self.limit = found
        elif found.error.bound < 2 * error.bound:
            self.reference = found
        else:  # a larger space that does clearly worse
            self.limit = Limit(
                error.bound,
                "the auxiliary systems are too ill-conditioned for double precision. Raise the "
                "tolerance.",
            )
