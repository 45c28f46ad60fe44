"""The optional direct solver from Intel's Math Kernel Library."""

from importlib.util import find_spec

from scipy import sparse

from igaframe import InputError, Solver, System
from igaframe.arrays import Array


class Pardiso(Solver):
    """Intel's PARDISO, from the optional extra "pardiso". It is never chosen by default."""

    def __init__(self) -> None:
        if find_spec("pypardiso") is None:
            raise InputError(
                "The solver 'pardiso' needs the package pypardiso, which runs on x86 processors. "
                "Install igaframe with its extra 'pardiso', or use the solver 'direct'."
            )

    def solve(self, system: System) -> Array:
        from pypardiso import PyPardisoSolver

        solver = PyPardisoSolver(mtype=2)  # symmetric positive definite, from the upper triangle
        try:
            return solver.solve(sparse.csr_matrix(sparse.triu(system.matrix)), system.rhs)
        finally:
            solver.free_memory(everything=True)
