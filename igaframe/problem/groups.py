"""Patches or sides that share their data, in the words in which those were stated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from igaframe.geometry import Side
from igaframe.problem.boundary import Condition
from igaframe.problem.material import Material


@dataclass(frozen=True, eq=False)
class MaterialGroup:
    """`data` has every key of the equation. None stands for a datum that the equation fills in."""

    patches: tuple[int, ...]
    data: Mapping[str, Any]
    material: Material


@dataclass(frozen=True, eq=False)
class ConditionGroup:
    """The sides of one material that one boundary table covers; `data` as for a material."""

    sides: tuple[Side, ...]
    on: tuple[str, ...]
    type: str
    data: Mapping[str, Any]
    condition: Condition
