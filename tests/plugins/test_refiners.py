"""Which cells the refiners split."""

import numpy as np
import pytest

import igaframe as iga
from igaframe_plugins import NURBS, THB, Admissible, BSpline, Dyadic, Tensor
from support import cell_at, levels_per_cell, random_marks, ring, star

SQUARE = iga.shapes.rectangle()


def split_cells(coarse, fine):
    """The mask of the cells of `coarse` that are split in `fine`."""
    return fine.mesh.child[fine.mesh.find(coarse.mesh.cells)] >= 0


def centres(basis):
    """The cells' centres in space, (d, cells)."""
    pairs = zip(basis.domain.patches, basis.mesh.region())
    return np.hstack([patch.evaluate(boxes.centre)[0] for patch, boxes in pairs])


@pytest.mark.parametrize("extension", [0, 1, 2, 4])
@pytest.mark.parametrize("counts", [(1, 1), (3, 3), (2, 2, 2)])
def test_dyadic_splits_a_box_around_each_marked_cell(counts, extension):
    basis = THB(iga.shapes.grid(counts), cells=6 // counts[0])
    x = centres(basis)
    for cell in np.random.default_rng(0).choice(x.shape[1], 4):
        fine = Dyadic(extension).refine(basis, np.arange(x.shape[1]) == cell)
        distance = np.abs(x - x[:, [cell]]).max(axis=0) * 6
        assert np.array_equal(split_cells(basis, fine), distance < extension + 0.5)


def test_the_extension_has_the_size_of_the_marked_cell():
    basis = THB(SQUARE, cells=4).refine_box([0, 0], [0.5, 0.5])
    fine = Dyadic(1).refine(basis, cell_at(basis.mesh, [0.45, 0.2]))
    [boxes] = fine.mesh.region()
    deepest = boxes[fine.mesh.cells.level == 2]
    assert len(deepest) == 36
    assert [*deepest.lower.min(axis=1), *deepest.upper.max(axis=1)] == [0.25, 0, 0.625, 0.375]


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (2, 3), (2, (1, 4)), (3, 2)])
def test_admissibility_under_random_marking(dim, degree, levels):
    random = np.random.default_rng(levels)
    basis = THB(iga.shapes.grid((1,) * dim), degree, cells=3, knots=[[0.5] * 1] * dim)
    for _ in range(12 - 3 * dim + 1):
        marked = random_marks(basis.mesh, random)
        coarse, basis = basis, Admissible(levels).refine(basis, marked)
        assert split_cells(coarse, basis)[marked].all()
        assert levels_per_cell(basis) <= levels


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize(
    ("domain", "point"),
    [
        pytest.param(iga.shapes.l_shape(), [1, 1], id="re-entrant corner"),
        pytest.param(iga.shapes.fichera(), [1, 1, 1], id="fichera"),
        *(pytest.param(star(n), [0, 0], id=f"{n} patches at a point") for n in (3, 5, 6, 9)),
        pytest.param(iga.shapes.extrude(star(7)), [0, 0, 0.3], id="7 patches at an edge"),
        pytest.param(ring(1), [0.3, 0], id="seam"),
        pytest.param(ring(0), [0, 0.3], id="pole"),
    ],
)
def test_admissibility_where_patches_meet(domain, point, levels):
    basis = THB(domain, 2 if domain.dim == 2 else 1, cells=2)
    for _ in range(8 - domain.dim):
        basis = Admissible(levels).refine(basis, cell_at(basis.mesh, point))
        assert levels_per_cell(basis) <= levels


def test_grading_is_needed_and_costs_a_fixed_number_of_cells_a_level():
    plain = graded = THB(SQUARE, 2, cells=4)
    counts = []
    for _ in range(12):
        plain = Dyadic(0).refine(plain, cell_at(plain.mesh, [1 / 3, 1 / 3]))
        graded = Admissible().refine(graded, cell_at(graded.mesh, [1 / 3, 1 / 3]))
        counts.append(len(graded.mesh))
    assert (levels_per_cell(plain), levels_per_cell(graded)) == (13, 2)
    assert np.diff(counts).max() <= 3 * 5**2


@pytest.mark.parametrize("kind", [BSpline, NURBS])
def test_tensor_inserts_a_line_through_each_marked_cell(kind):
    basis = kind(SQUARE, 2, cells=(4, 2))
    marked = cell_at(basis.mesh, [0.1, 0.1]) | cell_at(basis.mesh, [0.6, 0.1])
    fine = Tensor().refine(basis, marked)
    u, v = fine.mesh.grid.breaks[0]
    assert u.tolist() == [0, 0.125, 0.25, 0.5, 0.625, 0.75, 1] and v.tolist() == [0, 0.25, 0.5, 1]
    assert fine.dofs == 8 * 5


@pytest.mark.parametrize("refiner", [Dyadic(0), Admissible()])
@pytest.mark.parametrize("degree", [2, 6])
def test_a_step_that_adds_no_function_does_not_stall(degree, refiner):
    class Middle(iga.Estimator):
        def estimate(self, context):
            return iga.Estimate(1.0, cell_at(context.basis.mesh, [0.51, 0.51]).astype(float))

    basis = THB(SQUARE, degree, cells=7)
    assert refiner.refine(basis, cell_at(basis.mesh, [0.51, 0.51])).dofs == basis.dofs
    problem = iga.Problem(SQUARE, source=1)
    result = iga.solve(problem, basis=basis, estimators=Middle(), refiner=refiner, max_steps=5)
    assert len(result.steps) == 5
    assert (np.diff([step.dofs for step in result.steps]) > 0).all()


def test_a_peak_is_resolved_without_extension_at_high_degree():
    result = iga.solve(
        iga.Problem(SQUARE, exact="exp(-300 * ((x - 0.4)^2 + (y - 0.55)^2))"),
        basis={"degree": 5, "cells": 6},
        estimators="error",
        refiner=Dyadic(0),
        max_steps=6,
    )
    assert result.error < result.steps[0].error / 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refiner": {"extension": -1}}, "extension .* from 0 to 20, but -1"),
        ({"refiner": {"extension": 1.5}}, "extension .* 1.5"),
        ({"refiner": {"name": "admissible", "levels": 1}}, "levels .* at least 2, but 1"),
        ({"refiner": "diadic"}, "Did you mean 'dyadic'"),
        ({"refiner": {"extention": 1}}, "Did you mean 'extension'"),
        ({"refiner": "tensor"}, "needs a tensor basis.*THB"),
        ({"refiner": "admissible", "basis": "nurbs"}, "needs a hierarchical basis.*NURBS"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(iga.InputError, match=message):
        iga.solve(iga.Problem(SQUARE, source=1), estimators="residual", max_steps=2, **options)
