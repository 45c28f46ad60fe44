"""Inputs on which a sampled hypothesis gives false bounds or none, against known solutions."""

import numpy as np
import pytest
import skfem
from numpy.polynomial import legendre
from scipy import special
from scipy.integrate import quad
from true_errors import Manufactured

import igaframe as iga
from igaframe import Boundary, shapes
from igaframe_plugins import THB

SQUARE, PI = shapes.rectangle(), np.pi
ACROSS = [Boundary("left", value=1), Boundary("right"), Boundary("rest", "neumann")]
WAVES = PI * np.arange(1, 801)


def strip(a, b):
    return iga.Domain(iga.Patch([[0, 0, 1, 1]] * 2, [[[0, a], [0, b]], [[1, a], [1, b]]]))


def meshed_strip(a, b):
    """Its top is where a + (b - a) rounds to."""
    lines = np.linspace(0, 1, 4), a + (b - a) * np.linspace(0, 1, 4)
    return skfem.MeshTri.init_tensor(*lines).with_defaults()


def certify_zero(domain, **data):
    """The error of zero is the energy norm of the solution."""
    if isinstance(domain, skfem.Mesh):
        basis = skfem.Basis(domain, skfem.ElementTriP2())
        return iga.certify(iga.Problem(domain, **data), (basis, basis.zeros()))
    basis = THB(domain, 2, 2)
    return iga.certify(iga.Problem(domain, **data), (basis, np.zeros(basis.dofs)))


def check(result, error, ratio=1.5):
    assert result.guaranteed, result.caveats
    assert result.lower <= error <= result.upper <= ratio * result.lower


def check_galerkin(result, energy):
    """By orthogonality, the energies of u and of v differ by the squared error."""
    check(result, np.sqrt(abs(energy - result.energy_norm**2)))


def energy_on_square(moments):
    """For a source with those integrals against sin(m pi x) sin(n pi y), and u = 0 all round."""
    terms, half = 4 * moments**2 / np.add.outer(WAVES**2, WAVES**2), len(WAVES) // 2
    return terms.sum() + (terms.sum() - terms[:half, :half].sum()) / 7  # the tail falls like n^-3


# Switches on a side


@pytest.mark.parametrize("relation", ["==", ">="])
@pytest.mark.parametrize("a, b", [(0.3, 0.9), (0.4, 1.7), (0, 3), (1000.1, 1000.7)])
def test_a_lid_given_by_a_switch_is_solved_for(a, b, relation):
    problem = iga.Problem(strip(a, b), dirichlet=f"if(y {relation} {b}, sin(pi*x), 0)")
    result = iga.solve(problem, max_steps=1)
    known = Manufactured.of(problem.domain, f"sin(pi*x)*sinh(pi*(y-{a}))/sinh(pi*({b}-{a}))")
    check(result, known.error(result.solution))
    assert not result.assumptions


@pytest.mark.parametrize("make", [strip, meshed_strip])
@pytest.mark.parametrize("kind, alpha", [("dirichlet", None), ("neumann", None), ("robin", 2)])
@pytest.mark.parametrize("a, b", [(0.3, 0.9), (0.4, 1.7)])
def test_a_switch_on_a_side_holds_for_every_condition(make, a, b, kind, alpha):
    top = Boundary("top", kind, f"if(y == {b}, sin(pi*x), 0)", alpha=alpha)
    stiffness = PI / np.tanh(PI * (b - a)) + (alpha or 0)
    energy = stiffness / 2 if kind == "dirichlet" else 1 / (2 * stiffness)
    check(certify_zero(make(a, b), boundary=[top, Boundary("rest")]), np.sqrt(energy))


@pytest.mark.parametrize("make", [strip, meshed_strip])
@pytest.mark.parametrize(
    "b, lid",
    [
        (1, "if(y > 1 - 3e-16, G, 0)"),
        (2, "if(y > 2 - 1e-14, G, 0)"),
        (1, "if(y <= 1 - 1e-15, 0, G)"),
        (1, "if(1 - 1e-15 - y < 0, G, 0)"),
        (0.9, "if(y + 1e-15 > 0.9, G, 0)"),
        (0.3, "if(y >= 0.30000000000000004, G, 0)"),
    ],
)
def test_a_tolerance_in_a_comparison_selects_the_side(make, b, lid):
    found = certify_zero(make(0, b), dirichlet=lid.replace("G", "sin(pi*x)"))
    check(found, np.sqrt(PI / 2 / np.tanh(PI * b)))


def test_a_strict_comparison_without_a_tolerance_leaves_the_side_out():
    found = certify_zero(meshed_strip(0.3, 0.9), dirichlet="if(y > 0.9, sin(pi*x), 0)")
    assert found.guaranteed and found.upper == 0


def test_a_lid_on_a_box():
    box, k = shapes.box((1, 1, 0.6), (0, 0, 0.3)), np.sqrt(2) * PI
    found = certify_zero(box, dirichlet="if(z == 0.9, sin(pi*x)*sin(pi*y), 0)")
    check(found, np.sqrt(k / 4 / np.tanh(0.6 * k)))


@pytest.mark.parametrize("switch", ["== 1", ">= 1", "> 1 - 2e-15"])
def test_a_lid_on_a_slanted_side(switch):
    turned = iga.Patch([[0, 0, 1, 1]] * 2, [[[0, 0], [-0.6, 0.8]], [[0.8, 0.6], [0.2, 1.4]]])
    lid = f"if(0.8y - 0.6x {switch}, sin(pi*(0.8x + 0.6y)), 0)"
    check(certify_zero(iga.Domain(turned), dirichlet=lid), np.sqrt(PI / 2 / np.tanh(PI)))


@pytest.mark.parametrize("outer", ["x^2+y^2 == 0.81", "hypot(x,y) >= 0.9", "x^2+y^2 > 0.81-5e-15"])
def test_a_switch_on_a_curved_side(outer):
    found = certify_zero(shapes.annulus(0.3, 0.9), dirichlet=f"if({outer}, 1, 0)")
    check(found, np.sqrt(2 * PI / np.log(3)))


@pytest.mark.parametrize("file", [None, "gismo/lshape_c1.xml"])
def test_a_formula_that_switches_on_a_reentrant_side_meets_its_own_data(request, file):
    domain = (
        iga.read_domain(request.getfixturevalue("samples") / file) if file else shapes.l_shape()
    )
    exact = "(x^2+y^2)^(1/3)*sin(if(y>0, (2*atan2(y,x)-pi)/3, (2*atan2(y,x)+3*pi)/3))"
    result = iga.solve(iga.Problem(domain, exact=exact), max_steps=1)
    check(result, result.error)
    norm = np.sqrt(2 * quad(lambda t: np.cos(t) ** (-4 / 3), 0, PI / 4)[0])
    assert abs(result.energy_norm - norm) <= result.upper < 0.2 * norm


# Roots


@pytest.mark.parametrize("make", [strip, meshed_strip])
def test_a_root_that_vanishes_on_a_side_is_finite(make):
    """The solution is x + 0.9 - y."""
    found = certify_zero(make(0.3, 0.9), dirichlet="x + sqrt(0.9-y)^2")
    check(found, np.sqrt(2 * 0.6))
    assert not found.assumptions


def test_a_source_with_a_root_gets_sharp_bounds():
    """u = 4/15 (x - x^2.5)."""
    boundary = [Boundary(["left", "right"]), Boundary("rest", "neumann")]
    result = iga.solve(iga.Problem(SQUARE, source="sqrt(x)", boundary=boundary), max_steps=1)
    check(result, Manufactured.of(SQUARE, "4/15*(x - x^2.5)").error(result.solution))


def test_a_diffusion_with_a_cone_gets_sharp_bounds():
    problem = iga.Problem(SQUARE, exact="x^3", diffusion="1 + hypot(x, y)")
    result = iga.solve(problem, max_steps=1)
    known = Manufactured.of(SQUARE, "x^3", diffusion="1 + sqrt(x^2 + y^2)")
    check(result, known.error(result.solution))


def test_continuous_data_with_an_infinite_slope_are_certified():
    exact = "(x^2+y^2)^0.125*cos(0.25*atan2(y,x))"
    norm = np.sqrt(quad(lambda t: np.cos(t) ** -0.5, 0, PI / 4)[0] / 4)
    found = certify_zero(SQUARE, dirichlet=exact)
    check(found, norm)
    assert "At (0, 0)" in found.assumptions[0]


# What falls between quadrature points


@pytest.mark.parametrize("m, n", [(7, 5), (6, 4)])
def test_a_source_that_vanishes_on_two_gauss_grids(m, n):
    def text(degree, axis):
        powers = enumerate(legendre.leg2poly([0] * degree + [1]))
        return "(" + "+".join(f"({c:.17g})*(2*{axis}-1)^{k}" for k, c in powers if c) + ")"

    source = f"1 + 100*({text(m, 'x')}*{text(n, 'y')} - {text(n, 'x')}*{text(m, 'y')})"
    t, w = special.roots_legendre(1500)
    sines = np.sin(np.outer(WAVES, (t + 1) / 2)) * w / 2
    one, p, q = (sines @ special.eval_legendre(k, t) for k in (0, m, n))
    energy = energy_on_square(np.outer(one, one) + 100 * (np.outer(p, q) - np.outer(q, p)))
    result = iga.solve(iga.Problem(SQUARE, source=source), tol=1e-2, basis={"degree": 3})
    assert result.converged
    check_galerkin(result, energy)


def test_a_narrow_peak_in_the_jacobian():
    p, w0, h = 20, 0.016, 0.01
    w, i = np.r_[w0, np.ones(p - 1)], np.arange(p + 1) / p
    weights, points = i * np.r_[0, w] + (1 - i) * np.r_[w, 0], np.zeros((p + 1, 3, 2))
    points[..., 0], points[..., 1] = (i * np.r_[0, w] / weights)[:, None], [0, 0.5, 1]
    points[0, 1, 1] += h
    knots = [[0] * (p + 1) + [1] * (p + 1), [0, 0, 0, 1, 1, 1]]
    domain = iga.Domain(iga.Patch(knots, points, np.repeat(weights[:, None], 3, 1)))
    boundary = [Boundary(["0:3", "0:4"]), Boundary("rest", "neumann")]
    problem = iga.Problem(domain, source="pi^2*sin(pi*y)", boundary=boundary)
    result = iga.solve(problem, basis={"degree": 2, "cells": 1}, max_steps=1)
    check(result, Manufactured.of(domain, "sin(pi*y)").error(result.solution))


def test_a_point_like_source_converges():
    """Narrowing a Gaussian far from the boundary adds the logarithm of the ratio over 2 pi."""
    wide, narrow = 0.03, 1e-4
    x, y = (np.sin(WAVES * c) * np.exp(-((WAVES * wide) ** 2) / 4) for c in (0.3, 0.4))
    energy = energy_on_square(np.outer(x, y)) + np.log(wide / narrow) / (2 * PI)
    source = "exp(-((x-0.3)^2+(y-0.4)^2)/1e-8)/(pi*1e-8)"
    result = iga.solve(iga.Problem(SQUARE, source=source), rtol=1e-2)
    assert result.converged
    check_galerkin(result, energy)


def test_a_disc_source_converges():
    k, centre = np.hypot.outer(WAVES, WAVES), np.sin(WAVES / 2)
    energy = energy_on_square(np.outer(centre, centre) * 0.4 * PI * special.j1(0.2 * k) / k)
    source = "if((x-0.5)^2+(y-0.5)^2<0.04, 1, 0)"
    result = iga.solve(iga.Problem(SQUARE, source=source), rtol=1e-2)
    assert result.converged and result.guaranteed
    # The load is not integrated exactly, so v is no Galerkin solution.
    assert abs(result.energy_norm - np.sqrt(energy)) <= result.upper


def test_a_band_of_flux_on_an_axisymmetric_cylinder():
    a, b, height = 0.02, 0.1, 0.14
    k = PI * np.arange(1, 100_000) / height
    flux = 5e5 * 2 / height * (np.cos(0.04 * k) - np.cos(0.1 * k)) / k
    share = special.k0e(k * b) / special.i0e(k * b) * np.exp(-2 * k * (b - a))
    value = special.k0e(k * a) - share * special.i0e(k * a)
    slope = k * (special.k1e(k * a) + share * special.i1e(k * a))
    band = Boundary("left", "neumann", "if(y>0.04 and y<0.10, 5e5*x, 0)")
    domain = shapes.rectangle((b - a, height), (a, 0))
    boundary = [band, Boundary("rest", value=273.15)]
    result = iga.solve(iga.Problem(domain, diffusion="52*x", boundary=boundary))
    assert result.converged
    check_galerkin(result, a * height / 2 / 52 * (flux**2 * value / slope).sum())


# Contrasts and layers


@pytest.mark.parametrize("contrast, dim", [(1e9, 2), (1e12, 2), (1e-9, 2), (1e9, 3)])
def test_a_layer_of_high_contrast(contrast, dim):
    domain = shapes.grid((3, 1, 1)[:dim], (3, 1, 1)[:dim])
    material = [{"patches": [1], "diffusion": contrast}]
    result = iga.solve(iga.Problem(domain, material=material, boundary=ACROSS))
    assert result.guaranteed and result.converged, result.caveats
    assert abs(result.energy_norm - (2 + 1 / contrast) ** -0.5) <= result.upper < 1e-7


@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_a_thin_barrier_gets_sharp_bounds(width):
    """Its resistance is sqrt(pi) at any width."""
    diffusion = f"1/(1+exp(-((x-0.37)/{width})^2)/{width})"
    result = iga.solve(iga.Problem(SQUARE, diffusion=diffusion, boundary=ACROSS), max_steps=3)
    check_galerkin(result, 1 / (1 + np.sqrt(PI)))


def test_data_hidden_by_a_huge_slope_are_not_taken_for_zero():
    boundary = [Boundary("bottom", value="1e15*y + sin(pi*x)"), Boundary("rest")]
    result = certify_zero(SQUARE, boundary=boundary)
    assert result.lower <= np.sqrt(PI / 2 / np.tanh(PI)) <= result.upper


@pytest.mark.parametrize("wave, k", [("abs(sin(pi*x))", PI), ("sin(200*pi*x)", 200 * PI)])
def test_a_huge_slope_hides_neither_a_switch_nor_an_oscillation(wave, k):
    boundary = [Boundary("bottom", value=f"1e15*y + {wave}"), Boundary("rest")]
    result = certify_zero(SQUARE, boundary=boundary)
    assert result.lower <= np.sqrt(k / 2 / np.tanh(k)) <= result.upper


def test_a_huge_slope_does_not_hide_a_jump():
    boundary = [Boundary("bottom", value="1e15*y + x"), Boundary("rest")]
    assert not certify_zero(SQUARE, boundary=boundary).guaranteed


def test_a_layer_thinner_than_rounding_is_listed():
    thin = certify_zero(SQUARE, diffusion="if(abs(x-0.5)<1e-15, 2e-15, 1)", boundary=ACROSS)
    assert any("is taken not to exist" in text for text in thin.assumptions)
    wide = certify_zero(SQUARE, diffusion="if(abs(x-0.5)<1e-3, 2e-3, 1)", boundary=ACROSS)
    assert wide.assumptions == ()


def test_a_slanted_layer_just_thicker_than_rounding_is_seen():
    """It is 45 to 90 ulps thick, and acts as a flux of 2 / (1 + y) through the left side."""
    boundary = [Boundary("right"), Boundary("rest", "neumann")]
    result = certify_zero(SQUARE, source="1 + if(1e14*x*(1+y) < 2, 1e14, 0)", boundary=boundary)
    mean, waves = 2 * np.log(2), WAVES[:50]
    moments = np.array([quad(lambda y: 2 / (1 + y), 0, 1, weight="cos", wvar=k)[0] for k in waves])
    energy = mean**2 + mean + 1 / 3 + 2 * moments**2 @ (np.tanh(waves) / waves)
    assert result.lower <= np.sqrt(energy) <= result.upper


# Constants that rounding spoils


@pytest.mark.parametrize(
    "source, value",
    [
        ("(1-erf(7))*exp(49)", special.erfcx(7)),
        ("(1-cos(1e-6))*1e12", 0.5),
        ("1+(1-tanh(20))*exp(40)", 3),
        ("if(tanh(20) < 1, 1, 2)", 1),
        ("sqrt(1+(1-tanh(20))*exp(40)*(1+1e-9*x*y))", np.sqrt(3)),
    ],
)
def test_a_constant_that_cancels_is_enclosed(source, value):
    boundary = [Boundary("left"), Boundary("rest", "neumann")]
    result = certify_zero(meshed_strip(0, 1), source=source, boundary=boundary)
    assert not result.guaranteed or result.lower <= value / np.sqrt(3) <= result.upper


def test_a_parameter_that_cancels_is_enclosed():
    data = {"source": "1 + a", "parameters": {"a": "(1-tanh(20))*exp(40)"}}
    boundary = [Boundary("left"), Boundary("rest", "neumann")]
    result = certify_zero(SQUARE, boundary=boundary, **data)
    assert not result.guaranteed or result.lower <= np.sqrt(3) <= result.upper
