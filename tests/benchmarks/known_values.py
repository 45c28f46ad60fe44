"""Runs the examples of quantities to full accuracy, and prints the table of docs/performance.md.

    python tests/benchmarks/known_values.py [NAME ...]

The values are from series and from hp finite elements. Each must lie in its interval at every step.
"""

import sys
import time
from pathlib import Path

import igaframe as iga
from igaframe.files import read_problem

FOLDER = Path(__file__).parents[2] / "examples" / "quantities"
ACCURACY = {2: 1e-7, 3: 1e-4}
# As text, since the last digit says how well a value is known.
KNOWN = {
    "square": {"centre": "0.0736713533"},
    "l-shape": {"integral": "0.21407580269"},
    "nafems-t4": {"E": "18.25375654", "heat flow": "10287.94916"},
    "nafems-cylinder": {"T": "332.970514"},
    "coaxial-line": {"capacitance": "10.23409257"},
    "ipe-300": {"torsion constant": "197529.8548"},
    "iso-10211-case-2": {"heat loss": "9.49144775", "A": "7.06416804", "B": "0.76129353"}
    | {"C": "7.89718717", "D": "6.27229174", "E": "0.82749855", "F": "16.4078624"}
    | {"G": "16.3335569", "H": "16.7671710", "I": "18.3336646"},
    "cube": {"centre": "0.0562128298"},
    "fichera": {"integral": "0.397968"},
    "iso-10211-case-4": {"heat loss": "0.539984", "end of the bar": "0.804131"},
}


def encloses(interval, known):
    digit = 10.0 ** -len(known.split(".")[1])
    return interval.guaranteed and interval.lower - digit <= float(known) <= interval.upper + digit


def timed(name, accuracy, chosen=slice(None)):
    problem, options = read_problem(FOLDER / f"{name}.toml", parameters={"accuracy": accuracy})
    options["quantities"] = options["quantities"][chosen]
    start = time.perf_counter()
    result = iga.solve(problem, **options)
    return time.perf_counter() - start, result


def row(name, accuracy, chosen=slice(None)):
    seconds, result = timed(name, accuracy, chosen)
    for step in result.steps:
        for key, interval in step.quantities.items():
            assert encloses(interval, KNOWN[name][key]), (name, key, interval)
    widest = max(own.half_width / abs(own.value) for own in result.quantities.values())
    cells = name, len(result.quantities), f"{accuracy:.0e}", f"{widest:.0e}", len(result.steps)
    print(
        "|", " | ".join(map(str, (*cells, f"{result.dofs:,}", f"{seconds:.1f}"))), "|", flush=True
    )


def main(names):
    for name in ("nafems-t4", "cube"):  # loads the kernels
        timed(name, 0.1)
    print(
        "| Example | Quantities | Asked | Widest | Steps | Unknowns | Seconds |\n|" + " --- |" * 7
    )
    for name in names or KNOWN:
        if name == "iso-10211-case-2":
            for chosen in (slice(1), slice(1, 2), slice(4, 5), slice(None)):
                row(name, 1e-5, chosen)
        if name == "iso-10211-case-4":
            row(name, ACCURACY[3], slice(1))
        row(name, ACCURACY[read_problem(FOLDER / f"{name}.toml").problem.dim])


if __name__ == "__main__":
    main(sys.argv[1:])
