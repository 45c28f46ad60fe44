"""Rhino's .3dm files, through the optional package rhino3dm."""

from collections.abc import Iterator
from importlib import import_module
from textwrap import shorten
from typing import Any

import numpy as np

from igaframe import Domain, InputError
from igaframe.files import Content, Format
from igaframe_plugins.formats.nets import CURVES_ONLY, TRIMMED, Net, limit_points, to_patches


class Rhino(Format):
    """Untrimmed planar surfaces in Rhino's .3dm files; needs the extra igaframe[rhino]."""

    def recognises(self, content: Content) -> bool:
        return content.data.startswith(b"3D Geometry File Format")

    def read(self, content: Content) -> Domain:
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
        return _domain(objects, _hidden_layers(model), rhino3dm)


def _domain(objects: list[Any], hidden_layers: set[int], rhino3dm: Any) -> Domain:
    """Hidden surfaces may be meant or forgotten. They are read, and the domain says so."""
    hidden: list[bool] = []

    def nets() -> Iterator[Net]:
        for item in objects:
            attributes = item.Attributes
            for surface in _surfaces(item.Geometry, rhino3dm):
                hidden.append(not attributes.Visible or attributes.LayerIndex in hidden_layers)
                yield _net(surface)

    patches = to_patches(nets())
    if not patches:
        raise InputError(CURVES_ONLY)
    if not any(hidden):
        return Domain(patches)
    numbers = shorten(", ".join(map(str, np.flatnonzero(hidden))), 80)
    note = (
        f"the surfaces that are hidden in Rhino (patch {numbers}) are part of the domain; "
        "delete them there to leave them out"
    )
    try:
        return Domain(patches, assumptions=[note])
    except InputError as error:  # it may speak of a surface that the user cannot see
        raise InputError(f"{error} Note that {note}.") from None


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


def _surfaces(geometry: Any, rhino3dm: Any) -> Iterator[Any]:
    """Those of one object. Curves, points and annotations cover no area and are passed over."""
    if isinstance(geometry, rhino3dm.Extrusion):
        geometry = geometry.ToBrep(True)  # as a surface it would lose its caps
    if isinstance(geometry, rhino3dm.Brep):
        for face in (geometry.Faces[k] for k in range(len(geometry.Faces))):
            if not face.DuplicateFace(False).IsSurface:
                raise InputError(f"This {TRIMMED}")
            yield face.UnderlyingSurface().ToNurbsSurface()
    elif isinstance(geometry, rhino3dm.Surface):
        yield geometry.ToNurbsSurface()
    elif isinstance(geometry, rhino3dm.InstanceReference):
        raise InputError("This is a block instance. Explode it in Rhino, or delete it.")
    elif isinstance(geometry, rhino3dm.Mesh | rhino3dm.SubD):
        raise InputError(
            f"This is a {type(geometry).__name__}. Convert it to NURBS surfaces, or delete it."
        )
    elif geometry is None:
        raise InputError("rhino3dm cannot read this object.")


def _net(surface: Any) -> Net:
    if surface is None:
        raise InputError("rhino3dm cannot convert this surface to NURBS.")
    net = surface.Points
    limit_points(net.CountU * net.CountV)
    points = [net[i, j] for j in range(net.CountV) for i in range(net.CountU)]
    rows = np.array([(point.X, point.Y, point.Z, point.W) for point in points]).reshape(-1, 4)
    # Rhino leaves out the first and the last knot, which have no effect.
    knots = [np.pad(list(vector), 1, mode="edge") for vector in (surface.KnotsU, surface.KnotsV)]
    degrees = [surface.OrderU - 1, surface.OrderV - 1]
    return Net(degrees, knots, rows[:, :3], rows[:, 3], weighted=True)
