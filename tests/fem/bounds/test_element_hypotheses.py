"""Each trap gives true bounds, or no guarantee and the cause."""

import numpy as np
import pytest
import skfem
from scipy.linalg import eigh
from skfem.models.poisson import laplace, mass

import igaframe as iga
from element_cases import unit_basis

FLUXES = [iga.Boundary("rest", "neumann")]
LID = [iga.Boundary("top", value=1), iga.Boundary("rest")]


def certify_zero(kind="P1", cells=4, **data):
    basis = unit_basis(kind, cells)
    return iga.certify(iga.Problem(basis.mesh, **data), (basis, basis.zeros()))


def test_spike_between_the_quadrature_points_is_found():
    found = certify_zero(exact="exp(-1e6 * ((x - 0.37)^2 + (y - 0.41)^2))", dirichlet=0)
    assert found.guaranteed
    assert found.lower <= np.sqrt(np.pi) <= found.upper <= 1.1 * found.lower


def test_spike_in_the_dirichlet_data_is_found():
    # On a half plane, a Gaussian of any width has an extension of energy 1.
    found = certify_zero(dirichlet="exp(-1e6 * (x - 0.3)^2) * y")
    assert found.guaranteed and found.lower <= 1 <= found.upper <= 1.1 * found.lower


def test_singular_source_is_an_assumption():
    found = certify_zero(source="(x^2 + y^2)^(-1/4)")
    assert found.guaranteed and "singular" in found.assumptions[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"source": "(x^2 + y^2)^(-1/2)"}, "square-integrable"),
        ({"source": "sqrt(x - 0.3)"}, "square-integrable"),
        ({"boundary": LID}, "jump from"),
        ({"boundary": LID, "kind": "tet P1", "cells": 1}, "jump from"),
        ({"dirichlet": "sign(x - 0.3)"}, "jump from"),
        ({"dirichlet": "sign(x - 0.5)"}, "jump from"),
        ({"source": 1, "boundary": FLUXES}, "must balance"),
    ],
)
def test_problems_without_a_solution_get_no_bounds(data, cause):
    found = certify_zero(**data)
    assert cause in found.caveats[0]
    assert (found.lower, found.upper, found.guaranteed) == (0, np.inf, False)
    assert not found.indicators.any()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"diffusion": "2 + sign(x - 0.3)"}, "not smooth"),
        ({"diffusion": "(x - 0.3)^2 + (y - 0.3)^2"}, "proved positive"),
        ({"reaction": "1 - 3e4 * exp(-1e6 * ((x - 0.3)^2 + (y - 0.3)^2))"}, "is negative"),
        ({"reaction": "(x - 0.3)^2 - 1e-9"}, "reaction"),
        ({"reaction": "max(x - 5, 0)", "boundary": FLUXES}, "could not be proved"),
        ({"reaction": lambda x: x[0]}, "Callables"),
        ({"exact": "x * y"}, "does not solve"),
    ],
)
def test_unproved_hypotheses_void_the_guarantee(data, cause):
    found = certify_zero(source=1, **data)
    assert not found.guaranteed and cause in found.caveats[0]


@pytest.mark.parametrize("touching", ["x * (1 - x)", "(x - y)^2", "1 + sin(7*x)"])
def test_reaction_and_alpha_may_touch_zero(touching):
    boundary = [iga.Boundary("top", "robin", alpha=touching), iga.Boundary("rest")]
    assert certify_zero(source=1, reaction=touching, boundary=boundary).guaranteed


def test_coefficient_may_jump_along_a_mesh_line():
    assert certify_zero(source=1, diffusion="2 + sign(x - 0.5)").guaranteed


@pytest.mark.parametrize(
    ("kind", "exact"), [("P1", "0"), ("P2", "x*y + x^2"), ("Q2", "x^2 * y^2"), ("tet P1", "x - z")]
)
def test_solution_in_the_space_gets_bounds_at_rounding_level(kind, exact):
    basis = unit_basis(kind, 2)
    problem = iga.Problem(basis.mesh, exact=exact)
    found = iga.certify(problem, (basis, problem.materials[0].exact(basis.doflocs)))
    assert found.guaranteed and found.lower == 0 and found.upper < 1e-10


@pytest.mark.parametrize("kind", ["P2", "tet P2"])
@pytest.mark.parametrize("left", ["dirichlet", "robin", "neumann"])
def test_constants_exceed_the_rayleigh_quotients_on_a_long_strip(kind, left):
    plain = unit_basis(kind, 3)
    mesh = plain.mesh.scaled((20, 1, 1)[: plain.mesh.dim()])
    basis = skfem.Basis(mesh, plain.elem)
    boundary = [iga.Boundary("left", left, alpha=0.1 if left == "robin" else None), *FLUXES]
    found = iga.certify(iga.Problem(mesh, boundary=boundary), (basis, basis.zeros()))
    constants = found.estimates["majorant"].details["constants"]
    energy = laplace.assemble(basis) + (left == "robin") * 0.1 * mass.assemble(
        basis.boundary("left")
    )
    fixed = {"dirichlet": basis.get_dofs("left").all(), "robin": [], "neumann": [0]}[left]
    free = np.ix_(*2 * [np.setdiff1d(np.arange(basis.N), fixed).astype(int)])
    for name, where in (("friedrichs", basis), ("trace", basis.boundary())):
        norm = mass.assemble(where).toarray()
        if left == "neumann":  # with the best additive constant
            norm -= np.outer(norm.sum(axis=0), norm.sum(axis=0)) / norm.sum()
        quotient = eigh(norm[free], energy.toarray()[free], eigvals_only=True)[-1]
        assert np.sqrt(quotient) <= constants[name] < np.inf
