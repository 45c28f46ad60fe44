import json
import re

import numpy as np
import pytest
import sympy

import igaframe as iga
from igaframe import shapes
from igaframe.errors import InputError
from igaframe.formulas.cover import Cover
from igaframe.geometry import Domain, Patch, Side
from igaframe.problem import Boundary, Problem

x, y = sympy.symbols("x y", real=True)
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (2, 7))
CORNER = "(x^2+y^2)^(1/3)*sin(if(y>0, (2atan2(y,x)-pi)/3, (2atan2(y,x)+3pi)/3))"


def block(x, y):
    return Patch([[0, 0, 1, 1]] * 2, np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1))


SQUARE = shapes.rectangle((1, 1))
PAIR = Domain([block((0, 1), (0, 1)), block((1, 2), (0, 1))])


def side(name):
    return SQUARE.select(name)[0]


def sampled(expression):
    return sympy.lambdify([x, y], expression)(*POINTS)


def test_defaults():
    problem = Problem(SQUARE)
    (material,) = problem.materials
    assert (material.diffusion.constant, material.source.constant) == (1, 0)
    assert not problem.has_exact and problem.caveats == ()
    assert [(c.kind, c.values[0].constant) for c in problem.conditions.values()] == [
        ("dirichlet", 0)
    ] * 4


def test_derived_data_agree_with_sympy():
    u = sympy.sin(x * y) * sympy.exp(x) / 3 + y**3 / (1 + x)
    a = sympy.Matrix([[2 + x**2, x * y / 2], [x * y / 2, 1 + y]])
    boundary = [
        Boundary("top", "robin", alpha="1 + x"),
        Boundary("left", "neumann"),
        {"on": "rest"},
    ]
    problem = Problem(SQUARE, exact=u, diffusion=a, reaction="y", boundary=boundary)
    flux = a * sympy.Matrix([u.diff(x), u.diff(y)])
    material, conditions = problem.materials[0], problem.conditions
    normal = np.array([[0.6], [0.8]]) * np.ones(7)
    normal_flux = 0.6 * flux[0] + 0.8 * flux[1]
    assert material.source(POINTS) == pytest.approx(
        sampled(y * u - flux[0].diff(x) - flux[1].diff(y))
    )
    assert conditions[side("right")].value(POINTS, None) == pytest.approx(sampled(u))
    assert conditions[side("left")].value(POINTS, normal) == pytest.approx(sampled(normal_flux))
    assert conditions[side("top")].value(POINTS, normal) == pytest.approx(
        sampled(normal_flux + (1 + x) * u)
    )
    assert material.diffusion.divergence(POINTS) == pytest.approx(
        np.array([sampled(2.5 * x), sampled(y / 2 + 1)])
    )
    assert problem.caveats == ()
    rebuilt = Problem(SQUARE, **json.loads(json.dumps(problem.statement)))
    assert rebuilt.materials[0].source(POINTS) == pytest.approx(material.source(POINTS))
    assert rebuilt.statement == problem.statement


@pytest.mark.parametrize(
    "exact",
    [
        CORNER,
        "if(y>0, hypot(x,y)^(2/3)*sin((2atan2(y,x)-pi)/3), (x^2+y^2)^(1/3)*sin(2atan2(y,x)/3+pi))",
        "r := sqrt(x^2+y^2); r^(1/2)*sin(atan2(y,x)/2)",
        "r := sqrt(x*x+y*y); r^(pi/5)*cos(pi/5*atan(y/x))",
        "sqrt((sqrt(x^2+y^2) - x)/2)",
        "log((x+1)^2 + y^2) + cos(x)exp(y)",
    ],
)
def test_a_harmonic_solution_has_no_source(exact):
    assert Problem(SQUARE, exact=exact, diffusion=3).materials[0].source.constant == 0


@pytest.mark.parametrize(
    "extra",
    ["1e-200x^2", "exp(-1e9((x-0.3)^2+y^2))", "if(x > 0.999999, x^2, 0)", "x(x - sqrt(x^2))"],
)
def test_no_term_is_too_small_or_narrow_to_count(extra):
    assert Problem(SQUARE, exact=f"{CORNER} + {extra}").materials[0].source.constant != 0


def test_singular_terms_cancel_beside_other_terms():
    def source(exact):
        return Problem(SQUARE, exact=exact).materials[0].source

    assert source(f"{CORNER} + x^2").constant == -2
    cut_off = source("(1-x^2)(1-y^2)(x^2+y^2)^(1/3)sin(2atan2(y,x)/3)")
    assert abs(cut_off(np.array([1e-30, 2e-30]))) < 1e-18
    u = (1 - x**2) * (1 - y**2) * sympy.cbrt(x**2 + y**2) * sympy.sin(2 * sympy.atan2(y, x) / 3)
    assert cut_off(POINTS) == pytest.approx(sampled(-u.diff(x, 2) - u.diff(y, 2)))


@pytest.mark.parametrize(
    "exact",
    [
        "sin(x*" * 45 + "y" + ")" * 45,
        "*".join(f"(1+x*y/{k})" for k in range(1, 300)),
        "x:=sin(x)*cos(x+y);" * 12 + "x",
        "if(" * 30 + "x" + "<y, x^2, y^2)" * 30,
        "sqrt(1+x*" * 30 + "y" + ")" * 30,
    ],
    ids=lambda text: text[:12],
)
def test_derivatives_of_nested_formulas_stay_small(exact):
    material = Problem(SQUARE, exact=exact).materials[0]
    steps = 1e-6 * np.eye(2)[:, :, None]
    slopes = [
        (material.exact.gradient(POINTS + s) - material.exact.gradient(POINTS - s)) for s in steps
    ]
    laplacian = (slopes[0][0] + slopes[1][1]) / 2e-6
    assert material.source(POINTS) == pytest.approx(-laplacian, rel=1e-5, abs=1e-8)
    assert material.source.expression is not None


def test_materials_override_the_equation():
    table = {"patches": [1], "diffusion": 4, "exact": "1 + (x^2-1)/4"}
    problem = Problem(PAIR, exact="x^2", material=[table])
    assert [m.diffusion.constant for m in problem.materials] == [1, 4]
    assert [m.source.constant for m in problem.materials] == [-2, -2]
    assert problem.conditions[PAIR.select("1:2")[0]].value(np.array([2.0, 0.5])) == 1.75
    assert problem.caveats == ()
    first, second = Problem(PAIR).materials
    assert first is second


def test_dirichlet_fills_in_for_sides_without_a_value():
    boundary = [Boundary("left", value=1), Boundary("top", "neumann", ["x", 2]), Boundary("rest")]
    conditions = Problem(SQUARE, dirichlet=5, boundary=boundary).conditions
    point, normal = np.array([0.5, 1.0]), np.array([0.0, 1.0])
    assert [conditions[side(n)].value(point, normal) for n in ("left", "top", "right")] == [1, 2, 5]


def test_callables():
    problem = Problem(SQUARE, exact="x^2", reaction=lambda p: p[1])
    assert problem.materials[0].source(POINTS) == pytest.approx(sampled(x**2 * y - 2))
    assert not problem.materials[0].source.is_formula

    def matrix(p):
        return np.array([[2 + p[0], p[1] / 2], [p[1] / 2, 1 + p[0]]])

    diffusion = Problem(SQUARE, diffusion=matrix).materials[0].diffusion
    assert diffusion(POINTS) == pytest.approx(matrix(POINTS))
    assert diffusion.divergence(POINTS) == pytest.approx(np.outer([1.5, 0], np.ones(7)), abs=1e-8)


def test_the_smallest_eigenvalue_is_bounded_from_below():
    def bound(diffusion, width):
        a = Problem(SQUARE, diffusion=diffusion).materials[0].diffusion
        return a.smallest_eigenvalue(Cover.of_boxes(POINTS, POINTS + width, 0.0)), a

    assert (bound(2, 1)[0] == 2).all()
    assert (bound([[1e-20, 0], [0, 1]], 1)[0] == 1e-20).all()
    assert bound([[3, 0], [0, 3]], 1)[1].isotropic
    assert 1 - 1e-11 < bound([[50.5, 49.5], [49.5, 50.5]], 1)[0][0] <= 1
    assert (bound("1 - exp(-1e9(x-0.95)^2)", 1)[0] <= 0).all()
    for width in (1e-1, 1e-3, 1e-6):
        low, a = bound([["3 + sin(5x)", "x*y"], ["y*x", "1 + y"]], width)
        inside = POINTS[:, None] + width * np.random.default_rng(1).random((2, 200, 7))
        true = np.linalg.eigvalsh(a(inside).T)[..., 0].min(axis=1)
        assert (low <= true).all() and (low > true - 8 * width).all()


@pytest.mark.parametrize(
    "data, message",
    [
        ({"source": "x*z"}, "uses z, but the problem is 2D"),
        ({"diffusion": 0}, "must be positive"),
        ({"diffusion": "x - 0.5"}, r"must be positive.* at \(0.0"),
        ({"diffusion": "sqrt(x - 0.5)"}, "not a finite number at"),
        ({"diffusion": [[1, 2], [2, 1]]}, "smallest eigenvalue is -1"),
        ({"diffusion": [[0.1, 0.3], [0.3, 0.9]]}, "positive definite"),
        ({"diffusion": [[1, "x/2"], [0, 1]]}, "symmetric"),
        ({"diffusion": [1, 2]}, "2 by 2"),
        ({"diffusion": np.eye(3)}, "2 by 2"),
        ({"reaction": -1e-300}, "not negative"),
        ({"reaction": "y - 0.5"}, "not negative.* at"),
        ({"source": lambda p: p}, "returned shape"),
        ({"source": lambda x, y: x}, "must take one array"),
        ({"source": lambda p: 1j * p[0]}, "real numbers"),
        ({"exact": lambda p: p[0]}, "source was left out"),
        ({"exact": "x", "diffusion": lambda p: 1 + p[0]}, "diffusion is a callable"),
        (
            {"exact": lambda p: p[0], "source": 0, "boundary": [{"on": "rest", "type": "neumann"}]},
            "Neumann value was left out",
        ),
        ({"dirichlet": [1, 2]}, "must be one value"),
        ({"dirichlet": 1, "boundary": [{"on": "rest", "type": "neumann"}]}, "no boundary cond"),
        ({"boundary": "left"}, "list of tables"),
        ({"boundary": [{"on": "lefft"}]}, "Did you mean 'left'"),
        ({"boundary": [{"on": 3}]}, "must be a name"),
        ({"boundary": [{"value": 1}]}, "no key 'on'"),
        ({"boundary": [{"on": "left"}]}, r"no boundary condition.*\(top\)"),
        ({"boundary": [{"on": "left"}, {"on": ["0:1", "rest"]}]}, "two conditions"),
        ({"boundary": [{"on": "rest"}, {"on": "rest"}]}, "only one"),
        ({"boundary": [{"on": "0:2"}, {"on": "rest"}]}, "joined"),
        ({"boundary": [{"on": "rest", "valeu": 1}]}, "Did you mean 'value'"),
        ({"boundary": [{"on": "rest", "type": "neuman"}]}, "Did you mean 'neumann'"),
        ({"boundary": [{"on": "rest", "type": "robin"}]}, "needs an alpha"),
        ({"boundary": [{"on": "rest", "alpha": 1}]}, "only the type 'robin'"),
        ({"boundary": [{"on": "rest", "type": "robin", "alpha": "x-1"}]}, "not negative"),
        ({"material": [{"patches": [2]}]}, "from 0 to 1"),
        ({"material": [{"diffusion": 2}]}, "names no patches"),
        ({"material": [{"patches": [0]}, {"patches": [0]}]}, "in materials 1 and 2"),
        ({"material": [{"patches": [0], "difusion": 2}]}, "Did you mean 'diffusion'"),
        ({"material": [{"patches": [0], "exact": 1}]}, r"not on \[1\]"),
        ({"constants": {"friedrich": 1}}, "Did you mean 'friedrichs'"),
        ({"constants": {"trace": 0}}, "above 0"),
    ],
)
def test_bad_input_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        Problem(PAIR, **data)


def wave(p):
    return np.sin(3 * p[0]) * p[1]


@pytest.mark.parametrize(
    "data, message",
    [
        ({"exact": "sin(pi*x)", "source": "9.87sin(pi*x)"}, "needs the source"),
        ({"exact": "1e-20x^2", "source": 0}, "needs the source"),
        ({"exact": wave, "source": "8.9y sin(3x)"}, "needs the source"),
        ({"exact": "x", "dirichlet": 0}, "Dirichlet condition on side"),
        ({"exact": "x", "boundary": Boundary("rest", "neumann", [-1, 0])}, "Neumann condition"),
        ({"exact": "x", "boundary": Boundary("rest", "robin", [1, 0], 1)}, "Robin condition"),
        ({"exact": "sqrt(x - 0.5)"}, "not a finite number"),
        ({"exact": "abs(x - 0.3)"}, r"normal flux jumps by 2 at \(0.3,"),
        ({"exact": "floor(3y)"}, "value jumps by 1"),
        ({"exact": "x", "diffusion": "if(x + y < 1, 1, 5)"}, "normal flux jumps"),
        ({"exact": "x", "material": {"patches": 1, "diffusion": 2}}, "flux jumps by 1 at .1,"),
    ],
)
def test_an_exact_solution_that_is_none_gets_a_caveat(data, message):
    assert re.search(message, " ".join(Problem(PAIR, **data).caveats))


def slit():
    patches = [block(x, y) for y in ((0, 1), (-1, 0)) for x in ((0, 1), (-1, 0))]
    return Domain(patches, boundaries={"slit": [Side(0, 2), Side(2, 3)]})


def rounded_annulus():
    (patch,) = shapes.quarter_annulus(1 / 3, 2 / 3).patches
    return Domain(Patch(patch.knots, patch.points.round(7), patch.weights.round(7)))


@pytest.mark.parametrize(
    "domain, data",
    [
        (shapes.l_shape, {"exact": CORNER, "source": 0}),
        (lambda: PAIR, {"exact": wave, "source": "9y sin(3x)"}),
        (lambda: PAIR, {"exact": "y", "diffusion": "if(x < 0.7, 1, 5)"}),
        (lambda: PAIR, {"exact": "abs(x - 0.3)^3 + exp(-1e8x)"}),
        (lambda: PAIR, {"exact": "x", "boundary": Boundary("rest", "neumann", [1, 0])}),
        (lambda: PAIR, {"exact": 0}),
        (lambda: Domain(block((1e6, 1e6 + 1), (0, 1))), {"exact": "sin(pi*(x-1e6))y"}),
        (
            lambda: shapes.box((1, 2, 3)),
            {"exact": "x y z^2", "boundary": Boundary("rest", "neumann")},
        ),
        (shapes.disc, {"exact": "1 - x^2 - y^2", "source": 4, "dirichlet": 0}),
        (rounded_annulus, {"exact": "(x^2+y^2-1/9)(x^2+y^2-4/9)x y", "dirichlet": 0}),
        (
            slit,
            {
                "exact": "hypot(x,y)^0.5 * cos((atan2(-y,-x) + pi)/2)",
                "boundary": [Boundary("slit", "neumann", 0), Boundary("rest")],
            },
        ),
    ],
)
def test_a_true_solution_gets_no_caveat(domain, data):
    assert Problem(domain(), **data).caveats == ()


def test_data_taken_from_the_wrong_side_of_a_cut_get_a_caveat():
    (caveat,) = Problem(slit(), exact="hypot(x,y)^0.5 * cos((atan2(-y,-x) + pi)/2)").caveats
    assert "approached from inside" in caveat


def test_rounding_of_points_on_a_side_switches_no_branch(samples):
    domain = iga.read_domain(samples / "gismo" / "lshape_c1.xml")
    assert Problem(domain, exact=CORNER, source=0).caveats == ()


@pytest.mark.parametrize("low, high", [(0.3, 0.9), (0.4, 1.7), (-0.7, 0.1)])
def test_data_that_switch_on_a_side_are_read_on_it(low, high):
    strip = Domain(block((0, 1), (low, high)))
    inside = f"if(y > {high}, 5, if(y < {low}, 7, x))"
    assert Problem(strip, exact="x", dirichlet=inside).caveats == ()
    assert Problem(strip, exact="x", dirichlet=inside.replace(">", ">=")).caveats
