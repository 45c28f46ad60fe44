"""One <Geometry> element as a control net."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from igaframe import InputError, Patch
from igaframe.arrays import Array
from igaframe.errors import unknown_name
from igaframe_plugins.formats.gismo.document import (
    child,
    integer_rows,
    real_list,
    title,
    whole_attribute,
)
from igaframe_plugins.formats.gismo.hierarchy import Box, flatten
from igaframe_plugins.formats.nets import Net, limit_points

_FAMILIES = ("TensorBSpline", "TensorNurbs", "THBSpline", "HBSpline")
_CURVES = ("BSpline", "Nurbs", "TensorBSpline1", "TensorNurbs1")
_TYPES = {f"{family}{d}": (family, d) for family in _FAMILIES for d in (2, 3)}


def is_curve(geometry: Element) -> bool:
    return bool(re.fullmatch(r"BSpline|Nurbs|[A-Za-z]+1", geometry.get("type", "")))


def read_curve(geometry: Element) -> Net:
    kind = geometry.get("type", "")
    if kind not in _CURVES:
        raise InputError(unknown_name("type of curve", kind, _CURVES))
    _refuse_transform(geometry)
    vector = child(geometry, ".//KnotVector")
    degree = whole_attribute(vector, "degree")
    rational = "Nurbs" in kind or geometry.find(".//weights") is not None
    weights = real_list(child(geometry, ".//weights")) if rational else None
    return Net([degree], [_knots(vector, degree)], _points(child(geometry, "coefs")), weights)


def read_net(geometry: Element) -> Net:
    kind = geometry.get("type", "")
    if kind not in _TYPES:
        raise InputError(unknown_name("geometry type", kind, _TYPES))
    _refuse_transform(geometry)
    family, d = _TYPES[kind]
    basis, points = child(geometry, "Basis"), _points(child(geometry, "coefs"))
    if basis.get("manualLevels", "false").lower() not in ("false", "0"):
        raise InputError("manualLevels is not supported. Save the patch with dyadic levels.")
    degrees, knots = _tensor_basis(basis if family == "TensorBSpline" else child(basis, "Basis"), d)
    if family == "TensorNurbs":
        return Net(degrees, knots, points, real_list(child(basis, "weights")))
    if geometry.find(".//weights") is not None:
        raise InputError(f"{title(geometry)} has <weights>, so it should be TensorNurbs{d}.")
    boxes = [
        Box(whole_attribute(box, "level"), corners[:d], corners[d:])
        for box in basis.findall("box")
        for corners in integer_rows(box, 2 * d)
    ]
    return flatten(Net(degrees, knots, points), boxes, truncated=family == "THBSpline")


def _refuse_transform(geometry: Element) -> None:
    if geometry.find(".//transform") is not None:
        raise InputError("<transform> has no dependable meaning. Transform the <coefs> instead.")


def _tensor_basis(basis: Element, d: int) -> tuple[list[int], list[Array]]:
    vectors = [child(line, "KnotVector") for line in basis.findall("Basis")]
    if len(vectors) != d:
        raise InputError(f"{title(basis)} needs {d} <Basis> elements, but has {len(vectors)}.")
    degrees = [whole_attribute(vector, "degree") for vector in vectors]
    return degrees, [_knots(vector, degree) for vector, degree in zip(vectors, degrees)]


def _knots(vector: Element, degree: int) -> Array:
    mode = vector.get("mode")
    if mode is None:
        return real_list(vector)
    if mode != "uniform":
        raise InputError(unknown_name("mode of <KnotVector>", mode, ["uniform"]))
    size = whole_attribute(vector, "csize")
    limit_points(size)
    if not 1 <= degree < size or degree > Patch.MAX_DEGREE:
        raise InputError(
            f"Uniform knots need a degree from 1 to {Patch.MAX_DEGREE} and a csize above it, "
            f"but {degree} and {size} were given."
        )
    return np.pad(np.linspace(0, 1, size - degree + 1), degree, mode="edge")


def _points(coefs: Element) -> Array:
    values, width = real_list(coefs), whole_attribute(coefs, "geoDim")
    if width not in (2, 3):
        raise InputError(f"The geoDim of <coefs> must be 2 or 3, but is {width}.")
    if len(values) % width:
        raise InputError(f"<coefs> has {len(values)} numbers, no multiple of geoDim = {width}.")
    by_coordinate = coefs.get("order", "").lower() == "coordinates"
    return values.reshape(-1, width, order="F" if by_coordinate else "C")
