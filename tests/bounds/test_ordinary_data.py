"""Data that plain interval arithmetic would lose, and data that it would misread."""

import numpy as np
import pytest
import skfem
from scipy.integrate import quad
from scipy.special import sici

import igaframe as iga
from igaframe import Boundary
from igaframe.bounds.hypotheses import JUMP_ENERGY
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.fem.bounds.hypotheses import SimplexHypotheses

SQUARE = iga.shapes.rectangle()
MESH = skfem.MeshTri().refined(1).with_defaults()
ZERO = skfem.Basis(MESH, skfem.ElementTriP1()), np.zeros(9)
ROD = [Boundary("left", value=0), Boundary("rest", "neumann", value=0)]
CHEBYSHEV = np.polynomial.Chebyshev.basis(8)
POWERS = CHEBYSHEV.convert(kind=np.polynomial.Polynomial).coef
PASTED = "".join(f"{c:+g} * (2*x - 1)^{n}" for n, c in enumerate(POWERS))


@pytest.mark.parametrize(
    ("data", "density"),
    [
        ({"source": "sin(x)/x"}, lambda x: (sici(1)[0] - sici(x)[0]) ** 2),
        ({"source": 1, "diffusion": "1 + sqrt(x)"}, lambda x: (1 - x) ** 2 / (1 + x**0.5)),
        (
            {"source": 1, "diffusion": f"1.5 {PASTED}"},
            lambda x: (1 - x) ** 2 / (1.5 + CHEBYSHEV(2 * x - 1)),
        ),
    ],
)
def test_the_energy_of_a_rod(data, density):
    """The error of zero is the energy, which is an integral in one variable."""
    found = iga.certify(iga.Problem(MESH, boundary=ROD, **data), ZERO)
    assert found.guaranteed and not found.assumptions
    assert (
        found.lower <= quad(density, 0, 1, limit=200)[0] ** 0.5 <= found.upper < 1.1 * found.lower
    )


@pytest.mark.parametrize(
    "data",
    [
        {"exact": "cos(pi*x/2) * y", "axisymmetric": True},
        {"exact": "exp(-x^2) + cosh(x) * y^2", "axisymmetric": True, "diffusion": "2 + cos(x)"},
        {"exact": "sin(x) / x * y"},
        {"exact": "x * y^3", "reaction": f"1.1 {PASTED}"},
    ],
)
def test_derived_sources_need_no_assumption(data):
    result = iga.solve(iga.Problem(SQUARE, **data), max_steps=1)
    assert result.guaranteed and not result.assumptions
    assert result.lower <= result.error <= result.upper <= 1.1 * result.lower


def test_dirichlet_data_with_a_logarithm():
    """The harmonic function with x log x on the bottom, from its sine series."""
    problem = iga.Problem(MESH, boundary=[Boundary("bottom", value="x*log(x)"), Boundary("rest")])
    found, k = iga.certify(problem, ZERO), np.pi * np.arange(1, 100_000)
    energy = (2 * sici(k)[0] ** 2 / k**3 / np.tanh(k)).sum()
    assert found.guaranteed and found.lower <= energy**0.5 <= found.upper <= 1.1 * found.lower


@pytest.mark.parametrize("text", ["abs(1e15*y + sin(pi*x))", "max(1e16*y + sin(pi*x), 0)"])
def test_a_huge_slope_across_a_side_does_not_hide_its_data(text):
    problem = iga.Problem(MESH, boundary=[Boundary("bottom", value=text), Boundary("rest")])
    found = iga.certify(problem, ZERO)
    assert found.lower <= (np.pi / 2 / np.tanh(np.pi)) ** 0.5 <= found.upper


def test_the_allowance_for_a_jump_counts_all_coefficients():
    def per_unit_jump(right="neumann", alpha=None, **data):
        sides = [Boundary("left", value=1e-10), Boundary("right", right, alpha=alpha)]
        problem = iga.Problem(MESH, boundary=[*sides, Boundary("rest", value="x")], **data)
        hypotheses = SimplexHypotheses(SimplexDataMesh(problem, problem.domain))
        return hypotheses.jump_energy / hypotheses.jump.size

    assert per_unit_jump() == pytest.approx(JUMP_ENERGY)
    assert per_unit_jump(reaction=1e8) > 1e4 and per_unit_jump("robin", 1e8) > 1e4
    assert per_unit_jump(diffusion="1 + 1e4 * (x < 1e-3) * (y < 1e-3)") >= 100 * JUMP_ENERGY
