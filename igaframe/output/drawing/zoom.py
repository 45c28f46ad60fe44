"""The part of the domain that a picture shows: a box (2, d) of its lowest and highest corner."""

from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.geometry import Domain, Patch
from igaframe.geometry.bernstein import tensor_grid
from igaframe.interfaces.step import Step
from igaframe.output.drawing import materials, tiles
from igaframe.problem import Problem

THIN = 4  # length over thickness
SURROUNDINGS = 3  # an automatic box over the small material in it
WORTHWHILE = 0.4  # the most of the domain's box that an automatic one takes


def checked(problem: Problem, step: Step, zoom: Any) -> Array | None:
    """The option as a box within that of the domain, or None for the whole."""
    if zoom is None or isinstance(zoom, str) and zoom == "auto":
        return None if zoom is None else automatic(problem, step)
    try:
        corners = np.array(zoom, dtype=float)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if corners.shape != (2, problem.dim) or not np.isfinite(corners).all():
        raise InputError(
            f'zoom must be "auto" or two opposite corners of a box, such as '
            f"{[[0] * problem.dim, [1] * problem.dim]}, but {zoom!r:.80} was given."
        )
    low, high = problem.domain.bounds
    box = np.sort(corners, axis=0).clip(low, high)
    if not (box[0] < box[1]).all() or not reaches(problem.domain, box):
        raise InputError(
            f"The zoom from {place(corners[0])} to {place(corners[1])} holds no part of the "
            f"domain, which reaches from {place(low)} to {place(high)}."
        )
    return box


def automatic(problem: Problem, step: Step) -> Array | None:
    """Around the smallest material; else, if the domain is long and thin, around the most cells."""
    bounds = problem.domain.bounds
    whole = np.ptp(bounds, axis=0)
    breadth = np.sort(whole)[-2]
    least = 1.5 * breadth if whole.max() > THIN * breadth else 0.0
    for group in materials.small(problem):
        focus = materials.extent(problem, group)
        size = np.ptp(focus, axis=0)
        side = max(SURROUNDINGS * np.sort(size)[1], least)
        box = _around(focus.mean(axis=0), np.maximum(size, side), bounds)
        if (np.ptp(box, axis=0) / whole).prod() < WORTHWHILE:
            return box
    if not least:
        return None
    centres = tiles.centres(step)
    centres = centres[:, np.argsort(centres[whole.argmax()])]
    along = centres[whole.argmax()]
    stops = np.searchsorted(along, along + least / 2)
    first = np.argmax(stops - np.arange(len(along)))
    return _around(centres[:, (first + stops[first]) // 2], np.full(problem.dim, least), bounds)


def _around(centre: Array, size: Array, bounds: Array) -> Array:
    size = np.minimum(size, np.ptp(bounds, axis=0))
    low = np.maximum(np.minimum(centre - size / 2, bounds[1] - size), bounds[0])
    return np.array([low, low + size])


def meets(low: Array, high: Array, box: Array) -> Array:
    """Which of the boxes with corners (n, d) overlap `box`."""
    return ((high > box[0]) & (low < box[1])).all(axis=-1)


def reaches(domain: Domain, box: Array | None) -> dict[int, Array]:
    """For each patch that meets `box`, parameters (2, d) between which all that part lies."""
    whole = np.array([np.zeros(domain.dim), np.ones(domain.dim)])
    if box is None:
        return dict.fromkeys(range(len(domain.patches)), whole)
    low, high = domain.atlas.net_boxes.swapaxes(0, 1)
    inside = ((box[0] <= low) & (high <= box[1])).all(axis=1)
    found = {
        number: whole if inside[number] else _reach(domain.patches[number], whole, box)
        for number in np.flatnonzero(meets(low, high, box)).tolist()
    }
    return {number: reach for number, reach in found.items() if reach is not None}


def _reach(patch: Patch, found: Array, box: Array) -> Array | None:
    """The parameters `found`, narrowed down to the box; None if nothing is left."""
    for _ in range(12):
        lines = [
            np.union1d(np.linspace(a, b, 9), np.clip(breaks, a, b))
            for a, b, breaks in zip(*found, patch.breaks)
        ]
        lower, upper = tensor_grid([t[:-1] for t in lines]), tensor_grid([t[1:] for t in lines])
        low, high = patch.bounding_boxes(lower, upper)
        if not (kept := meets(low.T, high.T, box)).any():
            return None
        before = np.ptp(found, axis=0)
        found = np.array([lower[:, kept].min(axis=1), upper[:, kept].max(axis=1)])
        if (np.ptp(found, axis=0) > 0.7 * before).all():
            break
    return found


def within(x: Array, box: Array | None) -> Array:
    """Which of the points (n, d) lie in the closed box, but for rounding."""
    if box is None:
        return np.ones(len(x), bool)
    slack = 1e-9 * np.ptp(box, axis=0)
    return ((x >= box[0] - slack) & (x <= box[1] + slack)).all(axis=1)
