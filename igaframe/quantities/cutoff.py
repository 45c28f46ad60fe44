"""Splines beta that are 1 around a point, and 0 on every side of a patch that does not hold it."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Side
from igaframe.interfaces.basis import Basis
from igaframe.quantities.frame import Frame
from igaframe.quantities.functional import NoBounds
from igaframe.splines import Boxes, Mesh, Space, Spline

TOO_CLOSE = "The point all but lies on a side, corner or interface. Put it there, or further off."


class Cutoff(NamedTuple):
    """`rest` is 1 - beta. The masks of its cells say where beta is 1, and where it is not 0."""

    rest: Spline
    plateau: Array
    support: Array


def cutoffs(basis: Basis, frames: Sequence[Frame], horizon: float = np.inf) -> list[Cutoff]:
    """One for each point, in one space. They vanish where |y| exceeds the `horizon`.

    The mesh of the basis is refined until each is 1 on the cells at its point.
    """
    mesh = basis.mesh
    while True:
        space = Space.truncated(mesh, basis.degrees)
        found = [_cutoff(space, frame, horizon) for frame in frames]
        due = np.zeros(len(mesh), bool)
        for frame, cutoff in zip(frames, found):
            near = frame.site.cells(mesh)
            due[near] |= not cutoff.plateau[near].all()
        if not due.any():
            return found
        cells = mesh.cells[np.flatnonzero(due)].with_neighbours(mesh.grid, basis.degree // 2 + 1)
        coarser, mesh = mesh, mesh.split(cells)
        if mesh is coarser:
            raise NoBounds(TOO_CLOSE)


def cells_of(mesh: Mesh, patches: Sequence[int] | Array) -> Boxes:
    """The active cells of like patches, each owned by itself."""
    cells = np.flatnonzero(np.isin(mesh.cells.patch, patches))
    return mesh.boxes(mesh.leaves[cells], cells)


def _cutoff(space: Space, frame: Frame, horizon: float) -> Cutoff:
    site, mesh = frame.site, space.mesh
    barred = ~np.isin(mesh.cells.patch, site.patches)
    for patch in site.patches:
        boxes = cells_of(mesh, [patch])
        barred[boxes.owner] = _barred(frame, mesh, boxes, horizon)
    away = {Side(patch, s) for patch in site.patches for s in range(2 * mesh.dim)} - site.sides
    blocks = [components[0] for components in space.runs]
    rows = [start + block.functions[barred[block.cells]].ravel() for block, start in blocks]
    outer = space.dofs_on(away) | space.dofs_of(np.concatenate(rows))
    rest, alive = Spline(space, 1.0 * outer), np.empty((2, len(mesh)), bool)
    for mask, spline in zip(alive, (rest, Spline(space, 1.0 - outer))):
        for block, start in blocks:
            mask[block.cells] = spline.local[start + block.functions].any(axis=1)
    return Cutoff(rest, ~alive[0], alive[1])


def _barred(frame: Frame, mesh: Mesh, boxes: Boxes, horizon: float) -> Array:
    """The mask of the cells of one patch on which the kernel would not do."""
    site, barred = frame.site, np.zeros(len(boxes), bool)
    if horizon < np.inf:
        barred |= frame.reach(boxes).far > horizon
    if site.domain.axisymmetric and (frame.curved or not frame.on_axis):  # it divides by x
        at_axis = frame.data.cover(boxes).low[0] <= site.rounding
        if frame.on_axis:  # but for the cells at the point, and along its sides on the axis
            along = [s.side for s in site.sides & {*site.domain.axis} if s.patch == boxes.leader]
            spared = [site.cells(mesh), *(mesh.side(boxes.leader, side).owner for side in along)]
            at_axis &= ~np.isin(boxes.owner, np.concatenate(spared))
        barred |= at_axis
    origins = [params for patch, params in site.preimages if patch == boxes.leader]
    if frame.curved and len(origins) > 1:  # a patch that meets itself has a tangent map at each end
        gaps = np.abs([s - t for s, t in combinations(origins, 2)])
        ends = np.array([boxes.lower, boxes.upper])
        farthest = [np.abs(ends - t[:, None]).max(axis=(0, 1)) for t in origins]
        barred |= np.min(farthest, axis=0) >= gaps[gaps > 1e-9].min() / 2
    return barred
