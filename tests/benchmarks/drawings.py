"""From DXF files to guaranteed answers.

    IGAFRAME_SAMPLES=FOLDER python tests/benchmarks/drawings.py [NAME ...]

Each sound drawing in FOLDER/dxf must have its known area, and is solved against an exact solution:
the result must be guaranteed, with lower <= error <= upper <= 1.1 lower. "torsion" takes the wrench
from its file to the integral of u for f = 1, within 20 times the L-shape's time. A name selects the
cases that begin with it. Seconds are CPU time. The exit status is 1 if any case fails.
"""

import os
import sys
import time
from pathlib import Path

import igaframe as iga

AREAS = {
    "uc.r12a.dxf": 1,
    "uc.r12b.dxf": 1,
    "uc.r2013b.dxf": 1,
    "insert.dxf": 54075,
    "single_arc.dxf": 9.570796,
    "wrench.dxf": 1.667222,
    "box_section.dxf": 354.3777,
    "spline.DXF": 9596.665,
    "1002_tray_bottom.DXF": 169.8207,
}
COLUMNS = ["Drawing", "Patches", "Area / known - 1", "Seconds to read", "Steps", "Unknowns"]
COLUMNS += ["Upper / error", "Lower / error", "Seconds to solve", "Verdict"]
INTEGRAL = [{"name": "integral", "type": "integral", "rtol": 1e-4}]


def timed(action):
    start = time.process_time()
    return action(), time.process_time() - start


def print_row(cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def against_exact_solution(path):
    domain, reading = timed(lambda: iga.read_domain(path))
    (x0, y0), (x1, y1) = domain.bounds.tolist()
    size = max(x1 - x0, y1 - y0)
    exact = f"sin(3 * (x - ({x0})) / {size}) * exp((y - ({y0})) / {size})"
    result, solving = timed(lambda: iga.solve(iga.Problem(domain, exact=exact), rtol=1e-3))
    misfit = domain.size / AREAS[path.name] - 1
    checks = {
        "wrong area": abs(misfit) < 3e-5,
        "not guaranteed": result.guaranteed and result.converged,
        "FALSE BOUNDS": all(s.lower <= s.error <= s.upper for s in result.steps if s.guaranteed),
        "wide bounds": result.upper <= 1.1 * result.lower,
    }
    faults = [fault for fault, passed in checks.items() if not passed]
    print_row(
        [path.name, len(domain.patches), f"{misfit:.0e}", f"{reading:.1f}", len(result.steps)]
        + [f"{result.dofs:,}", *(f"{b / result.error:.3f}" for b in (result.upper, result.lower))]
        + [f"{solving:.1f}", ", ".join([*faults, *result.caveats]) or "passed"]
    )
    return not faults


def integral(name, domain):
    result, seconds = timed(lambda: iga.solve(iga.Problem(domain(), source=1), quantities=INTEGRAL))
    found, passed = result.quantities["integral"], result.guaranteed and result.converged
    print(
        f"\n{name}: [{found.lower:.8g}, {found.upper:.8g}], {'' if passed else 'NOT '}guaranteed "
        f"and met, {len(result.problem.domain.patches)} patches, {result.dofs:,} unknowns, "
        f"{seconds:.2f} s"
    )
    return passed, seconds


def torsion(path):
    iga.solve(iga.Problem(iga.shapes.disc(), source=1), quantities=INTEGRAL)  # loads the kernels
    _, reference = integral("L-shape", iga.shapes.l_shape)
    passed, seconds = integral("Wrench", lambda: iga.read_domain(path))
    print(f"\nThe wrench takes {seconds / reference:.1f} times as long as the L-shape.")
    return passed and seconds <= 20 * reference


def main():
    if "IGAFRAME_SAMPLES" not in os.environ:
        sys.exit(__doc__)
    folder = Path(os.environ["IGAFRAME_SAMPLES"], "dxf")
    cases = {name: (against_exact_solution, folder / name) for name in AREAS}
    cases["torsion"] = torsion, folder / "wrench.dxf"
    names = [name for name in cases if name.startswith(tuple(sys.argv[1:] or [""]))]
    if not names:
        sys.exit(f"No such case. Known: {', '.join(cases)}.")
    iga.solve(iga.Problem(iga.read_domain(folder / "uc.r12a.dxf"), exact="sin(x)"), max_steps=1)
    print_row(COLUMNS)
    print_row(["---"] * len(COLUMNS))
    failures = 0
    for name in names:
        case, path = cases[name]
        try:
            failures += not case(path)
        except iga.InputError as error:
            print_row([name, *"-" * (len(COLUMNS) - 2), error])
            failures += 1
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
