"""The check for estimators: a claimed bound is tried against known errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from igaframe import registry
from igaframe.bounds.verdict import judge
from igaframe.discretisation.galerkin import solve_galerkin
from igaframe.errors import PluginError
from igaframe.geometry import shapes
from igaframe.interfaces import Estimator
from igaframe.interfaces.context import Context, resolve
from igaframe.interfaces.field import Field
from igaframe.problem import Boundary, Problem
from igaframe.testing.subject import Subject, graded

SLACK = 1e-4  # the true error is itself known only by quadrature


def check_estimator(estimator: Any, dims: tuple[int, ...] = (2, 3)) -> dict[str, float]:
    """Check the contract, and any bound that is claimed without a caveat, against true errors.

    Returns the estimate divided by the true error for each case. Passing proves no bound.
    """
    subject, effectivities = Subject(Estimator, estimator), {}
    for name, problem, field in _cases(dims):
        context = Context(resolve(problem, field.basis), field)
        try:
            step = judge(context, [subject.stage])
        except PluginError as error:
            raise AssertionError(f"In the case {name!r}: {error}") from error
        [estimate], true = step.estimates.values(), step.error or 0.0
        sign = {"upper": 1, "lower": -1, None: 0}[None if estimate.caveats else estimate.claim]
        subject.require(
            sign == 0 or sign * (estimate.value - true) >= -SLACK * true,
            f"claims the {estimate.bound} bound {estimate.value:.6g} in the case {name!r}, but "
            f"the true error is {true:.6g}",
        )
        effectivities[name] = estimate.value / true
    return effectivities


def _cases(dims: tuple[int, ...]) -> Iterator[tuple[str, Problem, Field]]:
    """Each case breaks bounds that overlook one thing."""
    if 2 in dims:
        smooth = Problem(shapes.rectangle(), exact="sin(pi*x)*sin(pi*y)")
        galerkin = _solved(smooth)
        yield "smooth", smooth, galerkin
        yield "not Galerkin", smooth, Field(galerkin.basis, 0.9 * galerkin.coefficients)
        yield "wrong boundary values", smooth, Field(galerkin.basis, galerkin.coefficients + 0.1)
        for name, problem in _planar_problems().items():
            yield name, problem, _solved(problem, cells=2)
    if 3 in dims:
        solid = Problem(shapes.box(), exact="sin(pi*x)*y*(1 - y)*z*(1 - z)")
        yield "three dimensions", solid, _solved(solid, cells=2, times=0)


def _planar_problems() -> dict[str, Problem]:
    square = shapes.rectangle()
    return {
        "unresolved source": Problem(square, exact="sin(7*pi*x)*sin(5*pi*y)"),
        "large domain, weak diffusion": Problem(
            shapes.rectangle((40, 20)), diffusion=1e-3, exact="sin(pi*x/20)*sin(pi*y/20)"
        ),
        "curved, with Neumann and Robin sides": Problem(
            shapes.quarter_annulus(),
            diffusion=[["2 + x", 0.5], [0.5, 1]],
            reaction=3,
            exact="exp(x)*sin(y)",
            boundary=[
                Boundary("inner", "neumann"),
                Boundary("outer", "robin", alpha=2),
                Boundary("rest"),
            ],
        ),
        "reentrant corner": Problem(
            shapes.l_shape(),
            source=0,
            exact="(x^2 + y^2)^(1/3)*cos(2/3*atan2(x - y, -x - y))",
        ),
    }


def _solved(problem: Problem, cells: int = 4, times: int = 1) -> Field:
    basis, solver = graded(problem.domain, 2, cells, times), registry.create("solver", "direct")
    solved = solve_galerkin(resolve(problem, basis), basis.space, solver)
    return Field(basis, np.asarray(solved.spline.coefficients))
