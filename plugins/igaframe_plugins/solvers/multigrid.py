"""Multigrid on the hierarchy of the mesh."""


from scipy import sparse

from igaframe import Solver, System
from igaframe.arrays import Array
from igaframe.errors import whole_number
from igaframe_plugins.solvers.krylov import conjugate_gradients


class Multigrid(Solver):
    """Conjugate gradients with a multigrid cycle, for large hierarchical and multi-patch spaces."""

    def __init__(self, max_iterations: int = 500) -> None:
        self.max_iterations = whole_number("max_iterations", max_iterations, 1)

    def solve(self, system: System) -> Array:
        import pyamg

        matrix = sparse.csr_matrix(system.matrix)
        cycle = pyamg.smoothed_aggregation_solver(matrix).aspreconditioner()
        return conjugate_gradients(system, lambda r: cycle @ r, self.max_iterations)
