"""What the commands print, as lines of plain text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from igaframe.errors import place
from igaframe.output.answers import answers
from igaframe.output.wording import energy_verdict, number, remarks
from igaframe.records.results import Record
from igaframe.registry import Catalogue


def result_lines(result: Record) -> Iterator[str]:
    yield ""
    if result.goals:
        yield from [*answers(result.goals, result.steps[-1]), ""]
    yield energy_verdict(result)
    yield f"The solution has {result.dofs:,} unknowns and energy norm {number(result.energy_norm)}."
    yield result.reason
    yield from _lists(remarks(result))


def domain_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    if summary.get("title"):
        yield from [summary["title"], ""]
    yield f"Dimension:  {summary['dim']}"
    yield f"{'Area:' if summary['dim'] == 2 else 'Volume:':11} {summary['size']:.10g}"
    yield f"Within:     {' to '.join(map(place, summary['bounds']))}"
    patches = [_patch(index, patch) for index, patch in enumerate(summary["patch_details"])]
    interfaces = [" = ".join(face["sides"]) for face in summary["interface_details"]]
    yield from _lists(
        {
            "Parameters": [f"{k} = {v:.12g}" for k, v in summary.get("parameters", {}).items()],
            f"Patches ({len(patches)})": patches,
            f"Interfaces ({len(interfaces)})": interfaces,
            "Regions": [f"{name}: {size:.10g}" for name, size in summary["regions"].items()],
            "Boundaries": _sides_by_name(summary["boundaries"]),
            "Sides without a name": _joined(summary["unnamed_sides"]),
            "Collapsed sides": _joined(summary["collapsed_sides"]),
            "Conditions": _sides_by_name(summary.get("conditions", {})),
            "Assumed": summary["assumptions"],
            "What voids a guarantee": summary["caveats"] or ["nothing in the geometry"],
        }
    )


def plugin_lines(catalogue: Catalogue) -> Iterator[str]:
    kind = None
    for entry in catalogue.entries:
        if entry.kind != kind:
            yield from [""] * (kind is not None) + [f"{entry.kind}:"]
            kind = entry.kind
        origin = f"{entry.origin.plugin} {entry.origin.version or ''}".strip()
        yield f"  {entry.name} ({origin})"
        options = [f"{name}={default}" for name, default in entry.options.items()]
        yield from (f"      {line}" for line in [entry.summary, *_joined(options)] if line)
    yield from _lists({"Not usable": catalogue.failures})


def _lists(lists: Mapping[str, Sequence[str]]) -> Iterator[str]:
    for title, entries in lists.items():
        if entries:
            yield from ["", f"{title}:", *(f"  {entry}" for entry in entries)]


def _joined(entries: Sequence[str]) -> list[str]:
    return [", ".join(entries)] if entries else []


def _sides_by_name(named: Mapping[str, Sequence[str]]) -> list[str]:
    return [f"{name}: {', '.join(sides)}" for name, sides in named.items()]


def _patch(index: int, patch: Mapping[str, Any]) -> str:
    degrees, points = (" x ".join(map(str, patch[key])) for key in ("degrees", "points"))
    return (
        f"{index}: {'NURBS' if patch['rational'] else 'B-spline'} of degree {degrees}, "
        f"{points} points{', left-handed' * (patch['orientation'] < 0)}"
        f"{', with a vanishing Jacobian' * bool(patch['degenerate'])}"
    )
