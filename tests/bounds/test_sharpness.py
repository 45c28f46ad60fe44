"""With only a tolerance given, the bounds hold at every step and end close together."""

from functools import cache

import numpy as np
import pytest
from named_cases import CASES, SQUARE_ENERGY, run, sample_cases

import igaframe as iga

FILES = ["geo_pacman", "geo_plate_with_hole", "geo_curvedL_3patches", "unitdisk", "squareTHB"]


@cache
def loosely(name):
    return run(CASES[name], CASES[name].loose)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.loose])
def test_default_settings(name):
    assert loosely(name).faults == []


@pytest.mark.parametrize("name", ["moved-small", "moved-large", "moved-far"])
def test_efficiency_does_not_depend_on_size_or_place(name):
    def efficiencies(outcome):
        bounds = [(step.lower, step.upper) for step in outcome.result.steps]
        return np.transpose(bounds) / outcome.errors

    assert efficiencies(loosely(name)) == pytest.approx(efficiencies(loosely("moved-not")), 1e-3)


@pytest.mark.parametrize("name", [*FILES, "poisson2d_bvp-as-stated"])
def test_sample_files(samples, name):
    assert run(sample_cases(samples)[f"file-{name}"], 2e-2).faults == []


def test_the_energy_on_the_square_is_the_double_fourier_sum():
    m, n = np.meshgrid(*[np.arange(1.0, 2000, 2)] * 2)
    terms = 64 / np.pi**6 / (m**2 * n**2 * (m**2 + n**2))
    assert terms.sum() == pytest.approx(SQUARE_ENERGY, rel=1e-9)


def test_a_large_mesh_is_bracketed_by_the_triangle_inequality():
    problem = iga.Problem(iga.shapes.rectangle(), exact="sin(2*x) * exp(y)")
    result = iga.solve(problem, basis={"degree": 1, "cells": 192}, max_steps=1)
    details = result.estimates["majorant"].details
    assert result.guaranteed and result.lower <= result.error <= result.upper <= 1.05 * result.lower
    assert result.upper >= details["distance"] + details["reference_bound"]
