"""The abstract basis: a spline space on a domain that knows how to refine itself."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.errors import InputError, place, whole_number
from igaframe.geometry import Domain
from igaframe.integration import Form, assemble
from igaframe.integration.maps import balanced_parts, base_grid, shared_per_direction
from igaframe.integration.slivers import Slivers
from igaframe.splines import SMOOTH, Boxes, Cells, Grid, Mesh, Space
from igaframe.splines.grid import SAME_BREAK
from igaframe.splines.mesh import FINEST

MOST_DEGREE = 20
MOST_CELLS = 50_000_000


class Basis(ABC):
    """Splines of some degree on a hierarchical mesh. Immutable: refinement returns a new basis.

    `degree` and `cells` are one number, or one per direction. Each knot span of the geometry is
    split into `cells` equal parts; by default the cells come out about square. `knots` lists
    further inner knots of the first patch per direction, in its own parameters; a knot listed m
    times has multiplicity m. Across an interface, both patches take the finer choice.

    A subclass supplies `build_space`. Nothing large is built before it is needed.
    """

    hierarchical: ClassVar[bool] = True  # False: refinement inserts whole knot lines

    def __init__(
        self,
        domain: Domain,
        degree: int | Sequence[int] = 2,
        cells: int | Sequence[int] | None = None,
        knots: Sequence[Sequence[float]] | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise InputError(
                "A basis needs a Domain, such as problem.domain, but got a "
                f"{type(domain).__name__}. For a solution on a scikit-fem mesh, use `certify`."
            )
        self.domain = domain
        self.degrees = _per_direction(domain, "degree", degree, MOST_DEGREE)
        grid = base_grid(domain)
        if cells is None:
            parts = 2 ** np.maximum(balanced_parts(domain, grid, 4 if domain.dim == 2 else 2), 0)
        else:
            parts = _per_direction(domain, "cells", cells, 10**15)
        self._start = grid, parts, {} if knots is None else self._extra_breaks(knots)

    @abstractmethod
    def build_space(self) -> Space:
        """The functions on `self.mesh` with `self.degrees` (patches, d)."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of degree {self.degree} on {self.cell_count} cells>"

    @property
    def degree(self) -> int:
        """The highest degree in any direction."""
        return int(self.degrees.max())

    @property
    def cell_count(self) -> int:
        """The number of cells, found without building the mesh."""
        if "mesh" in vars(self):
            return len(self.mesh)
        grid, parts, extra = self._start
        count = int((grid.shape.astype(object) * parts.astype(object)).prod(axis=1).sum())
        if not extra or count > MOST_CELLS:  # far too many already, whatever `knots` adds
            return count
        return int(self._grid().shape.astype(object).prod(axis=1).sum())

    @property
    def least_dofs(self) -> int:
        """A lower bound on `dofs` that builds nothing large: the unshared functions of level 0."""
        if self.cell_count > MOST_CELLS:
            return self.cell_count
        grid = self._grid()
        counts = -(grid.links.other >= 0).reshape(-1, grid.dim, 2).sum(axis=2)
        for (k, degree), (_, smoothness, first) in zip(enumerate(self.degrees.T), grid.strips):
            own = np.repeat(degree, np.diff(first))
            multiplicity = np.clip(own - smoothness, 1, own + 1)
            multiplicity[first[:-1]], multiplicity[first[1:] - 1] = degree + 1, 0
            counts[:, k] += np.add.reduceat(multiplicity, first[:-1])
        for pole in grid.collapses:
            counts[pole.patch, pole.side // 2] -= 1
        return int(counts.astype(object).prod(axis=1).sum())

    def _grid(self) -> Grid:
        if "mesh" in vars(self):
            return self.mesh.grid
        grid, parts, extra = self._start
        return grid.subdivided(parts).with_breaks(extra)

    @cached_property
    def mesh(self) -> Mesh:
        if self.cell_count > MOST_CELLS:
            raise InputError(
                f"The mesh would have {self.cell_count:,} cells, but at most {MOST_CELLS:,} are "
                "supported. Give a smaller number for `cells`."
            )
        return Mesh.of(self._grid())

    @cached_property
    def space(self) -> Space:
        return self.build_space()

    @property
    def dofs(self) -> int:
        """The number of functions, those on the boundary included."""
        return self.space.size

    def on(self, mesh: Mesh) -> Self:
        """The same kind of basis on another mesh of the same domain."""
        other = copy.copy(self)
        vars(other).pop("space", None)
        other.mesh = mesh
        return other

    def split(self, cells: Cells) -> Self:
        """The basis with those cells split; a tensor basis gets knot lines through them.

        Cells at the depth limit are left as they are. `refine` and `refine_box` warn of that.
        """
        if self.hierarchical:
            return self.on(self.mesh.split(cells))
        grid = self.mesh.grid
        middle = np.add(*cells.corners(grid)) / 2
        inserted = {}
        for patch, k in np.ndindex(grid.shape.shape):
            positions = np.unique(middle[k, cells.patch == patch])
            inserted[patch, k] = positions, np.full(len(positions), SMOOTH)
        return self.on(Mesh.of(grid.with_breaks(inserted)))

    def across_slivers(self, cells: Cells) -> Cells:
        """`cells`, and those that carry their splitting through an adjacent sliver.

        A sliver has too little error to be marked, but left coarse it keeps both banks coarse.
        """
        if not self.hierarchical:
            return cells
        return Slivers(self.domain, self.mesh.grid).crossed(cells)

    def refine(self, marked: Array | None = None) -> Self:
        """The basis with the cells of a Boolean mask split once; all of them by default."""
        if marked is None:
            return self._split_or_warn(np.arange(len(self.mesh)))
        marked = np.asarray(marked)
        if marked.dtype != bool or marked.shape != (len(self.mesh),):
            raise InputError(
                f"marked must be a Boolean mask of the {len(self.mesh)} cells, but has shape "
                f"{marked.shape} and type {marked.dtype}."
            )
        return self._split_or_warn(np.flatnonzero(marked))

    def refine_box(self, lower: Sequence[float], upper: Sequence[float], patch: int = 0) -> Self:
        """The basis with the cells that overlap a box of the patch's parameters split once."""
        patch = whole_number("patch", patch, 0, len(self.domain.patches) - 1)
        intervals = np.asarray(self.domain.patches[patch].intervals)
        corners = _numbers([lower, upper])
        if corners is not None and corners.shape == (2, self.domain.dim):
            start, stop = (corners - intervals[:, 0]) / (intervals[:, 1] - intervals[:, 0])
            if ((start > -1e-12) & (start < stop) & (stop < 1 + 1e-12)).all():
                box = Boxes(patch, start[:, None], stop[:, None], np.zeros(1, np.int64))
                pieces = self.mesh.cut(box, own=True)
                # A corner typed with a few decimals must not catch the next row of cells.
                reach = np.minimum(self.mesh.widths[:, pieces.owner], box.width)
                return self._split_or_warn(pieces.owner[(pieces.width > 1e-6 * reach).all(0)])
        raise InputError(
            f"The box from {lower!r} to {upper!r} must have lower < upper and lie in the "
            f"parameters of patch {patch}, from {intervals[:, 0].tolist()} to "
            f"{intervals[:, 1].tolist()}."
        )

    def _split_or_warn(self, chosen: Array) -> Self:
        """`split` for the active cells with these numbers, on behalf of a public method."""
        limit = FINEST if self.hierarchical else 2 * SAME_BREAK
        stuck = chosen[self.mesh.widths[:, chosen].min(axis=0) <= limit]
        if len(stuck):
            cell = self.mesh.cells[stuck[:1]]
            x = self.domain.patches[cell.patch[0]].evaluate(cell.corners(self.mesh.grid)[0])[0]
            warnings.warn(
                f"{len(stuck)} of the {len(chosen)} cells to refine are at the depth limit and are "
                f"not split, the first in patch {cell.patch[0]} near {place(x[:, 0])}. A cell must "
                f"be wider than {limit:.1e} of its patch; give that place a smaller patch.",
                stacklevel=3,
            )
        return self.split(self.mesh.cells[chosen])

    def _extra_breaks(self, knots: Any) -> dict[tuple[int, int], tuple[Array, Array]]:
        if not isinstance(knots, Sequence | np.ndarray) or len(knots) != self.domain.dim:
            raise InputError(f"knots must hold one list per direction, but {knots!r} was given.")
        extra = {}
        for k, (start, stop) in enumerate(self.domain.patches[0].intervals):
            line, degree = _numbers(knots[k]), self.degrees[0, k]
            if line is None or line.ndim != 1 or not ((start < line) & (line < stop)).all():
                raise InputError(
                    f"knots[{k}] must list inner knots, strictly between {start:g} and {stop:g}, "
                    f"but {knots[k]!r} was given."
                )
            if (np.diff(line) < 0).any():
                raise InputError(f"knots[{k}] must not decrease, but {knots[k]!r} was given.")
            line = (line - start) / (stop - start)
            first = np.flatnonzero(np.diff(line, prepend=-1) > SAME_BREAK)
            positions, counts = line[first], np.diff(first, append=len(line))
            if counts.max(initial=0) > degree:
                raise InputError(
                    f"knots[{k}] repeats a knot {counts.max()} times, but splines of degree "
                    f"{degree} stay continuous only up to {degree} times."
                )
            extra[0, k] = positions, np.where(counts > 1, degree - counts, SMOOTH)
        return extra


def _numbers(given: Any) -> Array | None:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        return None


def _per_direction(domain: Domain, name: str, given: Any, most: int) -> Array:
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * domain.dim
    if len(values) != domain.dim:
        raise InputError(
            f"{name} must be one number or {domain.dim}, one per direction, but {given!r} was "
            "given."
        )
    return shared_per_direction(domain, np.array([whole_number(name, v, 1, most) for v in values]))


def stiffness(basis: Basis, points: int | None = None) -> sparse.csr_array:
    """The Laplace matrix before boundary conditions, by `points` (degree + 1) Gauss points."""
    points = whole_number("points", basis.degree + 1 if points is None else points, 1, 64)
    laplace = Form(matrix=[("grad", 1.0)])
    region = basis.mesh.region(basis.domain.atlas.leaders)
    return assemble(basis.domain, basis.space, region, points, lambda _: laplace)[0]
