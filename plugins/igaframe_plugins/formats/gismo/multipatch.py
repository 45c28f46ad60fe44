"""The patches of a G+Smo file, with their interfaces and boundaries."""

from collections.abc import Sequence
from itertools import product
from xml.etree.ElementTree import Element

from igaframe import Domain, InputError
from igaframe.drawing import Sketch
from igaframe.errors import unknown_name
from igaframe.geometry import Interface, Side
from igaframe_plugins.formats.gismo.document import by_id, child, integer_rows, title
from igaframe_plugins.formats.gismo.patches import is_curve, read_curve, read_net
from igaframe_plugins.formats.nets import TRIMMED, interface, to_patches, unused_name
from igaframe_plugins.formats.outlines import to_curves


def read_multipatch(root: Element, multipatch: Element | None) -> Domain | Sketch:
    """The patches or curves of that <MultiPatch>, or else of the whole file."""
    if multipatch is None:
        return _loose_shapes(root)
    geometries = by_id(root, "Geometry")
    ids = _patch_ids(child(multipatch, "patches"), geometries)
    if all(is_curve(geometries[id]) for id in ids):
        return Sketch(to_curves(read_curve(geometries[id]) for id in ids))
    patches = to_patches(read_net(geometries[id]) for id in ids)
    topology = _Topology(multipatch, ids, patches[0].dim)
    interfaces, assumptions = topology.interfaces()
    topology.refuse_boundary_by_position()
    return Domain(
        patches,
        interfaces=interfaces,
        boundaries=topology.boundaries(),
        regions=topology.regions(),
        assumptions=assumptions,
    )


def _loose_shapes(root: Element) -> Domain | Sketch:
    for tag in ("TrimSurface", "Solid"):
        if root.find(tag) is not None:
            raise InputError(f"The face in <{tag}> {TRIMMED}")
    patches = [geometry for geometry in root.findall("Geometry") if not is_curve(geometry)]
    if patches:
        return Domain(to_patches(map(read_net, patches)))
    for tag in ("PlanarDomain", "CurveLoop", "."):
        holders = root.findall(tag)
        # A <PlanarDomain> is a whole domain; loops may be each other's holes.
        several = tag == "PlanarDomain" and len(holders) > 1
        curves = [g for holder in holders[: 1 if several else None] for g in _curves_in(holder)]
        if curves:
            notes = [f"the first of the file's {len(holders)} planar domains is meant"] * several
            return Sketch(to_curves(map(read_curve, curves)), notes)
    tags = ", ".join(sorted({f"<{element.tag}>" for element in root})[:8]) or "nothing"
    raise InputError(f"The file holds no <Geometry>, only {tags}.")


def _curves_in(holder: Element) -> list[Element]:
    return [*holder.findall("Geometry"), *holder.findall("CurveLoop/Geometry")]


def _patch_ids(patches: Element, geometries: dict[int, Element]) -> Sequence[int]:
    kind = patches.get("type", "")
    if kind not in ("id_range", "id_index"):
        raise InputError(unknown_name("type of <patches>", kind, ["id_range", "id_index"]))
    ids: Sequence[int] = [id for (id,) in integer_rows(patches, 1)]
    if kind == "id_range":
        if len(ids) != 2:
            raise InputError(f"{title(patches)} needs a first and a last id, but has {len(ids)}.")
        ids = range(ids[0], ids[1] + 1)
    if not 1 <= len(ids) <= Domain.MAX_PATCHES or len(set(ids)) < len(ids):
        raise InputError(
            f"{title(patches)} must select 1 to {Domain.MAX_PATCHES:,} different patches."
        )
    for id in ids:
        if id not in geometries:
            raise InputError(f"{title(patches)} selects the id {id}, but no <Geometry> has it.")
    return ids


class _Topology:
    """The lists in a <MultiPatch>, which refer to patches by id and not by position."""

    def __init__(self, multipatch: Element, ids: Sequence[int], dim: int) -> None:
        self._multipatch, self._dim = multipatch, dim
        self._positions = {id: position for position, id in enumerate(ids)}

    def interfaces(self) -> tuple[list[Interface | tuple[Side, Side]], list[str]]:
        """The interfaces, and a report of the first whose flags mean nothing."""
        d, reports = self._dim, []
        found: list[Interface | tuple[Side, Side]] = []
        for element in self._multipatch.findall("interfaces"):
            for row in integer_rows(element, 4 + 2 * d):
                a, b = self._side(element, *row[:2]), self._side(element, *row[2:4])
                flags = row[4 + d :]
                declared = interface(a, b, row[4 : 4 + d], [not same for same in flags])
                damaged = [flag for flag in flags if flag not in (0, 1)]
                found.append((a, b) if damaged else declared)
                reports += [
                    f"the interface of sides {a} and {b} has the orientation flag {flag}, which "
                    "is neither 0 nor 1; such an interface gets its orientation from the geometry"
                    for flag in damaged
                ]
        return found, reports[:1]

    def refuse_boundary_by_position(self) -> None:
        """pygismo numbers that one list by position, which shows once the ids differ from those."""
        listed, joined = self._pairs("boundary", 2), self._pairs("interfaces", 4 + 2 * self._dim)
        free = set(product(self._positions, range(1, 2 * self._dim + 1))) - joined
        if not listed <= free and listed == {(self._positions[id], side) for id, side in free}:
            ids = list(self._positions)
            raise InputError(
                f"<boundary> numbers the patches by position, from 0, but <patches> by id, from "
                f"{ids[0]}. pygismo writes that if anything is added to the file before the "
                "multipatch. Add the multipatch first, or put the ids into <boundary>."
            )

    def _pairs(self, tag: str, width: int) -> set[tuple[int, int]]:
        """The one or two (id, side) at the start of each row."""
        rows = (row for e in self._multipatch.findall(tag) for row in integer_rows(e, width))
        return {pair for row in rows for pair in zip(row[0:4:2], row[1:4:2])}

    def boundaries(self) -> dict[str, list[Side]]:
        """Sides listed without a name get one, since only a named side is kept open."""
        groups: dict[str, set[Side]] = {}
        for element in self._multipatch.findall("boundary"):
            sides = (self._side(element, *row) for row in integer_rows(element, 2))
            groups.setdefault(element.get("name", "").strip(), set()).update(sides)
        unnamed = groups.pop("", set()).difference(*groups.values())
        groups[unused_name("unnamed", groups)] = unnamed
        return {name: sorted(sides) for name, sides in groups.items() if sides}

    def regions(self) -> dict[str, list[int]]:
        """<region> is our own element, which G+Smo passes over."""
        groups: dict[str, list[int]] = {}
        for element in self._multipatch.findall("region"):
            own = [self._position(element, id) for (id,) in integer_rows(element, 1)]
            groups.setdefault(element.get("name", "").strip(), []).extend(own)
        return groups

    def _position(self, element: Element, id: int) -> int:
        if id not in self._positions:
            raise InputError(
                f"{title(element)} names the id {id}, which <patches> does not select."
            )
        return self._positions[id]

    def _side(self, element: Element, id: int, side: int) -> Side:
        patch = self._position(element, id)
        if not 1 <= side <= 2 * self._dim:
            raise InputError(
                f"{title(element)} names side {side} of id {id}, "
                f"but sides count from 1 to {2 * self._dim}."
            )
        return Side(patch, side - 1)
