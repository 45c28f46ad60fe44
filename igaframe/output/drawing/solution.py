"""The solution or its flux in colour: in the plane, or on the surface and slices of a solid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry.inverse import locate
from igaframe.interfaces.step import Step
from igaframe.output.drawing import lattices, marks, materials, samples, scene, zoom
from igaframe.output.drawing.canvas import INK, Picture, canvas, plane
from igaframe.problem import Problem

DECADES = 5  # of a flux that are told apart
ARROWS = 400  # in the box of a planar picture


@dataclass(frozen=True)
class Bands:
    """Colours between `levels`, which are evenly spaced under `norm`."""

    levels: Array
    norm: Normalize
    colors: str
    label: str
    isolines: bool

    def clipped(self, values: Array) -> Array:
        """Values that differ from a level only by rounding would give ragged bands."""
        nudge = 1e-7 * (self.levels[1] - self.levels[0])
        return np.clip(values + nudge, self.levels[0] + nudge, self.levels[-1] - nudge)

    def layer(self, sampled: list[Array], dim: int, **style: Any) -> scene.Layer:
        """Lattices of (x, value) for the renderer."""
        rows, cells = lattices.linear_cells(sampled, dim)
        count = len(self.levels) - 1
        return {
            "points": rows[:, :-1],
            "cells": cells,
            "values": np.asarray(self.norm(self.clipped(rows[:, -1]))),
            "isolines": np.arange(1, count if self.isolines else 0) / count,
            "style": {"cmap": self.colors, "clim": (0, 1), "n_colors": count, **style},
        }

    def explain(self, figure: Picture) -> None:
        shades = colormaps[self.colors].resampled(len(self.levels) - 1)
        figure.scale(ScalarMappable(self.norm, shades), self.label)


def draw(
    problem: Problem,
    step: Step,
    kind: str,
    box: Array | None,
    points: marks.Marks,
    cut: Any = None,
    view: Any = None,
) -> Picture:
    """The "solution" or the "flux" within `box`."""
    field, flux = step.solution, samples.flux(problem, step.solution)

    def flux_length(patches: Array, parameters: Array) -> Array:
        return np.linalg.norm(flux(patches, parameters), axis=0)

    sampled = samples.sampled(
        field, flux_length if kind == "flux" else samples.solution(field), box
    )
    rows, cells = lattices.linear_cells(list(sampled.values()), problem.dim)
    x, values = rows[:, :-1], rows[:, -1]
    inside = zoom.within(x, box)
    shown = values[inside] if inside.any() else values
    if kind == "flux":
        bands = _flux_bands(shown, _median(x, cells, values, box))
    else:
        bands = _even_bands(shown, "viridis", "u" if problem.components == 1 else "|u|", True)
    heading = f"{kind.capitalize()} with {step.dofs:,} unknowns" + ", detail" * (box is not None)
    if problem.dim == 3:
        through = _telling_point(problem, sampled, box) if cut is None else _cut(problem, cut, box)
        return _solid(problem, heading, sampled, bands, box, points, through, scene.frame(view))
    window = problem.domain.bounds if box is None else box
    revolved = problem.domain.axisymmetric
    figure, axes = plane(heading, window[0], window[1], tight=box is not None, revolved=revolved)
    _planar(axes, problem, x, cells, values, bands)
    if kind == "flux" and problem.components == 1:
        _arrows(axes, problem, flux, window, bands)
    bands.explain(figure)
    marks.draw(axes, *points)
    return figure


def _even_bands(values: Array, colors: str, label: str, isolines: bool) -> Bands:
    """Between round levels that enclose the values but for rounding."""
    low, high = values.min(), values.max()
    if high - low <= 1e-10 * max(-low, high):  # a constant: do not draw its rounding errors
        low, high = low + np.array([-0.47, 0.53]) * (abs(low) or 1.0)
    slack = 1e-9 * (high - low)
    levels = np.asarray(MaxNLocator(24, steps=[1, 2, 5, 10]).tick_values(low + slack, high - slack))
    return Bands(levels, Normalize(levels[0], levels[-1]), colors, label, isolines)


def _median(x: Array, cells: Array, values: Array, box: Array | None) -> float:
    """By area or volume, since small patches have as many samples as large ones."""
    corners = x[cells] if box is None else x[cells].clip(*box)
    at = values[cells[:, 0]]
    order = np.argsort(at)
    sizes = np.ptp(corners, axis=1).prod(axis=1)[order].cumsum()
    return float(at[order[np.searchsorted(sizes, sizes[-1] / 2)]])


def _flux_bands(values: Array, median: float) -> Bands:
    """Logarithmic if an even scale would give most of the picture one colour."""
    low, high = np.quantile(values, [0.01, 1])
    if high <= 10 * median or high == 0:
        return _even_bands(np.array([0, high or 1.0]), "YlOrRd", "|flux|", False)
    top = np.ceil(4 * np.log10(high))
    bottom = np.floor(4 * np.log10(np.clip(low, high / 10**DECADES, high / 10)))
    levels = 10 ** (np.arange(bottom, top + 1) / 4)
    return Bands(levels, LogNorm(levels[0], levels[-1]), "YlOrRd", "|flux|", False)


def _planar(
    axes: Axes, problem: Problem, x: Array, cells: Array, values: Array, bands: Bands
) -> None:
    triangles = Triangulation(x[:, 0], x[:, 1], cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
    values, levels = bands.clipped(values), bands.levels
    shades = colormaps[bands.colors].resampled(len(levels) - 1)(np.arange(len(levels) - 1))
    axes.tricontourf(triangles, values, levels, colors=shades)
    if bands.isolines:
        axes.tricontour(triangles, values, levels, colors="w", linewidths=0.4, linestyles="solid")
    rims = materials.sheets(problem.domain, problem.domain.boundary_sides)
    axes.add_collection(LineCollection(rims, colors=INK, linewidths=1), autolim=False)
    outlines = materials.walls(problem)
    halo = [withStroke(linewidth=1.6, foreground="white", alpha=0.7)]  # for the darkest colours
    lines = LineCollection(outlines, colors="black", linewidths=0.6, label="materials", zorder=3)
    axes.add_collection(lines, autolim=False).set_path_effects(list(halo))


def _arrows(axes: Axes, problem: Problem, flux: lattices.Values, box: Array, bands: Bands) -> None:
    """The direction of the flow, which is against the flux A grad u."""
    size = np.ptp(box, axis=0)
    shape = size if axes.get_aspect() == 1 else np.array([3, 1] if size[0] > size[1] else [1, 1])
    pitch = max((shape.prod() / ARROWS) ** 0.5, shape.max() / 50)
    counts = np.maximum(np.rint(shape / pitch).astype(int), 1)
    x = (
        box[0, :, None]
        + size[:, None] * (np.indices(counts).reshape(2, -1) + 0.5) / counts[:, None]
    )
    owner, parameters = locate(problem.domain, x)
    flow = np.zeros_like(x)
    flow[:, owner >= 0] = -flux(owner[owner >= 0], parameters[:, owner >= 0])
    length = np.hypot(*flow)
    if (kept := length > 1e-8 * bands.levels[-1]).any():
        style: dict[str, Any] = {"color": INK, "pivot": "mid", "units": "dots", "width": 1.2}
        scale = {"scale": counts[0] / 0.6, "scale_units": "width", "headwidth": 5}
        axes.quiver(*x[:, kept], *flow[:, kept] / length[kept], **style | scale, zorder=4)


def _solid(
    problem: Problem,
    heading: str,
    sampled: dict[int, Array],
    bands: Bands,
    box: Array | None,
    points: marks.Marks,
    through: Array,
    frame: Array,
) -> Picture:
    volume = list(sampled.values())
    # A zoom cuts the solid open, so its surface is more than the boundary.
    skin = (_on_boundary(problem, sampled), 2) if box is None else (volume, 3)
    creases = materials.creases(problem.domain, problem.materials)
    edges = scene.lines(creases, 2, "#7a8088")  # shows on dark and on light
    surface = [bands.layer(*skin, ambient=0.78, diffuse=0.24), edges]
    slices = [bands.layer(volume, 3, lighting=False) | {"slices": through}, edges]
    if contacts := materials.walls(problem):
        outline = {"color": "black", "line_width": 3, "lighting": False}
        walls = scene.layer(contacts, 2, **outline)
        slices.append(walls | {"slices": through})
    views = scene.View.several([(surface, frame), (slices, frame)], box)
    figure, (labels, x) = canvas(heading, 11, 5.2), points
    panels = figure.subplots(1, 2)
    titles = "surface", f"sliced at ({', '.join(f'{c:.3g}' for c in through)})"
    for axes, view, title in zip(panels, views, titles):
        view.show(axes)
        axes.set_title(title, size=10)
    bands.explain(figure)
    for axes, view in zip(panels, views):
        marks.draw(axes, labels, view.project(x)[:, :2], view.hides(x))
    return figure


def _on_boundary(problem: Problem, sampled: dict[int, Array]) -> list[Array]:
    return [sampled[s.patch].take(-s.end, s.direction) for s in problem.domain.boundary_sides]


def _telling_point(problem: Problem, sampled: dict[int, Array], box: Array | None) -> Array:
    """In a small material; else where the values lie farthest beyond those on the boundary.

    Failing both, near the centre.
    """
    for group in materials.small(problem):
        if zoom.within((point := materials.embedded_point(problem, group))[None], box).all():
            return point
    if box is not None:
        return box.mean(axis=0)
    rows = np.concatenate([sample.reshape(-1, 4) for sample in sampled.values()])
    x, u = rows[:, :-1], rows[:, -1]
    rim = [sheet[..., -1] for sheet in _on_boundary(problem, sampled)]
    excess = np.maximum(u - max(map(np.max, rim)), min(map(np.min, rim)) - u)
    if excess.max() > 0.05 * np.ptp(u) + 1e-10 * np.abs(u).max():
        return x[np.argmax(excess)]
    inner = np.concatenate([s[1:-1, 1:-1, 1:-1, :-1].reshape(-1, 3) for s in sampled.values()])
    return inner[np.argmin(np.linalg.norm(inner - inner.mean(axis=0), axis=1))]


def _cut(problem: Problem, cut: Any, box: Array | None) -> Array:
    point, (low, high) = scene.vector("cut", cut), problem.domain.bounds if box is None else box
    if not ((low < point) & (point < high)).any():
        raise InputError(
            f"No slice through cut = {place(point)} meets the {'domain' if box is None else 'zoom'}"
            f", which reaches from {place(low)} to {place(high)}."
        )
    return point
