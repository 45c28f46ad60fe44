"""One solution with its bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from igaframe.arrays import Array
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.estimate import Estimate
from igaframe.interfaces.field import Field
from igaframe.interfaces.quantity import Interval
from igaframe.registry import Origin


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """One solution with its bounds: `lower <= true energy error <= upper` if `guaranteed`.

    `upper` is infinite where no estimator gives an upper bound. `error` is the true error, where
    the problem has an exact solution. `marked` is the mask of the cells refined after this step.
    `state` is what a resumed run needs from this one. `quantities` are intervals by name.
    """

    solution: Field
    lower: float
    upper: float
    error: float | None
    energy_norm: float
    caveats: tuple[str, ...]
    assumptions: tuple[str, ...]
    estimates: Mapping[str, Estimate]
    origins: Mapping[str, Origin]
    warnings: tuple[str, ...] = ()
    seconds: Mapping[str, float] = field(default_factory=dict)
    marked: Array | None = None
    state: Mapping[str, Array] = field(default_factory=dict)
    quantities: Mapping[str, Interval] = field(default_factory=dict)

    def __repr__(self) -> str:
        verdict = "guaranteed" if self.guaranteed else "not guaranteed"
        bounds = f"[{self.lower:.4g}, {self.upper:.4g}]"
        return f"<Step: {self.dofs} unknowns, error in {bounds}, {verdict}>"

    @property
    def guaranteed(self) -> bool:
        """Whether every hypothesis of all bounds was checked. If not, `all_caveats` says why."""
        return not self.all_caveats

    @property
    def all_caveats(self) -> tuple[str, ...]:
        """The `caveats`, which are those of the energy error, and those of the quantities."""
        return merged(self.caveats, {name: q.caveats for name, q in self.quantities.items()})

    @property
    def all_assumptions(self) -> tuple[str, ...]:
        by_name = {name: interval.assumptions for name, interval in self.quantities.items()}
        return merged(self.assumptions, by_name)

    @property
    def basis(self) -> Basis:
        return self.solution.basis

    @property
    def dofs(self) -> int:
        """The unknowns of all components."""
        return self.solution.coefficients.size

    @property
    def cells(self) -> int:
        return len(self.basis.mesh)

    @property
    def levels(self) -> int:
        return self.basis.mesh.levels


def merged(general: Sequence[str], by_name: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Each text once. One that is not general says which quantities it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, texts in by_name.items():
        for text in texts:
            if text not in general:
                concerned.setdefault(text, []).append(repr(name))
    return (*general, *(f"For {', '.join(names)}: {text}" for text, names in concerned.items()))
