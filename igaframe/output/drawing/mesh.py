"""The cells of a mesh, coloured by level or by indicator."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm
from matplotlib.ticker import MaxNLocator

from igaframe.arrays import Array
from igaframe.errors import InputError, unknown_name
from igaframe.geometry import Domain
from igaframe.interfaces.step import Step
from igaframe.output.drawing import lattices, marks, scene, zoom
from igaframe.output.drawing.canvas import INK, Picture, canvas, plane, shortened
from igaframe.output.drawing.tiles import (
    cells,
    opened,
    outer_faces,
    outlines_of,
    parts_per_edge,
    sheets_on,
    thinned,
)
from igaframe.splines import Boxes, Region

DECADES = 6  # of indicators that are told apart
PITCH = 1.2  # from one patch to the next in parameter space


def draw(
    step: Step,
    box: Array | None,
    points: marks.Marks,
    color: str = "level",
    space: str = "physical",
    cut: Any = None,
    view: Any = None,
) -> Picture:
    if space not in ("physical", "parameter"):
        raise InputError(unknown_name("space", space, ["physical", "parameter"]))
    colors, values, label = _coloring(step, color)
    if cut is not None and space == "parameter":
        raise InputError('cut is a physical point, so it needs space="physical".')
    domain, region = step.basis.domain, cells(step)
    if (box is not None or points[0]) and (space == "parameter" or domain.dim == 3):
        raise InputError('A mesh takes zoom and points only if planar, with space="physical".')
    if box is not None:
        region = [boxes[_meeting(domain, boxes, box)] for boxes in region]
    offsets = None if space == "physical" else _side_by_side(domain)
    heading = f"{step.cells:,} cells on {step.levels} level{'s' * (step.levels > 1)}"
    heading += ", in parameter space" * (space == "parameter") + ", detail" * (box is not None)

    def paint(tiles: Region) -> Array:
        return colors.to_rgba(values[np.concatenate([boxes.owner for boxes in tiles])])[:, :3]

    if domain.dim == 2:
        tiles, merged = thinned(region)
        figure = _planar(domain, offsets, tiles, paint(tiles), merged, box)
    else:
        frame = scene.frame(view)
        if cut is None:
            faces = outer_faces(region, domain.boundary_sides if space == "physical" else None)
        else:
            faces = opened(step, scene.vector("cut", cut), frame[2])
        tiles, merged = thinned(faces)
        figure = _solid(domain, offsets, tiles, paint(tiles), merged, frame)
    figure.heading(heading + "\n(too many to draw each one)" * merged)
    bar = figure.scale(colors, label)
    if color == "level":
        bar.set_ticks(MaxNLocator(integer=True, min_n_ticks=1))
        bar.minorticks_off()
    marks.draw(figure.axes[0], *points)
    return figure


def _meeting(domain: Domain, boxes: Boxes, box: Array) -> Array:
    """Which cells may reach into `box`."""
    reaches = np.zeros((2, len(domain.patches), domain.dim))
    for patch, reach in zoom.reaches(domain, box).items():
        reaches[:, patch] = reach
    return zoom.meets(boxes.lower.T, boxes.upper.T, reaches[:, boxes.patches])


def _coloring(step: Step, color: str) -> tuple[ScalarMappable, Array, str]:
    if color == "level":
        shades = colormaps["YlGnBu"](np.linspace(0.08, 0.8, max(step.levels, 3)))[: step.levels]
        norm = BoundaryNorm(np.arange(step.levels + 1) - 0.5, step.levels)
        return ScalarMappable(norm, ListedColormap(shades)), step.basis.mesh.cells.level, "level"
    offered = {k: e.indicators for k, e in step.estimates.items() if e.indicators is not None}
    if not isinstance(color, str) or color not in offered:
        raise InputError(unknown_name("color", color, ["level", *offered]))
    squares = np.nan_to_num(offered[color], nan=0.0, posinf=np.finfo(float).max)
    values = np.sqrt(squares.clip(0, None))
    high = values[np.isfinite(offered[color])].max(initial=0.0) or 1.0
    low = np.clip(values.min(), high / 10**DECADES, high / 10)
    label = f"indicator of {shortened(color)} (not squared)"
    return ScalarMappable(LogNorm(low, high), "YlOrRd"), values.clip(low, high), label


def _side_by_side(domain: Domain) -> Array:
    """The lower corners (patches, d) of the patches' parameter boxes, laid out in rows."""
    count = len(domain.patches)
    down, across = divmod(np.arange(count), count if count <= 3 else ceil(count**0.5))
    if domain.dim == 2:
        return PITCH * np.c_[across, -down]
    return 1.6 * PITCH * np.c_[-0.6 * across, 0.8 * across, -down]  # rows face the default view


def _placed(
    domain: Domain, offsets: Array | None, tiles: Region
) -> tuple[list[Array], list[Array]]:
    """A lattice on each tile, and the edges of the patches: in space, or side by side."""
    if offsets is None:
        parts = parts_per_edge(domain, sum(map(len, tiles)))
        return sheets_on(lattices.mapped(domain), tiles, parts), lattices.edges(domain)

    def shifted(patches: Array, parameters: Array) -> Array:
        return offsets[patches].T + parameters

    return sheets_on(shifted, tiles, 1), lattices.edges(domain, shifted)


def _border(domain: Domain) -> float:
    """From 1 for few patches to less for many, whose edges would hide the cells."""
    return float(np.clip((30 / len(domain.patches)) ** 0.3, 0.4, 1))


def _line_weights(outlines: Array, box: Array | None = None) -> Array:
    """From 1 for large tiles to 0 for those that their outline would hide."""
    size = np.ptp(outlines.reshape(-1, outlines.shape[-1]) if box is None else box, axis=0).max()
    return np.clip(np.ptp(outlines, axis=1).max(axis=1) / size * 60 - 0.1, 0, 1)


def _planar(
    domain: Domain,
    offsets: Array | None,
    tiles: Region,
    colors: Array,
    merged: bool,
    box: Array | None,
) -> Picture:
    sheets, borders = _placed(domain, offsets, tiles)
    outlines = outlines_of(sheets)
    low, high = (outlines.min(axis=(0, 1)), outlines.max(axis=(0, 1))) if box is None else box
    revolved = domain.axisymmetric and offsets is None
    figure, axes = plane("", low, high, tight=box is not None, revolved=revolved)
    raster = len(colors) > 3000
    fills = PolyCollection(list(outlines), facecolors=colors, antialiaseds=False, rasterized=raster)
    axes.add_collection(fills)
    if not merged:
        widths = 0.5 * _line_weights(outlines, box) ** 0.7
        edges = LineCollection(list(outlines), colors=INK, linewidths=widths, rasterized=raster)
        axes.add_collection(edges)
    axes.add_collection(LineCollection(borders, colors=INK, linewidths=1.1 * _border(domain)))
    if offsets is not None:
        axes.set_axis_off()
        size = 9 if len(offsets) < 17 else 5
        for number, (x, y) in enumerate(offsets[:100] + [0.5, -0.03]):
            axes.text(x, y, f"patch {number}", ha="center", va="top", size=size)
    return figure


def _solid(
    domain: Domain,
    offsets: Array | None,
    tiles: Region,
    colors: Array,
    merged: bool,
    frame: Array,
) -> Picture:
    sheets, borders = _placed(domain, offsets, tiles)
    parts = sheets[0].shape[1] - 1
    faces = scene.layer(sheets, 2, rgb=True)
    faces["values"] = np.repeat(np.uint8(255 * colors), parts**2, axis=0)
    outlines = outlines_of(sheets)
    outlines = outlines[_line_weights(outlines) > 0.8]
    layers = [faces, scene.lines(borders, 2 * _border(domain))]
    if not merged and len(outlines):
        layers.append(scene.lines([outlines], 1))
    figure, (view,) = canvas(""), scene.View.several([(layers, frame)])
    axes = figure.add_subplot()
    view.show(axes, "xyz" if offsets is None else "uvw")
    for number, offset in enumerate(() if offsets is None else offsets[:100]):
        corners = view.project(offset + np.array(list(np.ndindex(2, 2, 2))))
        at = corners[:, 0].mean(), corners[:, 1].min() - 0.01
        axes.text(*at, f"patch {number}", ha="center", va="top", size=9)
    return figure
