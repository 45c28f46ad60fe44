"""Like patches are integrated together. That must change nothing but the time."""

import numpy as np
import pytest

import igaframe as iga
from igaframe.discretisation import spline_data_mesh
from igaframe.integration import Batch
from igaframe_plugins import THB
from support import block, orientations, reoriented

EXACT = "sin(2*x + y) + x*y"


def tiles(count, dim, seed=None):
    """The unit box as count^dim patches; with a seed, bent, turned and of two degrees."""
    random, turns, patches = np.random.default_rng(seed), orientations(dim), []
    for index in np.ndindex((count,) * dim):
        lower = np.array(index) / count
        if seed is None:
            patches.append(block(lower, lower + 1 / count))
            continue
        patch = block(lower, lower + 1 / count, [int(random.integers(1, 3))] * dim)
        bent = patch.points * [1, *[1.3] * (dim - 1)]
        bent[..., 0] += 0.3 * patch.points[..., 0] * patch.points[..., 1]
        patches.append(
            reoriented(iga.Patch(patch.knots, bent), *turns[random.integers(len(turns))])
        )
    return iga.Domain(patches)


def stated(domain):
    count = len(domain.patches)
    return iga.Problem(
        domain,
        exact=EXACT,
        material=[{"patches": range(0, count, 3), "reaction": "1 + x"}],
        boundary=[
            {"on": "left", "type": "robin", "alpha": 2},
            {"on": "top", "type": "neumann"},
            {"on": "rest"},
        ],
    )


def figures(result):
    return [(step.dofs, step.error, step.lower, step.upper) for step in result.steps]


@pytest.mark.parametrize(("count", "dim", "degree"), [(3, 2, 2), (3, 2, (2, 3)), (2, 3, 2)])
def test_groups_give_what_single_patches_do(count, dim, degree, monkeypatch):
    problem = stated(tiles(count, dim, seed=count + dim))
    options = {"basis": {"name": "thb", "degree": degree, "cells": 1}, "max_steps": 4 - dim}
    together = iga.solve(problem, **options)
    monkeypatch.setattr(spline_data_mesh, "_firsts", lambda keys: list(range(len(keys))))
    alone = iga.solve(problem, **options)
    assert together.guaranteed
    assert all(step.lower <= step.error <= step.upper for step in together.steps)
    np.testing.assert_allclose(figures(together), figures(alone), rtol=5e-3)


def test_a_quantity_on_some_patches_of_a_group():
    problem = iga.Problem(tiles(4, 2), exact="x^2 * y + exp(y)")
    quantities = [
        {"name": "strip", "type": "integral", "patches": [4, 5, 6, 7], "rtol": 1e-6},
        {"name": "point", "type": "value", "at": [0.25, 0.25], "rtol": 1e-4},
    ]
    found = iga.solve(problem, quantities=quantities).quantities
    values = {"strip": 7 / 384 + (np.e - 1) / 4, "point": 1 / 64 + np.exp(0.25)}
    for name, value in values.items():
        assert found[name].guaranteed and found[name].lower <= value <= found[name].upper


def test_a_jump_between_two_of_many_sides_is_found():
    problem = iga.Problem(tiles(5, 2), dirichlet="if(x > 0.6, 0, y * (1 - x))")
    assert "jump from" in " ".join(iga.solve(problem, max_steps=1).caveats)


def test_more_patches_need_no_more_batches(monkeypatch):
    counts, construct = [], Batch.__init__

    def counted(self, *arguments):
        counts[-1] += 1
        construct(self, *arguments)

    monkeypatch.setattr(Batch, "__init__", counted)
    for count in (3, 9):
        counts.append(0)
        problem = iga.Problem(tiles(count, 2), exact=EXACT)
        assert iga.solve(problem, basis=THB(problem.domain, cells=1), max_steps=1).guaranteed
    assert counts[1] <= 1.5 * counts[0]
