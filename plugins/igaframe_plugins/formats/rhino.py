"""Rhino's .3dm files, through the optional package rhino3dm."""

from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import import_module
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np

from igaframe import Domain, InputError
from igaframe.arrays import Array
from igaframe.drawing import Curve, Sketch, overlay
from igaframe.errors import unknown_name
from igaframe.files import Content
from igaframe_plugins.formats.nets import Net, cartesian, limit_points, to_patches
from igaframe_plugins.formats.outlines import SplineFormat, check_flat, to_curves

# Hidden surfaces may be meant or forgotten. They are read, and the domain says so.
_HIDDEN = (
    "the surfaces that are hidden in Rhino{} are part of the domain; "
    "delete them there to leave them out"
)


class Rhino(SplineFormat):
    """Planar surfaces or outlines in Rhino's .3dm files; needs the extra igaframe[rhino]."""

    def recognises(self, content: Content) -> bool:
        return content.data.startswith(b"3D Geometry File Format")

    def shapes(self, content: Content) -> Domain | Sketch:
        return self.on_layers(content, None)

    def on_layers(self, content: Content, layers: Sequence[str] | None) -> Domain | Sketch:
        try:
            rhino3dm = import_module("rhino3dm")
        except ImportError:
            raise InputError(
                "Reading a Rhino file needs the package rhino3dm: pip install rhino3dm"
            ) from None
        model = rhino3dm.File3dm.FromByteArray(content.data)
        if model is None:
            raise InputError("rhino3dm cannot read the file; it is truncated or damaged.")
        objects = [item for item in model.Objects if _in_model(item.Attributes, rhino3dm)]
        if not objects:
            raise InputError(
                "The model holds no objects. Block definitions and layouts are no part of it: "
                "put the surfaces into the model space, and explode their blocks."
            )
        off = _hidden_layers(model)
        if layers is not None:
            chosen, off = _layers_named(model, layers), set()
            objects = [item for item in objects if item.Attributes.LayerIndex in chosen]
        hidden = [not o.Attributes.Visible or o.Attributes.LayerIndex in off for o in objects]
        faces = [
            _Face(brep, number, (item.Attributes.Name or "").strip(), unseen)
            for item, unseen in zip(objects, hidden)
            if (brep := _brep(item.Geometry, rhino3dm)) is not None
            for number in range(len(brep.Faces))
        ]
        if not faces:
            return _sketch(objects, hidden, rhino3dm)
        if layers is None and all(face.untrimmed for face in faces):
            return _patches(faces)
        return _within_edges(faces)


class _Face(NamedTuple):
    """Face `number` of a boundary representation, with the `name` of its object."""

    brep: Any
    number: int
    name: str
    hidden: bool

    @property
    def untrimmed(self) -> bool:
        return self.brep.Faces[self.number].DuplicateFace(False).IsSurface

    def net(self) -> Net:
        """Of the whole surface, of which trims may leave a part."""
        return _net(self.brep.Faces[self.number].UnderlyingSurface().ToNurbsSurface())

    def outline(self) -> list[Curve]:
        """Its edges. A seam is met twice and bounds nothing, and a pole has no edge."""
        alone = self.brep.Faces[self.number].DuplicateFace(False)
        loops = alone.Faces[0].Loops
        uses = Counter(trim.EdgeIndex for loop in _items(loops) for trim in _items(loop.Trims))
        return to_curves(_line(alone.Edges[k]) for k, n in uses.items() if k >= 0 and n == 1)


def _items(table: Any) -> Iterator[Any]:
    return (table[k] for k in range(len(table)))


def _sketch(objects: list[Any], hidden: list[bool], rhino3dm: Any) -> Sketch:
    """Hidden curves are taken for construction lines."""
    drawn = [k for k, item in enumerate(objects) if isinstance(item.Geometry, rhino3dm.Curve)]
    shown = [objects[k].Geometry for k in drawn if not hidden[k]]
    if not shown:
        raise InputError("The model holds no surface and no visible curve.")
    note = f"the curves that are hidden in Rhino are left out: {len(drawn) - len(shown)}"
    return Sketch(to_curves(map(_line, shown)), [note] * (len(shown) < len(drawn)))


def _within_edges(faces: list[_Face]) -> Domain | Sketch:
    """The faces are laid out anew."""
    check_flat([cartesian(face.net())[0].reshape(-1, 3) for face in faces], "trimmed surfaces")
    notes = [_HIDDEN.format("")] * any(face.hidden for face in faces)
    if len(faces) == 1:
        return Sketch(faces[0].outline(), notes)
    return overlay(((face.name, face.outline()) for face in faces), notes)


def _patches(faces: list[_Face]) -> Domain:
    patches, regions = to_patches(face.net() for face in faces), dict[str, list[int]]()
    for number, face in enumerate(faces):
        if face.name:
            regions.setdefault(face.name, []).append(number)
    if not (hidden := [str(number) for number, face in enumerate(faces) if face.hidden]):
        return Domain(patches, regions=regions)
    note = _HIDDEN.format(f" (patch {shorten(', '.join(hidden), 80)})")
    try:
        return Domain(patches, regions=regions, assumptions=[note])
    except InputError as error:  # it may speak of a surface that the user cannot see
        raise InputError(f"{error} Note that {note}.") from None


def _layers_named(model: Any, names: Sequence[str]) -> set[int]:
    known = [(layer.Name, layer.Index) for layer in model.Layers]
    for name in names:
        if not any(name.casefold() == own.casefold() for own, _ in known):
            raise InputError(unknown_name("layer", name, dict(known)))
    return {index for own, index in known if own.casefold() in map(str.casefold, names)}


def _in_model(attributes: Any, rhino3dm: Any) -> bool:
    """The table of objects also holds the parts of block definitions and of printed layouts."""
    on_page = attributes.ActiveSpace == rhino3dm.ActiveSpace.PageSpace
    return not (attributes.IsInstanceDefinitionObject or on_page)


def _hidden_layers(model: Any) -> set[int]:
    """The indices of the layers that are switched off, or lie under one that is."""
    pending = [layer for layer in model.Layers if not layer.Visible]
    children: dict[Any, list[Any]] = {}
    for layer in model.Layers:
        children.setdefault(layer.ParentLayerId, []).append(layer)
    hidden = set()
    while pending:
        layer = pending.pop()
        hidden.add(layer.Index)
        pending += children.pop(layer.Id, [])
    return hidden


def _brep(geometry: Any, rhino3dm: Any) -> Any:
    """An object as faces. Curves, points and annotations cover no area, and give None."""
    if isinstance(geometry, rhino3dm.Extrusion):
        geometry = geometry.ToBrep(True)  # as a surface it would lose its caps
    elif isinstance(geometry, rhino3dm.Surface):
        geometry = rhino3dm.Brep.CreateFromSurface(geometry)
    if isinstance(geometry, rhino3dm.InstanceReference):
        raise InputError("The model holds a block instance. Explode it in Rhino, or delete it.")
    if isinstance(geometry, rhino3dm.Mesh | rhino3dm.SubD):
        raise InputError(
            f"The model holds a {type(geometry).__name__}. Convert it to NURBS surfaces, or "
            "delete it."
        )
    if geometry is None:
        raise InputError("rhino3dm cannot read one of the objects.")
    return geometry if isinstance(geometry, rhino3dm.Brep) else None


def _net(surface: Any) -> Net:
    if surface is None:
        raise InputError("rhino3dm cannot convert this surface to NURBS.")
    net = surface.Points
    limit_points(net.CountU * net.CountV)
    rows = _rows([net[i, j] for j in range(net.CountV) for i in range(net.CountU)])
    knots = [_knots(surface.KnotsU), _knots(surface.KnotsV)]
    degrees = [surface.OrderU - 1, surface.OrderV - 1]
    return Net(degrees, knots, rows[:, :3], rows[:, 3], weighted=True)


def _line(curve: Any) -> Net:
    if (nurbs := curve.ToNurbsCurve()) is None:
        raise InputError("rhino3dm cannot convert this curve to NURBS.")
    limit_points(len(nurbs.Points))
    rows = _rows(list(_items(nurbs.Points)))
    return Net([nurbs.Order - 1], [_knots(nurbs.Knots)], rows[:, :3], rows[:, 3], weighted=True)


def _rows(points: list[Any]) -> Array:
    return np.array([(point.X, point.Y, point.Z, point.W) for point in points]).reshape(-1, 4)


def _knots(vector: Any) -> Array:
    """Rhino leaves out the first and the last knot, which have no effect."""
    return np.pad(list(vector), 1, mode="edge")
