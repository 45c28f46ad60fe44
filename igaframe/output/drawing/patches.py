"""A domain with the numbers of its patches and the names of its sides."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from igaframe.arrays import Array
from igaframe.geometry import Domain, Side
from igaframe.output.drawing import lattices, scene
from igaframe.output.drawing.canvas import INK, TEXT, Picture, canvas, plane, shortened

MOST_LABELS = 300
MOST_NAMES = 18  # in the legend
FILLS = 0.45 + 0.55 * np.array(colormaps["Set3"](np.arange(12)))[:, :3]
STROKES = 0.8 * np.array(colormaps["tab10"]([0, 1, 2, 3, 4, 5, 6, 8, 9]))[:, :3]
CENTRED: dict[str, Any] = {"ha": "center", "va": "center", **TEXT}


def draw(domain: Domain) -> Picture:
    count = len(domain.patches)
    heading = f"{count:,} patch{'es' * (count > 1)}; sides are labelled PATCH:SIDE"
    names: dict[Side, list[str]] = {side: [] for side in domain.boundary_sides}
    for name, sides in domain.boundaries.items():
        for side in sides:
            names[side].append(name)
    return (_planar if domain.dim == 2 else _solid)(domain, heading, names)


def _label(side: Side, names: list[str], separator: str) -> str:
    listed = separator.join(shortened(name, 20) for name in names[:3])
    return f"{side}{separator[-1]}{listed}".rstrip()


def _planar(domain: Domain, heading: str, names: dict[Side, list[str]]) -> Picture:
    low, high = domain.bounds
    margin = 0.04 * np.minimum((high - low).max(), 5 * (high - low))
    width = float(np.clip(6 * (high - low)[0] / (high - low)[1], 8, 14))
    figure, axes = plane(heading, low - margin, high + margin, width)
    points_per_unit = 72 * ((figure.get_size_inches() - 1.2) / (high - low + 2 * margin)).min()
    parts = int(np.clip(4000 // len(domain.patches), 4, 96))
    rims = [[lattices.on_side(p, side, parts).T for side in range(4)] for p in domain.patches]
    outlines = [np.vstack([r[2], r[1], r[3][::-1], r[0][::-1]]) for r in rims]
    fills = FILLS[np.arange(len(rims)) % len(FILLS)]
    axes.add_collection(PolyCollection(outlines, facecolors=fills, edgecolors="#8a9098", lw=0.7))
    steps = [[np.linalg.norm(np.diff(side, axis=0), axis=1).sum() for side in r] for r in rims]
    lengths = points_per_unit * np.array(steps)
    for number, patch in enumerate(domain.patches[:MOST_LABELS]):
        x, y = patch.evaluate(np.full((2, 1), 0.5))[0][:, 0]
        size = np.clip(np.sort(lengths[number])[1] / 4, 5, 14)
        axes.text(x, y, str(number), size=size, weight="bold", color=INK, **CENTRED)
    _mark_sides(axes, domain, names, rims, lengths)
    return figure


def _mark_sides(
    axes: Axes, domain: Domain, names: dict[Side, list[str]], rims: list[Any], lengths: Array
) -> None:
    """Sides with the same names share a colour. Names that do not fit go into a legend."""
    groups = dict.fromkeys(tuple(own) for own in names.values() if own)
    strokes = {own: STROKES[i % len(STROKES)] for i, own in enumerate(groups)}
    colors = [strokes.get(tuple(own), INK) for own in names.values()]
    curves = [rims[side.patch][side.side] for side in names]
    axes.add_collection(LineCollection(curves, colors=colors, linewidths=2.2))
    labels = {side: _label(side, own, ", ") for side, own in names.items()}
    crowded = any(lengths[side] < 7 * len(label) for side, label in labels.items())
    for side, color in list(zip(names, colors))[:MOST_LABELS]:
        size = np.clip(lengths[side] / 6, 5, 9)
        text = str(side) if crowded else labels[side]
        _name_side(axes, domain, side, text, size=size, color=color)
    if crowded and groups:
        listed = list(groups)[:MOST_NAMES]
        handles = [Line2D([], [], color=strokes[own], lw=2.2) for own in listed]
        texts = [", ".join(map(shortened, own[:3])) for own in listed]
        legend = axes.legend(handles, [""] * len(listed), loc=(1.01, 0), frameon=False)
        for entry, text in zip(legend.get_texts(), texts):  # a legend would drop "_name"
            entry.set(text=text, **TEXT)


def _name_side(axes: Axes, domain: Domain, side: Side, text: str, **style: Any) -> None:
    """Write along the side and within its patch, so that the two banks of a slit stay apart."""
    middle = np.full((2, 1), 0.5)
    middle[side.direction] = side.end
    x, jacobian = (a[..., 0] for a in domain.patches[side.patch].evaluate(middle))
    tangent = jacobian[:, 1 - side.direction]
    turn = domain.orientation[side.patch] * (1 - 2 * side.end) * (1 - 2 * side.direction)
    inward = turn * np.array([tangent[1], -tangent[0]]) / (np.linalg.norm(tangent) or 1.0)
    angle = (np.degrees(np.arctan2(tangent[1], tangent[0])) + 89) % 180 - 89
    offset = tuple((style["size"] + 2) * inward)
    placing = {"textcoords": "offset points", "rotation": angle, "rotation_mode": "anchor"}
    axes.annotate(text, tuple(x), offset, **placing, **style, **CENTRED)


def _solid(domain: Domain, heading: str, names: dict[Side, list[str]]) -> Picture:
    """Two opposite views, each with the labels of the sides that show in it."""
    parts = 2 * int(np.clip((20_000 / max(len(names), 1)) ** 0.5, 1, 16))
    sheets = {
        side: np.moveaxis(lattices.on_side(domain.patches[side.patch], side.side, parts), 0, -1)
        for side in names
    }
    faces = scene.layer(list(sheets.values()), 2, rgb=True)
    counts = [(sheet.shape[0] - 1) * (sheet.shape[1] - 1) for sheet in sheets.values()]
    fills = FILLS[[side.patch % len(FILLS) for side in names]]
    faces["values"] = np.repeat(np.uint8(255 * fills**1.5), counts, axis=0)
    layers = [faces, scene.lines(lattices.edges(domain.patches), 2.5)]
    figure, size = canvas(heading, 11, 5.8), np.clip(45 / len(names) ** 0.5, 4.5, 9)
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
    scenes = [(layers, scene.frame(sign * np.array(scene.VIEW))) for sign in (1, -1)]
    for axes, view in zip(figure.subplots(1, 2), scene.View.several(scenes)):
        view.show(axes)
        for side in list(names)[:MOST_LABELS]:
            if (at := _spot(view, sheets[side])) is not None:
                axes.text(*at, _label(side, names[side], "\n"), size=size, bbox=box, **CENTRED)
    return figure


def _spot(view: scene.View, sheet: Array) -> Array | None:
    """Where to label a side: the point of it farthest from its edges and from what hides it."""
    from scipy.ndimage import distance_transform_edt

    seen = view.sees(sheet.reshape(-1, 3)).reshape(sheet.shape[:2])
    seen[[0, -1]] = seen[:, [0, -1]] = False
    room = distance_transform_edt(seen)
    if room.max() < min(2, len(sheet) // 2):
        return None
    best = view.project(sheet[room == room.max()])[:, :2]
    return best[np.argmin(np.linalg.norm(best - best.mean(axis=0), axis=1))]
