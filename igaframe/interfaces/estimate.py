"""What an estimator returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from igaframe.arrays import Array
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux

ENERGY_ERROR = "energy error"


@dataclass(frozen=True, eq=False)
class Estimate:
    """One estimate of a `quantity`. Only those of the energy error enter the verdict.

    `indicators` are squared, one per cell. `bound` says whether `value` is claimed to be an
    "upper" or a "lower" bound. `caveats` say why that claim is unproved, and `assumptions` what
    it takes for granted. `floor` is a value that refining the solution will not get below.
    `details` go into the report and must be plain numbers, text, lists or dicts.

    `flux` and `reference` are the auxiliary functions behind a bound. They go to the result, which
    keeps those of its last step; the estimates in a step no longer hold them.
    """

    value: float
    indicators: Array | None = None
    bound: Literal["upper", "lower"] | None = None
    caveats: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    floor: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)
    quantity: str = ENERGY_ERROR
    flux: Flux | None = field(default=None, kw_only=True, repr=False)
    reference: Field | None = field(default=None, kw_only=True, repr=False)

    @property
    def claim(self) -> Literal["upper", "lower"] | None:
        """The kind of bound that `value` is said to be for the energy error."""
        return self.bound if self.quantity == ENERGY_ERROR else None


class Auxiliary(NamedTuple):
    """The functions behind the bounds of one `solution`."""

    solution: Field
    flux: Flux | None
    reference: Field | None
