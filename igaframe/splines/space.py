"""One representation for every spline space: level B-splines and an extraction matrix."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.splines.blocks import Block
from igaframe.splines.boxes import Boxes, Region, groups_of
from igaframe.splines.curl import curl
from igaframe.splines.levels import LevelSplines
from igaframe.splines.mesh import Mesh

Mapping = Literal["scalar", "rational", "components", "piola"]


@dataclass(frozen=True, eq=False)
class Space:
    """Functions whose level-B-spline coefficients are `extraction @ coefficients`.

    Truncation, gluing and the signs of normal fluxes all live in `extraction`; None stands for
    the identity. `mapping` says what the splines mean on the physical domain:

    - "scalar": the spline itself;
    - "rational": the spline divided by the geometry's weight function;
    - "components": d scalar splines, one after another, are the Cartesian components;
    - "piola": d splines are the components of y^ in y = J y^ / |det J|. In a body of revolution
      that is divided by 2 pi r too, which makes div y^ over the same its divergence in space.
    """

    splines: LevelSplines
    extraction: sparse.csr_array | None
    mapping: Mapping = "scalar"

    @staticmethod
    def truncated(mesh: Mesh, degrees: Array, normal: bool = False) -> "Space":
        """THB splines of `degrees` (patches, d); on one level they are tensor B-splines."""
        splines = LevelSplines(mesh, degrees, normal)
        extraction = None if splines.is_tensor else splines.extraction(~splines.covered)
        return Space(splines, extraction, "piola" if normal else "scalar")

    @staticmethod
    def componentwise(mesh: Mesh, degrees: Array) -> "Space":
        """Continuous vector fields with every component in the same THB space."""
        scalar = Space.truncated(mesh, degrees)
        extraction = sparse.csr_array(sparse.block_diag([scalar.matrix] * mesh.dim, format="csr"))
        return Space(scalar.splines, extraction, "components")

    @staticmethod
    def raviart_thomas(mesh: Mesh, degrees: Array, axis: Sequence[tuple[int, int]] = ()) -> "Space":
        """Fields in H(div): component k has `degrees` in direction k, and one less across it."""
        space = Space.truncated(mesh, degrees, normal=True)
        # The Piola map divides by det J, which vanishes on a collapsed side, and by r, which does
        # on the sides of an `axis`. There the field and its divergence must vanish in parameter
        # space, or they are not square-integrable.
        sides = [(patch, side) for patch, side, _ in mesh.grid.collapses]
        rows = [
            space.splines.near_sides([(patch, side)], 1 + (k == side // 2), k)
            for patch, side in (*sides, *axis)
            for k in range(mesh.dim)
        ]
        if not rows:
            return space
        kept = np.flatnonzero(~space.dofs_of(np.concatenate(rows)))
        columns = [space.matrix[:, kept]]
        if (
            mesh.dim == 2 and sides
        ):  # curls have no divergence, and let a flux pass through the point
            scalar = Space.truncated(mesh, degrees)
            near, at_axis = (scalar.dofs_of(scalar.splines.near_sides(s, 2)) for s in (sides, axis))
            chosen = np.flatnonzero(near & ~at_axis & ~scalar.dofs_on(sides))
            columns.append(curl(scalar.splines, space.splines) @ scalar.matrix[:, chosen])
        return replace(space, extraction=sparse.hstack(columns, format="csr"))

    def __repr__(self) -> str:
        return f"<Space of {self.size} {self.mapping} splines on {len(self.mesh)} cells>"

    @property
    def mesh(self) -> Mesh:
        return self.splines.mesh

    @property
    def degree(self) -> int:
        """The highest degree in any direction."""
        return int(self.splines.degrees.max())

    @property
    def size(self) -> int:
        return self.splines.size if self.extraction is None else self.extraction.shape[1]

    @property
    def rows(self) -> int:
        """How many level coefficients a function has."""
        return self.splines.size if self.extraction is None else self.extraction.shape[0]

    @property
    def matrix(self) -> sparse.csr_array:
        """The extraction, as a matrix even where it is the identity."""
        if self.extraction is None:
            return sparse.eye_array(self.size, format="csr")
        return self.extraction

    def components(self, patch: int) -> list[tuple[Block, int]]:
        """For each component on a patch: its block, and the row of the block's first function."""
        run = self.splines.run[patch]
        blocks, start = self.splines.blocks[run], self.splines.start[run].tolist()
        if self.mapping == "components":
            return [(blocks[0], start[0] + k * self.splines.size) for k in range(self.mesh.dim)]
        return list(zip(blocks, start))

    @property
    def runs(self) -> list[list[tuple[Block, int]]]:
        """The `components` of each run of patches with equal degrees."""
        return [self.components(blocks[0].patches[0]) for blocks in self.splines.blocks]

    def by_run(self, boxes: Boxes) -> list[Array | slice]:
        """Which of the boxes share their blocks."""
        if boxes.members is None or len(self.splines.blocks) == 1:
            return [slice(None)]
        return [*groups_of(self.splines.run[boxes.members])]

    def apart(self, region: Region) -> Region:
        """The region in groups that share their blocks."""
        if len(self.splines.blocks) == 1:
            return region
        return [boxes[own] for boxes in region for own in self.by_run(boxes)]

    def dofs_of(self, rows: Array) -> Array:
        """A mask of the basis functions that contain any of the level B-splines `rows`."""
        mask = np.zeros(self.size, bool)
        mask[rows if self.extraction is None else self.extraction[rows].indices] = True
        return mask

    def dofs_on(self, sides: Iterable[tuple[int, int]]) -> Array:
        """A mask of the scalar basis functions with a trace on any of the (patch, side)."""
        return self.dofs_of(self.splines.near_sides(sides))

    @cached_property
    def cell_ranges(self) -> tuple[Array, Array]:
        """The first and the last active cell that each basis function lives on."""
        first, last = np.full(self.rows, len(self.mesh)), np.full(self.rows, -1)
        for components in self.runs:
            for block, start in components:
                for column in block.functions.T:  # no function stands twice in one column
                    rows = start + column
                    first[rows] = np.minimum(first[rows], block.cells)
                    last[rows] = np.maximum(last[rows], block.cells)
        if self.extraction is None:
            return first, last
        columns = self.extraction.tocsc()
        starts = columns.indptr[:-1]
        return (
            np.minimum.reduceat(first[columns.indices], starts),
            np.maximum.reduceat(last[columns.indices], starts),
        )


@dataclass(frozen=True, eq=False)
class Spline:
    """A function of a space. Its coefficients are not point values."""

    space: Space
    coefficients: Array

    @cached_property
    def local(self) -> Array:
        """The coefficients of the level B-splines."""
        extraction = self.space.extraction
        coefficients = np.array(self.coefficients, dtype=float)
        return coefficients if extraction is None else extraction @ coefficients
