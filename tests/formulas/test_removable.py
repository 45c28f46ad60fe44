"""Removable singularities and polynomials that cancel, against mpmath on the formula as written."""

import mpmath
import numpy as np
import pytest
import sympy

from igaframe.formulas import Function
from igaframe.formulas.cover import EPS, RADII, Cover
from igaframe.formulas.elementary import MOMENT_ULPS
from igaframe.formulas.evaluation import OPERATIONS

X, Y = sympy.symbols("x y", real=True)
CHEBYSHEV = str(sympy.chebyshevt(14, sympy.Symbol("t"))).replace("t", "(2*x - 1)")

# Each with the place of its singularity
ANALYTIC = {
    "sin(x)/x": 0,
    "1/x * y * sin(40*x)": 0,
    "(1 - cos(x)) / x^2": 0,
    "(x - sin(x)) / x^3": 0,
    "(sin(3*x) - 3*x*cos(3*x)) * x^-3": 0,
    "sin(pi*x) / (1 - x)": 1,
    "cos(pi*x) / (2*x - 1)": 0.5,
    "(x^3 - 0.027) / (x - 0.3)": 0.3,
    "x / (exp(x) - 1)": 0,
    "(exp(x + y) - exp(y)) / x": 0,
    "(exp(-30*x) - 1 + 30*x) / x^2": 0,
    "(sin(x + y) - sin(y)) / sinh(x)": 0,
    "(cosh(x) - 1) / x^2": 0,
    "(2^x - 1) / x": 0,
    "log(2 + x) / (x + 1)": -1,
    "(sqrt(4 + x) - 2) / x": 0,
    "(1/(2 + x) - 0.5) / x": 0,
    "atan(2*x) / x": 0,
    "asin(x/3) / x": 0,
    "tan(x/2) / x": 0,
    f"1.5 + {CHEBYSHEV}": 0,
    f"y * ({CHEBYSHEV}) / 3 + (x/pi)^5 - x^4": 0.5,
}
BOUNDED = {
    "tanh(5*x) / x": 0,
    "sin(hypot(x, x*y)) / hypot(x, x*y)": 0,
    "x * log(x)": 0,
    "y * sqrt(x) * log10(x)^2": 0,
    "x^2 * (2*log(x) - 1)": 0,
    "x^2 * log(x^2)": 0,
    "(x/3) * log(x/3)": 0,
    "(x - 1) * log(x - 1)": 1,
}


def precisely(expression):
    compiled = sympy.lambdify((X, Y), expression.doit(), "mpmath")

    def values(x, y):
        with mpmath.workdps(200):
            return complex(compiled(mpmath.mpmathify(x) + mpmath.mpf(10) ** -50, mpmath.mpf(y)))

    return np.vectorize(values)


@pytest.mark.parametrize(("text", "place"), [*ANALYTIC.items(), *BOUNDED.items()])
def test_values_and_enclosures_are_those_of_the_formula_as_written(text, place):
    f, random = Function(text), np.random.default_rng(0)
    true = precisely(f.expression)
    start, width = np.array([0, 0, 0, 0.1, 0.6]), np.array([1e-9, 1e-3, 0.1, 0.02, 0.3])
    low = np.array([place + start, 0.5 + 0 * start])
    found = f.split(Cover.of_boxes(low, low + width, 1.0, radii=5))
    x = low[:, None] + width * np.r_[1e-4, random.random(3), 0.9999][:, None]
    values = true(*x).real
    assert np.isfinite(found.high - found.low).all()
    assert ((found.low <= values) & (values <= found.high)).all()
    assert (np.abs(f(x) - values) <= found.noise + 4 * EPS * np.abs(values)).all()
    if text in ANALYTIC:
        assert (found.rough[:2] < 1e-20).all()
        moved = true(x[0] + RADII[4] * width * np.exp(2j * np.pi * random.random(x[0].shape)), x[1])
        assert (np.abs(moved - values) <= found.radius[4, 0] + found.noise)[
            :, found.rough == 0
        ].all()


@pytest.mark.parametrize("text", ["(1 - cos(9*x)) / x^2", "(exp(x) - 1) / x", "x^1.5 * log(x)"])
def test_derivatives(text):
    f, x = Function(text), np.array([[1e-4, 0.4, 3.0], [0, 0, 0]])
    second = f.partials[0].partials[0]
    assert second(x) == pytest.approx(precisely(f.expression.doit().diff(X, 2))(*x).real, rel=1e-12)
    assert float(second.expression.subs(X, 0.4).evalf()) == pytest.approx(second(x)[1])


@pytest.mark.parametrize("g", ["exp", "sin", "cos"])
@pytest.mark.parametrize("m", [0, 1, 4, 12])
def test_moments_are_as_accurate_as_their_enclosures_assume(g, m):
    for a in (-300, -12.1, -11.9, -1e-7, 0.0, 0.7, 11.9, 12.1, 300):
        with mpmath.workdps(40):
            whole = mpmath.hyp1f1(m + 1, m + 2, a if g == "exp" else 1j * a) / (m + 1)
        true = float(whole.imag if g == "sin" else whole.real)
        scale = {"exp": true, "sin": min(abs(a), 1), "cos": 1}[g]
        assert abs(OPERATIONS[f"{g} moment"](a, m) - true) <= MOMENT_ULPS / 2 * EPS * scale


@pytest.mark.parametrize(
    "text",
    [
        "cos(x)/x",
        "sin(x)/x^2",
        "(sin(x) + 1e-30)/x",
        "sin(3.14159*(x + 1))/x",
        "log(x)/x",
        "x*log(y)",
    ],
)
def test_a_true_singularity_stays(text):
    assert Function(text).enclose(np.zeros((2, 1)), np.ones((2, 1))).rough == np.inf


def test_an_odd_power_keeps_its_sign_beside_the_logarithm_of_a_square():
    x = np.array([[-0.5], [0]])
    assert Function("x * log(x^2)")(x) == pytest.approx(np.log(2))


def test_random_quotients_keep_their_values():
    random = np.random.default_rng(1)
    forms = [
        "sin({})",
        "cos({})",
        "exp({})",
        "sinh({})",
        "cosh({})",
        "tanh({})",
        "atan({})",
        "({})^3",
    ]
    forms += ["log(1 + ({})^2)", "sqrt(2 + sin({}))", "({} + {})", "({} * {})", "({} / (3 + {}))"]

    def draw(depth):
        if not depth:
            return str(random.choice(["x", "x", "y", "(x - 0.5)", "0.7"]))
        return random.choice(forms).format(draw(depth - 1), draw(depth - 1))

    x, rewritten = random.uniform(0.6, 1, (2, 5)), 0
    for _ in range(150):
        a, zero = draw(random.integers(1, 4)), random.choice(["0", "0.5"])
        above = f"{a} - {a.replace('exp', 'E').replace('x', zero).replace('E', 'exp')}"
        f = Function(f"({above}) / (x - {zero})")
        expected = Function(above)(x) / (x[0] - float(zero))
        assert f(x) == pytest.approx(expected, rel=1e-9, abs=1e-12), f.text
        at = np.array([[float(zero)], [0.7]])
        rewritten += np.isfinite(f(at)[0])
    assert rewritten > 40
