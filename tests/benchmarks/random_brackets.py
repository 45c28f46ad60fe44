"""Certifies random approximations to random problems, and counts the bounds that fail.

    python tests/benchmarks/random_brackets.py [--cases 300] [--first 0] [--verbose]

Prints a Markdown table. The exit status is 1 if a bound misses the true error or a case breaks.
"""

import argparse
import sys
import time
import traceback

import numpy as np
from drawn_cases import ESTIMATORS, certify_drawn


def spread(values):
    return " / ".join(f"{value:.4g}" for value in np.quantile(values, [0, 0.5, 0.9, 1]))


def row(name, outcomes):
    cells = [
        name,
        len(outcomes),
        sum(not outcome.holds for outcome in outcomes),
        sum(not outcome.result.guaranteed for outcome in outcomes),
        spread([outcome.result.upper / outcome.error for outcome in outcomes]),
        spread([outcome.result.lower / outcome.error for outcome in outcomes]),
    ]
    return f"| {' | '.join(map(str, cells))} |"


def print_table(outcomes):
    print("| Estimators | Cases | Violations | Not guaranteed | Upper / error | Lower / error |")
    print("| --- " * 6 + "|")
    for style in dict.fromkeys(ESTIMATORS):
        if chosen := [outcome for outcome in outcomes if outcome.estimators == style]:
            print(row(style, chosen))
    if outcomes:
        print(row("all", outcomes))
    print("\nEfficiencies are given as least / median / 90th percentile / largest.\n")
    for outcome in outcomes:
        if not (outcome.holds and outcome.result.guaranteed):
            print(f"- {'Not guaranteed' if outcome.holds else 'Violation'}: {outcome}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=300, help="how many to draw")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="show each case on standard error")
    arguments = parser.parse_args()
    outcomes, broken = [], []
    for seed in range(arguments.first, arguments.first + arguments.cases):
        start = time.perf_counter()
        try:
            outcomes.append(certify_drawn(seed))
        except Exception as error:  # one case must not cost the count of all the others
            traceback.print_exc()
            broken.append(f"- Broke: seed {seed}, {error!r}")
            continue
        if arguments.verbose:
            print(f"{time.perf_counter() - start:5.1f} s  {outcomes[-1]}", file=sys.stderr)
    print_table(outcomes)
    print(*broken, sep="\n")
    return int(bool(broken) or not all(outcome.holds for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
