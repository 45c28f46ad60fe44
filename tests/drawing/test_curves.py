"""Planar curves, against SciPy's B-splines and closed forms."""

from math import pi

import numpy as np
import pytest
from scipy.interpolate import BSpline

from igaframe import InputError
from igaframe.drawing.curves import Curve, signed_area

POINTS = np.array([[0, 0], [1, 2], [2, -1], [4, 0], [5, 3], [7, 1]], dtype=float)
WEIGHTS = np.array([1, 2, 0.5, 1, 3, 1])
UNCLAMPED = Curve(np.arange(10), POINTS, WEIGHTS)


def test_unclamped_knots_keep_the_curve_and_its_derivative():
    t = np.linspace(0, 1, 13)
    spline = BSpline(np.arange(10), np.c_[POINTS * WEIGHTS[:, None], WEIGHTS], 3)
    h, slope = spline(3 + 3 * t), 3 * spline(3 + 3 * t, 1)
    x = h[:, :2] / h[:, 2:]
    points, derivatives = UNCLAMPED.evaluate(t)
    assert np.allclose(points, x, atol=1e-13)
    assert np.allclose(derivatives, (slope[:, :2] - x * slope[:, 2:]) / h[:, 2:], atol=1e-12)


def test_pieces_and_reversal_keep_the_points():
    t = np.linspace(0, 1, 7)
    middle = UNCLAMPED.split([0.2, 2 / 3])[1]
    expected = UNCLAMPED.evaluate(0.2 + t * (2 / 3 - 0.2))[0]
    assert np.allclose(middle.evaluate(t)[0], expected, atol=1e-13)
    assert np.allclose(middle.reversed().evaluate(1 - t)[0], expected, atol=1e-13)


@pytest.mark.parametrize("sweep", [0.01, 2.0, -4.0, 2 * pi])
def test_an_arc_sweeps_its_sector(sweep):
    arc = Curve.arc((3, -1), 2, 0.7, 0.7 + sweep)
    assert arc.signed_area((3, -1)) == pytest.approx(2 * sweep, rel=1e-13)
    polygon = arc.flattened(1e-4) - (3, -1)
    assert np.allclose(np.linalg.norm(polygon, axis=1), 2, atol=1e-14)
    assert np.linalg.norm((polygon[1:] + polygon[:-1]) / 2, axis=1).min() >= 2 - 1e-4


def test_a_mirrored_ellipse_runs_clockwise():
    ellipse = Curve.arc((0, 0), 1, 0, 2 * pi).transformed([[-3, 1], [0, 2]], (1e6, 0))
    assert signed_area([ellipse]) == pytest.approx(-6 * pi, rel=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Curve([0, 0, 1, 1], [[0, 0, 0], [1, 1, 1]]), r"shape \(n, 2\)"),
        (lambda: Curve([0, 1, 0, 1], [[0, 0], [1, 1]]), "decrease"),
        (lambda: Curve([0, 0, 1, 1], [[0, 0], [1, 1]], [1, 0]), "positive"),
        (lambda: Curve.line((0, 0), (np.nan, 1)), "finite"),
        (lambda: Curve.arc((0, 0), 1, 0, 7), "one turn"),
        (lambda: UNCLAMPED.split([1.0]), "strictly between"),
    ],
)
def test_bad_curves_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
