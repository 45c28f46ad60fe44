from math import comb

import numpy as np
import pytest

from igaframe import shapes
from igaframe.errors import InputError
from igaframe.geometry import Domain, Patch, jacobian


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


def weighted(patch, ratio):
    """The same map with numerator and denominator multiplied by a linear function of u."""
    share = (np.arange(len(patch.points) + 1) / len(patch.points))[:, None, None]
    net = np.dstack([patch.points, np.ones(patch.points.shape[:2])])
    low, high = (np.pad(net, [rows, (0, 0), (0, 0)]) for rows in ((0, 1), (1, 0)))
    net = (1 - share) * low / ratio + share * high
    knots = [np.repeat([0, 1], len(net)), patch.knots[1]]
    return Patch(knots, net[..., :2] / net[..., 2:], net[..., 2])


@pytest.mark.parametrize("ratio", [1e2, 1e3, 1e-3, 1e6])
def test_uneven_weights_do_not_change_the_verdict(ratio):
    regular = Domain(weighted(polynomial_patch(lambda u, v: (0.6 * u + 0.4 * u**2, v), 2), ratio))
    for domain in (regular, shapes.extrude(regular)):  # det J is in [0.6, 1.4]
        assert (domain.caveats, domain.assumptions, domain.degenerate) == ((), (), (False,))
    corner = Domain(weighted(polynomial_patch(lambda u, v: (v, u**2 / 2 + u * v), 2), ratio))
    assert (corner.caveats, corner.degenerate) == ((), (True,))
    side = Domain(weighted(polynomial_patch(lambda u, v: (u**2, v), 2), ratio))
    assert "along a side" in side.caveats[0]
    with pytest.raises(InputError, match="folds"):  # det J < 0 for u < 0.005
        Domain(weighted(polynomial_patch(lambda u, v: (u**2 - 0.01 * u, v), 2), ratio))


@pytest.mark.parametrize("ratio", [1e3, 1e5])
def test_a_steep_parametrisation_of_a_square_is_regular(ratio):
    square = shapes.rectangle().patches[0]
    domain = Domain(Patch(square.knots, square.points, [[1, 1], [ratio, ratio]]))
    assert (domain.caveats, domain.degenerate) == ((), (False,))


@pytest.mark.parametrize("entries", [jacobian.MAX_ENTRIES, 2000])
def test_patches_in_one_batch_get_their_own_verdicts(entries, monkeypatch):
    monkeypatch.setattr(jacobian, "MAX_ENTRIES", entries)
    kinds = [
        *[dipping(-1e-3)] * 30,
        polynomial_patch(lambda u, v: (u**2, v)),
        polynomial_patch(lambda u, v: (v, u**2 / 2 + u * v)),
    ]
    apart = [Patch(patch.knots, patch.points + [5 * i, 0]) for i, patch in enumerate(kinds)]
    domain = Domain(apart)
    assert domain.orientation == (1,) * 31 + (-1,)
    assert domain.degenerate == (False,) * 30 + (True, True)
    assert len(domain.caveats) == 1 and "patch 30 vanishes along a side" in domain.caveats[0]
    with pytest.raises(InputError, match="Patch 32 folds"):
        Domain([*apart, Patch(kinds[0].knots, dipping(1e-3).points - 5)])
