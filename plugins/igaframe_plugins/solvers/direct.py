"""The direct solver."""

from igaframe import Solver, System, toolkit
from igaframe.arrays import Array


class Direct(Solver):
    """Sparse Cholesky factorisation; robust for any degree, mesh and coefficient."""

    def solve(self, system: System) -> Array:
        solve = system.shared(Direct, lambda: toolkit.factorise(system.matrix, system.space))
        x = solve(system.rhs)
        return x + solve(system.rhs - system.matrix @ x)
