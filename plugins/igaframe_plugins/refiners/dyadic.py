"""Dyadic refinement with a safety layer."""

from igaframe import Basis, Refiner
from igaframe.arrays import Array
from igaframe.errors import whole_number


class Dyadic(Refiner):
    """Splits the marked cells and `extension` rings of cells of their size around them."""

    def __init__(self, extension: int = 1) -> None:
        self.extension = whole_number("extension", extension, 0, 20)

    def refine(self, basis: Basis, marked: Array) -> Basis:
        mesh = basis.mesh
        cells = basis.across_slivers(mesh.cells[marked])
        rings = 0 if marked.all() else self.extension
        return basis.split(cells.with_neighbours(mesh.grid, rings))
