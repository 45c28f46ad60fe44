"""The bracket on random cases, and proof that this test notices a broken bound."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_cases import ESTIMATORS, certify_drawn
from hard_cases import certify_seed
from true_errors import Manufactured

import igaframe as iga
from igaframe import shapes
from igaframe.bounds.splines import comparison, hypotheses
from igaframe.bounds.splines import majorisation as residuals
from igaframe.discretisation import SplineDataMesh
from igaframe.integration import Integrals, operands, walk
from igaframe_plugins import THB

SEEDS = range(33)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bounds_hold(seed):
    outcome = certify_drawn(seed)
    assert outcome.holds and outcome.result.guaranteed, str(outcome)


@pytest.mark.parametrize("seed", [12, 35, 37, 80, 177])
def test_the_bounds_hold_in_the_hard_families(seed):
    verdict = certify_seed(seed)
    assert verdict.status == "holds", str(verdict)


@pytest.mark.parametrize("seed", [59, 82])
def test_drawn_jumps_get_no_guarantee(seed):
    verdict = certify_seed(seed)
    assert verdict.status == "not guaranteed", str(verdict)


def test_the_true_error_of_zero_is_the_norm_of_the_solution():
    domain = shapes.quarter_annulus(1, 2)
    known = Manufactured.of(domain, "x", {"outer": 3}, diffusion=[[2, 1], [1, 5]], reaction=4)
    basis = THB(domain, 2, 2).refine_box((0, 0), (0.5, 0.5))
    expected = 2 * 3 * np.pi / 4 + 4 * 15 * np.pi / 16 + 3 * 2 * np.pi
    assert known.error(iga.Field(basis, np.zeros(basis.dofs))) ** 2 == pytest.approx(expected)


def drop_the_boundary_term(monkeypatch):
    for module in (residuals, comparison):
        monkeypatch.setattr(module, "meets_dirichlet_data", lambda given, v: True)


def shrink_the_constants(monkeypatch):
    prove = hypotheses.prove_constants

    def shrunk(*arguments):
        found = prove(*arguments)
        return replace(found, friedrichs=found.friedrichs / 10, trace=found.trace / 10)

    monkeypatch.setattr(hypotheses, "prove_constants", shrunk)


def under_integrate(monkeypatch):
    def unchecked(data, region, integrand, shape, accuracy):
        def values(batch):
            sample = data.sample(batch)
            found = [integral.value for integral in integrand(sample)]
            return np.array([np.broadcast_to(value, len(batch.boxes)) for value in found])

        cells = np.zeros(shape)
        for boxes, found in walk(data.problem.domain, region, max(accuracy.points - 3, 1), values):
            np.add.at(cells.T, boxes.owner * (shape[1] > 1), found.T)
        return Integrals(cells, 0 * cells, 0 * cells, 0 * cells, [])

    monkeypatch.setattr(operands, "_truncation", lambda *_: np.zeros((2, 1, 1)))
    monkeypatch.setattr(SplineDataMesh, "integrate", unchecked)


@pytest.mark.parametrize("damage", [drop_the_boundary_term, shrink_the_constants, under_integrate])
def test_a_damaged_bound_fails_on_the_same_seeds(monkeypatch, damage):
    damage(monkeypatch)
    on_fixed_meshes = [seed for seed in SEEDS if ESTIMATORS[seed % len(ESTIMATORS)] != "default"]
    assert any(not certify_drawn(seed).holds for seed in reversed(on_fixed_meshes))
