"""Refinement of tensor-product bases by knot insertion."""

from igaframe import Basis, InputError, Refiner
from igaframe.arrays import Array


class Tensor(Refiner):
    """Inserts a knot line through the middle of every marked cell, in each direction."""

    def refine(self, basis: Basis, marked: Array) -> Basis:
        if basis.hierarchical:
            raise InputError(
                f"The refiner 'tensor' needs a tensor basis, 'bspline' or 'nurbs', but the basis "
                f"is {type(basis).__name__}. Use the refiner 'dyadic' or 'admissible' with it."
            )
        return basis.split(basis.mesh.cells[marked])
