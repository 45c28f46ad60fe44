"""What the picture of a domain names, and in which colours."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps

from igaframe.arrays import Array
from igaframe.geometry import Domain, Side
from igaframe.output.drawing.canvas import shortened

MOST_NAMES = 40  # of regions, and of groups of sides
FILLS = 0.4 + 0.6 * np.array(colormaps["Set3"]([4, 5, 6, 3, 2, 11, 0, 9, 7, 10, 1]))[:, :3]
STROKES = 0.8 * np.array(colormaps["tab10"]([0, 1, 2, 3, 4, 9, 6, 8, 5]))[:, :3]
PLAIN = np.array([0.9, 0.91, 0.93])


class Group(NamedTuple):
    """Sides that have the same names."""

    text: str
    color: Array
    sides: list[Side]


class Key:
    """`region` (patches,) is the position in `regions` of the smallest that holds a patch, or -1.

    A single region that is the whole domain tells nothing apart, and stands only in the heading.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, count = domain, len(domain.patches)
        self.names: dict[Side, list[str]] = {side: [] for side in domain.boundary_sides}
        for name, sides in domain.boundaries.items():
            for side in sides:
                self.names[side].append(name)
        alike: dict[tuple[str, ...], list[Side]] = {}
        for side, own in self.names.items():
            if own:
                alike.setdefault(tuple(own), []).append(side)
        self.groups = [
            Group(", ".join(map(shortened, own[:3])), STROKES[k % len(STROKES)], sides)
            for k, (own, sides) in enumerate(alike.items())
        ]
        self._whole = [name for name, own in domain.regions.items() if len(own) == count]
        parts = ((name, own) for name, own in domain.regions.items() if 0 < len(own) < count)
        self.regions = [(shortened(name), list(own)) for name, own in parts]
        self.region = np.full(count, -1)
        for k, (_, patches) in sorted(enumerate(self.regions), key=lambda e: -len(e[1][1])):
            self.region[patches] = k

    @property
    def nameless(self) -> bool:
        """Whether some sides can be told apart only by number. Readers call those "unnamed"."""
        return not self.domain.regions and any(
            own in ([], ["unnamed"]) for own in self.names.values()
        )

    def fills(self, numbered: bool) -> Array:
        """The colours (patches, 3) of the regions, or else of the patches if they are numbered."""
        shown = np.array(self.domain.parents) if numbered and not self.regions else self.region
        return np.where(shown[:, None] < 0, PLAIN, FILLS[shown % len(FILLS)])

    def label(self, side: Side, separator: str) -> str:
        listed = separator.join(shortened(name, 20) for name in self.names[side][:3])
        return f"{self.number(side)}{separator[-1]}{listed}".rstrip()

    def number(self, side: Side) -> str:
        """As a user would type it, for whom the pieces of a cut patch keep its number."""
        return str(Side(self.domain.parents[side.patch], side.side))

    def heading(self, numbered: bool) -> str:
        count = len(self.region)
        parts = ["Axisymmetric section"] * self.domain.axisymmetric
        parts.append(f"{count:,} patch{'es' * (count > 1)}")
        if self.domain.is_cut:
            parts[-1] += f", cut from {max(self.domain.parents) + 1:,}"
        parts += [f"all in region {shortened(name)}" for name in self._whole[:1]]
        parts += ["regions in bold"] * bool(self.regions)
        parts += ["sides are labelled PATCH:SIDE"] * numbered
        if more := sum(len(named[MOST_NAMES:]) for named in (self.regions, self.groups)):
            parts.append(f"{more:,} names are left out")
        return "; ".join(parts)
