"""What may be claimed of the numbers and bases of third parties."""

import numpy as np
import pytest

import igaframe as iga
from igaframe.splines import LevelSplines, Space

PROBLEM = iga.Problem(iga.shapes.l_shape(), source=1)


class Says(iga.Estimator):
    def __init__(self, say):
        self.say = say

    def estimate(self, context):
        return self.say(len(context.basis.mesh))


@pytest.mark.parametrize(
    ("say", "message"),
    [
        (lambda n: iga.Estimate(1.0, np.ones(n + 1)), "48 cells"),
        (lambda n: iga.Estimate(1.0, ["a"] * n), "real number"),
        (lambda n: iga.Estimate(1.0, -np.ones(n)), "never negative"),
        (lambda n: iga.Estimate(1.0, np.full(n, np.nan)), "indicator nan"),
        (lambda n: iga.Estimate(np.nan), "value nan"),
        (lambda n: iga.Estimate(1.0, bound="above"), "'upper', 'lower' or None"),
        (lambda n: iga.Estimate(1.0, caveats="Unproved."), "tuple of sentences"),
        (lambda n: 1.0, "must return an Estimate"),
        (lambda n: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_broken_contract_names_the_plugin(say, message):
    with pytest.raises(iga.PluginError, match=f"'Says' from plugin .*{message}"):
        iga.solve(PROBLEM, estimators=[Says(say)], max_steps=1)


@pytest.mark.parametrize(("bound", "value"), [("upper", 1e-9), ("lower", 1e-3)])
def test_a_third_partys_bound_is_reported_but_not_guaranteed(bound, value):
    claim = Says(lambda n: iga.Estimate(value, bound=bound))
    result = iga.solve(PROBLEM, estimators=["majorant", claim], max_steps=1)
    assert getattr(result, bound) == value
    assert not result.guaranteed and "claim of 'Says'" in result.caveats[0]


class Unglued(iga.Basis):
    def build_space(self):
        return Space(LevelSplines(self.mesh, self.degrees), None)


class Glued(iga.Basis):
    def build_space(self):
        return Space.truncated(self.mesh, self.degrees)


TRIANGLE = iga.Domain(iga.Patch([[0, 0, 1, 1]] * 2, [[[0, 0], [0, 1]], [[1, 0], [0, 1]]]))


@pytest.mark.parametrize("domain", [PROBLEM.domain, TRIANGLE])
@pytest.mark.parametrize("kind", [Glued, Unglued])
def test_a_foreign_basis_is_checked_for_jumps_on_interfaces_and_collapsed_sides(kind, domain):
    basis, claim = kind(domain), Says(lambda n: iga.Estimate(1.0, bound="upper"))
    field = iga.Field(basis, np.linspace(0, 1e-3, basis.dofs))
    caveats = iga.certify(iga.Problem(domain), field, estimators=[claim]).caveats
    assert any("not continuous" in text for text in caveats) == (kind is Unglued)


def test_a_bound_on_something_else_stays_out_of_the_verdict(tmp_path):
    claim = Says(lambda n: iga.Estimate(1e-9, bound="upper", quantity="L2 error"))
    alone = iga.solve(PROBLEM, estimators=["majorant"], max_steps=1)
    result = iga.solve(PROBLEM, estimators=[claim, "majorant"], max_steps=1)
    assert result.guaranteed and result.upper == alone.upper
    result.save(tmp_path / "run")
    assert iga.load(tmp_path / "run").estimates["Says"].quantity == "L2 error"
    result = iga.solve(PROBLEM, estimators=[claim], tol=1e-3)
    assert result.upper == np.inf and not result.converged and len(result.steps) == 1
