"""What an estimator returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from igaframe.arrays import Array

ENERGY_ERROR = "energy error"


@dataclass(frozen=True, eq=False)
class Estimate:
    """One estimate of a `quantity`. Only those of the energy error enter the verdict.

    `indicators` are squared, one per cell. `bound` says whether `value` is claimed to be an
    "upper" or a "lower" bound. `caveats` say why that claim is unproved, and `assumptions` what
    it takes for granted. `floor` is a value that refining the solution will not get below.
    `details` go into the report and must be plain numbers, text, lists or dicts.
    """

    value: float
    indicators: Array | None = None
    bound: Literal["upper", "lower"] | None = None
    caveats: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    floor: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)
    quantity: str = ENERGY_ERROR

    @property
    def claim(self) -> Literal["upper", "lower"] | None:
        """The kind of bound that `value` is said to be for the energy error."""
        return self.bound if self.quantity == ENERGY_ERROR else None
