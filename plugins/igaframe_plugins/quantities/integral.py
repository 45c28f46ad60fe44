"""Integrals and means over the domain, a region, some patches, or sides."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from igaframe import InputError, Problem, Quantity
from igaframe.errors import whole_number
from igaframe.interfaces import WeightedSum
from igaframe_plugins.quantities.derivative import derivative


class Integral(Quantity):
    """The integral of `weight` times the solution, over the domain or a part of it.

    The part is a `region`, some `patches`, or the sides `on`. With `of`, a derivative such as
    "dudx" takes the place of the solution. Where only fluxes are prescribed, `domain_mean` picks
    the solution with that mean.
    """

    def __init__(
        self,
        on: str | Sequence[str] | None = None,
        patches: int | Sequence[int] | None = None,
        weight: float | str = 1,
        of: str = "u",
        region: str | Sequence[str] | None = None,
        domain_mean: float | str | None = None,
    ) -> None:
        parts = {"`on`": on, "`region`": region, "`patches`": patches}
        if len(given := [key for key, part in parts.items() if part is not None]) > 1:
            raise InputError(f"Give {given[0]} or {given[1]}, but not both.")
        self.region, self.domain_mean = region, domain_mean
        self.on, self.patches, self.weight, self.of = on, patches, weight, of

    def state(self, problem: Problem) -> WeightedSum:
        along, weights = derivative(self.of, problem), self._weights(problem)
        if along is None:
            mean = problem.parameters.evaluate(self.domain_mean, "domain_mean")
            return replace(weights, domain_mean=mean)
        if self.on is not None:
            raise InputError(
                f"The integral of {self.of} over a side is not bounded by the energy. For the "
                "normal derivative use the type 'flux'."
            )
        vector = [self.weight if k == along else 0 for k in range(problem.dim)]
        return WeightedSum(gradient=dict.fromkeys(weights.value, vector))

    def _weights(self, problem: Problem) -> WeightedSum:
        if self.on is not None:
            return WeightedSum(trace=dict.fromkeys(problem.sides(self.on), self.weight))
        if self.region is not None:
            return WeightedSum(value=dict.fromkeys(problem.patches(self.region), self.weight))
        if self.patches is not None and hasattr(problem.domain, "subdomains"):  # a scikit-fem mesh
            return WeightedSum(value=dict.fromkeys(problem.patches(self.patches), self.weight))
        count = len(problem.domain.patches)
        given = range(count) if self.patches is None else self.patches
        given = problem.parameters.evaluate(given, "patch number")
        listed = given if isinstance(given, Iterable) else [given]
        patches = [whole_number("A patch number", patch, 0, count - 1) for patch in listed]
        if not patches:
            raise InputError("patches is empty. Name some, or leave it out for the whole domain.")
        return WeightedSum(value=dict.fromkeys(problem.domain.pieces(patches), self.weight))


class Mean(Integral):
    """The same integral, divided by that of the `weight`."""

    def state(self, problem: Problem) -> WeightedSum:
        return replace(super().state(problem), per=self._weights(problem))
