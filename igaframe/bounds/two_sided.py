"""Both bounds of one approximation, as they are reported: widened for rounding."""

from dataclasses import dataclass

from igaframe.arrays import Array
from igaframe.bounds.bracket import Comparison
from igaframe.bounds.hypotheses import Hypotheses
from igaframe.bounds.majorisation import Majorisation

TARGET = 1.1  # for upper / lower


@dataclass(frozen=True)
class TwoSided:
    """The bounds on the error of v that follow from its `comparison` with a reference w.

    `indicators` are |||w - v|||^2 on the cells of v, `own_rounding` is that of v, and `estimate`
    the estimated part of the error in that square.
    """

    hypotheses: Hypotheses
    comparison: Comparison
    reference: Majorisation
    indicators: Array
    own_rounding: float
    estimate: float

    @property
    def rounding(self) -> float:
        return self.own_rounding + self.reference.rounding

    @property
    def upper(self) -> float:
        return self.hypotheses.widened(
            self.comparison.upper(self.reference.bound), self.rounding, "upper"
        )

    @property
    def lower(self) -> float:
        return self.hypotheses.widened(
            self.comparison.lower(self.reference.bound), self.rounding, "lower"
        )

    @property
    def estimated_share(self) -> float:
        """About how much of `upper` stands for quadrature error that is only estimated."""
        return self.reference.estimate + self.estimate / (self.upper or 1.0)

    @property
    def details(self) -> dict[str, float]:
        """The reference's terms, for the report."""
        return {
            **self.reference.details,
            "distance": float(self.comparison.distance.value) ** 0.5,
            "reference_bound": self.reference.bound,
        }
