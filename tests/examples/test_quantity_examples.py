"""The first steps of each example enclose values from series and from hp finite elements."""

from pathlib import Path

import pytest

import igaframe as iga
from igaframe.files import read_problem

FOLDER = Path(__file__).parents[2] / "examples" / "quantities"
KNOWN = {
    "square": {"centre": 0.0736713533},
    "cube": {"centre": 0.0562128298},
    "l-shape": {"integral": 0.21407580269},
    "fichera": {"integral": 0.397968},
    "nafems-t4": {"E": 18.25375654, "heat flow": 10287.94916},
    "nafems-cylinder": {"T": 332.970514},
    "coaxial-line": {"capacitance": 10.23409257},
    "ipe-300": {"torsion constant": 197529.8548},
    "iso-10211-case-2": {"heat loss": 9.49144775, "A": 7.06416804, "B": 0.76129353}
    | {"C": 7.89718717, "D": 6.27229174, "E": 0.82749855, "F": 16.4078624}
    | {"G": 16.3335569, "H": 16.7671710, "I": 18.3336646},
    "iso-10211-case-4": {"heat loss": 0.539984, "end of the bar": 0.804131},
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_the_known_values_lie_in_every_interval(path):
    problem, options = read_problem(path, parameters={"accuracy": 1e-2})
    result = iga.solve(problem, **options, max_steps=2 if problem.dim == 2 else 1)
    assert result.guaranteed and list(result.quantities) == list(KNOWN[path.stem])
    for step in result.steps:
        for name, known in KNOWN[path.stem].items():
            assert step.quantities[name].lower <= known <= step.quantities[name].upper, name
    first, known = next(iter(KNOWN[path.stem].items()))
    assert result.quantities[first].half_width < 4 * known
