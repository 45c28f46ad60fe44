import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy

from igaframe.errors import InputError
from igaframe.formulas import Function

X, Y = 0.3, 0.7
POINT = np.array([X, Y])
x, y = sympy.symbols("x y", real=True)

VALUES = {
    "1/2": 0.5,
    ".5 + 1.e1 + 1e-2": 10.51,
    "2^3^2": 512,
    "-2^2": -4,
    "2**-1": 0.5,
    "Sin(X)*PI": math.sin(X) * math.pi,
    "2x + 2pi + 2sin(x)": 2 * X + 2 * math.pi + 2 * math.sin(X),
    "(x+1)y + (x)(y) + x y": (X + 1) * Y + 2 * X * Y,
    "x(y+1)^2": X * (Y + 1) ** 2,
    "1/2x": X / 2,
    "2^3x": 8 * X,
    "x -y": X - Y,
    "[x+{y}]*2": 2,
    "-7%3": -1,
    "mod(7, -3)": 1,
    "3>2>1": 0,
    "(x=0.3) + (x==y) + (x!=y) + (x<>x) + (x<=x) + (x>=y)": 3,
    "x<y & y<x | 2": 1,
    "(x<y)and(not(x))": 0,
    "(0)or(x)": 1,
    "x>y ? 1 : y>0 ? 2 : 3": 2,
    "if(x>y){1}else if(y>1){2}else{3;}": 3,
    "if(x<1, 5, log(-x))": 5,
    "x>1 & log(x-1)<0": 0,
    "round(2.5) + 10round(-2.5) + ceil(x) + floor(-x) + trunc(-1.5)": -28,
    "min(3, y, x) + max(x, y)": 1,
    "sgn(-x) + abs(-y)": Y - 1,
    "log10(1000) + log2(8) + ln(exp(1))": 7,
    "hypot(x, y) + pow(x, y) + cot(x)": math.hypot(X, Y) + X**Y + 1 / math.tan(X),
    "atan2(-(x-x), -1)": math.pi,
    "u:=x*x;u+1": X * X + 1,
    "x := 2x; r := x + y; x := r^2; x;": (2 * X + Y) ** 2,
    "(-x)^3 + (-x)^-2 + (-x)^17": -(X**3) + X**-2 - X**17,
}


@pytest.mark.parametrize("text", VALUES)
def test_the_language(text):
    f = Function(text)
    assert f(POINT) == pytest.approx(VALUES[text], rel=1e-14)
    again = Function(Function(f.expression).text)
    assert again(POINT) == pytest.approx(VALUES[text], rel=1e-14)


@pytest.mark.parametrize(
    "text, message",
    [
        ("1 + sinn(x)", "column 5.*Did you mean 'sin'"),
        ("2*pii", "column 3.*Did you mean 'pi'"),
        ("xy", r"x\*y"),
        ("e^x", r"exp\(x\)"),
        ("0,5*x", "decimal comma"),
        ("sin(0,5)", "decimal comma"),
        ("sin x", "needs brackets"),
        ("1 000", "operator is missing at column 3"),
        ("atan2(x)", "takes 2 arguments, not 1"),
        ("(x+1", "ends too early"),
        ("x+\n*2", "column 1 of line 2"),
        (" ", "empty"),
        ("r := r + 1; r", "before it is assigned"),
        ("__import__('os')", "not part of the language"),
        ("x.real", "not part of the language"),
        ("x/(1-1)", "divides by zero"),
        ("sqrt(-1)", "not a finite real"),
        ("exp(exp(exp(9)))", "not a finite real"),
        ("9^9^9^9", "double precision"),
        ("1e999999999", "double precision"),
        ("9" * 5000, "double precision"),
        ("(x+1)^1e9", "exponent"),
        ("x+" * 6000 + "x", "characters"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("x^" * 500 + "x", "nested"),
        ("x:=sin(x)*cos(x);" * 30 + "x", "operations"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        Function(text)


@pytest.mark.parametrize(
    "datum",
    [None, True, math.nan, 1j, 10**400, [1], sympy.I * x, sympy.gamma(x), sympy.Symbol("t")],
)
def test_bad_data_are_refused(datum):
    with pytest.raises(InputError, match="The source"):
        Function(datum, "source")


def test_no_text_gives_a_traceback():
    rng = np.random.default_rng(1)
    operands = [
        "x",
        "y",
        "z",
        "pi",
        "0",
        "1",
        "2",
        "9",
        ".5",
        "1e300",
        "1e-300",
        "(x)",
        "(-1)",
        "(x<y)",
        "sin(x)",
        "exp(9)",
        "max(x,0)",
        "r",
    ]
    joints = [
        "+",
        "-",
        "*",
        "/",
        "^",
        "^",
        "%",
        "<",
        "=",
        "&",
        "|",
        "+",
        "*",
        "?",
        ":",
        ",",
        "(",
        ")",
        "{",
        ";",
        "r:=",
        "if(",
        "sqrt(",
        "else",
        "é",
        "\n",
    ]
    accepted = 0
    for _ in range(2500):
        n = rng.integers(1, 6)
        pieces = np.stack([rng.choice(operands, n), rng.choice(joints, n)], axis=1).ravel()
        try:
            f = Function("".join(pieces[:-1]))
        except InputError:
            continue
        accepted += 1
        points = rng.normal(size=(3, 2))
        assert f.gradient(points).shape == (3, 2)
        assert (f.enclose(points, points + 1).rough >= 0).all()
        assert isinstance(f.expression, sympy.Expr)
    assert 500 < accepted < 2000


def test_arithmetic_is_done_as_written():
    far = np.array([1e6 + 2.0**-20, 0])
    assert Function("0.1*(x - 1e6)")(far) == pytest.approx(0.1 * 2.0**-20, rel=1e-15, abs=0)
    assert Function("exp(x - 1e6)")(far) == pytest.approx(math.exp(2.0**-20))


@pytest.mark.parametrize(
    "text", ["(-x)^(1/3)", "log(-x) > 0", "if(sqrt(-x), 1, 2)", "min(1, log(-x))"]
)
def test_undefined_values_stay_undefined(text):
    assert np.isnan(Function(text)(POINT))


@pytest.mark.parametrize(
    "expression",
    [
        *(
            getattr(sympy, name)(x * y)
            for name in [
                "exp",
                "log",
                "sin",
                "cos",
                "tan",
                "cot",
                "sec",
                "csc",
                "asin",
                "acos",
                "atan",
                "sinh",
                "cosh",
                "tanh",
            ]
        ),
        *(getattr(sympy, name)(x - y) for name in ["asinh", "atanh", "erf", "erfc", "Abs"]),
        sympy.acosh(1 + x / y),
        x**y + sympy.atan2(y, x**2) + sympy.E * x ** sympy.Rational(2, 3),
        sympy.Max(x**2, y) * sympy.Min(x, y),
        sympy.Piecewise((x, x > 1), (x * y**2, (y > 0) & (x >= 0)), (0, True)),
    ],
    ids=str,
)
def test_values_and_gradients_agree_with_sympy(expression):
    f, at = Function(expression), {x: X, y: Y}
    assert f(POINT) == pytest.approx(float(expression.subs(at)), rel=1e-13)
    assert float(f.expression.subs(at)) == pytest.approx(f(POINT), rel=1e-13)
    slopes = [float(expression.diff(s).subs(at)) for s in (x, y)]
    assert f.gradient(POINT) == pytest.approx(slopes, rel=1e-13)


@pytest.mark.parametrize("datum", [2, "x", "x*y", lambda p: p[0], lambda p: 2])
def test_results_are_new_arrays_of_the_points_shape(datum):
    points = np.ones((2, 3, 4))
    values = Function(datum)(points)
    assert values.shape == (3, 4) and values.dtype == float
    assert not np.shares_memory(values, points)
    assert Function(datum).gradient(points).shape == (2, 3, 4)


def test_constants_are_recognised():
    assert Function("2pi").constant == 2 * math.pi
    assert Function("x").constant is None
    assert Function(lambda p: 1).expression is None
    assert Function("0.1").expression == sympy.Rational(1, 10)


def test_a_callable_has_a_gradient_up_to_the_edge_of_its_definition():
    f = Function(lambda p: np.where(p[0] >= 0, np.sin(p[0]) * p[1], np.nan))
    points = np.array([[0.0, 0.5], [2.0, 2.0]])
    wanted = np.array([2 * np.cos(points[0]), np.sin(points[0])])
    assert f.gradient(points) == pytest.approx(wanted, abs=1e-9)


def test_a_long_sum_survives_threads_and_pickling():
    f = Function("+".join(f"sin({k}x)" for k in range(1, 600)))
    wanted = np.sin(np.arange(1, 600) * X).sum()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(f, [POINT] * 4)) == pytest.approx([wanted] * 4)
    assert pickle.loads(pickle.dumps(f))(POINT) == pytest.approx(wanted)
