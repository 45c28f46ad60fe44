"""A region of a drawing, from the keys that state it."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing import figures
from igaframe.drawing.curves import Curve, Outline
from igaframe.drawing.loops import chain, check_count
from igaframe.errors import InputError, unknown_name
from igaframe.geometry.patch import MAX_MAGNITUDE

FIGURES = ("rectangle", "polygon", "circle", "ellipse", "curves", "file", "box")
KEYS = ("name", *FIGURES, "layers", "z", "void")
OUTLINE = "outline"  # the name of the boundary that lies on no named void

#: From a file's name and the layers asked for to its loops, and what was assumed about them.
Reader = Callable[[Any, Any], tuple[Outline, Sequence[str]]]


@dataclass(frozen=True)
class Region:
    """What lies within `outline`, and for a solid between the two heights `z`.

    `name` may be empty. `title` stands for the region in messages.
    """

    name: str
    title: str
    outline: Outline
    z: tuple[float, float] | None
    void: bool
    assumptions: Sequence[str]


def regions(tables: Any, evaluate: Callable[[Any, str], Any], read: Reader) -> list[Region]:
    """The regions that `tables` state. `evaluate` puts numbers in the place of formulas."""
    tables = [tables] if isinstance(tables, Mapping) else tables
    if not isinstance(tables, list | tuple) or not tables:
        raise InputError(
            'region must be a list of tables such as {"rectangle": [[0, 0], [2, 1]]}, but '
            f"{tables!r:.80} was given."
        )
    found, count = [], 0
    for number, table in enumerate(tables, start=1):
        name = table.get("name") if isinstance(table, Mapping) else None
        title = f"region {number}" + f" ({name!s:.80})" * (isinstance(name, str) and name != "")
        try:
            found.append(_region(_checked_keys(table, KEYS), title, _Numbers(evaluate), read))
        except InputError as error:
            error.args = (f"In {title}: {error}",)
            raise
        check_count(count := count + sum(map(len, found[-1].outline)))
    planar, solid = ([r for r in found if (r.z is None) == flat] for flat in (True, False))
    if planar and solid:
        raise InputError(
            f"The drawing is neither planar nor solid: {solid[0].title} is solid, but "
            f"{planar[0].title} is planar. Give every region a height z = [z0, z1], or none."
        )
    return found


@dataclass(frozen=True)
class _Numbers:
    evaluate: Callable[[Any, str], Any]

    def __call__(self, key: str, given: Any, wanted: str, *shapes: tuple[int, ...]) -> Array:
        """The value of a key as finite floats, in one of the `shapes` if any are given."""
        value = self.evaluate(_listed(given), f"{key} formula")
        try:
            array = np.array(value, dtype=float) if _is_numeric(value) else np.array(np.nan)
        except (ValueError, OverflowError):
            array = np.array(np.nan)
        if (shapes and array.shape not in shapes) or not (np.abs(array) <= MAX_MAGNITUDE).all():
            raise InputError(f"{key} must be {wanted}, but {given!r:.80} was given.")
        return array


def _listed(given: Any) -> Any:
    return given.tolist() if isinstance(given, np.ndarray) else given


def _is_numeric(value: Any) -> bool:
    if isinstance(value := _listed(value), list | tuple):
        return all(map(_is_numeric, value))
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _checked_keys(table: Any, known: Sequence[str], required: int = 0) -> Mapping[str, Any]:
    """The table, which must have the first `required` of the `known` keys and no others."""
    if not isinstance(table, Mapping):
        raise InputError(
            f"A table with the keys {', '.join(known)} is needed, but {table!r:.80} was given."
        )
    for key in table:
        if key not in known:
            raise InputError(unknown_name("key", key, known))
    for key in known[:required]:
        if key not in table:
            raise InputError(f"The key {key!r} is missing.")
    return table


def _region(table: Mapping[str, Any], title: str, number: _Numbers, read: Reader) -> Region:
    name, void = table.get("name", ""), table.get("void", False)
    if not isinstance(name, str) or ("name" in table and not name.strip()):
        raise InputError(f"name must be some text, but {name!r:.80} was given.")
    if not isinstance(void, bool | np.bool_):
        raise InputError(f"void must be true or false, but {void!r:.80} was given.")
    if void and name.strip().lower() in ("rest", OUTLINE):
        raise InputError(f"A void's name is that of its side, and {name!r} is taken. Rename it.")
    given = [key for key in FIGURES if key in table]
    if len(given) != 1:
        raise InputError(
            f"Give exactly one of {', '.join(FIGURES)}; found {' and '.join(given) or 'none'}."
        )
    if "layers" in table and given != ["file"]:
        raise InputError("layers selects curves of a file, but no file is given.")
    z = _heights(table, number)
    if "file" not in table:
        outline, assumptions = _outline(given[0], table[given[0]], number)
    elif isinstance(table["file"], str | os.PathLike):
        outline, assumptions = read(table["file"], table.get("layers"))
    else:
        raise InputError(f"file must be a path, but {table['file']!r:.80} was given.")
    notes = [f"in {title}, {assumption}" for assumption in assumptions]
    return Region(name, title, outline, z, bool(void), notes)


def _heights(table: Mapping[str, Any], number: _Numbers) -> tuple[float, float] | None:
    if "box" in table and "z" in table:
        raise InputError("A box has its heights already. Remove z, or give a rectangle.")
    if "box" in table:
        low, high = _corners("box", table["box"], number)[:, 2]
    elif "z" in table:
        low, high = number("z", table["z"], "two heights [z0, z1]", (2,))
        if low >= high:
            raise InputError(f"The region is empty: z must rise, but is [{low:g}, {high:g}].")
    else:
        return None
    return float(low), float(high)


def _corners(key: str, given: Any, number: _Numbers) -> Array:
    """The lowest and the highest corner, from any two opposite ones."""
    axes = "xyz" if key == "box" else "xy"
    wanted = ", ".join("[" + ", ".join(axis + end for axis in axes) + "]" for end in "01")
    corners = np.sort(number(key, given, f"two corners [{wanted}]", (2, len(axes))), axis=0)
    for axis, (low, high) in zip(axes, corners.T):
        if low == high:
            raise InputError(f"The {key} is empty: both of its corners have {axis} = {low:g}.")
    return corners


def _outline(key: str, given: Any, number: _Numbers) -> tuple[Outline, Sequence[str]]:
    if key in ("rectangle", "box"):
        return [figures.rectangle(*_corners(key, given, number)[:, :2])], ()
    if key in ("circle", "ellipse"):
        return [_ellipse(key, given, number)], ()
    entries = _listed(given)
    if not isinstance(entries, list | tuple) or not entries:
        wanted = "corners [x, y]" if key == "polygon" else "tables with knots, points and weights"
        raise InputError(f"{key} must be a list of {wanted}, but {given!r:.80} was given.")
    check_count(len(entries))
    if key == "polygon":
        return chain(_polygon(entries, number))
    return chain(_curve(k, entry, number) for k, entry in enumerate(entries, start=1))


def _ellipse(key: str, given: Any, number: _Numbers) -> list[Curve]:
    known = ("centre", "radius") if key == "circle" else ("centre", "radii", "angle")
    table = _checked_keys(given, known, required=2)
    centre = number("centre", table["centre"], "a point [x, y]", (2,))
    wanted, shape = ("a positive number", ()) if key == "circle" else ("two positive numbers", (2,))
    radii = number(known[1], table[known[1]], wanted, shape)
    if (radii <= 0).any():
        raise InputError(f"{known[1]} must be {wanted}, but {radii.tolist()} was given.")
    angle = number("angle", table.get("angle", 0), "a number of degrees", ())
    return figures.ellipse(centre, radii * np.ones(2), float(angle))


def _polygon(entries: Sequence[Any], number: _Numbers) -> list[Curve]:
    rows = np.zeros((len(entries), 3))
    for k, entry in enumerate(entries):
        key = f"Corner {k + 1} of the polygon"
        row = number(key, entry, "[x, y] or [x, y, radius]", (2,), (3,))
        rows[k, : len(row)] = row
        if rows[k, 2] < 0:
            raise InputError(f"{key} has the negative radius {rows[k, 2]:g}.")
    return figures.polygon(rows[:, :2], rows[:, 2])


def _curve(position: int, given: Any, number: _Numbers) -> Curve:
    try:
        table = _checked_keys(given, ("knots", "points", "weights"), required=2)
        stated = {key: value for key, value in table.items() if value is not None}
        data = {key: number(key, stated[key], "a regular list of numbers") for key in stated}
        return Curve(data.get("knots"), data.get("points"), data.get("weights"))
    except InputError as error:
        raise InputError(f"In curve {position}: {error}") from None
