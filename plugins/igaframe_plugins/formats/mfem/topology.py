"""The first sections of an MFEM mesh, which list patches, sides and edges by their vertices."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from igaframe import Domain, InputError
from igaframe.arrays import Array
from igaframe.geometry import Side
from igaframe_plugins.formats.numbers import Words

_SHAPES = {1: (1, "segment"), 2: (3, "quadrilateral"), 3: (5, "hexahedron")}
# Where in an element's list the corner [i, j, k] stands.
_CORNERS = np.array([[[0, 4], [3, 7]], [[1, 5], [2, 6]]])


class Element(NamedTuple):
    attribute: int
    vertices: list[int]

    @property
    def corners(self) -> Array:
        """The vertices of a patch by the ends of its directions, (2, 2[, 2])."""
        return np.take(self.vertices, _CORNERS if len(self.vertices) == 8 else _CORNERS[..., 0])


class Edge(NamedTuple):
    """Its knot vector runs from the vertex `start` to `stop`."""

    knot_vector: int
    start: int
    stop: int


class Topology:
    """Patches are joined where they share vertices, and nowhere else."""

    def __init__(self, words: Words) -> None:
        words.keyword("dimension")
        self.dim = words.count("the dimension")
        if self.dim not in (2, 3):
            raise InputError(f"The mesh has dimension {self.dim}, but 2 or 3 is needed.")
        self.patches = _elements(words, "elements", self.dim, Domain.MAX_PATCHES)
        self._labelled = _elements(words, "boundary", self.dim - 1, 6 * Domain.MAX_PATCHES)
        count = _count(words, "edges", 12 * Domain.MAX_PATCHES)
        self.edges = [Edge(*words.counts(3, f"edge {k}")) for k in range(count)]
        self.vertex_count = _count(words, "vertices", 8 * Domain.MAX_PATCHES)
        self._sides: dict[frozenset[int], list[Side]] = defaultdict(list)
        for number, patch in enumerate(self.patches):
            self._add(number, patch)
        for number, element in enumerate(self._labelled):
            if frozenset(element.vertices) not in self._sides:
                raise InputError(
                    f"Entry {number} of 'boundary' has the vertices {element.vertices}, "
                    "which form no side of an element."
                )

    def _add(self, number: int, patch: Element) -> None:
        if len(set(patch.vertices)) < 2**self.dim or max(patch.vertices) >= self.vertex_count:
            raise InputError(
                f"Element {number} has the vertices {patch.vertices}, but needs different ones "
                f"from 0 to {self.vertex_count - 1}."
            )
        for side in (Side(number, k) for k in range(2 * self.dim)):
            vertices = patch.corners.take(side.end, side.direction).ravel().tolist()
            sharing = self._sides[frozenset(vertices)]
            sharing.append(side)
            if len(sharing) > 2:
                raise InputError(
                    f"The elements {[side.patch for side in sharing]} all have a side with the "
                    f"vertices {vertices}, but only two can."
                )

    @property
    def interfaces(self) -> list[list[Side]]:
        return [sides for sides in self._sides.values() if len(sides) == 2]

    def regions(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for number, patch in enumerate(self.patches):
            found[patch.attribute].append(number)
        return {str(attribute): found[attribute] for attribute in sorted(found)}

    def boundaries(self) -> dict[str, list[Side]]:
        """Every free side gets a name, since only a named side is kept open."""
        free = {sides[0] for sides in self._sides.values() if len(sides) == 1}
        if not self._labelled:
            return {"1": sorted(free)}  # as MFEM does
        found: dict[str, set[Side]] = defaultdict(set)
        for attribute, vertices in sorted(self._labelled):
            found[str(attribute)] |= free.intersection(self._sides[frozenset(vertices)])
        found["unnamed"] = free.difference(*found.values())
        return {name: sorted(sides) for name, sides in found.items() if sides}

    def assumptions(self) -> list[str]:
        inner = {e.attribute for e in self._labelled if len(self._sides[frozenset(e.vertices)]) > 1}
        return [
            f"the sides with boundary attribute {attribute} that lie between two patches are "
            "interfaces, on which no boundary condition acts"
            for attribute in sorted(inner)
        ]


def _count(words: Words, section: str, most: int) -> int:
    words.keyword(section)
    count = words.count(f"the count of {section!r}")
    least = int(section == "elements")
    if not least <= count <= most:
        raise InputError(f"The count of {section!r} is {count:,}, but must be {least} to {most:,}.")
    return count


def _elements(words: Words, section: str, dim: int, most: int) -> list[Element]:
    (code, name), found = _SHAPES[dim], []
    for number in range(_count(words, section, most)):
        what = f"entry {number} of {section!r}"
        attribute, shape = words.counts(2, what)
        if shape != code:
            raise InputError(f"In {what}, the shape is {shape}, but must be {code}, a {name}.")
        found.append(Element(attribute, words.counts(2**dim, what)))
    return found
