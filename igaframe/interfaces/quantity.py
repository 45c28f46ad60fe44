"""What a quantity must provide, and the interval that it gets."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from igaframe.geometry import Side
from igaframe.problem import Problem


@dataclass(frozen=True)
class WeightedSum:
    """Q(u) = (value, u) + (gradient, grad u) + (trace, u)_sides + (flux, A grad u . n)_sides.

    `value` and `gradient` are given by patch, `trace` and `flux` by boundary side. A weight is a
    number or a formula, and one of a gradient is a list of d of them. Those of `flux` are numbers.
    If given, the sum is divided by the value of `per` for the constant function 1. Where only
    fluxes are prescribed, `domain_mean` picks the solution with that mean over the domain.
    """

    value: Mapping[int, Any] = field(default_factory=dict)
    gradient: Mapping[int, Sequence[Any]] = field(default_factory=dict)
    trace: Mapping[Side, Any] = field(default_factory=dict)
    flux: Mapping[Side, float] = field(default_factory=dict)
    per: "WeightedSum | None" = None
    domain_mean: float | None = None


@dataclass(frozen=True)
class PointValue:
    """Q(u) = u(`at`), or its derivative along the coordinate numbered `derivative` from 0.

    `domain_mean` is as in a `WeightedSum`.
    """

    at: Sequence[float]
    derivative: int | None = None
    domain_mean: float | None = None


@dataclass(frozen=True)
class Energy:
    """Q(u) = a(u, u)."""


Statement = WeightedSum | PointValue | Energy


class Quantity(ABC):
    """A number that depends on the exact solution. It is only stated; igaframe encloses it."""

    @abstractmethod
    def state(self, problem: Problem) -> Statement:
        """What the number is for this problem. Raise an `InputError` if it does not apply."""


@dataclass(frozen=True)
class Interval:
    """`lower <= the quantity of the exact solution <= upper` if `guaranteed`.

    `value` is the midpoint. Where there are no bounds they are infinite, and `value` is that of the
    computed solution, or NaN. `met` says that the interval is as narrow as was asked.
    """

    lower: float
    upper: float
    value: float
    caveats: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    met: bool = False

    @property
    def guaranteed(self) -> bool:
        """Whether every hypothesis of the bounds was checked. If not, `caveats` says why."""
        return not self.caveats

    @property
    def half_width(self) -> float:
        return (self.upper - self.lower) / 2 if math.isfinite(self.upper - self.lower) else math.inf
