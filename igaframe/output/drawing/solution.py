"""The solution in colour: with contour lines in the plane, on three slices through a solid."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import Domain
from igaframe.geometry.bernstein import tensor_grid
from igaframe.interfaces.field import Field
from igaframe.interfaces.step import Step
from igaframe.output.drawing import lattices, scene
from igaframe.output.drawing.canvas import INK, Picture, canvas, plane

SAMPLES = {2: 90_000, 3: 200_000}
COLORS = "viridis"


def draw(step: Step, cut: Any = None, view: Any = None) -> Picture:
    heading, domain = f"Solution with {step.dofs:,} unknowns", step.basis.domain
    samples = _sampled(step.solution)
    label = "u" if step.solution.coefficients.ndim == 1 else "|u|"
    points, cells = lattices.linear_cells(samples, domain.dim)
    x, u = points[:, :-1], points[:, -1]
    levels = _levels(u)
    # Values that differ from a level only by rounding would give ragged bands.
    nudge = 1e-7 * (levels[1] - levels[0])
    u = np.clip(u + nudge, levels[0] + nudge, levels[-1] - nudge)
    if domain.dim == 2:
        return _planar(domain, heading, label, x, cells, u, levels)
    through = _telling_point(domain, samples, points) if cut is None else _checked(domain, cut)
    style = {"cmap": COLORS, "clim": (0, 1), "n_colors": len(levels) - 1, "lighting": False}
    values = (u - levels[0]) / (levels[-1] - levels[0])
    slices = {"points": x, "cells": cells, "values": values, "slices": through, "style": style}
    layers = [slices, scene.lines(lattices.edges(domain.patches), 2, "#7a8088")]
    figure = canvas(f"{heading}\nsliced at ({', '.join(f'{c:.3g}' for c in through)})")
    scene.View.of(layers, scene.frame(view)).show(figure.add_subplot())
    bands = colormaps[COLORS].resampled(len(levels) - 1)
    figure.scale(ScalarMappable(Normalize(levels[0], levels[-1]), bands), label)
    return figure


def _levels(u: Array) -> Array:
    """Round values that enclose `u` but for rounding."""
    low, high = u.min(), u.max()
    if high - low <= 1e-10 * max(-low, high):  # a constant: do not draw its rounding errors
        low, high = low + np.array([-0.47, 0.53]) * (abs(low) or 1.0)
    slack = 1e-9 * (high - low)
    return np.asarray(MaxNLocator(24, steps=[1, 2, 5, 10]).tick_values(low + slack, high - slack))


def _planar(
    domain: Domain, heading: str, label: str, x: Array, cells: Array, u: Array, levels: Array
) -> Picture:
    figure, axes = plane(heading, *domain.bounds)
    triangles = Triangulation(x[:, 0], x[:, 1], cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
    bands = axes.tricontourf(triangles, u, levels, cmap=COLORS)
    axes.tricontour(triangles, u, levels, colors="white", linewidths=0.3, linestyles="solid")
    rims = [lattices.on_side(domain.patches[i], side, 96).T for i, side in domain.boundary_sides]
    axes.add_collection(LineCollection(rims, colors=INK, linewidths=1))
    figure.scale(bands, label)
    return figure


def _sampled(field: Field) -> list[Array]:
    """Per patch, a lattice of (x, u), with the length of u if it has components."""
    domain, found = field.basis.domain, []
    parts = max(int((SAMPLES[domain.dim] / len(domain.patches)) ** (1 / domain.dim)), 2)
    for number, patch in enumerate(domain.patches):
        lines = [lattices.ticks(patch, k, parts) for k in range(domain.dim)]
        x = lattices.mapped(patch, lines)
        own = [np.interp(t, [0, 1], interval) for t, interval in zip(lines, patch.intervals)]
        u = field.at_parameters(tensor_grid(own), number).reshape(-1, *x.shape[1:])
        u = u[0] if len(u) == 1 else np.linalg.norm(u, axis=0)
        found.append(np.stack([*x, u], axis=-1))
    return found


def _telling_point(domain: Domain, samples: list[Array], points: Array) -> Array:
    """Where u lies farthest beyond its boundary values; if nowhere, near the solid's centre."""
    x, u = points[:, :-1], points[:, -1]
    rim = [samples[s.patch].take(-s.end, s.direction)[..., -1] for s in domain.boundary_sides]
    excess = np.maximum(u - max(map(np.max, rim)), min(map(np.min, rim)) - u)
    if excess.max() > 0.05 * np.ptp(u) + 1e-10 * np.abs(u).max():
        return x[np.argmax(excess)]
    inner = np.concatenate([sample[1:-1, 1:-1, 1:-1, :-1].reshape(-1, 3) for sample in samples])
    return inner[np.argmin(np.linalg.norm(inner - inner.mean(axis=0), axis=1))]


def _checked(domain: Domain, cut: Any) -> Array:
    point, (low, high) = scene.vector("cut", cut), domain.bounds
    if not ((low < point) & (point < high)).any():
        raise InputError(
            f"No slice through cut = {place(point)} meets the domain, which reaches from "
            f"{place(low)} to {place(high)}."
        )
    return point
