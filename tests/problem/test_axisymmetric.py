"""Bodies of revolution, against closed forms in space."""

import numpy as np
import pytest
import skfem
from scipy.special import jn_zeros

import igaframe as iga
from igaframe import shapes
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.files import read_problem
from igaframe.interfaces.context import resolve
from igaframe_plugins import THB
from support import LINEAR, QUADRATIC, block

INSULATED = {"on": "rest", "type": "neumann", "value": 0}
ARC, WEIGHTS = np.array([[1.0, 0], [1, 1], [0, 1]]), [1, np.sqrt(0.5), 1]


def revolved(domain, **data):
    return iga.Problem(domain, axisymmetric=True, **data)


def shell(inner):
    """A ball of radius 2 with a hole. Both of its patches end on the axis."""
    nets = [np.array([inner * arc, 2 * arc]) for arc in (ARC, ARC * [1, -1])]
    patches = [iga.Patch([LINEAR, QUADRATIC], net, [WEIGHTS] * 2) for net in nets]
    return iga.Domain(patches, boundaries={"outer": ["0:2", "1:2"]})


def quadrilateral(*corners):
    return iga.Domain(iga.Patch([LINEAR] * 2, np.reshape(corners, (2, 2, 2))))


FRUSTUM = quadrilateral([0, 0], [0, 1], [1, 0.2], [0.5, 1])
TOUCHING = quadrilateral([0, 0], [0.5, 1], [1, -0.5], [1.5, 0.5])


def enclosed(problem, value, **quantity):
    result = iga.solve(problem, quantities=[{"name": "Q", "rtol": 1e-6, **quantity}])
    for step in result.steps:
        found = step.quantities["Q"]
        assert found.guaranteed and found.lower <= value <= found.upper
    assert result.converged
    return result


def test_the_heat_flow_through_a_pipe():
    boundary = [{"on": "left", "value": 30}, {"on": "right", "value": 10}, INSULATED]
    problem = revolved(shapes.rectangle((0.95, 2), (0.05, 0)), diffusion=3, boundary=boundary)
    enclosed(problem, 2 * np.pi * 3 * 2 * 20 / np.log(20), type="flux", on="left")


def test_the_mean_temperature_of_a_heated_rod():
    boundary = [{"on": "right", "type": "convection", "h": 4, "ambient": 1}, INSULATED]
    problem = revolved(shapes.rectangle((2, 1)), source=8, boundary=boundary)
    result = enclosed(problem, 1 + 2 + 4, type="mean")  # u = 1 + 2 + 2 (4 - r^2)
    assert not result.assumptions
    assert result.boundary_flux("right") == pytest.approx(-8 * 4 * np.pi)
    assert result.integral(lambda w: 1.0) == pytest.approx(4 * np.pi)


@pytest.mark.parametrize("inner", [0, 0.5])
def test_the_energy_of_a_heated_ball(inner):
    problem = revolved(shell(inner), source=3, boundary=[{"on": "outer"}, INSULATED])
    r = np.array([inner or 1e-30, 2.0])  # u' = inner^3 / r^2 - r
    energy = 4 * np.pi * np.diff(r**5 / 5 - inner**3 * r**2 - inner**6 / r)[0]
    assert bool(enclosed(problem, energy, type="energy").assumptions) == (inner == 0)


@pytest.mark.parametrize(
    ("domain", "natural", "bounded"),
    [
        (shapes.rectangle(), "top", True),
        (FRUSTUM, "0:3", True),
        (shell(1), "outer", True),
        (TOUCHING, "0:1", False),
        (iga.Domain([block([0, 0], [0.01, 1]), block([0.01, 0], [1, 1])]), "right", True),
    ],
)
def test_the_energy_error_is_bracketed(domain, natural, bounded):
    boundary = [{"on": natural, "type": "robin", "alpha": "1 + x"}, {"on": "rest"}]
    exact = "exp(y - x^2) + x^4 * sin(2*y)"
    problem = revolved(domain, exact=exact, diffusion="2 + y / 2", reaction=1, boundary=boundary)
    result = iga.solve(problem, rtol=3e-3)
    assert result.guaranteed and result.converged
    assert all(step.lower <= step.error <= step.upper for step in result.steps)
    assert result.steps[-1].upper <= 1.1 * result.steps[-1].lower
    assert any("touches the axis" in text for text in result.assumptions) != bounded


def test_the_flux_and_the_residual_are_those_in_space():
    problem = revolved(shapes.rectangle(), exact="y^2 - 2*x^2")
    result = iga.solve(problem, estimators=["majorant", "residual"], max_steps=1)
    x = np.array([[0, 0.3, 1], [0.5, 0.2, 0.7]])
    np.testing.assert_allclose(result.flux(x), [-4 * x[0], 2 * x[1]], atol=1e-4)
    np.testing.assert_allclose(result.flux.divergence(x), -6, atol=1e-4)
    assert result.steps[0].estimates["residual"].value < 1e-9


@pytest.mark.parametrize(
    ("domain", "held", "eigenvalue", "steklov"),
    [
        (shapes.rectangle((1, 3)), "right", jn_zeros(0, 1)[0] ** 2, 0.99 * jn_zeros(0, 1)[0]),
        (shapes.rectangle((0.1, 2)), "bottom", (np.pi / 4) ** 2, 0.1 / 2 * (np.pi / 4) ** 2),
        (shell(0), "outer", (np.pi / 2) ** 2, np.inf),
    ],
)
def test_the_constants_are_above_the_true_ones(domain, held, eigenvalue, steklov):
    """`steklov` is from a trial function, so the true trace constant is no less than it gives."""
    problem = revolved(domain, boundary=[{"on": held}, INSULATED])
    constants = SplineHypotheses(resolve(problem, THB(domain))).constants
    assert 1 <= constants.friedrichs * np.sqrt(eigenvalue) <= 3
    assert constants.trace >= 0.98 / np.sqrt(steklov)


def test_a_file_states_it_and_a_result_keeps_it(tmp_path):
    path = tmp_path / "rod.toml"
    path.write_text('[domain]\nshape = "rectangle"\n[equation]\naxisymmetric = true\nsource = 1\n')
    result = iga.solve(read_problem(path).problem, max_steps=1, out=tmp_path / "out")
    result.save(tmp_path / "rod.igaframe")
    loaded = iga.load(tmp_path / "rod.igaframe")
    assert loaded.integral(lambda w: 1.0) == pytest.approx(np.pi)
    assert result.solution([0, 0.5]) > 0.05  # the default condition spares the axis
    planar = iga.Problem(loaded.problem.domain)
    assert not planar.domain.axisymmetric
    with pytest.raises(iga.InputError, match="differ in axisymmetric"):
        iga.solve(iga.Problem(planar.domain, source=1), start=loaded)


KINKED = iga.Patch(
    [LINEAR, [0, 0, 0.5, 1, 1]], [[[0, 0], [0, 1], [1, 2]], [[2, 0], [2, 1], [2, 2]]]
)


@pytest.mark.parametrize(
    ("domain", "data", "message"),
    [
        (shapes.disc(), {}, "reaches x = -1"),
        (shapes.box(), {}, "needs a planar domain"),
        (skfem.MeshTri(), {}, "needs spline patches"),
        (KINKED, {}, "runs along the axis near .* and then leaves it"),
        (shapes.rectangle(), {"boundary": [{"on": "left"}, INSULATED]}, "'left' lies on the axis"),
    ],
)
def test_bad_input(domain, data, message):
    with pytest.raises(iga.InputError, match=message):
        revolved(domain, **data)


def test_a_componentwise_flux_is_refused():
    majorant = {"name": "majorant", "flux": "componentwise"}
    with pytest.raises(iga.InputError, match="needs the flux 'raviart-thomas'"):
        iga.solve(revolved(shapes.rectangle(), source=1), estimators=[majorant])
