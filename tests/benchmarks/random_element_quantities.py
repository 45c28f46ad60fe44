"""Intervals on random scikit-fem problems, against integrals that scikit-fem takes of the solution.

python tests/benchmarks/random_element_quantities.py --cases 300
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import skfem
from skfem.helpers import dot, mul

import igaframe as iga

sys.path.insert(0, str(Path(__file__).parents[1]))
from element_cases import function, random_case

REFERENCE_ERROR = 1e-9  # of the integrals that the intervals are held against


def drawn(case, random):
    """Pairs of a table and its true value."""
    mesh, cells = case.basis.mesh, case._cells()
    text = f"2 + sin({random.uniform(1, 4):.2f}*x + y)"
    weight, side = function(text, mesh.dim()), str(random.choice(list(case.kinds)))
    fixed = [name for name, kind in case.kinds.items() if kind == "dirichlet"]

    def inside(f):
        return skfem.Functional(lambda w: f(w.x)).assemble(cells)

    def on(names, f):
        facets = (skfem.FacetBasis(mesh, case.basis.elem, facets=n, intorder=17) for n in names)
        return sum(skfem.Functional(lambda w: f(w.x, w.n)).assemble(basis) for basis in facets)

    def flux(x):
        return mul(case.a(x), case.slope(x))

    robin = [name for name, kind in case.kinds.items() if kind == "robin"]
    energy = inside(lambda x: dot(flux(x), case.slope(x)) + case.c(x) * case.u(x) ** 2)
    yield {"type": "energy"}, energy + on(robin, lambda x, _: case.alpha(x) * case.u(x) ** 2)
    yield {"type": "integral", "weight": text}, inside(lambda x: weight(x) * case.u(x))
    slope = inside(lambda x: weight(x) * case.slope(x)[1]) / inside(weight)
    yield {"type": "mean", "weight": text, "of": "dudy"}, slope
    trace = on([side], lambda x, _: weight(x) * case.u(x))
    yield {"type": "integral", "on": side, "weight": text}, trace
    sides = list({side, *fixed})
    yield {"type": "flux", "on": sides}, on(sides, lambda x, n: dot(flux(x), n))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=300, help="how many to draw")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments, verdicts, largest = parser.parse_args(), Counter(), 0.0
    for seed in range(arguments.first, arguments.first + arguments.cases):
        (case, coefficients), random = random_case(seed), np.random.default_rng(seed)
        tables, values = zip(*drawn(case, random))
        rtol = 10 ** random.uniform(-7 if case.basis.mesh.dim() == 2 else -3, -1)
        tables = [table | {"name": str(k), "rtol": rtol} for k, table in enumerate(tables)]
        found = iga.certify(case.problem, (case.basis, coefficients), quantities=tables)
        for table, value, own in zip(tables, values, found.quantities.values()):
            miss = max(abs(value - own.value) - REFERENCE_ERROR * max(abs(value), 1), 0)
            verdict = "met" if own.met else "wider than asked"
            if not own.guaranteed:
                verdict = f"not guaranteed: {own.caveats[0][:60]}"
            elif miss > own.half_width:
                verdict = "VIOLATION"
                print(f"seed {seed}: {table} is {value}, but got {own}")
            else:
                largest = max(largest, miss / own.half_width)
            verdicts[verdict] += 1
        print(f"seed {seed}: {time.process_time():.1f} s so far", file=sys.stderr)
    for verdict, count in verdicts.most_common():
        print(f"{count:5} {verdict}")
    print(f"Largest miss / half-width: {largest:.2f}. {time.process_time():.0f} processor seconds.")
    return bool(verdicts["VIOLATION"])


if __name__ == "__main__":
    sys.exit(main())
