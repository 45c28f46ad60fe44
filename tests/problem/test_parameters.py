import pickle

import numpy as np
import pytest

import igaframe as iga

SQUARE = iga.shapes.rectangle()
X = np.array([[0.25, 0.5], [1.0, 0.5]])


def test_parameters_come_in_any_order_and_reach_every_formula():
    problem = iga.Problem(
        iga.shapes.grid((2, 1)),
        parameters={"k": "2 * T_in", "T_in": "sqrt(area)", "area": 9},
        source="k*x",
        diffusion=[["k", 1], [1, "t_in"]],
        material=[{"patches": [1], "reaction": "area"}],
        dirichlet="T_in + y",
        constants={"friedrichs": "area / 2"},
    )
    for own in problem, pickle.loads(pickle.dumps(problem)):
        assert own.parameters == {"k": 6, "T_in": 3, "area": 9}
        assert own.materials[0].source(X) == pytest.approx([1.5, 3])
        assert own.materials[0].diffusion.constant.tolist() == [[6, 1], [1, 3]]
        assert [material.reaction.constant for material in own.materials] == [0, 9]
        assert all(c.value(X) == pytest.approx([4, 3.5]) for c in own.conditions.values())
        assert own.constants == {"friedrichs": 4.5}
    assert problem.statement["source"] == "k*x"


def test_a_parameter_is_a_whole_operand_in_derived_data():
    problem = iga.Problem(SQUARE, parameters={"a": "1 - 3"}, exact="a^2 * x^2")
    assert problem.materials[0].source.constant == -8


def test_an_integrand_may_use_parameters():
    result = iga.solve(iga.Problem(SQUARE, parameters={"k": 6}), max_steps=1)
    assert result.integral("k * x") == pytest.approx(3)


def test_parameters_belong_to_one_problem():
    iga.Problem(SQUARE, parameters={"k": 1}, source="k")
    with pytest.raises(iga.InputError, match="Unknown variable 'k'"):
        iga.Problem(SQUARE, source="k")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"x": 1}, "shadow the coordinate x"),
        ({"Z": 1}, "shadow the coordinate z"),
        ({"pi": 3}, "shadow the constant pi"),
        ({"floor": 3}, "shadow the function floor"),
        ({"or": 3}, "word of the formula language"),
        ({"wall thickness": 3}, "a name consists of"),
        ({"r": 1, "R": 2}, "r and R differ only in case"),
        ({"a": "a + 1"}, "circle: a needs a"),
        ({"a": "b", "b": "c", "c": "2*a", "d": 1}, "circle: a needs b needs c needs a"),
        ({"a": "b", "b": "1 + y"}, "parameter b '1 \\+ y' depends on the coordinate y"),
        ({"a": "rom", "room": "2"}, "Did you mean 'room'"),
        ({"a": "1 / b", "b": 0}, "parameter a .* divides by zero"),
        ({"a": "b := 2; b", "b": 1}, "b at column 1 cannot be assigned to"),
        ({"a": [1, 2]}, "a must be a number or a formula"),
        ({"a": True}, "a must be a number or a formula"),
        ({"a": np.inf}, "a must be a finite number"),
        ([("a", 1)], "table of names and values"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(iga.InputError, match=message):
        iga.Problem(SQUARE, parameters=parameters)
