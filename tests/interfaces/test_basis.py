"""What all bases share: their options, refinement by mask and box, and the stiffness matrix."""

import tracemalloc
from functools import reduce

import numpy as np
import pytest
from scipy.interpolate import BSpline as SciPySpline

import igaframe as iga
from igaframe_plugins import NURBS, THB, BSpline
from support import LINEAR, block, clamped, collocation, ring

SQUARE = iga.shapes.rectangle()


def line_matrices(knots, degree, length):
    """The mass and the stiffness matrix on an interval of that length."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    breaks = np.unique(knots)
    half = np.diff(breaks)[:, None] / 2
    x, dx = (breaks[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
    splines = SciPySpline(knots, np.eye(len(knots) - degree - 1), degree)
    value, slope = splines(x), splines(x, nu=1)
    return (value.T * dx) @ value * length, (slope.T * dx) @ slope / length


@pytest.mark.parametrize("degrees", [(p, p) for p in range(1, 11)] + [(1, 4), (3, 1, 2), (4, 4, 4)])
def test_stiffness_is_a_sum_of_kronecker_products(degrees):
    size = [2, 0.5, 3][: len(degrees)]
    inner = [[0.15] + [0.6] * p if k == 0 else [0.3] for k, p in enumerate(degrees)]
    basis = BSpline(iga.Domain(block([0] * len(size), size)), degrees, cells=1, knots=inner)
    lines = [line_matrices(clamped(p, t), p, h) for p, t, h in zip(degrees, inner, size)]
    expected = sum(
        reduce(np.kron, [pair[j == k] for j, pair in enumerate(lines)]) for k in range(len(size))
    )
    np.testing.assert_allclose(iga.stiffness(basis).toarray(), expected, atol=1e-12)


def test_cells_split_every_span_and_knots_are_in_the_users_parameters():
    points = block([0, 0], [1, 1], [2, 1], [[0.25], []]).points
    domain = iga.Domain(iga.Patch([[2, 2, 2, 3, 6, 6, 6], LINEAR], points))
    basis = BSpline(domain, (3, 2), cells=(2, 3), knots=[[5, 5], []])
    # The map is C1 at its knot, which cubics therefore repeat.
    knots = clamped(3, [0.125, 0.25, 0.25, 0.625, 0.75, 0.75]), clamped(2, [1 / 3, 2 / 3])
    x = np.random.default_rng(0).random((2, 50))
    u, v = (SciPySpline.design_matrix(*line).toarray() for line in zip(x, knots, (3, 2)))
    expected = np.einsum("ni,nj->nij", u, v).reshape(50, -1)
    np.testing.assert_allclose(collocation(basis, x), expected, atol=1e-14)


def test_the_number_of_cells_is_known_before_the_mesh_is_built():
    basis = THB(iga.shapes.l_shape(), cells=2, knots=[[0.1, 0.5], [0.3]])
    assert basis.cell_count == 3 * 3 + 2 * 3 + 3 * 2 == len(basis.mesh)


def test_a_lower_bound_on_the_unknowns_is_known_before_anything_is_built():
    large = THB(iga.shapes.box(), degree=10, cells=165, knots=[[0.5] * 3, [], []])
    assert large.least_dofs == 178 * 175**2 and not {"mesh", "space"} & set(vars(large))
    for domain in (SQUARE, iga.shapes.l_shape(), iga.shapes.fichera(), ring(0)):
        basis = THB(domain, 3, cells=4)
        assert 0.6 * basis.dofs < basis.least_dofs <= basis.dofs


def test_refinement_leaves_the_basis_as_it_was():
    basis = THB(SQUARE, 2, cells=4)
    assert [basis.dofs, basis.refine().dofs, basis.dofs] == [36, 100, 36]
    assert basis.refine(np.zeros(16, bool)).dofs == 36


@pytest.mark.parametrize(
    ("lower", "upper", "split"),
    [
        ([0, 0], [1, 1], 9),
        ([0, 0], [0.3333334, 0.6666667], 2),
        ([0.3, 0.4], [0.4, 0.5], 2),
        ([0.5, 0.5], [0.5 + 1e-9, 0.5 + 1e-9], 1),
    ],
)
def test_a_box_splits_the_cells_that_it_overlaps(lower, upper, split):
    assert len(THB(SQUARE, cells=3).refine_box(lower, upper).mesh) == 9 + 3 * split


def test_a_box_is_in_the_parameters_of_its_patch():
    second = iga.Patch([[4, 4, 8, 8], [-1, -1, 1, 1]], block([1, 0], [2, 1]).points)
    basis = THB(iga.Domain([block([0, 0], [1, 1]), second]), cells=2)
    cells = basis.refine_box([6, -1], [8, 0], patch=1).mesh.cells
    fine = cells[cells.level == 1]
    assert fine.patch.tolist() == [1] * 4
    assert sorted(fine.index.tolist()) == [[2, 0], [2, 1], [3, 0], [3, 1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 0}, "degree must be a whole number from 1 to 20, but 0"),
        ({"degree": 21}, "from 1 to 20, but 21"),
        ({"degree": 2.5}, "degree .* 2.5"),
        ({"degree": True}, "degree .* True"),
        ({"degree": [2, 2, 2]}, r"one number or 2, .* \[2, 2, 2\]"),
        ({"cells": 0}, "cells .* 0"),
        ({"cells": "4"}, "cells .* '4'"),
        ({"cells": np.nan}, "cells .* nan"),
        ({"knots": [[0.5]]}, "one list per direction"),
        ({"knots": [0.3, 0.5]}, r"knots\[0\] must list inner knots"),
        ({"knots": [[], [0.6, 0.4]]}, r"knots\[1\] must not decrease.*0.6, 0.4"),
        ({"knots": [[0, 0.5], []]}, "strictly between 0 and 1"),
        ({"knots": [[np.nan], []]}, r"knots\[0\].*nan"),
        ({"knots": [["a"], []]}, r"knots\[0\].*'a'"),
        ({"knots": [[0.5] * 3, []]}, "3 times.*degree 2"),
    ],
)
@pytest.mark.parametrize("kind", [THB, BSpline, NURBS])
def test_bad_options(kind, options, message):
    with pytest.raises(iga.InputError, match=message):
        kind(SQUARE, **options)


def test_knots_that_differ_by_rounding_are_one_repeated_knot():
    close = BSpline(SQUARE, 2, cells=1, knots=[[0.3, 0.1 + 0.2], []])
    assert close.dofs == BSpline(SQUARE, 2, cells=1, knots=[[0.3, 0.3], []]).dofs
    assert close.mesh.widths.min() == 0.3


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        ([0, 0], [1.5, 1]),
        ([-0.1, 0], [1, 1]),
        ([0.6, 0], [0.4, 1]),
        ([0.5, 0], [0.5, 1]),
        ([0, 0, 0], [1, 1, 1]),
        ([0, 0], [1]),
        ([0, np.nan], [1, 1]),
        ("left", "right"),
    ],
)
def test_a_box_outside_the_patch(lower, upper):
    with pytest.raises(iga.InputError, match=r"patch 0, from \[0.0, 0.0\] to \[1.0, 1.0\]"):
        THB(SQUARE).refine_box(lower, upper)


def test_other_bad_arguments():
    basis = THB(SQUARE, cells=2)
    with pytest.raises(iga.InputError, match="patch .* from 0 to 0, but 1"):
        basis.refine_box([0, 0], [1, 1], patch=1)
    for marked in ([0, 1, 2, 3], np.ones(5, bool)):
        with pytest.raises(iga.InputError, match="Boolean mask of the 4 cells"):
            basis.refine(marked)
    with pytest.raises(iga.InputError, match="needs a Domain.*Problem"):
        THB(iga.Problem(SQUARE))
    for coefficients in (np.ones(15), np.full(16, np.nan)):
        with pytest.raises(iga.InputError, match="16 finite coefficients"):
            iga.Field(basis, coefficients)
    with pytest.raises(iga.InputError, match="another domain"):
        iga.solve(iga.Problem(iga.shapes.rectangle((2, 1))), basis=basis)


@pytest.mark.parametrize(
    ("options", "max_dofs"),
    [
        ({"cells": 10**15}, None),
        ({"cells": 10**4}, None),
        ({"cells": 100}, 10**5),
        ({"cells": 1, "knots": [np.arange(1, 80) / 80] * 3}, 10**4),
    ],
)
def test_a_mesh_beyond_max_dofs_is_refused_before_memory_is_taken(options, max_dofs):
    problem = iga.Problem(iga.shapes.box(), source=1)
    iga.adapt(problem)  # loads the plugins and the kernels
    tracemalloc.start()
    try:
        with pytest.raises(iga.InputError, match="max_dofs"):
            iga.solve(problem, basis=options, max_dofs=max_dofs)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_huge_basis_is_refused_without_a_run_too():
    with pytest.raises(iga.InputError, match="1,000,000,000,000 cells"):
        iga.stiffness(THB(SQUARE, cells=10**6))


def test_a_run_ends_at_the_last_mesh_within_max_dofs():
    options = {"basis": {"cells": 2}, "marker": "uniform", "estimators": "residual", "tol": 1e-9}
    result = iga.solve(iga.Problem(SQUARE, source=1), **options, max_dofs=100)
    assert [step.dofs for step in result.steps] == [16, 36, 100]
    assert not result.converged and "max_dofs = 100" in result.reason
