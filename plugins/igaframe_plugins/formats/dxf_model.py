"""What the model space of a DXF document shows: its layers, and its blocks put in their places."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from textwrap import shorten
from typing import Any

import numpy as np
from ezdxf.enums import InsertUnits
from ezdxf.lldxf.encoding import decode_mif_to_unicode
from ezdxf.xclip import XClip

from igaframe import InputError
from igaframe.drawing import Curve, FaultySketch, Sketch, check_count, pieces
from igaframe.errors import place, unknown_name
from igaframe_plugins.formats.dxf_entities import CURVES, Stroke, strokes

MAX_NESTING = 64
FLAT = 1e-6  # of the drawing's size
UNITS = {unit.value: unit.name.lower() for unit in InsertUnits if unit.value}
# These may be parts or holes, so leaving them out could change the domain.
UNREADABLE = ("REGION", "3DSOLID", "BODY", "3DFACE", "MESH", "MLINE", "HELIX", "SURFACE")
# R12 has no hatches. They are blocks with these names, as are dimensions and tables.
ANNOTATION_BLOCKS = {"*X": "HATCH", "*D": "DIMENSION", "*T": "ACAD_TABLE"}


@dataclass
class Contents:
    """What a block shows, the `size` that counts towards the limit, and what was left out."""

    strokes: list[Stroke] = field(default_factory=list)
    size: int = 0
    left_out: Counter[str] = field(default_factory=Counter)


def sketch(document: Any, layers: Sequence[str] | None) -> Sketch:
    """The curves on the visible layers, or on the `layers` that are named, visible or not."""
    model = _Model(document, layers)
    contents = model.contents(document.modelspace(), "0", ())
    for layer in layers or ():
        if _folded(layer) not in model.drawn_on:
            known = model.drawn_on.values()
            raise InputError(unknown_name("layer with curves", layer, known))
    left_out = ", ".join(f"{n:,} {kind}" for kind, n in sorted(contents.left_out.items()))
    if not contents.strokes:
        but = f", only {left_out}" * bool(left_out)
        raise InputError(f"The model space holds no visible curves{but}.")
    notes = [f"left out of the drawing: {left_out}"] * bool(left_out) + sorted(model.notes)
    if unit := UNITS.get(document.header.get("$INSUNITS", 0) if _states_unit(document) else 0):
        notes.append(f"the drawing's unit is {unit}; nothing is converted")
    advice = ""
    if len(model.read) > 1 and layers is None:
        names = shorten(", ".join(map(repr, sorted(model.read))), 400)
        notes.insert(0, f"the curves of the layers {names} are taken together")
        advice = f"The curves lie on the layers {names}; `layers` selects some of them."
    return Sketch(_flattened(contents.strokes), notes, advice)


def _states_unit(document: Any) -> bool:
    """R12 has no unit, and ezdxf makes one up for a file that has no header."""
    return str(document.loaded_dxfversion or document.dxfversion) > "AC1009"


def _flattened(found: Sequence[Stroke]) -> list[Curve]:
    points = np.vstack([stroke.points for stroke in found])
    curves = [Curve(s.pattern.knots, s.points[:, :2], s.pattern.weights) for s in found]
    height = np.sort(points[:, 2])[len(points) // 2]
    off = ~(np.abs(points[:, 2] - height) <= FLAT * np.ptp(points[:, :2], axis=0).max())
    if off.any():
        raise FaultySketch(
            f"The drawing is not planar: a curve leaves the plane z = {height + 0.0:g} near "
            f"{place(points[off][0])}. Flatten the drawing into a plane of constant z.",
            points[off, :2],
            curves,
        )
    return curves


def _readable(name: str) -> str:
    """Old files write letters outside their code page as in \\U+00E4."""
    name = re.sub(r"(?i)\\U\+([0-9A-F]{4})", lambda code: chr(int(code[1], 16)), name)
    return unicodedata.normalize("NFC", decode_mif_to_unicode(name))


def _folded(name: str) -> str:
    return _readable(name).strip().casefold()


class _Model:
    def __init__(self, document: Any, layers: Sequence[str] | None) -> None:
        self.document = document
        self.chosen = None if layers is None else set(map(_folded, layers))
        self.frozen = {_folded(layer.dxf.name) for layer in document.layers if layer.is_frozen()}
        self.off = {_folded(layer.dxf.name) for layer in document.layers if layer.is_off()}
        self.drawn_on: dict[str, str] = {}
        self.read: set[str] = set()
        self.notes: set[str] = set()
        self._blocks: dict[tuple[str, str], Contents] = {}  # each is expanded only once

    def contents(
        self, entities: Iterable[Any], inherited: str, within: tuple[str, ...]
    ) -> Contents:
        """In a block, layer 0 stands for the layer of the insertion."""
        found = Contents()
        for entity in entities:
            kind = entity.dxftype()
            if not entity.dxf.is_supported("layer"):
                found.left_out[kind] += 1
                continue
            layer = inherited if entity.dxf.layer == "0" else _readable(entity.dxf.layer)
            if kind in CURVES:
                self.drawn_on.setdefault(_folded(layer), layer)
            if entity.dxf.invisible:
                found.left_out["invisible"] += 1
            elif kind == "INSERT" and self._shows_block(_folded(layer)):
                self._insert(entity, layer, within, found)
            elif self.chosen is None and _folded(layer) in self.frozen | self.off:
                found.left_out[f"on the hidden layer {shorten(layer, 80)!r}"] += 1
            elif self.chosen is None or _folded(layer) in self.chosen:
                self._draw(entity, layer, found)
        return found

    def _shows_block(self, layer: str) -> bool:
        """Freezing a layer hides its blocks whole. Switching it off hides what is on it."""
        return layer not in self.frozen or layer in (self.chosen or ())

    def _draw(self, entity: Any, layer: str, found: Contents) -> None:
        kind = entity.dxftype()
        title = f"The {kind} on layer {layer!r:.80} (handle {entity.dxf.handle})"
        mesh = kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
        if mesh or kind.endswith(UNREADABLE):
            raise InputError(
                f"{title} cannot be read as a curve. Explode it into lines, arcs and splines, or "
                "switch its layer off."
            )
        if kind not in CURVES:
            found.left_out[kind] += 1
            return
        try:
            own = strokes(entity)
        except InputError as error:
            raise InputError(f"{title} cannot be used. {error}") from None
        if not own:
            found.left_out[f"empty {kind}"] += 1
        self._note(entity, layer)
        self.read.add(self.drawn_on[_folded(layer)])
        found.strokes += own
        found.size += sum(pieces(stroke.pattern) for stroke in own)
        check_count(found.size)

    def _note(self, entity: Any, layer: str) -> None:
        if entity.dxftype() == "SPLINE" and not entity.control_point_count():
            self.notes.add(
                "splines with only fit points are the cubics by chord length through them"
            )
        if getattr(entity, "has_width", False):
            self.notes.add("polylines with a width are taken along their centre lines")
        if _folded(layer) in self.frozen or _folded(layer) in self.off:
            self.notes.add(f"the hidden layer {layer!r:.80} is read, since it was asked for")

    def _insert(self, insert: Any, layer: str, within: tuple[str, ...], found: Contents) -> None:
        name = insert.dxf.name.upper()
        if annotation := ANNOTATION_BLOCKS.get(name[:2]):
            found.left_out[annotation] += 1
            return
        if _is_external(insert.block()):
            if self.chosen is None or _folded(layer) in self.chosen:
                raise InputError(
                    f"The block {insert.dxf.name!r:.80} refers to another file. Bind it, or freeze "
                    "its layer."
                )
            found.left_out["external reference"] += 1
            return
        if (name, layer) not in self._blocks:
            entities = self._definition(insert, within)
            self._blocks[name, layer] = self.contents(entities, layer, (*within, name))
        block, dxf = self._blocks[name, layer], insert.dxf
        rows = max(dxf.row_count, 1) if dxf.row_spacing else 1
        columns = max(dxf.column_count, 1) if dxf.column_spacing else 1
        found.left_out.update({kind: n * rows * columns for kind, n in block.left_out.items()})
        found.left_out.update(attribute.dxftype() for attribute in insert.attribs)
        found.size += block.size * rows * columns
        check_count(found.size)
        if block.strokes:
            clip = XClip(insert)
            if clip.has_clipping_path and clip.is_clipping_enabled:
                raise InputError(f"The block {dxf.name!r:.80} is clipped. Explode and trim it.")
            found.strokes += _placed(block.strokes, insert, rows, columns)

    def _definition(self, insert: Any, within: tuple[str, ...]) -> Any:
        name, block = insert.dxf.name, insert.block()
        if name.upper() in within:
            circle = " holds ".join([*within[within.index(name.upper()) :], name.upper()])
            raise InputError(f"Blocks are nested without end: {circle:.300}.")
        if len(within) == MAX_NESTING:
            raise InputError(f"Blocks are nested deeper than the limit of {MAX_NESTING}.")
        if block is None:
            raise InputError(
                f"The block {name!r:.80} is inserted, but the file does not define it."
            )
        return block


def _is_external(block: Any) -> bool:
    return block is not None and bool(block.block.is_xref or block.block.is_xref_overlay)


def _placed(block: Sequence[Stroke], insert: Any, rows: int, columns: int) -> Iterator[Stroke]:
    """The strokes at each place of an array, whose grid is turned but not scaled."""
    dxf, matrix = insert.dxf, np.array(list(insert.matrix44().rows()))
    for row, column in np.ndindex(rows, columns):
        offset = type(dxf.insert)(column * dxf.column_spacing, row * dxf.row_spacing)
        shift = matrix[3, :3] + insert.ocs().to_wcs(offset.rotate_deg(dxf.rotation)).xyz
        yield from (Stroke(s.pattern, s.points @ matrix[:3, :3] + shift) for s in block)
