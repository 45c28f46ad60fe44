"""The structures of the NURBS toolbox in a .mat file, as GeoPDEs loads them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from igaframe import Domain, InputError
from igaframe.arrays import Array
from igaframe.drawing import Sketch
from igaframe.files import Content
from igaframe_plugins.formats.matlab.variables import read_variables
from igaframe_plugins.formats.nets import Net
from igaframe_plugins.formats.outlines import SplineFormat, to_shapes

_HEADER = re.compile(rb"MATLAB \d\.\d MAT-file|# Created by Octave|Octave-1-[LB]")
_SAVE = "save('-v7', 'geometry.mat', 'geo')"


class Matlab(SplineFormat):
    """Structures of the NURBS toolbox in the .mat files of MATLAB and Octave."""

    def recognises(self, content: Content) -> bool:
        return bool(_HEADER.match(content.data))

    def shapes(self, content: Content) -> Domain | Sketch:
        if not content.data.startswith(b"MATLAB 5"):
            kind = "version 7.3, which is HDF5" if content.data[0] == ord("M") else "Octave's own"
            raise InputError(f"This format is {kind}. Write a MAT-file with {_SAVE}.")
        return to_shapes(map(_net, _geometry(read_variables(content.data))))


def _geometry(variables: dict[str, Any]) -> list[dict[str, Any]]:
    """The variable `geo`, as in GeoPDEs; else the only one with patches; else all curves."""
    found = {name: own for name, value in variables.items() if (own := list(_structures(value)))}
    if not found:
        names = ", ".join(map(repr, list(variables)[:8])) or "none"
        raise InputError(
            "No variable is a structure of the NURBS toolbox, with the fields 'knots' and 'coefs'. "
            f"The variables are: {names}."
        )
    filled = [name for name, own in found.items() if any(len(_knots(s)) > 1 for s in own)]
    if "geo" in found or len(filled) == 1:
        return found["geo" if "geo" in found else filled[0]]
    if filled:
        raise InputError(
            f"The variables {', '.join(map(repr, filled[:8]))} all hold patches. Put those of the "
            f"domain into one array, and write it with {_SAVE}."
        )
    return [structure for own in found.values() for structure in own]


def _structures(value: Any) -> Iterator[dict[str, Any]]:
    """Those of an array or a cell array. GeoPDEs' own `geometry` holds one as its field `nurbs`."""
    for entry in value if isinstance(value, list) else ():
        if not isinstance(entry, dict):
            yield from _structures(entry)
        elif "knots" in entry and "coefs" in entry:
            yield entry
        else:
            yield from _structures(entry.get("nurbs"))


def _knots(structure: dict[str, Any]) -> list[Any]:
    """A curve has its one knot vector outside a cell."""
    return knots if isinstance(knots := structure["knots"], list) else [knots]


def _net(structure: dict[str, Any]) -> Net:
    knots = [_numbers(vector, "knots").ravel() for vector in _knots(structure)]
    coefs = _numbers(structure["coefs"], "coefs")
    if len(coefs) != 4 or coefs.ndim != 1 + len(knots):
        raise InputError(
            f"With {len(knots)} knot vectors, 'coefs' needs {1 + len(knots)} dimensions, the first "
            f"for x, y, z and the weight, but its size is {' x '.join(map(str, coefs.shape))}."
        )
    degrees = [len(vector) - size - 1 for vector, size in zip(knots, coefs.shape[1:])]
    if "order" in structure:
        orders = _numbers(structure["order"], "order").ravel().tolist()
        if orders != [degree + 1 for degree in degrees]:
            raise InputError(f"'order' is {orders!r:.40}, but the knots give degrees {degrees}.")
    rows = coefs.reshape(4, -1, order="F").T
    return Net(degrees, knots, rows[:, :3], rows[:, 3], weighted=True)


def _numbers(value: Any, field: str) -> Array:
    if not isinstance(value, np.ndarray) or not np.isfinite(value).all():
        raise InputError(f"The field {field!r} must hold finite real numbers.")
    return value
