"""The names of parts of the boundary: those given, and those that the bounding box suggests."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry.matching import on_side
from igaframe.geometry.patch import Patch
from igaframe.geometry.scale import Scale
from igaframe.geometry.sides import Side, as_side

FACE_NAMES = (("left", "right"), ("bottom", "top"), ("front", "back"))


def folded(name: str) -> str:
    """Equal for names that differ only in case, or in how their accents are stored."""
    return unicodedata.normalize("NFD", name).casefold()


def given_names(boundaries: Any, patches: int, dim: int) -> dict[str, tuple[Side, ...]]:
    """The user's {name: sides}, checked."""
    if boundaries is None:
        return {}
    if not isinstance(boundaries, Mapping):
        raise InputError(
            'boundaries must map names to sides, as in {"inlet": ["0:1"]}, '
            f"but {boundaries!r:.80} was given."
        )
    names = {}
    for name, sides in boundaries.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A boundary name must be some text, but {name!r:.80} was given.")
        if isinstance(sides, str | Side) or not np.iterable(sides):
            sides = [sides]
        checked = (as_side(side, patches, dim, f"Boundary {name!r}") for side in sides)
        names[name] = tuple(dict.fromkeys(checked))
    return names


def face_names(
    patches: Sequence[Patch], sides: Sequence[Side], box: Array, scale: Scale
) -> dict[str, tuple[Side, ...]]:
    """For each face of the bounding `box` (2, d), the `sides` that lie flat in it, if any."""
    names: dict[str, list[Side]] = {name: [] for pair in FACE_NAMES for name in pair}
    for side in sides:
        points = on_side(patches[side.patch].points, side).reshape(-1, 1, box.shape[1])
        flat = np.abs(points - box).max(axis=0) <= scale.tolerance[side.patch]
        for end, axis in np.argwhere(flat):
            names[FACE_NAMES[axis][end]].append(side)
    return {name: tuple(found) for name, found in names.items() if found}
