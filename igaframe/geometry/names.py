"""The names of regions and of parts of the boundary: given, or suggested by the bounding box."""

import unicodedata
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, whole_number
from igaframe.geometry.patchwork import Patchwork
from igaframe.geometry.sides import Side, as_arrays, as_side

FACE_NAMES = (("left", "right"), ("bottom", "top"), ("front", "back"))


def folded(name: str) -> str:
    """Equal for names that differ only in case, or in how their accents are stored."""
    return unicodedata.normalize("NFD", name).casefold()


def meant(kind: str, name: str, known: Iterable[str]) -> str | None:
    """The `known` name that equals `name` exactly, or else but for case; None if there is none."""
    alike = [each for each in known if folded(each) == folded(name)]
    if name in alike:
        return name
    if len(alike) > 1:
        raise InputError(f"The {kind} name {name!r} could mean any of {alike}. Give one.")
    return alike[0] if alike else None


def entries(given: Any, keyword: str, kind: str, wanted: str) -> list[tuple[str, Any]]:
    """The items of the user's mapping from names of one `kind`; `wanted` is for the message."""
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(f"{keyword} must map names to {wanted}, but {given!r:.80} was given.")
    for name in given:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A {kind} name must be some text, but {name!r:.80} was given.")
    return list(given.items())


def given_regions(regions: Any, patches: int) -> dict[str, tuple[int, ...]]:
    """The user's {name: patch numbers}, checked."""
    found = {}
    for name, own in entries(regions, "regions", "region", 'patches, as in {"wall": [0, 1]}'):
        listed = own if np.iterable(own) and not isinstance(own, str) else [own]
        what = f"A patch number of region {name!r}"
        found[name] = tuple(sorted({whole_number(what, n, 0, patches - 1) for n in listed}))
    return found


def given_names(boundaries: Any, patches: int, dim: int) -> dict[str, tuple[Side, ...]]:
    """The user's {name: sides}, checked."""
    names, wanted = {}, 'sides, as in {"inlet": ["0:1"]}'
    for name, sides in entries(boundaries, "boundaries", "boundary", wanted):
        if isinstance(sides, str | Side) or not np.iterable(sides):
            sides = [sides]
        checked = (as_side(side, patches, dim, f"Boundary {name!r}") for side in sides)
        names[name] = tuple(dict.fromkeys(checked))
    return names


def face_names(work: Patchwork, box: Array) -> dict[str, tuple[Side, ...]]:
    """For each face of the bounding `box` (2, d), the boundary sides that lie flat in it."""
    patch, side = as_arrays(work.boundary_sides)
    distance = np.abs(work.atlas.side_boxes[patch, side][:, :, None] - box).max(axis=1)
    flat = distance <= work.scale.tolerance[patch, None, None]
    return {
        FACE_NAMES[axis][end]: tuple(compress(work.boundary_sides, flat[:, end, axis]))
        for axis, end in np.argwhere(flat.any(axis=0).T)
    }
