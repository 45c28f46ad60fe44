"""Refinement ends where the knots would run out of digits, and says so."""

import warnings

import numpy as np
import pytest

import igaframe as iga
from igaframe_plugins import THB, BSpline


def first_cell(basis):
    return np.arange(len(basis.mesh)) == 0


@pytest.mark.parametrize(("kind", "dim"), [(THB, 2), (THB, 3), (BSpline, 2)])
def test_every_refinement_splits_or_warns(kind, dim):
    basis = kind(iga.shapes.grid([1] * dim), degree=1, cells=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for level in range(60):
            finer = basis.refine_box([0] * dim, [2.0**-level] * dim)
            assert bool(caught) == (len(finer.mesh) == len(basis.mesh))
            basis = finer
            caught.clear()
    for attempt in (basis.refine, lambda: basis.refine(first_cell(basis))):
        with pytest.warns(UserWarning, match=r"depth limit.*patch 0 near \(0, 0") as caught:
            attempt()
        assert caught[0].filename != iga.interfaces.basis.__file__


class FirstCell(iga.Marker):
    def mark(self, indicators):
        return np.arange(len(indicators)) == 0


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_run_ends_in_order_at_the_limit():
    problem = iga.Problem(iga.shapes.rectangle(), source="1")
    basis = THB(problem.domain, cells=2)
    for _ in range(42):
        basis = basis.refine(first_cell(basis))
    result = iga.solve(
        problem, basis=basis, marker=FirstCell(), estimators=["residual"], max_steps=40
    )
    assert "cannot be refined any further" in result.reason
