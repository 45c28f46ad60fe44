"""Bounds for an approximation that came from anywhere."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from igaframe.basis import Basis
from igaframe.context import Context
from igaframe.errors import InputError
from igaframe.field import Field
from igaframe.interfaces import Estimator
from igaframe.loop import Spec, make_estimators, require_same_domain, resolve
from igaframe.problem import Problem
from igaframe.results import Result
from igaframe.verdict import judge


def certify(
    problem: Problem,
    field: Field | tuple[Any, Any],
    *,
    estimators: Sequence[Estimator | Spec] | None = None,
) -> Result:
    """Both bounds on the energy error of `field`, a `Field` or a pair (basis, coefficients).

    The field need not be a Galerkin solution, nor meet the boundary conditions.
    """
    if isinstance(field, tuple) and len(field) == 2 and isinstance(field[0], Basis):
        field = Field(*field)
    if not isinstance(field, Field):
        raise InputError(
            f"certify needs a Field or a pair (basis, coefficients), but got {field!r:.80}."
        )
    require_same_domain(problem, field.basis)
    start = time.perf_counter()
    step = judge(Context(resolve(problem, field.basis), field), make_estimators(estimators))
    step = replace(step, seconds={"estimate": time.perf_counter() - start})
    return Result(problem, (step,), True, "The given approximation was certified.")
