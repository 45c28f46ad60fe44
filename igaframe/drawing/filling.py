"""The domain within loose curves, for any reader of outlines."""

from collections.abc import Iterable, Sequence

from igaframe.drawing.curves import Curve, signed_area
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.layout import lay_out
from igaframe.drawing.loops import chain, showing
from igaframe.drawing.painting import paint
from igaframe.drawing.regions import Region
from igaframe.geometry import Domain, Side


def fill(curves: Iterable[Curve], assumptions: Sequence[str] = (), advice: str = "") -> Domain:
    """The planar domain that curves in any order and direction enclose.

    Loops within loops are holes and islands in turn. The sides of holes are named "holes" and all
    others "outer", so none is taken for a crack. The arguments are those of a `Sketch`.
    """
    loops, mended = chain(curves, advice)
    is_hole: dict[int, bool] = {}
    areas = [abs(signed_area(loop)) for loop in loops]

    def label(covering: frozenset[int]) -> bool | None:
        is_hole[min(covering, key=areas.__getitem__)] = len(covering) % 2 == 0
        return len(covering) % 2 == 1 or None

    with showing([curve for loop in loops for curve in loop]):
        layout = lay_out([[loop] for loop in loops], label)
        if not layout.patches:
            raise DrawingError("The curves enclose no area.")
    names: dict[str, list[Side]] = {"outer": [], "holes": []}
    for side, sources in sorted(layout.sources.items()):
        names["holes" if any(is_hole.get(s.outline) for s in sources) else "outer"].append(side)
    return Domain(
        layout.patches,
        boundaries={name: sides for name, sides in names.items() if sides},
        assumptions=[*assumptions, *mended, *layout.assumptions],
    )


def overlay(
    parts: Iterable[tuple[str, Iterable[Curve]]], assumptions: Sequence[str] = ()
) -> Domain:
    """The union of what each (name, curves) encloses, as regions; a later one covers the earlier.

    Parts of one name form one region, and those named "" form none.
    """
    regions = []
    for number, (name, curves) in enumerate(parts, start=1):
        loops, mended = chain(curves)
        title = f"part {number}" + f" ({name:.80})" * bool(name)
        regions.append(Region(name, title, loops, None, False, mended))
    if not regions:
        raise DrawingError("The drawing holds no curve of any length.")
    return paint(regions, assumptions)
