"""Default runs on domains and data that need a path of their own."""

import numpy as np
import pytest

import igaframe as iga
from igaframe import shapes
from igaframe.formulas.cover import Cover
from support import ring

WAVE = "sin(2*x + 1) * cos(y)"


def assert_bracketed(result, ratio=1.1):
    for step in result.steps:
        assert step.guaranteed and step.lower <= step.error <= step.upper
    assert result.upper <= ratio * result.lower


def test_a_flux_passes_through_a_pole():
    result = iga.solve(iga.Problem(ring(0), exact=WAVE), rtol=1e-3)
    assert_bracketed(result)
    assert result.estimates["majorant"].details["dofs"] < 2 * result.dofs


def test_a_solid_with_an_axis():
    problem = iga.Problem(shapes.extrude(ring(0)), exact=f"{WAVE} * exp(z)")
    assert_bracketed(iga.solve(problem, max_steps=1), ratio=1.25)


@pytest.mark.parametrize("held", [[], ["0:1"]])
def test_parts_that_do_not_touch(held):
    """Each part without a Dirichlet side has a constant of its own."""
    domain = iga.Domain([shapes.rectangle(origin=(x, 0)).patches[0] for x in (0, 3)])
    boundary = [*map(iga.Boundary, held), iga.Boundary("rest", "neumann")]
    assert_bracketed(iga.solve(iga.Problem(domain, exact=WAVE, boundary=boundary), max_steps=2))


def test_a_jump_of_the_diffusion_on_a_knot_line_gets_a_kink():
    """The solution is piecewise linear, so a space with that kink holds it."""
    exact = "if(x < 0.5, 100*x, 49.5 + x)"
    problem = iga.Problem(shapes.rectangle(), diffusion="if(x < 0.5, 1, 100)", exact=exact)
    result = iga.solve(problem, basis={"cells": 4})
    assert result.guaranteed and len(result.steps) == 1 and result.error <= result.upper < 1e-7


TURNING = [
    ["1 + 99*cos(x*y)^2", "99*cos(x*y)*sin(x*y)"],
    ["99*cos(x*y)*sin(x*y)", "1 + 99*sin(x*y)^2"],
]


def test_an_anisotropy_whose_axes_turn():
    """The eigenvalues are 1 and 100 everywhere."""
    result = iga.solve(iga.Problem(shapes.rectangle(), diffusion=TURNING, exact=WAVE), max_steps=2)
    assert_bracketed(result)
    assert 0.25 < result.estimates["majorant"].details["constants"]["ellipticity"] <= 1


def test_the_bound_on_turning_eigenvalues_is_true_and_of_second_order():
    diffusion = iga.Problem(shapes.rectangle(), diffusion=TURNING).materials[0].diffusion
    corners = np.random.default_rng(0).random((2, 500))
    boxes = [Cover.of_boxes(corners, corners + h, 0.0) for h in (1e-1, 1e-2, 1e-3)]
    losses = [1 - diffusion.smallest_eigenvalue(cover) for cover in boxes]
    assert min(loss.min() for loss in losses) >= 0
    assert losses[2].max() < losses[1].max() / 80
