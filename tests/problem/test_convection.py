import numpy as np
import pytest

import igaframe as iga


def wall(warm, **data):
    cold = {"on": "right", "type": "convection", "h": 25, "ambient": -5}
    boundary = [warm, cold, iga.Boundary("rest", "neumann")]
    return iga.Problem(iga.shapes.rectangle((0.3, 1)), diffusion=0.8, boundary=boundary, **data)


@pytest.mark.parametrize(
    ("h", "ambient"), [(8, 20), ("1 / 0.125", "room"), (8, lambda x: 20 + 0 * x[0])]
)
def test_a_wall_has_the_temperatures_of_its_resistances_in_series(h, ambient):
    warm = iga.Boundary("left", "convection", h=h, ambient=ambient)
    result = iga.solve(wall(warm, parameters={"room": 20}), max_steps=1)
    flow = 25 / (1 / 8 + 0.3 / 0.8 + 1 / 25)
    surfaces = result.solution([[0, 0.3], [0.5, 0.5]])
    assert surfaces == pytest.approx([20 - flow / 8, -5 + flow / 25])


def test_an_ambient_left_out_follows_from_the_exact_solution():
    boundary = [iga.Boundary("rest", "convection", h="2 + x")]
    problem = iga.Problem(iga.shapes.rectangle(), exact="exp(x)*y", boundary=boundary)
    result = iga.solve(problem, max_steps=2)
    assert result.guaranteed and result.lower <= result.error <= result.upper < 0.02
    assert result.solution([1, 1]) == pytest.approx(np.e, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ambient": 20}, "on 'left' needs a heat transfer coefficient"),
        ({"h": -1}, "coefficient h on 'left' must be finite and not negative"),
        ({"h": 1, "ambient": [1, 2]}, "ambient temperature on 'left' must be one value"),
        ({"h": 1e200, "ambient": 1e200}, "product of h and ambient on 'left' cannot be used"),
        ({"h": 1, "value": 2}, "has the key 'value', which only"),
        ({"type": "robin", "h": 1}, "only the type 'convection' takes"),
    ],
)
def test_bad_convection(keys, message):
    with pytest.raises(iga.InputError, match=message):
        wall({"on": "left", "type": "convection", **keys})
