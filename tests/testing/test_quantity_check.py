import itertools

import pytest

import igaframe as iga
from igaframe.interfaces import PointValue, WeightedSum
from igaframe.testing import check_quantity


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        ("integral", 19 / 12),
        ({"name": "mean", "on": "top", "weight": "x"}, 13 / 6),
        ({"name": "flux", "on": "right"}, 2.5),
        ({"name": "value", "at": (0.5, 0.25)}, 1.375),
        ("energy", 3 + 2 * 3.7),
    ],
)
def test_the_built_in_quantities_conform(quantity, expected):
    assert check_quantity(quantity, expected).half_width < 1e-4


class Stating(iga.Quantity):
    def __init__(self, *statements):
        self.statements = itertools.cycle(statements)

    def state(self, problem):
        return next(self.statements)


@pytest.mark.parametrize(
    ("statements", "complaint"),
    [
        ([1.5], "states no WeightedSum"),
        ([WeightedSum({0: 1}), WeightedSum({0: 2})], "something else each time"),
        ([PointValue([2, 2])], "cannot be used.*outside"),
        ([PointValue([0, 0], 0)], "gets no guarantee"),
        ([WeightedSum({0: 1.001})], "was expected"),
    ],
)
def test_a_broken_promise_is_found(statements, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_quantity(Stating(*statements), 19 / 12)


def test_options_that_do_not_survive_saving_are_found(monkeypatch):
    class ByPatch(iga.Quantity):
        def __init__(self, weights):
            self.weight = weights.get(0, 0)  # a file gives the key back as "0"

        def state(self, problem):
            return WeightedSum({0: self.weight})

    monkeypatch.setattr("igaframe.registry._registered", {})

    @iga.hookimpl
    def igaframe_quantities():
        return {"by_patch": ByPatch}

    iga.register(igaframe_quantities, "own")
    with pytest.raises(AssertionError, match="made again from its saved options"):
        check_quantity({"name": "by_patch", "weights": {0: 1}})
