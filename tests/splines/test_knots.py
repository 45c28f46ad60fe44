"""B-splines of one variable against SciPy's."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from igaframe.splines import SMOOTH
from igaframe.splines.knots import KnotLine, blossoms, tabulate

BREAKS = np.array([0, 0.1, 0.45, 0.5, 1])


def uneven_line(degree):
    return KnotLine.of(degree, BREAKS, np.array([-1, 0, SMOOTH, max(degree - 2, 0), -1]))


def knots_of_level(line, level):
    knots = line.knots()
    for _ in range(level):
        breaks = np.unique(knots)
        knots = np.sort(np.r_[knots, (breaks[1:] + breaks[:-1]) / 2])
    return knots


def test_multiplicity_gives_the_smoothness():
    assert uneven_line(4).multiplicity.tolist() == [5, 4, 1, 2, 5]


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("degree", range(1, 11))
def test_values_and_two_derivatives(degree, level):
    line, fractions = uneven_line(degree), np.array([0, 0.3, 0.9])
    knots = knots_of_level(line, level)
    breaks, count = np.unique(knots), len(knots) - degree - 1
    cells = np.arange(len(breaks) - 1)
    levels = np.full_like(cells, level)
    assert (line.count(levels) == count).all()

    table = tabulate(line.window(levels, cells), cells, breaks[:-1], np.diff(breaks), fractions, 2)
    functions = line.first_function(levels, cells) + np.arange(degree + 1)[:, None]
    x = breaks[:-1] + fractions[:, None] * np.diff(breaks)
    for order in range(3):
        every = BSpline(knots, np.eye(count), degree)(x, nu=order)
        expected = every[:, cells, functions]
        assert np.abs(table[order] - expected).max() <= 1e-11 * np.abs(expected).max()


@pytest.mark.parametrize("degree", [1, 2, 5, 10])
def test_blossoms_are_the_weights_of_knot_insertion(degree):
    line = uneven_line(degree)
    fine, count = knots_of_level(line, 1), len(line.knots()) - degree - 1
    coefficients = np.random.default_rng(degree).random(count)
    spline = BSpline(line.knots(), coefficients, degree)
    for knot in np.setdiff1d(fine, BREAKS):
        spline = spline.insert_knot(knot)

    functions = np.arange(len(fine) - degree - 1)
    cells = np.searchsorted(BREAKS, fine[functions], "right") - 1
    inner = fine[functions[:, None] + 1 + np.arange(degree)]
    weights = blossoms(line.window(0 * cells, cells), inner)
    coarse = line.first_function(0 * cells, cells)[:, None] + np.arange(degree + 1)
    found = (weights * coefficients[coarse]).sum(axis=1)
    np.testing.assert_allclose(found, spline.c[functions], atol=1e-13)
