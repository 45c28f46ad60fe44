"""The default solver, chosen by size and structure."""

from igaframe import NotConverged, Solver, System, toolkit
from igaframe.arrays import Array
from igaframe_plugins.solvers.diagonalisation import FastDiagonalisation
from igaframe_plugins.solvers.direct import Direct
from igaframe_plugins.solvers.multigrid import Multigrid

SMALL = {2: 20_000, 3: 3_000}  # unknowns up to which factorising is quickest
FACTORABLE = {2: 1_500_000, 3: 150_000}


class Auto(Solver):
    """Direct for small systems, fast diagonalisation for tensor spaces, else multigrid."""

    def solve(self, system: System) -> Array:
        space = system.space
        dim = system.problem.dim
        if space.size <= SMALL[dim]:
            return Direct().solve(system)
        factorable = space.size * (space.degree / 2) ** dim <= FACTORABLE[dim]
        limit = 100 if factorable else 1000
        try:
            if (shape := toolkit.tensor_shape(system)) and max(shape) < 4200:
                return FastDiagonalisation(limit).solve(system)
            return Multigrid(limit).solve(system)
        except NotConverged:
            if not factorable:
                raise
            return Direct().solve(system)
