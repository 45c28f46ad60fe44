"""Patches and the way they are joined: what the checks of a domain, and its cuts, work on."""

from dataclasses import dataclass
from functools import cached_property

from igaframe.arrays import Array
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.scale import Scale
from igaframe.geometry.search import Finder
from igaframe.geometry.sides import Interface, Side


@dataclass(frozen=True, eq=False)
class Patchwork:
    """The last three fields are those of `Domain`."""

    atlas: Atlas
    scale: Scale
    interfaces: tuple[Interface, ...]
    boundary_sides: tuple[Side, ...]
    breaks: tuple[tuple[Array, ...], ...]

    @cached_property
    def finder(self) -> Finder:
        return Finder(self.atlas)
