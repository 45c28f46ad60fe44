"""Quantities from `certify`, against exact solutions and published values."""

import numpy as np
import pytest
import skfem
from scipy.integrate import dblquad, quad

import igaframe as iga
from igaframe import Boundary, InputError
from igaframe.fem.bounds import refinement
from igaframe.fem.bounds.majorant import Majorant
from igaframe.quantities import elements, interval

SQUARE = skfem.MeshTri().refined(1).with_defaults()
SQUARE = SQUARE.with_subdomains({"east": lambda x: x[0] > 0.5})
L_SHAPE_INTEGRAL = 0.2140758036  # for f = 1, on three unit squares


def certified(problem, *tables):
    mesh = problem.domain.mesh
    basis = skfem.Basis(mesh, mesh.elem())
    named = [{"name": str(k), **table} for k, table in enumerate(tables)]
    return iga.certify(problem, (basis, basis.zeros()), quantities=named)


def check(found, *values, met=True, slack=1e-13):
    assert found.guaranteed, found.caveats
    assert found.converged == met, found.warnings
    for own, value in zip(found.quantities.values(), values, strict=True):
        assert own.lower - slack <= value <= own.upper + slack


@pytest.fixture
def one_poor_reference(monkeypatch):
    monkeypatch.setattr(elements, "DEGREES", {2: {}, 3: {}})
    monkeypatch.setattr(refinement.Refinement, "refine", lambda *_: "a test.")


def general_case(mesh, rtol):
    """Matrix diffusion, reaction and all three conditions. SciPy integrates the solution."""
    problem = iga.Problem(
        mesh,
        exact="exp(x) * sin(2*y + 1)",
        diffusion=[["2 + x", 0.5], [0.5, 1]],
        reaction="1 + y",
        boundary=[
            Boundary(["left", "bottom"]),
            Boundary("right", "robin", alpha="2 + y"),
            Boundary("top", "neumann"),
        ],
    )

    def u(x, y):
        return np.exp(x) * np.sin(2 * y + 1)

    def u_y(x, y):
        return 2 * np.exp(x) * np.cos(2 * y + 1)

    def inside(f, start=0):
        return dblquad(lambda y, x: f(x, y), start, 1, 0, 1)[0]

    def along(f):
        return quad(f, 0, 1)[0]

    energy = inside(lambda x, y: (3 + x + y) * u(x, y) ** 2 + (u(x, y) + u_y(x, y)) * u_y(x, y))
    cases = [
        ({"type": "integral", "weight": "cos(x*y)"}, inside(lambda x, y: np.cos(x * y) * u(x, y))),
        ({"type": "mean", "region": "east"}, 2 * inside(u, 0.5)),
        (
            {"type": "mean", "patches": "east", "of": "dudy", "weight": "x"},
            inside(lambda x, y: x * u_y(x, y), 0.5) / 0.375,
        ),
        (
            {"type": "mean", "on": ["top", "left"], "weight": "1 + x"},
            along(lambda t: (1 + t) * u(t, 1) + u(0, t)) / 2.5,
        ),
        (
            {"type": "flux", "on": ["left", "bottom"]},
            -along(lambda t: 2 * u(0, t) + u_y(0, t) / 2 + u(t, 0) / 2 + u_y(t, 0)),
        ),
        ({"type": "flux", "on": "right"}, along(lambda y: 3 * u(1, y) + u_y(1, y) / 2)),
        ({"type": "energy"}, energy + along(lambda y: (2 + y) * u(1, y) ** 2)),
    ]
    found = certified(problem, *(table | {"rtol": rtol} for table, _ in cases))
    return found, [value for _, value in cases]


def test_every_kind_meets_its_tolerance():
    found, values = general_case(SQUARE, 1e-7)
    check(found, *values)
    assert not found.assumptions
    assert all(q.half_width <= 1e-7 * abs(q.value) for q in found.quantities.values())
    assert found.answer("6").startswith("6 between ") and found.answer().count("guaranteed") == 7


def test_every_kind_holds_with_a_poor_reference(one_poor_reference):
    mesh = skfem.MeshQuad.init_tensor([0, 0.5, 1], [0, 1]).with_defaults()
    found, values = general_case(mesh.with_subdomains({"east": lambda x: x[0] > 0.5}), 1e-9)
    check(found, *values, met=False)
    assert "misses its tolerance" in found.warnings[-1] and "wider than asked" in found.answer("0")


def test_heat_flow_of_nafems_t4():
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 0.6, 4), np.linspace(0, 1, 6)).with_defaults()
    boundary = [
        Boundary("bottom", value=100),
        Boundary(["right", "top"], "robin", alpha=750, value=0),
        Boundary("left", "neumann"),
    ]
    gain = {"type": "flux", "on": "bottom", "rtol": 1e-7}
    problem = iga.Problem(mesh, diffusion=52, boundary=boundary)
    found = certified(problem, gain, gain | {"on": ["right", "top"]})
    check(found, 10287.94916, -10287.94916, slack=5e-6)


def test_in_space():
    mesh = skfem.MeshTet().refined(1).with_defaults()
    boundary = [Boundary("left"), Boundary("right", "robin", alpha=2), Boundary("rest", "neumann")]
    problem = iga.Problem(mesh, exact="exp(x + y/2) + z^2", boundary=boundary)
    found = certified(problem, {"type": "mean"}, {"type": "flux", "on": "left"})
    across = 2 * (np.exp(0.5) - 1)
    check(found, (np.e - 1) * across + 1 / 3, -across)


def test_weights_that_are_narrow_or_jump():
    problem = iga.Problem(SQUARE, exact="x + y^2")
    narrow = {"type": "mean", "on": "top", "weight": "exp(-1e6 * (x - 0.3)^2)"}
    check(certified(problem, narrow), 1.3)
    strip = {"type": "integral", "weight": "x < 0.3", "rtol": 0.3}
    check(certified(problem, strip), 0.145)


def test_with_fluxes_all_round_only_derivatives_are_defined():
    problem = iga.Problem(SQUARE, exact="cos(pi*x)", boundary=[Boundary("rest", "neumann")])
    slope, mean = certified(
        problem, {"type": "mean", "of": "dudx"}, {"type": "mean"}
    ).quantities.values()
    assert slope.guaranteed and slope.met and slope.lower <= -2 <= slope.upper
    assert "up to a constant" in mean.caveats[0]


def test_without_the_adjoints_residual_the_interval_misses(one_poor_reference, monkeypatch):
    problem, of = iga.Problem(skfem.MeshTri.init_lshaped(), source=1), Majorant.of
    check(certified(problem, {"type": "integral"}), L_SHAPE_INTEGRAL, met=False)

    def exact_adjoint(self, reference, rtol, load=None):
        found = of(self, reference, rtol, load)
        return type(found)(**vars(found) | {"bound": 0.0}) if load else found

    monkeypatch.setattr(Majorant, "of", exact_adjoint)
    assert certified(problem, {"type": "integral"}).quantities["0"].upper < L_SHAPE_INTEGRAL


def test_without_the_term_for_dirichlet_data_the_interval_misses(one_poor_reference, monkeypatch):
    """The adjoint y (1 - y) / 2 is in the space, so only that term accounts for g - w."""
    boundary = [
        Boundary("bottom", value="exp(4*x)"),
        Boundary("top", value=0),
        Boundary("rest", "neumann"),
    ]
    problem, value = iga.Problem(SQUARE, boundary=boundary), (np.exp(4) - 1) / 8
    check(certified(problem, {"type": "integral"}), value)
    monkeypatch.setattr(interval, "on_dirichlet_face", lambda *_: [interval.Integral()] * 6)
    assert certified(problem, {"type": "integral"}).quantities["0"].lower > value


def test_what_has_no_bounds_says_why_and_the_others_keep_theirs():
    basis = skfem.Basis(SQUARE, skfem.ElementTriP1())
    tables = [
        {"name": "point", "type": "value", "at": [0.3, 1]},
        {"name": "touching", "type": "flux", "on": "left"},
        {"name": "pole", "type": "integral", "weight": "1 / x"},
        {"name": "all", "type": "flux", "on": "rest"},
        {"name": "zero", "type": "integral", "weight": "x - 0.5"},
    ]
    found = iga.certify(iga.Problem(SQUARE, source=1), (basis, SQUARE.p[0]), quantities=tables)
    point, touching, pole, whole, zero = found.quantities.values()
    assert not found.guaranteed and len(found.caveats) == 3
    assert point.value == pytest.approx(0.3) and "at a point" in point.caveats[0]
    assert "touch" in touching.caveats[0] and "unbounded" in pole.caveats[0]
    assert whole.guaranteed and whole.met and whole.lower <= -1 <= whole.upper
    assert zero.guaranteed and zero.lower <= 0 <= zero.upper and "tol" in found.warnings[-1]
    lid = iga.Problem(SQUARE, boundary=[Boundary("top", value=1), Boundary("rest", value=0)])
    assert "jump" in certified(lid, {"type": "energy"}).quantities["0"].caveats[0]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"type": "value", "at": [0.5, 1.01]}, "outside"),
        ({"type": "flux", "on": "lfet"}, "left"),
        ({"type": "mean", "region": "west"}, "east"),
        ({"type": "mean", "patches": [0]}, "subdomain"),
        ({"type": "mean", "weight": "x - 0.5"}, "no mean"),
        ({"type": "mean", "weight": "z"}, "2D"),
    ],
)
def test_bad_input_is_refused(table, words):
    with pytest.raises(InputError, match=f"The quantity '0': .*{words}"):
        certified(iga.Problem(SQUARE, source=1), table)


def test_a_spline_field_gets_all_kinds():
    problem = iga.Problem(iga.shapes.rectangle(), source=1)
    basis = iga.solve(problem, max_steps=1).basis
    tables = [
        {"name": "T", "type": "value", "at": [0.5, 0.5], "tol": 1e-5},
        {"name": "loss", "type": "flux", "on": "rest"},
    ]
    found = iga.certify(problem, (basis, np.ones(basis.dofs)), quantities=tables)
    check(found, 0.0736713533, -1, slack=1e-10)
    assert found.lower > 0.1 and found.answer("T").endswith("guaranteed")
    pole = {"name": "pole", "type": "integral", "weight": "1/x"}
    found = iga.certify(problem, found.solution, quantities=[pole])
    assert not found.converged and "unbounded" in found.reason


def test_a_weight_that_switches_on_a_dirichlet_side_allows_for_the_rounding_of_its_place():
    """Only the datum enters, so rounding is all that the interval holds."""
    table = {"type": "integral", "on": "right", "weight": "y > 0.3", "rtol": 1e-3}
    check(certified(iga.Problem(SQUARE, exact="x^2 + x*y + 3"), table), 3.255, slack=0.0)
