"""The direct solver."""

from igaframe import Solver, System
from igaframe.algebra.cholesky import Cholesky
from igaframe.arrays import Array


class Direct(Solver):
    """Sparse Cholesky factorisation; robust for any degree, mesh and coefficient."""

    def solve(self, system: System) -> Array:
        factors = system.shared(Cholesky, lambda: Cholesky(system.matrix, system.space.cell_ranges))
        x = factors.solve(system.rhs)
        return x + factors.solve(system.rhs - system.matrix @ x)
