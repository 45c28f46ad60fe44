"""The JSON files of geomdl and of splinepy."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from igaframe import Domain, InputError, Patch
from igaframe.arrays import Array
from igaframe.drawing import Sketch
from igaframe.files import Content
from igaframe_plugins.formats.nets import TRIMMED, Net, net_shape, to_patches
from igaframe_plugins.formats.numbers import from_base64
from igaframe_plugins.formats.outlines import SplineFormat, to_curves

MAX_NESTING = 32

_STRING = re.compile(r'"(?:[^"\\]++|\\.?)*+"?', re.S)
_JSON_NAMES = {dict: "an object", list: "a list", int: "a whole number"}


class Geomdl(SplineFormat):
    """The JSON files of geomdl (NURBS-Python)."""

    def recognises(self, content: Content) -> bool:
        return bool(re.search(r'"shape"\s*+:\s*+\{', content.text))

    def shapes(self, content: Content) -> Domain | Sketch:
        shape = _field(_parse(content.text), "shape", dict)
        if shape.get("type") == "curve":
            return Sketch(to_curves(map(_geomdl_curve, _field(shape, "data", list))))
        return _domain(map(_geomdl_net, _field(shape, "data", list)), content.text)


class Splinepy(SplineFormat):
    """The JSON files of splinepy, plain or with Base64."""

    def recognises(self, content: Content) -> bool:
        return bool(re.search(r'"SplineList"\s*+:', content.text))

    def shapes(self, content: Content) -> Domain | Sketch:
        splines = _field(_parse(content.text), "SplineList", list)
        solids = [spline for spline in splines if len(_field(spline, "degrees", list)) != 1]
        if splines and not solids:
            return Sketch(to_curves(map(_splinepy_net, splines)))
        return _domain(map(_splinepy_net, solids), content.text)


def _domain(nets: Iterable[Net], text: str) -> Domain:
    try:
        patches = to_patches(nets)
    except InputError as error:
        # In a list, a decimal comma is valid JSON and shows only as a wrong count.
        comma = re.search(r"\d,\d{1,20}", text)
        if comma and (re.search(r",\s", text) or not re.search(r"\d\.\d", text)):
            raise InputError(f"{error} If {comma[0]} has a decimal comma, write a point.") from None
        raise
    return Domain(patches)


def _geomdl_curve(spline: Any) -> Net:
    net = _field(spline, "control_points", dict)
    knots = _array(_field(spline, "knotvector", list), "knotvector", 1)
    points = _array(_field(net, "points", list), "points", 2)
    weights = _array(net["weights"], "weights", 1) if "weights" in net else None
    return Net([_field(spline, "degree", int)], [knots], points, weights)


def _geomdl_net(spline: Any) -> Net:
    net = _field(spline, "control_points", dict)
    trims = spline.get("trims")
    if trims.get("data") if isinstance(trims, dict) else trims:
        raise InputError(f"This {TRIMMED}")
    names = "uvw" if "degree_w" in spline else "uv"
    degrees = [_field(spline, f"degree_{name}", int) for name in names]
    keys = [f"knotvector_{name}" for name in names]
    knots = [_array(_field(spline, key, list), key, 1) for key in keys]
    shape = net_shape(degrees, knots)
    sizes = [_field(spline, f"size_{name}", int) for name in names]
    if sizes != shape:
        raise InputError(f"The sizes are {sizes}, but the knots and degrees call for {shape}.")

    def u_fastest(values: Array) -> Array:
        """geomdl lets v run fastest, then u, then w."""
        if len(values) != math.prod(shape):
            return values  # to be refused with the usual message
        order = np.arange(len(values)).reshape(-1, *shape[:2])
        return values[order.swapaxes(1, 2).ravel()]

    points = u_fastest(_array(_field(net, "points", list), "points", 2))
    weights = u_fastest(_array(net["weights"], "weights", 1)) if "weights" in net else None
    return Net(degrees, knots, points, weights)


def _splinepy_net(spline: dict[str, Any]) -> Net:
    degrees = spline["degrees"]
    if not all(type(degree) is int and 1 <= degree <= Patch.MAX_DEGREE for degree in degrees):
        raise InputError(f"'degrees' must be from 1 to {Patch.MAX_DEGREE}, but is {degrees!r:.60}.")
    kind = str(spline.get("SplineType"))
    if "Bezier" in kind:
        knots = [np.repeat([0.0, 1.0], degree + 1) for degree in degrees[:4]]
    else:
        knots = [_array(v, "knot_vectors", 1) for v in _field(spline, "knot_vectors", list)]
    points = _rows(spline, "control_points", _field(spline, "dim", int))
    rational = "weights" in spline or kind in ("NURBS", "RationalBezier")
    return Net(degrees, knots, points, _rows(spline, "weights", 1)[:, 0] if rational else None)


def _rows(spline: dict[str, Any], key: str, width: int) -> Array:
    """(N, width) from Base64 text or from a list."""
    given = spline.get(key)
    if isinstance(given, str):
        values = from_base64(given, "<f8", repr(key))
    else:
        given = _field(spline, key, list)
        values = _array(given, key, 2 if given and isinstance(given[0], list) else 1)
    if not 1 <= width <= 3 or values.size % width or values.shape[1:] not in ((), (width,)):
        raise InputError(
            f"{key!r} must hold rows of {width} (at most 3), but has the shape {values.shape}."
        )
    return values.reshape(-1, width)


def _parse(text: str) -> Any:
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", _STRING.sub("", text)):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            raise InputError(f"The JSON is nested deeper than the limit of {MAX_NESTING}.")
    try:
        return json.loads(text, parse_float=_number)
    except ValueError as error:
        position = getattr(error, "pos", 0)
        cause = " The file is truncated." if depth > 0 else ""
        if re.search(r"\d,\d", text[max(position - 3, 0) : position + 3]):
            cause = " If that is a decimal comma, write a point."
        raise InputError(f"This is not valid JSON: {error}.{cause}") from None


def _field(parent: Any, key: str, kind: type) -> Any:
    if not isinstance(parent, dict) or key not in parent:
        raise InputError(f"The key {key!r} is missing.")
    if type(parent[key]) is not kind:
        raise InputError(f"{key!r} must be {_JSON_NAMES[kind]}, but is {parent[key]!r:.60}.")
    return parent[key]


def _array(values: Any, key: str, ndim: int) -> Array:
    try:
        array = np.array(values)
        if array.ndim == ndim and array.dtype.kind in "if" and np.isfinite(array).all():
            return array.astype(float)
    except ValueError:
        pass
    raise InputError(f"{key!r} must hold {_fault(values, ndim)}.")


def _fault(values: Any, ndim: int) -> str:
    """What is wrong with a list that is no regular array of finite numbers."""
    rows = values if ndim == 2 else [values]
    for row in rows:
        if not isinstance(row, list) or len(row) != len(rows[0]):
            return f"lists of equal length, but has {row!r:.60}"
        for item in row:
            if type(item) not in (int, float) or not abs(item) < math.inf:
                return f"finite numbers, but has {item!r:.60}"
    return f"lists of numbers of ordinary size, but is {values!r:.60}"


def _number(text: str) -> float:
    """Some writers put 2.0 for a degree or a size."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
