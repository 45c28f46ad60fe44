"""Solids as images on matplotlib axes, which add the text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.output.drawing.canvas import INK
from igaframe.output.drawing.lattices import linear_cells
from igaframe.output.rendering import PIXELS, render

VIEW = (1.0, 0.72, 0.6)
DEPTH = 0.01  # of the scene's radius: how far from a face a point still lies on it

Layer = dict[str, Any]


def vector(name: str, given: Any) -> Array:
    try:
        found = np.array(given, dtype=float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if found.shape != (3,) or not np.isfinite(found).all():
        raise InputError(f"{name} must be three finite numbers, but {given!r:.80} was given.")
    return found


def frame(view: Any = None) -> Array:
    """Rows that point right, up and towards a viewer in the direction `view`."""
    towards = vector("view", VIEW if view is None else view)
    if not towards.any():
        raise InputError(f"view must be a direction such as (1, 1, 1), but {view!r} was given.")
    towards /= np.abs(towards).max()
    right = np.cross([0, 0, 1] if np.abs(towards[:2]).max() > 1e-6 else [0, 1, 0], towards)
    rows = np.array([right, np.cross(towards, right), towards])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def layer(lattices: Sequence[Array], dim: int, **style: Any) -> Layer:
    points, cells = linear_cells(lattices, dim)
    return {"points": points, "cells": cells, "style": style}


def lines(polylines: Sequence[Array], width: float, color: str = INK) -> Layer:
    return layer(polylines, 1, color=color, line_width=width, lighting=False)


def _pixels(right: Array, up: Array) -> tuple[Array, ...]:
    return tuple(((1 + np.array([-up, right])) / 2 * PIXELS).astype(int).clip(0, PIXELS - 1))


@dataclass(frozen=True)
class View:
    """A rendered image. Its coordinates are those of `frame`, in units of `radius`."""

    frame: Array
    centre: Array
    radius: float
    image: Array
    heights: Array

    @staticmethod
    def several(scenes: list[tuple[list[Layer], Array]], box: Array | None = None) -> list["View"]:
        """A view of each list of layers in its frame, all at one scale and cut to `box`."""
        points = np.concatenate([layer["points"] for layers, _ in scenes for layer in layers])
        points = points if box is None else points.clip(*box)
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = 1.02 * float(np.linalg.norm(points - centre, axis=1).max())

        def scaled(layer: Layer) -> Layer:
            layer = layer if box is None else layer | {"box": box}
            keys = ("points", "slices", "box")
            return layer | {key: (layer[key] - centre) / radius for key in keys if key in layer}

        images = render([(list(map(scaled, layers)), frame) for layers, frame in scenes])
        return [View(frame, centre, radius, *image) for (_, frame), image in zip(scenes, images)]

    def project(self, points: Array) -> Array:
        """Points (n, 3) as (right, up, height)."""
        return (points - self.centre) @ self.frame.T / self.radius

    def sees(self, points: Array) -> Array:
        """Whether each of the points (n, 3) lies on a face that shows."""
        return np.abs(self._depth(points)) < DEPTH

    def hides(self, points: Array) -> Array:
        """Whether each of the points (n, 3) lies behind a face."""
        return self._depth(points) > DEPTH

    def covers(self, at: Array) -> Array:
        """Whether anything is drawn at each of the places (n, 2) in the image."""
        return self.image[_pixels(*at.T)].min(axis=1) < 255

    def _depth(self, points: Array) -> Array:
        right, up, height = self.project(points).T
        return self.heights[_pixels(right, up)] - height

    def show(self, axes: Axes, names: str = "xyz", margin: float = 0.0) -> None:
        """Draw the image with little more than a `margin`, and arrows along the coordinate axes."""
        axes.imshow(self.image, extent=(-1, 1, -1, 1))
        covered = (self.image < 255).any(axis=2)
        rows, columns = np.nonzero(covered if covered.any() else ~covered)
        drawn = np.array([2 * columns / PIXELS - 1, 1 - 2 * rows / PIXELS])
        low, high = drawn.min(axis=1) - 0.12 - margin, drawn.max(axis=1) + 0.04 + margin
        axes.set(xlim=(low[0] - 0.1, high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
        origin = low + [0.03, 0.12]
        for name, direction in zip(names, 0.13 * self.frame[:2].T):
            axes.plot(*np.transpose([origin, origin + direction]), color=INK, lw=1, clip_on=False)
            at = origin + 1.3 * direction
            axes.text(at[0], at[1], name, ha="center", va="center", size=9, color=INK)
