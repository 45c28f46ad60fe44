"""Things that finite element codes keep per cell: diameters, sides, and local shape functions."""

import copy
from collections.abc import Iterable

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry import Domain, Side
from igaframe.integration.batch import Batch
from igaframe.integration.walk import walk
from igaframe.splines import Boxes, Mesh, Space, Spline
from igaframe.splines.blocks import Block

Sides = str | Iterable[str | Side]  # a boundary name or "PATCH:SIDE", or several


def select_sides(domain: Domain, on: Sides | None) -> list[Side]:
    """The sides that `on` names, each once. None is the whole boundary."""
    if on is None:
        return list(domain.boundary_sides)
    names = [on] if isinstance(on, str | Side) or not isinstance(on, Iterable) else list(on)
    if not all(isinstance(name, str | Side) for name in names):
        raise InputError(f"`on` must be a boundary name or a list of them, but {on!r} was given.")
    groups = ([name] if isinstance(name, Side) else domain.select(name) for name in names)
    return list(dict.fromkeys(side for group in groups for side in group))


def cell_diameters(domain: Domain, mesh: Mesh) -> Array:
    """The largest distance between two corners of each cell, (cells,)."""

    def longest(corners: Batch) -> Array:
        first, second = np.triu_indices(corners.shape[0], 1)
        return np.linalg.norm(corners.x[:, first] - corners.x[:, second], axis=0).max(axis=0)

    ends = np.array([0.0, 1.0]), np.full(2, 0.5)
    diameters = np.empty(len(mesh))
    for boxes, values in walk(domain, mesh.region(domain.atlas.leaders), ends, longest):
        diameters[boxes.owner] = values
    return diameters


def shape_functions(space: Space, boxes: Boxes) -> tuple[Array, list[Spline]]:
    """The basis functions that live on `n` boxes, whose owners are distinct cells of the space.

    Returns their numbers (slots, n), and for each slot one discontinuous spline that equals the
    function of that slot on every box. A box with fewer functions has zero in its last slots.
    """
    [(block, start)] = space.components(boxes.patches[0])
    cells = block.rows(boxes.owner)
    rows = start + block.functions[cells]
    entries = space.matrix[rows.ravel()].tocoo()
    keys = (entries.row // rows.shape[1]).astype(np.int64) * space.size + entries.col
    pairs, pair_of_entry = np.unique(keys, return_inverse=True)
    box, dof = np.divmod(pairs, space.size)
    slot = np.arange(len(pairs)) - np.searchsorted(box, box)

    dofs = np.zeros((slot.max() + 1, len(boxes)), np.int64)
    dofs[slot, box] = dof
    coefficients = np.zeros((len(dofs), rows.size))
    np.add.at(coefficients, (slot[pair_of_entry], entries.row), entries.data)
    broken = _broken(space, block, cells)
    return dofs, [Spline(broken, row) for row in coefficients]


def _broken(space: Space, block: Block, cells: Array) -> Space:
    """The space in which each of those cells of a block has its own copy of the B-splines."""
    splines, block = copy.copy(space.splines), copy.copy(block)
    block.functions = np.zeros_like(block.functions)
    splines.size = len(cells) * block.functions.shape[1]
    block.functions[cells] = np.arange(splines.size).reshape(len(cells), -1)
    splines.blocks, splines.start = [[block]] * len(splines.blocks), np.zeros_like(splines.start)
    return Space(splines, None, space.mapping)
