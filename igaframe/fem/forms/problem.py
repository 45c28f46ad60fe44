"""A scalar linear problem that is stated by scikit-fem forms."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from igaframe.arrays import Array
from igaframe.discretisation.galerkin import Solved
from igaframe.errors import InputError
from igaframe.fem.forms.views import CellBasis
from igaframe.geometry import Domain
from igaframe.integration.cellwise import Sides, select_sides
from igaframe.interfaces.basis import Basis
from igaframe.problem import Boundary, Problem
from igaframe.splines import Spline

_STATED = ("dirichlet", "exact")
UNPROVED = "The problem is stated by its own forms, for which igaframe proves no bound."


class FormProblem(Problem):
    """Find u such that the bilinear `forms` add up to the linear ones for all test functions.

    `forms` is a list of `BilinearForm` and `LinearForm` objects over the cells; `boundary` maps
    boundary names to such lists over those sides. u equals `dirichlet` (else `exact`, else 0) on
    the sides `on`, by default the whole boundary. The system need not be symmetric.

    A run needs an estimator of your own and is never guaranteed. Its `energy_norm` and `error`
    are H1 seminorms: the coefficients inherited from `Problem` serve only to define that norm.
    """

    def __init__(
        self,
        domain: Domain,
        forms: Any,
        *,
        boundary: Mapping[str, Any] | None = None,
        dirichlet: Any = None,
        on: Sides | None = None,
        exact: Any = None,
    ) -> None:
        domain = domain if isinstance(domain, Domain) else Domain(domain)
        if not isinstance(boundary, Mapping | None):
            raise InputError(f"boundary must be {{name: forms}}, but {boundary!r:.80} was given.")
        self._fixed = select_sides(domain, on)
        self._forms = _listed(forms)
        self._on_sides = [(domain.select(n), _listed(f)) for n, f in (boundary or {}).items()]
        if not any(map(_is_bilinear, self._forms)):
            raise InputError("forms holds no BilinearForm. Give the operator as one.")
        conditions = [Boundary([str(side) for side in self._fixed])] if self._fixed else []
        if set(domain.boundary_sides) - set(self._fixed):
            conditions.append(Boundary("rest", "neumann", 0))
        super().__init__(domain, source=0, exact=exact, dirichlet=dirichlet, boundary=conditions)
        # Forms are named like callables, so a file never turns this into a Poisson problem.
        kept = {key: datum for key, datum in self.statement.items() if key in _STATED}
        names = [f"<{form.form.__name__}>" for form in self._forms]
        for name, (_, listed) in zip(boundary or {}, self._on_sides):
            names += [f"<{form.form.__name__} on {name}>" for form in listed]
        self.statement = {"forms": names, "on": [str(side) for side in self._fixed], **kept}
        self.caveats = (UNPROVED,)

    def __repr__(self) -> str:
        return "Form" + super().__repr__()

    def solve_in(self, basis: Basis) -> Solved:
        """The Galerkin solution, by sparse LU factorisation. Dirichlet data are projected."""
        start, cells = time.perf_counter(), CellBasis(basis)
        matrix, rhs = self._assemble(cells)
        x = cells.zeros()
        if self._fixed:
            x = cells.boundary(self._fixed).project(self.conditions[self._fixed[0]].values[0])
        free = np.setdiff1d(np.arange(cells.N), cells.get_dofs(self._fixed))
        assembled = time.perf_counter()
        if len(free):
            x[free] = _solve(matrix[free][:, free], (rhs - matrix @ x)[free])
        seconds = {"assemble": assembled - start, "solve": time.perf_counter() - assembled}
        return Solved(Spline(basis.space, x), seconds, ())

    def _assemble(self, cells: CellBasis) -> tuple[sparse.csr_array, Array]:
        matrix, rhs = sparse.csr_array((cells.N, cells.N)), cells.zeros()
        facets = [(cells.boundary(sides), forms) for sides, forms in self._on_sides]
        for view, forms in [(cells, self._forms), *facets]:
            for form in forms:
                if _is_bilinear(form):
                    matrix = matrix + sparse.csr_array(form.assemble(view))
                else:
                    rhs += form.assemble(view)
        if not (np.isfinite(matrix.data).all() and np.isfinite(rhs).all()):
            raise InputError("A form is not finite at some quadrature point. Check its data.")
        return matrix, rhs


def _listed(forms: Any) -> list[Any]:
    from skfem import BilinearForm, LinearForm

    listed = list(forms) if isinstance(forms, list | tuple) else [forms]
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
