"""Domains from painted regions, and what may be done to any domain afterwards."""

from collections.abc import Mapping, Sequence
from typing import Any

from igaframe.drawing.painting import paint
from igaframe.drawing.regions import Reader, regions
from igaframe.errors import InputError
from igaframe.geometry import Domain, shapes
from igaframe.problem.parameters import Parameters

SWEEPS = ("revolve", "extrude")


def painted(tables: Any, parameters: Parameters, read: Reader) -> Domain:
    """The domain of the tables `[[domain.region]]`."""
    return paint(regions(tables, parameters.evaluate, read))


def finished(domain: Domain, keys: Mapping[str, Any], parameters: Parameters) -> Domain:
    """The domain after the keys `sides`, `revolve` and `extrude`, where they are not None.

    Planar boxes name sides before the sweep, and solid ones after it.
    """
    sweeps = [key for key in SWEEPS if keys.get(key) is not None]
    if len(sweeps) > 1:
        raise InputError("Give only one of revolve and extrude.")
    if sweeps and domain.dim == 3:
        raise InputError(f"{sweeps[0]} needs a planar domain, but this one is solid already.")
    boxes = _boxes(keys.get("sides"), parameters)
    for key in sweeps:
        if planar := {name: box for name, box in boxes.items() if _is_planar(box)}:
            domain = domain.with_sides(planar)
        boxes = {name: box for name, box in boxes.items() if name not in planar}
        domain = getattr(shapes, key)(domain, parameters.evaluate(keys[key], f"{key} formula"))
    return domain.with_sides(boxes) if boxes else domain


def _boxes(sides: Any, parameters: Parameters) -> dict[str, Any]:
    if not isinstance(sides, Mapping | None):
        raise InputError(
            'sides must map names to boxes, as in {"heater": [[0, 0.2], [0, 0.5]]}, but '
            f"{sides!r:.80} was given."
        )
    return {
        name: parameters.evaluate(box, f"formula of the side {name!s:.80}")
        for name, box in (sides or {}).items()
    }


def _is_planar(box: Any) -> bool:
    corner: Sequence[Any] = ()
    while hasattr(box, "__len__") and not isinstance(box, str | Mapping) and len(box):
        corner, box = box, box[0]
    return len(corner) == 2
