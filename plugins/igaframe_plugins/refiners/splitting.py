"""Refiners: which cells are split along with the marked ones."""

from igaframe import Basis, InputError, Refiner
from igaframe.arrays import Array
from igaframe.errors import whole_number
from igaframe.splines import Cells


class Dyadic(Refiner):
    """Splits the marked cells and `extension` rings of cells of their size around them."""

    def __init__(self, extension: int = 1) -> None:
        self.extension = whole_number("extension", extension, 0, 20)

    def refine(self, basis: Basis, marked: Array) -> Basis:
        mesh = basis.mesh
        rings = 0 if marked.all() else self.extension
        return basis.split(mesh.cells[marked].with_neighbours(mesh.grid, rings))


class Admissible(Refiner):
    """Keeps the mesh graded: the functions on any cell come from at most `levels` levels.

    This is the closure of Buffa and Giannelli for truncated hierarchical B-splines. One
    function spans a collapsed side, so refining towards it refines all along it.
    """

    def __init__(self, levels: int = 2) -> None:
        self.levels = whole_number("levels", levels, 2)

    def refine(self, basis: Basis, marked: Array) -> Basis:
        if not basis.hierarchical:
            raise InputError(
                f"The refiner 'admissible' needs a hierarchical basis such as 'thb', but the basis "
                f"is {type(basis).__name__}. Use the refiner 'tensor' with it."
            )
        mesh = basis.mesh
        due = [mesh.cells[marked]]
        while len(due[-1]):
            supports = due[-1].ancestors(self.levels - 2).support_extension(mesh.grid, basis.degree)
            coarse = supports.ancestors(1)
            due.append(coarse[mesh.child[mesh.find(coarse)] < 0])
        return basis.split(Cells.joined(due))


class Tensor(Refiner):
    """Inserts a knot line through the middle of every marked cell, in each direction."""

    def refine(self, basis: Basis, marked: Array) -> Basis:
        if basis.hierarchical:
            raise InputError(
                f"The refiner 'tensor' needs a tensor basis, 'bspline' or 'nurbs', but the basis "
                f"is {type(basis).__name__}. Use the refiner 'dyadic' or 'admissible' with it."
            )
        return basis.refine(marked)
