"""The domain within loose curves, for any reader of outlines."""

from collections.abc import Iterable, Sequence

from igaframe.drawing.curves import Curve, signed_area
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.layout import lay_out
from igaframe.drawing.loops import chain, showing
from igaframe.geometry import Domain


def fill(curves: Iterable[Curve], assumptions: Sequence[str] = ()) -> Domain:
    """The planar domain that curves in any order and direction enclose.

    Loops within loops are holes and islands in turn. If there are holes, their sides are named
    "holes" and all others "outer". `assumptions` are what a reader took for granted.
    """
    loops, mended = chain(curves)
    is_hole: dict[int, bool] = {}
    areas = [abs(signed_area(loop)) for loop in loops]

    def label(covering: frozenset[int]) -> bool | None:
        is_hole[min(covering, key=areas.__getitem__)] = len(covering) % 2 == 0
        return len(covering) % 2 == 1 or None

    with showing([curve for loop in loops for curve in loop]):
        layout = lay_out([[loop] for loop in loops], label)
        if not layout.patches:
            raise DrawingError("The curves enclose no area.")
    names: dict[str, list] = {"outer": [], "holes": []}
    for side, sources in sorted(layout.sources.items()):
        names["holes" if any(is_hole.get(s.outline) for s in sources) else "outer"].append(side)
    return Domain(
        layout.patches,
        boundaries=names if names["holes"] else None,
        assumptions=[*assumptions, *mended, *layout.assumptions],
    )
