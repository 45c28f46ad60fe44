import math

import mpmath
import numpy as np
import pytest
import scipy.special
import sympy

from igaframe.errors import InputError
from igaframe.formulas import Function
from igaframe.formulas.cover import RADII, Cover
from igaframe.formulas.enclosure import enclose
from igaframe.formulas.evaluation import OPERATIONS
from igaframe.formulas.graph import AXES, fold, ordered

UNARY = [
    "exp",
    "log",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
    "erf",
    "erfc",
    "abs",
    "floor",
    "sqrt",
    "sgn",
    "round",
]
BINARY = [
    "(A+B)",
    "(A-B)",
    "(A*B)",
    "(A/B)",
    "(A+B)",
    "(A*B)",
    "min(A,B)",
    "max(A,B)",
    "atan2(A,B)",
    "(A<B)",
    "(A>=B)",
    "(A==B)",
    "mod(A,B)",
    "if(A<0.3,B,x)",
    "if(A,B,y)",
    "abs(A)^(B)",
]
POWERS = ["2", "3", "-1", "-2", "-3", "(1/3)", "-0.5", "1.5", "25"]


def random_formula(rng, depth):
    kind = rng.random()
    if depth == 0:
        return rng.choice(["x", "y", "(x-0.4)", "(3y)", "(x*y)", "0.7", "(20x)"])
    a = random_formula(rng, depth - 1)
    if kind < 0.4:
        return f"{rng.choice(UNARY)}({a})"
    if kind < 0.55:
        return f"({a})^{rng.choice(POWERS)}"
    return rng.choice(BINARY).replace("A", a).replace("B", random_formula(rng, rng.integers(depth)))


def random_functions(rng, count):
    for _ in range(count):
        try:
            yield Function(str(random_formula(rng, rng.integers(1, 5))))
        except InputError:  # a constant part that is not real
            continue


def random_boxes(rng, n):
    lower = np.where(rng.random((2, n)) < 0.2, 0.0, rng.uniform(-1.5, 1.5, (2, n)))
    width = np.where(rng.random((2, n)) < 0.1, 0.0, 10 ** rng.uniform(-3, 0.5, n))
    lower = np.where(rng.random((2, n)) < 0.3, lower - width, lower)
    return lower, lower + width


def on_box(text, x=(0, 1), y=(0, 1), **options):
    lower, upper = np.array([x, y], dtype=float).T[:, :, None]
    return tuple(float(a[0]) for a in Function(text).enclose(lower, upper, **options))


def test_samples_lie_in_the_enclosure():
    rng = np.random.default_rng(2)
    bounded = 0
    for f in random_functions(rng, 700):
        lower, upper = random_boxes(rng, 40)
        low, high, rough = f.enclose(lower, upper)
        t = np.clip(rng.uniform(-0.1, 1.1, (2, 150, 40)), 1e-6, 1 - 1e-6)
        values = f(lower[:, None] + t * (upper - lower)[:, None])
        finite = np.isfinite(low) & np.isfinite(high)
        assert not ((values < low) | (values > high)).any(), f.text
        assert np.isfinite(values[:, finite]).all(), f.text
        assert (rough[finite] <= high[finite] / 2 - low[finite] / 2).all(), f.text
        assert (rough[~finite] == np.inf).all(), f.text
        bounded += finite.sum()
    assert bounded > 15_000


COMPLEX = {
    **{op: getattr(np, op) for op in ("add", "exp", "sin", "cos", "sinh", "cosh", "tanh", "log")},
    **{f"a{op}": getattr(np, f"arc{op}") for op in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "erf": scipy.special.erf,
    "erfc": scipy.special.erfc,
}


def continued(graph, real, moved):
    """A formula at `real` points, and its continuation to `moved` ones along the same branches."""

    def rule(node, args):
        if node.op in AXES:
            return real[AXES.index(node.op)], moved[AXES.index(node.op)]
        if not args:
            value = np.float64(np.pi if node.value is None else node.value)
            return value, value + 0j
        t, z = zip(*args)
        value = OPERATIONS[node.op](*t)
        if node.op in COMPLEX:
            return value, COMPLEX[node.op](*z)
        if node.op == "abs":
            return value, np.where(t[0] < 0, -z[0], z[0])
        if node.op in ("min", "max"):
            return value, np.where(value == t[0], *z)
        if node.op == "if":
            return value, np.where(t[0] != 0, *z[1:])
        if node.op == "atan2":
            up, down = (np.log((z[1] + i * z[0]) / (t[1] + i * t[0])) for i in (1j, -1j))
            return value, value + (up - down) / 2j
        return value, value + 0j

    with np.errstate(all="ignore"):
        return fold(graph, rule)


def test_the_radius_bounds_the_change_for_complex_arguments():
    rng = np.random.default_rng(3)
    checked = nearly_reached = 0
    for f in random_functions(rng, 500):
        lower, upper = random_boxes(rng, 40)
        nodes = ordered([f.graph])
        parts = enclose(nodes, Cover.of_boxes(lower, upper, 0.0, radii=5))[0]
        found, analytic = parts[-1], parts[-1].rough == 0
        # A part that is rough, or constant but for rounding, was replaced by its middle.
        for node, part in zip(nodes, parts):
            if node.axes:
                analytic &= (part.radius[0, 0] > 0) | (part.low == part.high)
        t = np.clip(rng.uniform(-0.2, 1.2, (2, 60, 40)), 1e-6, 1 - 1e-6)
        width = (upper - lower)[:, None]
        x, step = lower[:, None] + t * width, np.exp(2j * np.pi * rng.random(t.shape)) * width
        for widths, radius in zip(RADII, found.radius[:, 0]):
            value, moved = continued(f.graph, x, x + widths * step)
            with np.errstate(all="ignore"):
                change = np.broadcast_to(np.abs(moved - value), t.shape[1:])
            claimed = analytic & (radius > 0) & (radius < 1e100) & np.isfinite(change)
            rounding = 1e-13 * (found.largest + radius) + 8 * found.noise + 1e-15
            assert not (claimed & (change > radius + rounding)).any(), f.text
            checked += claimed.any(axis=0).sum()
            nearly_reached += (claimed & (change > 0.9 * radius)).any(axis=0).sum()
    assert checked > 20_000 and nearly_reached > checked / 4


@pytest.mark.parametrize("text", ["sqrt(1 - x)", "(1 - x)^0.25", "acos(x)", "acosh(2 - x)"])
def test_a_root_at_its_zero_does_not_pass_for_rounding(text):
    f = Function(text)
    found = f.split(Cover.of_boxes(np.zeros((2, 1)), np.ones((2, 1)), 1.0))
    by_one_ulp = np.ptp(f(np.array([[1, np.nextafter(1, 0)], [0, 0]])))
    assert by_one_ulp <= found.noise[0] < 1e-3 * found.rough[0]


@pytest.mark.parametrize(
    "text",
    [
        "x/3 + 0.1",
        "pi*x^7",
        "x^(1/3)*1e-30",
        "(1e-40x)^(2/3)",
        "sin(100x)",
        "erfc(20x)",
        "atanh(x)",
    ],
)
def test_rounding_is_outward(text):
    f, x = Function(text), sympy.Symbol("x", real=True)
    points = np.random.default_rng(4).random((2, 20))
    low, high, _ = f.enclose(points, points)
    with mpmath.workdps(50):
        precise = sympy.lambdify(x, f.expression.doit(), "mpmath")
        for point, a, b in zip(points[0], low, high):
            assert mpmath.mpf(a) <= precise(mpmath.mpf(point)) <= mpmath.mpf(b)


@pytest.mark.parametrize("amplitude", [1, 1e-6, 1e-14])
@pytest.mark.parametrize(
    "spike",
    [
        "exp(-1e6((x-0.37)^2 + (y-0.61)^2))",
        "1/(1 + 1e6(x-0.37)^2)",
        "1/cosh(500(x-0.37))",
        "max(0, 1 - 1000abs(x-0.37))",
        "(abs(x-0.37) < 1e-3)",
        "tanh(1e4(x-0.37)) - tanh(1e4(x-0.371))",
        "erf(1e4(x-0.37)) - erf(1e4(x-0.371))",
        "atan(1e5(x-0.37)) - atan(1e5(x-0.371))",
        "atan2(1e-4, x-0.37)",
        "floor(x+0.63) - floor(x+0.629)",
        "(1 - (x-0.37)^2)^10000",
        "cos(x-0.37)^10000",
        "2^(-1e6(x-0.37)^2)",
        "(((((1 - (x-0.37)^2)^10)^10)^10)^10)^10",
        "*".join(f"(1 - (x-0.37)^2/1.{k:03})" for k in range(300)),
        "exp(-1e30x)",
    ],
    ids=lambda text: text[:30],
)
def test_a_spike_shows_on_any_background(spike, amplitude):
    *_, rough = on_box(f"(100 + sin(x*y) + {amplitude}*({spike})) * (1 + x)")
    assert 0.2 * amplitude < rough < 1e3 * amplitude


@pytest.mark.parametrize(
    "text, x, y",
    [
        ("x*y", (-50, 50), (0, 9)),
        ("sin(pi*x)*sin(pi*y)", (0, 1), (0, 1)),
        ("(1-x)x^2(1-y)y^2", (0, 1), (0, 1)),
        ("atan(25(x-y))", (0, 1 / 32), (0, 1 / 32)),
        ("atan(25(x-y))", (0.75, 1), (0, 0.25)),
        ("tanh(1000x)", (0.1, 1), (0, 1)),
        ("sqrt(x^2+y^2) + atan2(y, x)", (1, 1.5), (0, 0.5)),
        ("sqrt(y) + abs(y) + x", (0, 1), (0, 0)),
        ("x^1000", (0.999, 1), (0, 1)),
    ],
)
def test_tame_functions_are_not_rough(text, x, y):
    assert on_box(text, x, y)[2] == 0


def test_a_gaussian_source_is_resolved_by_few_boxes():
    x, y = sympy.symbols("x y", real=True)
    u = (x**2 - 2 * x) * (y**2 - y) * sympy.exp(-100 * ((x - 1.4) ** 2 + (y - 0.95) ** 2))
    f = Function(-u.diff(x, 2) - u.diff(y, 2))
    largest = np.abs(f(np.mgrid[0:2:200j, 0:1:100j])).max()
    lower, width, boxes = np.array([[0.0, 1.0], [0.0, 0.0]]), 1.0, 2
    while lower.size and boxes < 4000:
        lower = lower[:, f.enclose(lower, lower + width).rough > 1e-13 * largest]
        boxes, width = boxes + 3 * lower.shape[1], width / 2
        lower = np.hstack([lower + width * np.array([[i], [j]]) for i in (0, 1) for j in (0, 1)])
    assert boxes < 4000


@pytest.mark.parametrize(
    "text, x, y, low, high, rough",
    [
        ("if(x < 0.5, 1, 2)", (0.5, 0.75), (0, 1), 2, 2, 0),
        ("if(x <= 0.5, 1, 2)", (0.5 - 3e-16, 0.75), (0, 1), 2, 2, 0),
        ("if(x < 0.5, 1, 2)", (0.5 - 1e-12, 0.75), (0, 1), 1, 2, 0.5),
        ("if(x < 0.1, 1, log(-x))", (0, 0.1), (0, 1), 1, 1, 0),
        ("x + y > 1", (0, 0.5), (0, 0.5), 0, 0, 0),
        ("y > 0", (0, 1), (0, 0), 0, 0, 0),
        ("y >= 0", (0, 1), (0, 0), 1, 1, 0),
        ("y > 0", (0, 1), (0, 1), 1, 1, 0),
        ("max(x, 0) > 0", (-1, 1), (0, 1), 0, 1, 0.5),
        ("floor(4x)", (0.25, 0.5), (0, 1), 1, 1, 0),
        ("atan2(y, x)", (-2, -1), (0, 0), math.pi, math.pi, 0),
        ("atan2(y, x)", (0, 0), (0, 1), math.pi / 2, math.pi / 2, 0),
        ("atan2(y, x)", (0, 0), (-1, 0), -math.pi / 2, -math.pi / 2, 0),
        ("atan2(y, x)", (-2, -1), (-1, 0), -math.pi, -0.75 * math.pi, 0),
        ("atan2(y, x)", (-2, -1), (-1, 1), -math.pi, math.pi, math.pi),
        ("atan2(y, x)", (-1, 0), (-1, 0), -math.pi, -math.pi / 2, math.pi / 4),
        ("sqrt(1 - x^2)", (0, 1 + 4e-16), (0, 1), 0, 1, 0.5),
        ("x*x", (-1, 1), (0, 1), 0, 1, 0),
        ("sin(1/x)", (-1, 1), (0, 1), -1, 1, 1),
        ("1/x", (0, 1), (0, 1), 1, math.inf, math.inf),
        ("1/x", (-1, 0), (0, 1), -math.inf, -1, math.inf),
        ("sqrt(x)", (-1e-9, 1), (0, 1), -math.inf, math.inf, math.inf),
        ("sin(log(x - 0.5))", (0, 1), (0, 1), -math.inf, math.inf, math.inf),
        ("sin(1/max(x, 0))", (-1, 1), (0, 1), -math.inf, math.inf, math.inf),
    ],
)
def test_switches_and_singularities(text, x, y, low, high, rough):
    assert on_box(text, x, y) == pytest.approx((low, high, rough), rel=1e-13, abs=0)


def test_the_scale_says_how_far_corners_may_be_off():
    assert on_box("x > 0", (-1e-16, 1e-6))[2] == 0.5
    assert on_box("x > 0", (-1e-16, 1e-6), scale=1.0) == (1, 1, 0)
