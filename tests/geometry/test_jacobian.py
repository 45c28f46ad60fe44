from math import comb

import numpy as np
import pytest

from igaframe import shapes
from igaframe.errors import InputError
from igaframe.geometry import Domain, Patch


def polynomial_patch(function, degree=3):
    """The Bézier patch of a polynomial map of the unit square."""
    t, i = np.linspace(0, 1, degree + 1), np.arange(degree + 1)
    basis = [comb(degree, k) for k in i] * t[:, None] ** i * (1 - t[:, None]) ** i[::-1]
    values = np.array(function(*np.meshgrid(t, t, indexing="ij")))
    points = np.linalg.inv(basis) @ values @ np.linalg.inv(basis).T
    return Patch([np.repeat([0, 1], degree + 1)] * 2, points.transpose(1, 2, 0))


def dipping(depth):
    """det J = (u - 0.37)² + (v - 0.61)² - depth."""
    return polynomial_patch(lambda u, v: ((u - 0.37) ** 3 / 3 + u * ((v - 0.61) ** 2 - depth), v))


def test_a_small_fold_is_refused_with_its_place():
    with pytest.raises(InputError, match=r"Patch 0 folds .*parameters \(0\.3[67]\d*, 0\.6[01]"):
        Domain(dipping(1e-4))


def test_a_positive_determinant_with_negative_coefficients_passes():
    domain = Domain(dipping(-1e-3))
    assert (domain.caveats, domain.orientation, domain.degenerate) == ((), (1,), (False,))


@pytest.mark.parametrize(
    ("patch", "how"),
    [
        (dipping(0), "inside the patch"),
        (polynomial_patch(lambda u, v: ((u - 0.5) ** 3, v)), "inside the patch"),
        (polynomial_patch(lambda u, v: (u**2, v)), "along a side"),
        (polynomial_patch(lambda u, v: (u**3 / 3 + u * v**2, v)), "to higher order"),
        (polynomial_patch(lambda u, v: (u, u**2 * v)), "along a side"),  # collapsed to a cusp
    ],
)
def test_zeros_that_spoil_the_integrals_give_a_caveat(patch, how):
    planar = Domain(patch)
    for domain in (planar, shapes.extrude(planar)):
        assert how in domain.caveats[0] and domain.degenerate == (True,)


@pytest.mark.parametrize("decimals", [7, 15])
@pytest.mark.parametrize("angle", [0.1, 0.7, 2.0])
def test_simple_zeros_at_corners_are_harmless_even_when_rounded(angle, decimals):
    patch = polynomial_patch(lambda u, v: (v, u**2 / 2 + u * v))  # det J = -(u + v)
    turn = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    planar = Domain(Patch(patch.knots, (patch.points @ turn).round(decimals)))
    for domain in (planar, shapes.extrude(planar)):
        assert (domain.caveats, domain.orientation, domain.degenerate) == ((), (-1,), (True,))


def test_a_flat_patch_is_refused():
    with pytest.raises(InputError, match="flat"):
        Domain(polynomial_patch(lambda u, v: (u + v, 2 * u + 2 * v)))
