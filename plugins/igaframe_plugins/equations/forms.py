"""A scalar linear equation that is stated by scikit-fem forms."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from igaframe import Basis, Equation, Field, InputError, Problem, Solver, forms
from igaframe.arrays import Array
from igaframe.interfaces import Coefficients, Solved, Terms
from igaframe.problem import DataReader, Function, Material

UNPROVED = "The problem is stated by its own forms, for which igaframe proves no bound."


class FormEquation(Equation):
    """The sum of scikit-fem forms, which need not be symmetric; see `forms.FormProblem`."""

    conditions = {"dirichlet": ("value",), "natural": ()}
    title = "a problem stated by forms"
    takes_solver = False

    def __init__(self, forms: Any, boundary_forms: Mapping[str, Any] | None = None) -> None:
        self._in_cells = _listed(forms)
        self._on_sides = {name: _listed(own) for name, own in (boundary_forms or {}).items()}
        if not any(map(_is_bilinear, self._in_cells)):
            raise InputError("forms holds no BilinearForm. Give the operator as one.")

    @property
    def names(self) -> list[str]:
        """What a saved result knows of the forms."""
        places = {"": self._in_cells} | {f" on {n}": own for n, own in self._on_sides.items()}
        return [f"<{form.form.__name__}{where}>" for where, own in places.items() for form in own]

    def material(self, data: Mapping[str, Any], exact: Any, read: DataReader) -> Material:
        return Material(exact=exact)

    def caveats(self, problem: Problem) -> tuple[str, ...]:
        return (UNPROVED,)

    def energy(self, at: Coefficients) -> Terms:
        """The H1 seminorm, since the forms may define no norm."""
        return [("grad", 1.0)]

    def flux(self, at: Coefficients, gradient: Array) -> None:
        return None

    def parameters(self, at: Coefficients) -> dict[str, Any]:
        return {}

    def solve(
        self, data: Any, basis: Basis, solver: Solver, guess: Array | None, tolerance: float
    ) -> Solved:
        """The Galerkin solution, by sparse LU factorisation."""
        start, cells = time.perf_counter(), forms.CellBasis(basis)
        matrix, rhs = self._assemble(cells)
        conditions = data.problem.conditions
        fixed = {side: c.values[0] for side, c in conditions.items() if c.kind == "dirichlet"}
        x = _projected(cells, fixed) if fixed else cells.zeros()
        free = np.setdiff1d(np.arange(cells.N), cells.get_dofs(list(fixed)))
        assembled = time.perf_counter()
        if len(free):
            x[free] = _solve(matrix[free][:, free], (rhs - matrix @ x)[free])
        seconds = {"assemble": assembled - start, "solve": time.perf_counter() - assembled}
        return Solved(Field(basis, x).spline, seconds, ())

    def _assemble(self, cells: forms.CellBasis) -> tuple[sparse.csr_array, Array]:
        matrix, rhs = sparse.csr_array((cells.N, cells.N)), cells.zeros()
        facets = [(cells.boundary(name), own) for name, own in self._on_sides.items()]
        for view, own in [(cells, self._in_cells), *facets]:
            for form in own:
                if _is_bilinear(form):
                    matrix = matrix + sparse.csr_array(form.assemble(view))
                else:
                    rhs += form.assemble(view)
        if not (np.isfinite(matrix.data).all() and np.isfinite(rhs).all()):
            raise InputError("A form is not finite at some quadrature point. Check its data.")
        return matrix, rhs


def _projected(cells: forms.CellBasis, data: Mapping[Any, Function]) -> Array:
    """The L2 projection of the Dirichlet data, which are given side by side."""
    faces = np.cumsum([len(cells.splines.mesh.side(*side)) for side in data])

    def values(x: Array) -> Array:
        return np.vstack([g(own) for g, own in zip(data.values(), np.split(x, faces, axis=1))])

    return cells.boundary(list(data)).project(values)


def _listed(given: Any) -> list[Any]:
    from skfem import BilinearForm, LinearForm

    listed = list(given) if isinstance(given, list | tuple) else [given]
    for form in listed:
        if not isinstance(form, BilinearForm | LinearForm) or np.dtype(form.dtype).kind != "f":
            raise InputError(
                f"Each form must be a real scikit-fem BilinearForm or LinearForm, but "
                f"{form!r:.80} was given."
            )
    return listed


def _is_bilinear(form: Any) -> bool:
    from skfem import BilinearForm

    return isinstance(form, BilinearForm)


def _solve(matrix: sparse.csr_array, rhs: Array) -> Array:
    try:
        x = splu(matrix.tocsc()).solve(rhs)
        if np.linalg.norm(matrix @ x - rhs) <= 1e-5 * np.linalg.norm(rhs):
            return x
    except RuntimeError:  # a pivot is exactly zero
        pass
    raise InputError(
        "The forms give a singular matrix. Check that the boundary conditions fix the solution."
    )
