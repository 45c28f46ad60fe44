"""Solves hard problems with the default settings, and checks the bounds at every step.

    python tests/benchmarks/sharpness.py [--list] [NAME ...]

A name selects the cases that begin with it. The cases on sample files need their folder in
IGAFRAME_SAMPLES. Prints a Markdown table; tolerances are relative to the energy norm, and the
seconds leave out this script's own true errors. The exit status is 1 if any case has a fault.
"""

import argparse
import os
import sys
import traceback

from named_cases import CASES, run, sample_cases

COLUMNS = [
    "Case",
    "Tolerance",
    "Steps",
    "Unknowns",
    "Levels",
    "Auxiliary unknowns",
    "Final upper / lower",
    "Worst upper / error",
    "Worst lower / error",
    "Seconds",
]


def print_row(cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def figures(outcome):
    result, last = outcome.result, outcome.result.steps[-1]
    known = [(step, error) for step, error in zip(result.steps, outcome.errors) if error]
    auxiliary = sum(estimate.details.get("dofs", 0) for estimate in last.estimates.values())
    return [
        len(result.steps),
        f"{last.dofs:,}",
        last.levels,
        f"{auxiliary:,}",
        f"{last.upper / last.lower:.3f}" if last.lower else "-",
        f"{max(step.upper / error for step, error in known):.3f}" if known else "-",
        f"{min(step.lower / error for step, error in known):.3f}" if known else "-",
        f"{outcome.seconds:.1f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="all cases by default")
    parser.add_argument("--list", action="store_true", help="print the names and stop")
    arguments, folder = parser.parse_args(), os.environ.get("IGAFRAME_SAMPLES")
    cases = CASES | (sample_cases(folder) if folder else {})
    for start in arguments.names:
        if not any(name.startswith(start) for name in cases):
            parser.error(f"No case begins with {start!r}; see --list.")
    names = [name for name in cases if name.startswith(tuple(arguments.names or [""]))]
    if arguments.list:
        print(*names, sep="\n")
        return 0
    print_row(COLUMNS)
    print_row(["---"] * len(COLUMNS))
    faults = []
    for name in names:
        try:
            outcome = run(cases[name], cases[name].rtol)
        except Exception as error:  # one case must not cost the rows of all the others
            traceback.print_exc()
            faults.append(f"- {name}: {error!r}")
            continue
        print_row([name, f"{cases[name].rtol:.1e}", *figures(outcome)])
        faults += [f"- {name}: {fault}" for fault in outcome.faults]
    print("", *faults, sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
