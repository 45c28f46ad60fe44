"""Certifies random approximations to random problems, and counts the bounds that fail.

    python tests/benchmarks/random_brackets.py [--cases 300] [--first 0] [--jobs 1] [--verbose]

Prints a Markdown table by family. The exit status is 1 if a guaranteed bound misses the true
error, if a true error is too uncertain to tell, or if a case raises an exception.
"""

import argparse
import os
import sys
import traceback
from itertools import count, islice

# The libraries read these as they load.
os.environ.update(IGAFRAME_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from hard_cases import FAMILIES, Verdict, certify_seed, describe, family_of
from workers import run_limited

import igaframe as iga

COLUMNS = {
    "violation": "Violations",
    "not guaranteed": "Not guaranteed",
    "refused": "Refused",
    "stalled": "Stalled",
    "exception": "Exceptions",
    "undecided": "True error undecided",
}
FAILURES = ("violation", "exception", "undecided")


def attempt(seed):
    try:
        return certify_seed(seed)
    except Exception as error:  # one case must not cost the count of all the others
        traceback.print_exc()
        return Verdict(seed, "exception", describe(seed), repr(error))


def lost(seed, code):
    if code is None:
        return Verdict(seed, "stalled", describe(seed))
    return Verdict(seed, "exception", describe(seed), f"The worker ended with the code {code}.")


def load_kernels():
    """Before the workers are forked, so that no case's time limit pays for compiling."""
    for domain in iga.shapes.quarter_annulus(), iga.shapes.grid(), iga.shapes.box():
        problem = iga.Problem(domain, source="exp(x)", dirichlet="sin(x*y)")
        iga.solve(problem, basis={"cells": 1}, max_steps=4 - domain.dim)


def spread(values):
    if not values:
        return "-"
    quantiles = np.quantile(values, [0, 0.5, 0.9, 1], method="nearest")
    return " / ".join(f"{value:.4g}" for value in quantiles)


def row(name, verdicts):
    guaranteed = [v for v in verdicts if v.status in ("holds", "violation", "undecided")]
    measured = [v for v in guaranteed if v.status != "undecided" and 0 < v.error < np.inf]
    cells = [
        name,
        len(verdicts),
        *(sum(v.status == status for v in verdicts) for status in COLUMNS),
        sum(bool(v.assumptions) for v in guaranteed),
        spread([v.upper / v.error for v in measured]),
        spread([v.lower / v.error for v in measured]),
    ]
    return f"| {' | '.join(map(str, cells))} |"


def print_table(verdicts):
    header = ["Family", "Cases", *COLUMNS.values(), "With assumptions"]
    header += ["Upper / error", "Lower / error"]
    print(f"| {' | '.join(header)} |")
    print("| --- " * len(header) + "|")
    groups = {name: [v for v in verdicts if v.family == name] for name in FAMILIES}
    for kind in "scikit-fem", "3D":
        groups[f"of these, {kind}"] = [v for v in verdicts if kind in v.description]
    for name, chosen in (groups | {"all": verdicts}).items():
        if chosen:
            print(row(name, chosen))
    print("\nEfficiencies of guaranteed bounds, as least / median / 90th percentile / largest.")
    print('In the family "jump" the error is infinite, so no guarantee is the right answer.')
    for status, title in COLUMNS.items():
        listed = [v for v in verdicts if v.status == status]
        if status == "not guaranteed":
            listed = [v for v in listed if v.family != "jump"]
        if listed:
            print(f"\n{title}:\n", *(f"- {verdict}" for verdict in listed), sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=300, help="how many to draw")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--family", choices=dict.fromkeys(FAMILIES), help="skip other seeds")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes, one thread each")
    parser.add_argument("--limit", type=float, default=3, help="processor seconds; 0 for no limit")
    parser.add_argument("--verbose", action="store_true", help="show each case on standard error")
    arguments = parser.parse_args()
    if min(arguments.cases, arguments.jobs) < 1 or min(arguments.first, arguments.limit) < 0:
        parser.error("--cases and --jobs must be positive, --first and --limit not negative")
    seeds = (s for s in count(arguments.first) if arguments.family in (None, family_of(s)))
    seeds = islice(seeds, arguments.cases)
    load_kernels()
    verdicts, total = [], 0
    for verdict, seconds in run_limited(attempt, seeds, arguments.jobs, arguments.limit, lost):
        verdicts.append(verdict)
        total += seconds
        if arguments.verbose:
            print(f"{seconds:5.2f} s  {verdict}", file=sys.stderr)
    print_table(sorted(verdicts))
    print(f"\n{total / len(verdicts):.2f} processor seconds per case.")
    return int(any(verdict.status in FAILURES for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
