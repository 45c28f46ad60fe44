"""Problems that invite a false guarantee. Each gets true bounds, or a caveat with the cause."""

import re

import numpy as np
import pytest
from scipy.integrate import quad
from true_errors import Manufactured, UnitLoad

import igaframe as iga
from igaframe import shapes

SQUARE, WAVE = shapes.rectangle(), "sin(pi*x)*sin(pi*y)"
SPIKE = "exp(-1e6*((x-0.31)**2+(y-0.43)**2))"
STEP = "if(x<0.3, 1, 100)"
FLUXES = [{"on": "rest", "type": "neumann"}]
LID = [{"on": "top", "value": 1}, {"on": "rest", "value": 0}]
LAGGED = [{"name": "majorant", "lag": 0}, {"name": "minorant", "lag": 0}]

# No solution of finite energy is known to exist: the problem, and what the caveat must say.
HOPELESS = {
    "source not in L2": (shapes.box(), {"exact": "(x^2+y^2+z^2)^(1/4)"}, "source.*square-integr"),
    "NaN source": (SQUARE, {"source": "sqrt(x-0.3)"}, "source.*undefined"),
    "jump at a corner": (SQUARE, {"boundary": LID}, r"Dirichlet data jump.* at \([01], 1\)"),
    "jump on a knot": (SQUARE, {"dirichlet": "if(x<0.5, 0, 1)"}, r"data jump.* at \(0.5, "),
    "jump in a cell": (SQUARE, {"dirichlet": "if(x<0.3, 0, 1)"}, r"data jump.* at \(0.3, "),
    "imbalance": (SQUARE, {"source": 1, "boundary": FLUXES}, "balance the source.*sum to 1 "),
    "hidden imbalance": (SQUARE, {"source": SPIKE, "boundary": FLUXES}, "sum to 3.14159e-06"),
}
DOUBTFUL = {
    "jump in cells": ({"source": 1, "diffusion": "if(x+y<0.7, 1, 100)"}, "diffusion is not smooth"),
    "dip to zero": ({"source": 1, "diffusion": f"1-{SPIKE}"}, r"proved positive near \(0.31"),
    "wrong exact": ({"source": 1, "exact": WAVE}, "exact.*(does not|miss)"),
    "callable source": ({"source": lambda x: x[0]}, r"Callables.*\(source\).*hold if"),
    "callable diffusion": ({"source": 1, "diffusion": lambda x: 1 + x[0]}, "only sampled"),
    "callable data": ({"dirichlet": lambda x: x[0] ** 3}, r"\(boundary data\).*continuous"),
}


def says(sentences, pattern):
    return any(re.search(pattern, sentence) for sentence in sentences)


@pytest.mark.parametrize("name", HOPELESS)
def test_without_a_solution_there_is_no_bound(name):
    domain, data, cause = HOPELESS[name]
    result = iga.solve(iga.Problem(domain, **data))
    assert not result.guaranteed and says(result.caveats, cause), result.caveats
    assert (result.lower, result.upper) == (0, np.inf)
    assert not result.converged and len(result.steps) == 1


@pytest.mark.parametrize("name", DOUBTFUL)
def test_an_unproved_hypothesis_is_named(name):
    data, cause = DOUBTFUL[name]
    result = iga.solve(iga.Problem(SQUARE, **data), estimators=LAGGED, max_steps=1)
    assert not result.guaranteed and says(result.caveats, cause), result.caveats


@pytest.mark.parametrize("estimators", [None, LAGGED], ids=["default", "lagged"])
def test_a_source_between_the_gauss_points_is_seen(estimators):
    """u is a spike of width 1e-3 with the energy pi. Only its source is stated."""
    source = f"4e6*(1-1e6*((x-0.31)**2+(y-0.43)**2))*{SPIKE}"
    problem = iga.Problem(SQUARE, source=source)
    result = iga.solve(problem, basis={"cells": 4}, estimators=estimators, max_steps=1)
    assert result.guaranteed and result.energy_norm < 1e-3
    assert result.lower <= np.pi**0.5 + result.energy_norm
    assert result.upper >= np.pi**0.5 - result.energy_norm


def test_a_reaction_that_is_negative_between_the_gauss_points_is_refused():
    with pytest.raises(iga.InputError, match=r"reaction must be at least 0.* at \(0.3"):
        iga.solve(iga.Problem(SQUARE, source=1, reaction=f"1-2*{SPIKE}"), max_steps=1)


def test_an_exact_that_is_wrong_between_the_samples_leaves_the_bounds_true():
    problem = iga.Problem(SQUARE, source=f"2*pi^2*{WAVE}", dirichlet=0, exact=f"{WAVE}+{SPIKE}")
    result = iga.solve(problem, max_steps=1)
    assert result.lower <= Manufactured.of(SQUARE, WAVE).error(result.solution) <= result.upper


def test_a_knot_line_on_the_jump_of_the_diffusion_restores_the_guarantee():
    """u depends on x alone, and its flux is 1 - x."""
    sides = [{"on": "left"}, *FLUXES]
    problem = iga.Problem(SQUARE, source=1, diffusion=STEP, boundary=sides)
    energy = quad(lambda x: (1 - x) ** 2 / (1 if x < 0.3 else 100), 0, 1, points=[0.3])[0]
    for step in iga.solve(problem, basis={"degree": 1, "knots": [[0.3], []]}, max_steps=2).steps:
        assert step.guaranteed
        assert step.lower <= np.sqrt(energy - step.energy_norm**2) <= step.upper


def test_a_tolerance_below_rounding_ends_the_run():
    known = Manufactured.of(SQUARE, WAVE)
    result = iga.solve(known.problem(), tol=1e-17, basis={"degree": 8, "cells": 4})
    assert not result.converged and "cannot be certified: rounding" in result.reason
    assert result.lower <= known.error(result.solution, rtol=np.inf) <= result.upper


@pytest.mark.parametrize("exact", ["x**2+x*y+3", "3", "0"])
@pytest.mark.parametrize("criterion", [{}, {"tol": 1e-20}], ids=["default", "unreachable"])
def test_a_solution_in_the_space_gets_bounds_at_rounding_level(exact, criterion):
    known = Manufactured.of(SQUARE, exact)
    result = iga.solve(known.problem(), **criterion)
    assert result.guaranteed and len(result.steps) == 1
    assert result.lower <= known.error(result.solution, rtol=1e30) <= result.upper < 1e-10


@pytest.mark.parametrize("name", ["friedrichs", "trace", "ellipticity"])
def test_a_supplied_constant_is_used_and_declared(name):
    known = Manufactured.of(SQUARE, WAVE, {"top": "neumann"}, diffusion=2)
    result = iga.solve(known.problem(constants={name: 1.25}), max_steps=1)
    assert result.guaranteed and says(result.assumptions, f"{name} constant 1.25 .*by the user")
    assert result.estimates["majorant"].details["constants"][name] == 1.25


def test_nothing_is_assumed_of_a_plain_problem():
    result = iga.solve(UnitLoad(SQUARE).problem(), max_steps=1)
    assert result.guaranteed and result.assumptions == ()
