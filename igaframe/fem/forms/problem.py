"""A scalar linear problem that is stated by scikit-fem forms."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from igaframe.errors import InputError
from igaframe.geometry import Domain
from igaframe.integration.cellwise import Sides, select_sides
from igaframe.problem import Boundary, Problem

_STATED = ("exact", "dirichlet")


class FormProblem(Problem):
    """Find u such that the bilinear `forms` add up to the linear ones for all test functions.

    `forms` is a list of `BilinearForm` and `LinearForm` objects over the cells; `boundary` maps
    boundary names to such lists over those sides. u equals `dirichlet` (else `exact`, else 0) on
    the sides `on`, by default the whole boundary. The system need not be symmetric.

    A run needs an estimator of your own and is never guaranteed. Its `energy_norm` and `error`
    are H1 seminorms. The equation is the built-in one named "forms".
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
        fixed = [domain.spelling(side) for side in select_sides(domain, on)]
        conditions = [Boundary(fixed)] if fixed else []
        if set(map(domain.spelling, domain.boundary_sides)) - set(fixed):
            conditions.append(Boundary("rest", "natural"))
        for name in boundary or {}:
            domain.select(name)  # an unknown name shows now, not at the first solve
        super().__init__(
            domain,
            "forms",
            forms=forms,
            boundary_forms=boundary,
            exact=exact,
            dirichlet=dirichlet,
            boundary=conditions,
        )
        self.restated_on = partial(
            FormProblem, forms=forms, boundary=boundary, dirichlet=dirichlet, on=on, exact=exact
        )
        # The statement is in this class's own arguments, with forms named like callables.
        kept = {key: datum for key, datum in self.statement.items() if key in _STATED}
        self.statement = {"forms": self.equation.names, "on": fixed, **kept}

    def __repr__(self) -> str:
        return "Form" + super().__repr__()
