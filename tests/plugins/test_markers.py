"""The markers against their definitions."""

import numpy as np
import pytest

import igaframe as iga
from igaframe_plugins import GARU, PUCA, Bulk, Doerfler, Uniform

WITH_THETA = [Bulk, Doerfler, GARU, PUCA]


def distinct(seed):
    """200 indicators of which no two are nearly equal, in random order."""
    random = np.random.default_rng(seed)
    return random.permutation(np.cumprod(random.uniform(1.005, 1.05, 200)))


@pytest.mark.parametrize("theta", [0.05, 0.4, 0.7, 0.95])
@pytest.mark.parametrize("seed", range(3))
def test_definitions(seed, theta):
    squares = distinct(seed)
    for marker, share in [(Bulk(theta), 1 - theta), (Doerfler(theta), theta)]:
        marked = marker.mark(squares)
        held, least = squares[marked].sum(), squares[marked].min()
        assert held - least < share * squares.sum() <= held
        assert least > squares[~marked].max()
    assert np.array_equal(GARU(theta).mark(squares), squares >= theta * squares.max())
    assert np.array_equal(PUCA(theta).mark(squares), squares > np.quantile(squares, theta))


def test_a_share_that_is_met_exactly_takes_no_further_cell():
    squares = np.array([0.1, 0.4, 0.3, 0.2])
    assert Bulk(0.3).mark(squares).tolist() == [False, True, True, False]
    assert GARU(0.5).mark(squares).tolist() == [False, True, True, True]


@pytest.mark.parametrize("marker", [Bulk(0), Doerfler(1), GARU(0), PUCA(0), Uniform()])
def test_the_end_of_the_range_marks_every_cell(marker):
    assert marker.mark(np.array([1, 0, 1e-30, 2.0])).all()


@pytest.mark.parametrize("kind", WITH_THETA)
def test_indicators_equal_up_to_rounding_are_treated_alike(kind):
    random = np.random.default_rng(0)
    squares = np.repeat(random.random(25), 8) * (1 + 1e-9 * random.standard_normal(200))
    for theta in np.linspace(0.01, 0.99, 50):
        groups = kind(theta).mark(squares).reshape(25, 8)
        assert groups.any() and (groups == groups[:, :1]).all()


@pytest.mark.parametrize("kind", WITH_THETA)
def test_scale_and_order_do_not_matter(kind):
    squares, marker = distinct(0), kind()
    for scale in (1e-200, 1e200):
        assert np.array_equal(marker.mark(scale * squares[::-1])[::-1], marker.mark(squares))


@pytest.mark.parametrize("kind", WITH_THETA)
@pytest.mark.parametrize("squares", [[3.0], [2.0] * 7, [0.0] * 5])
def test_all_equal_means_all_marked(kind, squares):
    assert kind().mark(np.array(squares)).all()


@pytest.mark.parametrize("kind", [Bulk, Doerfler, GARU])
def test_one_cell_with_all_the_error_is_marked_alone(kind):
    assert kind().mark(np.array([0, 0, 5.0, 0])).tolist() == [False, False, True, False]


@pytest.mark.parametrize("estimator", ["majorant", "residual"])
@pytest.mark.parametrize("marker", ["bulk", "garu", "puca"])
def test_a_symmetric_problem_keeps_a_symmetric_mesh(marker, estimator):
    result = iga.solve(
        iga.Problem(iga.shapes.rectangle(), source=1),
        basis={"cells": 6},
        estimators=estimator,
        marker=marker,
        refiner={"extension": 0},
        max_steps=4,
    )
    cells = result.basis.mesh.cells
    level, (i, j), last = cells.level, cells.index.T, (6 << cells.level) - 1
    assert len(set(level)) > 1
    assert set(zip(level, i, j)) == set(zip(level, j, i)) == set(zip(level, last - i, j))


@pytest.mark.parametrize("kind", WITH_THETA)
@pytest.mark.parametrize("theta", [-0.1, 1.5, 40, np.nan, "0.4", None, True, [0.4]])
def test_theta_outside_its_range(kind, theta):
    with pytest.raises(iga.InputError, match="theta must be") as error:
        kind(theta)
    assert repr(theta) in str(error.value)


@pytest.mark.parametrize(("kind", "theta"), [(Bulk, 1), (Doerfler, 0), (GARU, 1), (PUCA, 1)])
def test_the_other_end_of_the_range_is_refused(kind, theta):
    with pytest.raises(iga.InputError, match="theta must be"):
        kind(theta)


@pytest.mark.parametrize(
    ("marker", "message"),
    [("dorfler", "Did you mean 'doerfler'"), ({"teta": 0.5}, "Did you mean 'theta'")],
)
def test_misspelt_names(marker, message):
    with pytest.raises(iga.InputError, match=message):
        iga.adapt(iga.Problem(iga.shapes.rectangle()), marker=marker)
