"""Rhino's .3dm files, through the optional package rhino3dm."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

from igaframe.errors import InputError
from igaframe.files import Content, Format
from igaframe.geometry import Domain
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
        patches = to_patches(map(_net, _surfaces(model, rhino3dm)))
        if not patches:
            raise InputError(CURVES_ONLY if len(model.Objects) else "The file holds no objects.")
        return Domain(patches)


def _surfaces(model: Any, rhino3dm: Any) -> Iterator[Any]:
    """Every surface. Curves, points and annotations cover no area and are passed over."""
    for item in model.Objects:
        geometry = item.Geometry
        if isinstance(geometry, rhino3dm.Extrusion):
            geometry = geometry.ToBrep(True)  # as a surface it would lose its caps
        if isinstance(geometry, rhino3dm.Brep):
            for face in (geometry.Faces[k] for k in range(len(geometry.Faces))):
                if not face.DuplicateFace(False).IsSurface:
                    raise InputError(f"This {TRIMMED}")
                yield face.UnderlyingSurface().ToNurbsSurface()
        elif isinstance(geometry, rhino3dm.Surface):
            yield geometry.ToNurbsSurface()
        elif isinstance(geometry, rhino3dm.Mesh | rhino3dm.SubD | rhino3dm.InstanceReference):
            raise InputError(
                f"This is a {type(geometry).__name__}. Explode blocks, and convert meshes and "
                "SubD objects to NURBS surfaces or delete them."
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
