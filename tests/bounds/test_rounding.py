"""Bounds at the level of rounding, and beyond the range of numbers."""

from fractions import Fraction

import numpy as np
import pytest
import skfem

import igaframe as iga
from igaframe.bounds.bracket import Comparison, Measured

SQUARE = iga.shapes.rectangle()


def robin(alpha, value):
    """The solution is the constant value / alpha."""
    return [iga.Boundary("rest", "robin", alpha=alpha, value=value)]


@pytest.mark.parametrize(("alpha", "value"), [(10**8, 10**8), (7 * 10**12, 10**12)])
def test_a_large_robin_coefficient_weighs_the_rounding_of_values(alpha, value):
    problem = iga.Problem(SQUARE, boundary=robin(alpha, value))
    basis = iga.solve(problem, basis={"degree": 1, "cells": 1}, max_steps=1).solution.basis
    found = iga.certify(problem, (basis, np.full(4, value / alpha)))
    error = float(abs(Fraction(value, alpha) - Fraction(value / alpha))) * (4 * alpha) ** 0.5
    assert found.guaranteed
    assert found.lower == 0 and error <= found.upper < 1e-13 * value / alpha**0.5


def test_the_same_holds_on_triangles():
    basis = skfem.Basis(skfem.MeshTri(), skfem.ElementTriP1())
    found = iga.certify(iga.Problem(basis.mesh, boundary=robin(1e8, 1e8)), (basis, np.ones(4)))
    assert found.guaranteed and found.lower == 0
    assert found.estimates["majorant"].details["rounding"] >= np.finfo(float).eps * 4e8**0.5


def test_an_infinite_bound_on_the_reference_gives_an_infinite_upper_bound():
    comparison = Comparison(Measured(1.0), Measured(0.0))
    assert comparison.upper(np.inf) == np.inf
    assert comparison.lower(np.inf) == 1
