"""A solid from two opposite directions, and below that its regions, from outside and within."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from igaframe.arrays import Array
from igaframe.geometry import Domain, Side
from igaframe.geometry.bernstein import tensor_grid
from igaframe.output.drawing import lattices, materials, scene
from igaframe.output.drawing.canvas import INK, TEXT, Picture, canvas
from igaframe.output.drawing.domain.key import MOST_NAMES, PLAIN, Key
from igaframe.output.drawing.labels import BACKING, Labels, half_extent

MOST_NUMBERED = 30  # sides
MARGIN = 0.15  # of the solid's radius, for names

Sheets = dict[Side, Array]  # sides as lattices (m, m', 3)


def draw(domain: Domain) -> Picture:
    key, numbered = Key(domain), len(domain.boundary_sides) <= MOST_NUMBERED
    walls = [side for pair in materials.contacts(domain, key.region.tolist()) for side in pair]
    sides = [*domain.boundary_sides, *walls]
    parts = 2 * int(np.clip((20_000 / len(sides)) ** 0.5, 1, 16))
    sheets = dict(zip(sides, lattices.on_sides(domain, sides, parts)))
    views = scene.View.several(_scenes(key, sheets, numbered))
    figure = canvas(key.heading(numbered), 11, 0.6 + 2.4 * len(views))
    panels = figure.subplots(len(views) // 2, 2).ravel()
    bared = key.regions[k][0] if (k := _largest(key)) >= 0 else "the rest"
    titles = "sides", "sides, from behind", "regions", f"seen through {bared}"
    for axes, view, title in zip(panels, views, titles):
        view.show(axes, margin=MARGIN)
        axes.set_title(title * bool(key.regions), size=10, **TEXT)
    if numbered:
        for axes, view in zip(panels[:2], views):
            _number(_labels(axes, view), view, key, sheets)
    else:
        _name_sides(panels[:2], views, key, sheets)
    if key.regions:
        _name_regions(panels[2:], views[2:], key, sheets)
    return figure


def _scenes(key: Key, sheets: Sheets, numbered: bool) -> list[tuple[list[scene.Layer], Array]]:
    domain, front = key.domain, scene.frame()
    creases = scene.lines(materials.creases(domain, key.region.tolist()), 2)
    edges = scene.lines(lattices.edges(domain), *((2.5, INK) if numbered else (1, "#50565e")))
    fills = key.fills(numbered) ** 1.5
    by_patch = {side: fills[side.patch] for side in sheets}
    tints = {side: 0.55 + 0.55 * group.color for group in key.groups for side in group.sides}
    by_name = {side: tints.get(side, PLAIN) for side in key.names}
    outside = {side: by_patch[side] for side in key.names}
    layers = [_faces(sheets, outside if numbered else by_name), edges, *[creases] * (not numbered)]
    scenes = [(layers, front), (layers, scene.frame(-front[2]))]
    if key.regions:
        largest = _largest(key)
        rest = {
            side: color for side, color in by_patch.items() if key.region[side.patch] != largest
        }
        through = [_faces(sheets, rest, opacity=0.6)] if rest else []
        scenes += [([_faces(sheets, outside), creases], front), ([*through, creases], front)]
    return scenes


def _largest(key: Key) -> int:
    """The region that would hide the others, and of which the last view shows only the edges."""
    return int(np.bincount(key.region + 1, key.domain.patch_sizes).argmax()) - 1


def _faces(sheets: Sheets, colors: dict[Side, Array], **style: Any) -> scene.Layer:
    own = [sheets[side] for side in colors]
    counts = [(sheet.shape[0] - 1) * (sheet.shape[1] - 1) for sheet in own]
    values = np.repeat(np.uint8(255 * np.array(list(colors.values()))), counts, axis=0)
    return scene.layer(own, 2, rgb=True, **style) | {"values": values}


def _number(labels: Labels, view: scene.View, key: Key, sheets: Sheets) -> None:
    """On the side if it has room for the label, and else beside it."""
    size, box = np.clip(45 / len(key.names) ** 0.5, 7, 9), BACKING | {"alpha": 0.75}
    per_unit, crowded = np.ptp(labels.on_page(np.eye(2)), axis=0).prod(), []
    for side in key.names:
        spots, area = _seen(view, key.domain, [side], sheets)
        text = key.label(side, "\n")
        roomy = area * per_unit > 2 * (2 * half_extent(text, size)).prod()
        if area and not (roomy and labels.write(text, labels.on_page(spots[0]), size, bbox=box)):
            crowded.append((key.label(side, ", "), spots))
    for text, spots in crowded:
        labels.dot(text, spots, INK, size=size)


def _name_sides(panels: Array, views: list[scene.View], key: Key, sheets: Sheets) -> None:
    """In each view that shows them. What neither does is pointed at through the solid."""
    labels = [_labels(axes, view) for axes, view in zip(panels, views)]
    for text, color, sides in key.groups[:MOST_NAMES]:
        seen = [_seen(view, key.domain, sides, sheets)[0] for view in views[:2]]
        for own, spots in zip(labels, seen):
            if len(spots):
                own.dot(text, spots, color)
        if not any(map(len, seen)):
            sheet = sheets[sides[0]]
            middle = views[0].project(sheet[len(sheet) // 2, sheet.shape[1] // 2, None])
            labels[0].dot(f"{text} (hidden)", middle[:, :2], color)


def _name_regions(panels: Array, views: list[scene.View], key: Key, sheets: Sheets) -> None:
    outside, within = (_labels(axes, view) for axes, view in zip(panels, views))
    for k, (text, patches) in enumerate(key.regions[:MOST_NAMES]):
        sides = [side for side in key.names if key.region[side.patch] == k]
        if sides and len(spots := _seen(views[0], key.domain, sides, sheets)[0]):
            outside.dot(text, spots, INK, weight="bold")
        if k == _largest(key):
            continue
        largest = np.array(patches)[np.argsort(-key.domain.patch_sizes[patches])[:3]]
        centres = key.domain.atlas.evaluate(largest, np.full((3, len(largest)), 0.5))[0]
        within.dot(text, views[1].project(centres.T)[:, :2], INK, weight="bold")


def _seen(
    view: scene.View, domain: Domain, sides: list[Side], sheets: Sheets
) -> tuple[Array, float]:
    """Up to six places (n, 2) in the image where the sides show well, and the area that shows."""
    x, areas, depths = [], [], []
    for side in sides:
        sheet = sheets[side]
        du, dv = (np.gradient(sheet, axis=k)[1:-1, 1:-1].reshape(-1, 3) for k in range(2))
        # A side is seen from without; the far side of a thin wall is as near as the near one.
        turn = domain.orientation[side.patch] * (2 * side.end - 1) * (-1) ** side.direction
        x.append(sheet[1:-1, 1:-1].reshape(-1, 3))
        areas.append(turn * np.cross(du, dv) @ view.frame[2] / view.radius**2)
        inward = (np.sin(np.linspace(0, np.pi, n)[1:-1]) for n in sheet.shape[:2])
        depths.append(np.outer(*inward).ravel())
    points, area = np.vstack(x), np.concatenate(areas)
    area = np.where(view.sees(points) & (area > 1e-12), area, 0)
    if not area.any():
        return np.empty((0, 2)), 0.0
    merit = area**0.25 * np.concatenate(depths)  # large sides that face us, far from their edges
    at = view.project(points[merit > 0.75 * merit.max()])[:, :2]
    order = np.argsort(np.hypot(*(at - at.mean(axis=0)).T))
    return at[order[np.unique(np.linspace(0, 0.5 * len(at), 6).astype(int))]], float(area.sum())


def _labels(axes: Axes, view: scene.View) -> Labels:
    labels, shares = Labels(axes), tensor_grid([np.linspace(0, 1, 5), np.linspace(0, 1, 2)]).T

    def covering(low: Array, high: Array) -> Array:
        probes = (low + shares[:, None] * (high - low)).reshape(-1, 2)
        return 0.8 * view.covers(labels.in_axes(probes)).reshape(len(shares), -1).max(axis=0)

    labels.covering = covering
    triad = np.array([letter.get_position() for letter in axes.texts])
    labels.reserve(labels.on_page(triad))
    return labels
