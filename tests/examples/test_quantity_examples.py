"""The first steps of each example enclose values from series and from hp finite elements."""

import pytest
from known_values import FOLDER, KNOWN, encloses

import igaframe as iga
from igaframe.files import read_problem


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_the_known_values_lie_in_every_interval(path):
    problem, options = read_problem(path, parameters={"accuracy": 1e-2})
    result = iga.solve(problem, **options, max_steps=2 if problem.dim == 2 else 1)
    assert result.guaranteed and list(result.quantities) == list(KNOWN[path.stem])
    for step in result.steps:
        for name, known in KNOWN[path.stem].items():
            assert encloses(step.quantities[name], known), name
    first, known = next(iter(KNOWN[path.stem].items()))
    assert result.quantities[first].half_width < 4 * float(known)
