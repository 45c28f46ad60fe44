"""Refinement that keeps a hierarchical mesh admissible."""

from igaframe import Basis, InputError, Refiner
from igaframe.arrays import Array
from igaframe.errors import whole_number
from igaframe.splines import Cells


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
        due = [basis.across_slivers(mesh.cells[marked])]
        while len(due[-1]):
            supports = due[-1].ancestors(self.levels - 2).support_extension(mesh.grid, basis.degree)
            coarse = supports.ancestors(1)
            due.append(coarse[mesh.child[mesh.find(coarse)] < 0])
        return basis.split(Cells.joined(due))
