"""Encloses random quantities of random problems, and counts the intervals that fail.

    python tests/benchmarks/random_quantities.py [--cases 1000] [--first 0] [--jobs 1] [--verbose]

Prints a Markdown table by kind. The exit status is 1 if a guaranteed interval misses the true
value, or if a case raises an exception.
"""

import argparse
import os
import sys
import traceback

# The libraries read these as they load.
os.environ.update(IGAFRAME_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from drawn_quantities import KINDS, Outcome, enclose_drawn
from random_brackets import load_kernels
from workers import run_limited

STATUSES = ("holds", "violation", "not guaranteed", "stalled", "exception")


def attempt(seed):
    try:
        return enclose_drawn(seed)
    except Exception as error:  # one case must not cost the count of all the others
        traceback.print_exc()
        return Outcome(seed, KINDS[seed % len(KINDS)], "exception", repr(error))


def lost(seed, code):
    return Outcome(seed, KINDS[seed % len(KINDS)], "stalled" if code is None else "exception")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=1000, help="how many to draw")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes, one thread each")
    parser.add_argument("--limit", type=float, default=4, help="processor seconds; 0 for no limit")
    parser.add_argument("--verbose", action="store_true", help="show each case on standard error")
    arguments = parser.parse_args()
    seeds, outcomes = range(arguments.first, arguments.first + arguments.cases), []
    load_kernels()
    for outcome, seconds in run_limited(attempt, seeds, arguments.jobs, arguments.limit, lost):
        outcomes.append(outcome)
        if arguments.verbose or outcome.status in ("violation", "exception"):
            print(f"{seconds:5.2f} s", *outcome, file=sys.stderr)
    print("| Kind |", " | ".join(map(str.capitalize, STATUSES)), "| Largest miss / half-width |")
    print("| --- " * (len(STATUSES) + 2) + "|")
    for kind in (*KINDS, "all"):
        own = [outcome for outcome in outcomes if kind in (outcome.kind, "all")]
        counts = " | ".join(str(sum(o.status == status for o in own)) for status in STATUSES)
        print(f"| {kind} | {counts} | {max((o.miss for o in own), default=0):.2f} |")
    return int(any(outcome.status in ("violation", "exception") for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
