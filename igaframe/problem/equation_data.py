"""The half of an equation that a problem needs: which data and conditions it takes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from igaframe.errors import InputError
from igaframe.problem.boundary import Condition
from igaframe.problem.data_reader import DataReader
from igaframe.problem.material import Exact, Material


class EquationData(ABC):
    """The base of `igaframe.Equation`, which adds the forms.

    `data` holds the keys that a material may set, with their defaults. `conditions` holds the
    boundary types with their keys. The first type prescribes the whole solution, and is the
    default.
    """

    data: ClassVar[Mapping[str, Any]] = {}
    conditions: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "dirichlet": ("value",),
        "neumann": ("value",),
    }
    revolves: ClassVar[bool] = False  # whether its forms hold with x as a radius, and weight 2 pi x

    def components(self, dim: int) -> int:
        """How many components the solution has in `dim` dimensions."""
        return 1

    @abstractmethod
    def material(self, data: Mapping[str, Any], exact: Exact, read: DataReader) -> Material:
        """The material with these `data`, of which every key is present."""

    def condition(
        self, type: str, data: Mapping[str, Any], material: Any, read: DataReader
    ) -> Condition:
        """The condition on sides of one material. A key that was left out is None in `data`.

        Unless overridden, "value" is the solution for the first type, and else its normal flux.
        """
        count, name = self.components(read.dim), f"{type.capitalize()} value"
        prescribed = type == next(iter(self.conditions))
        if "value" in data and data["value"] is None and material.exact is not None:
            raise InputError(
                f"The {name}{read.where} was left out, and this equation cannot derive it from "
                "the exact solution. Give it explicitly."
            )
        values = read.vector(data.get("value"), name, count)
        return Condition("dirichlet" if prescribed else "neumann", values, components=count)

    def caveats(self, problem: Any) -> tuple[str, ...]:
        """Why no result for this `Problem` can be guaranteed."""
        return ()
