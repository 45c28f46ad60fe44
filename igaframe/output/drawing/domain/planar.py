"""A planar domain. Names stand within what they name if they fit, and else point at it."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from igaframe.arrays import Array
from igaframe.geometry import Domain, Side
from igaframe.geometry.bernstein import tensor_grid
from igaframe.output.drawing import lattices, materials
from igaframe.output.drawing.canvas import AXIS, INK, Picture, plane
from igaframe.output.drawing.domain.key import MOST_NAMES, Key
from igaframe.output.drawing.labels import Labels, half_extent

MOST_NUMBERED = 40  # patches
MOST_NAMED = 24  # sides that are numbered although their names would do
MOST_POINTED_AT = 6  # thin patches among them, if no regions are named
THINNEST = 14  # points: the least thickness of a patch that holds its number
MARGIN = 45  # points around the domain, for names

Rims = dict[Side, Array]  # every side of every patch as a polyline (m, 2)


def draw(domain: Domain) -> Picture:
    key, count = Key(domain), len(domain.patches)
    sides = [Side(patch, k) for patch in range(count) for k in range(4)]
    rims = dict(zip(sides, lattices.on_sides(domain, sides, int(np.clip(8000 // count, 8, 96)))))
    figure, axes = _frame(domain)
    labels = Labels(axes)
    page = dict(zip(sides, _on_page(labels, list(rims.values()))))
    lengths = np.reshape([np.hypot(*np.diff(rim.T)).sum() for rim in page.values()], (count, 4))
    shapes = shapely.buffer([shapely.Polygon(ring) for ring in _rings(page)], 0.05, quad_segs=1)
    # Twice the area over the circumference is the thickness of a long patch, and half a square's.
    thickness = 2 * shapely.area(shapes) / lengths.sum(axis=1)
    roomy = thickness > THINNEST / 2
    thin = count - int(roomy.sum())
    wanted = len(key.names) <= MOST_NAMED or key.nameless
    numbered = wanted and count <= MOST_NUMBERED and thin <= (0 if key.regions else MOST_POINTED_AT)
    figure.heading(key.heading(numbered))
    _paint(axes, key, rims, numbered)
    whole = shapely.STRtree(shapes)
    labels.covering = lambda low, high: np.isin(
        np.arange(len(low)), whole.query(shapely.box(*low.T, *high.T), "intersects")[0]
    )
    inline = (
        numbered
        and roomy.all()
        and all(lengths[s] >= 7 * len(key.label(s, ", ")) for s in key.names)
    )
    if numbered:
        _number(labels, key, lengths, roomy, inline)
    _name_regions(labels, key, shapes)
    for text, color, own in [] if inline else key.groups[:MOST_NAMES]:
        longest = max(lengths[side] for side in own)
        long = [side for side in own if lengths[side] >= longest / 2]
        middles = np.array([page[side].mean(axis=0) for side in long])
        central = np.argsort(np.hypot(*(middles - middles.mean(axis=0)).T))[:6]
        x, outward = _spots(labels, domain, [long[k] for k in central], 0.5, 0.3, 0.7)
        labels.point_at(text, x, color, outward)
    if domain.axisymmetric and axes.get_xlim()[0] < 0:
        top = labels.on_page(np.array([0, axes.get_ylim()[1]]))
        labels.write("axis", top + [14, -8], color=AXIS)
    return figure


def _frame(domain: Domain) -> tuple[Picture, Axes]:
    low, high = domain.bounds.copy()
    if domain.axisymmetric and low[0] < 2 * (high - low).max():
        low[0] = 0
    size = high - low
    width = float(np.clip(6.5 * size[0] / size[1], 9, 14))
    points = 72 * np.array([width - 2.6, 7])
    stretched = not 1 / 50 < size[1] / size[0] < 50
    margin = (
        MARGIN
        * (size / points * [1, 3] if stretched else (size / points).max())
        * np.array([1.5, 1])
    )
    low, high, revolved = low - margin, high + margin, domain.axisymmetric
    return plane("Domain", low, high, width, stretched=stretched, revolved=revolved)


def _on_page(labels: Labels, lines: list[Array]) -> list[Array]:
    return np.split(labels.on_page(np.vstack(lines)), np.cumsum(list(map(len, lines[:-1]))))


def _rings(rims: Rims) -> list[Array]:
    """The outline of each patch."""
    lines = list(rims.values())
    fours = zip(*(lines[k::4] for k in range(4)))
    return [np.vstack([south, east, north[::-1], west[::-1]]) for west, east, south, north in fours]


def _paint(axes: Axes, key: Key, rims: Rims, numbered: bool) -> None:
    def stroke(sides: Any, **style: Any) -> None:
        axes.add_collection(LineCollection([rims[side] for side in sides], **style), autolim=False)

    named = {side: group.color for group in key.groups for side in group.sides}
    # Only the outer half of these strokes shows, so that they hide no thin part.
    stroke(named, colors=list(named.values()), linewidths=5, zorder=0.5)
    style: dict[str, Any] = {"edgecolors": "#8a9098", "lw": 0.7 if numbered else 0.25}
    fills = PolyCollection(_rings(rims), facecolors=key.fills(numbered), **style)
    axes.add_collection(fills, autolim=False)
    between = [side for side, _ in materials.contacts(key.domain, key.region.tolist())]
    stroke(between, colors=INK, linewidths=0.6)
    stroke(key.names, colors=[named.get(side, INK) for side in key.names], linewidths=0.8)


def _spots(labels: Labels, domain: Domain, sides: list[Side], *along: float) -> tuple[Array, Array]:
    """Points (n, 2) at those parameters of each side, and the outward normals on the page."""
    patches, numbers = np.repeat(sides, len(along), axis=0).T
    each, parameters = np.arange(len(patches)), np.tile(along, (2, len(sides)))
    parameters[numbers // 2, each] = numbers % 2
    x, jacobian = domain.atlas.evaluate(patches, parameters)
    stretch = np.diff(labels.on_page(domain.bounds), axis=0) / np.diff(domain.bounds, axis=0)
    tangents = jacobian[:, 1 - numbers // 2, each].T * stretch
    turns = np.take(domain.orientation, patches) * np.take([1, -1, -1, 1], numbers)
    normals = turns[:, None] * tangents[:, ::-1] * [-1, 1]
    return x.T, normals / np.maximum(np.hypot(*normals.T), 1e-300)[:, None]


def _number(labels: Labels, key: Key, lengths: Array, roomy: Array, with_names: bool) -> None:
    """Sides are labelled within their patches, so that the two banks of a slit stay apart."""
    domain, sides, count = key.domain, list(key.names), len(roomy)
    centres = domain.atlas.evaluate(np.arange(count), np.full((2, count), 0.5))[0].T
    for patch in np.flatnonzero(roomy):
        size = np.clip(np.sort(lengths[patch])[1] / 4, 6, 14)
        labels.write(
            str(domain.parents[patch]), labels.on_page(centres[patch]), size, color="#555b63"
        )
    colors, crowded = {side: group.color for group in key.groups for side in group.sides}, []
    for side, x, outward in zip(sides, *_spots(labels, domain, sides, 0.5)):
        size, color = np.clip(lengths[side] / 6, 6, 9), colors.get(side, INK)
        angle = (np.degrees(np.arctan2(outward[0], -outward[1])) + 89) % 180 - 89
        text, at = key.label(side, ", ") if with_names else key.number(side), labels.on_page(x)
        if not (
            roomy[side.patch] and labels.write(text, at - size * outward, size, angle, color=color)
        ):
            crowded.append((text, x[None], color, outward[None]))
    for label in crowded:
        labels.point_at(*label)
    for patch in np.flatnonzero(~roomy):
        labels.dot(f"patch {domain.parents[patch]}", centres[patch, None], INK)


def _name_regions(labels: Labels, key: Key, shapes: Array) -> None:
    thin = []
    for k, (text, patches) in enumerate(key.regions[:MOST_NAMES]):
        shape = shapely.union_all(shapes[key.region == k] if k in key.region else shapes[patches])
        spots = _inner_spots(shape)
        if not _inscribed(labels, text, shape, spots):
            thin.append((text, spots[:1] if shape.length < 60 else spots[:12]))
    for text, spots in thin:
        labels.dot(text, labels.in_axes(spots), INK, weight="bold")


def _inner_spots(shape: Any) -> Array:
    """Points (n, 2) in a shape, the deepest and most central first."""
    corners = np.reshape(shape.bounds, (2, 2))
    grid = tensor_grid([np.linspace(low, high, 33)[1:-1] for low, high in corners.T]).T
    sure = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(shape)))
    spots = np.vstack([sure, grid[shapely.contains_xy(shape, *grid.T)]])
    depth = shapely.distance(shapely.points(spots), shape.boundary)
    return spots[np.argsort(np.hypot(*(spots - corners.mean(axis=0)).T) / 1000 - depth)]


def _inscribed(labels: Labels, text: str, shape: Any, spots: Array) -> bool:
    """Write within the shape, upright or turned, if there is room."""
    half = half_extent(text) * (1.12, 0.85)
    for angle, reach in (0, half), (90, half[::-1]):
        fits = shapely.contains(shape, shapely.box(*(spots - reach).T, *(spots + reach).T))
        if any(labels.write(text, at, angle=angle, weight="bold") for at in spots[fits][:200]):
            return True
    return False
