"""Checks for markers, solvers and file formats."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import spsolve

from igaframe.arrays import Array
from igaframe.discretisation.galerkin import solve_galerkin
from igaframe.errors import InputError
from igaframe.files import Content, Format
from igaframe.geometry import Domain, shapes
from igaframe.interfaces import Marker, Solver, System
from igaframe.interfaces.context import resolve
from igaframe.problem import Problem
from igaframe.testing.subject import Subject, graded


def check_marker(marker: Any) -> None:
    """Check that a marker returns a mask with the worst cell in it, the same one every time."""
    subject, rng = Subject(Marker, marker), np.random.default_rng(0)
    cases = {
        "random indicators": rng.random(200) ** 4,
        "tiny indicators": 1e-40 * rng.random(50),
        "equal indicators": np.full(30, 0.1),
        "one nonzero indicator": np.eye(20)[7],
        "a single cell": np.ones(1),
        "zero indicators": np.zeros(9),
    }
    for name, indicators in cases.items():
        given = indicators.copy()
        marked = np.asarray(subject.stage.mark(given))
        is_mask = marked.dtype == bool and marked.shape == indicators.shape
        subject.require(is_mask, f"returns no Boolean mask of the cells for {name}")
        subject.require(np.array_equal(given, indicators), "changes the indicators it is given")
        worst = indicators[marked].max(initial=0.0)
        subject.require(worst == indicators.max(), f"leaves the worst cell unmarked for {name}")
        again = subject.stage.mark(indicators.copy())
        subject.require(np.array_equal(again, marked), f"marks differently each time for {name}")


class _Compared(Solver):
    """Holds each solution of the subject against SciPy's."""

    def __init__(self, subject: Subject, case: str) -> None:
        self.subject, self.case = subject, case

    def solve(self, system: System) -> Array:
        matrix, rhs, require = system.matrix.copy(), system.rhs.copy(), self.subject.require
        x = self.subject.stage.solve(system)
        require(np.shape(x) == rhs.shape, f"returns shape {np.shape(x)} for {len(rhs)} unknowns")
        unchanged = (system.matrix != matrix).nnz == 0 and np.array_equal(system.rhs, rhs)
        require(unchanged, "changes the system that it is given")
        exact = spsolve(matrix.tocsc(), rhs)
        miss = np.sqrt(abs((x - exact) @ (matrix @ (x - exact))) / (exact @ rhs))
        require(miss < 1e-6, f"misses the solution by {miss:.2g} of its energy norm on {self.case}")
        return x


def check_solver(solver: Any, tensor_only: bool = False) -> None:
    """Check a solver against a direct one; with `tensor_only`, on single tensor patches alone."""
    subject = Subject(Solver, solver)
    cases = {"quarter_annulus": (shapes.quarter_annulus(), 0), "box": (shapes.box(), 0)}
    if not tensor_only:
        cases["a graded l_shape"] = shapes.l_shape(), 3
    for name, (domain, times) in cases.items():
        problem = Problem(domain, source="1 + x", diffusion="2 + sin(y)", dirichlet="x*y")
        basis = graded(domain, times=times)
        solve_galerkin(resolve(problem, basis), basis.space, _Compared(subject, name))


def check_format(format: Any, sample: str | Path) -> None:
    """Check that a format reads the file `sample`, and meets damaged copies with `InputError`."""
    subject, path = Subject(Format, format), Path(sample)
    reader, data = subject.stage, path.read_bytes()
    subject.require(reader.recognises(Content(path, data)), f"does not recognise {path.name}")
    subject.require(isinstance(reader.read(Content(path, data)), Domain), "returns no Domain")
    foreign = Content(path.with_name("notes.md"), b"Nothing but a line of prose.\n")
    subject.require(not reader.recognises(foreign), "takes a line of prose for its own")
    for length in np.linspace(0, len(data), 12, endpoint=False).astype(int):
        try:
            if reader.recognises(damaged := Content(path, data[:length])):
                reader.read(damaged)
        except InputError:
            pass
        except Exception as error:
            subject.require(False, f"meets a file cut at byte {length} with {error!r}")
