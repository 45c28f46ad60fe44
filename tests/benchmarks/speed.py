"""Times igaframe beside G+Smo (pygismo), and prints the tables of docs/performance.md.

    python tests/benchmarks/speed.py [SECTION ...]

Runs are warm, and the best of a few. Peak memory is read in a fresh process, on Linux.
"""

import ctypes
import gc
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from workloads import (
    WORKLOADS,
    Workload,
    curved,
    gismo_basis,
    gismo_order,
    gismo_stiffness,
    our_basis,
)

import igaframe as iga
from igaframe.files import read_problem
from igaframe_plugins import THB, FastDiagonalisation, Majorant, Multigrid

PAPER = Path(__file__).parents[2] / "examples" / "paper"
# The data of u = sin(3 x) exp(y). Without `exact`, no time goes into the true error.
SMOOTH = {"source": "8 * sin(3*x) * exp(y)", "dirichlet": "sin(3*x) * exp(y)"}


def timed(action, repeats=1):
    """The least time of some runs, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = action()
        best = min(best, time.perf_counter() - start)
    return best, result


@contextmanager
def one_thread():
    os.environ["IGAFRAME_THREADS"] = "1"
    with threadpool_limits(1):
        yield
    del os.environ["IGAFRAME_THREADS"]


def table(title, columns, rows):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def gigabytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e9


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@cache
def gismo_run(name):
    """Seconds to build and to assemble, once the matrix is seen to be ours."""
    workload = WORKLOADS[name]
    domain = curved(workload.dim)
    build, basis = timed(lambda: gismo_basis(workload))
    assemble, theirs = timed(lambda: gismo_stiffness(domain, basis), 2)
    ours = our_basis(domain, workload)
    order = gismo_order(ours)
    difference = abs(iga.stiffness(ours)[order][:, order] - theirs).max() / abs(theirs).max()
    if not difference < 1e-11:
        raise SystemExit(f"{name}: the matrices differ by {difference:.1e}")
    return build if workload.steps else 0.0, assemble, difference


def our_assembly(workload):
    """Seconds for the stiffness matrix; for a refined basis, for building it too."""
    domain = curved(workload.dim)
    if workload.steps:
        return timed(lambda: iga.stiffness(our_basis(domain, workload)), 5)
    basis = our_basis(domain, workload)
    return timed(lambda: iga.stiffness(basis), 5)


def assembly():
    def row(name, workload):
        build, assemble, difference = gismo_run(name)
        seconds, matrix = our_assembly(workload)
        with one_thread():
            alone = our_assembly(workload)[0]
        theirs = build + assemble
        return (
            name,
            f"{matrix.shape[0]:,}",
            f"{difference:.0e}",
            f"{theirs:.2f}",
            f"{seconds:.3f}",
            f"{theirs / seconds:.0f}×",
            f"{alone:.3f}",
            f"{theirs / alone:.0f}×",
        )

    columns = "Workload|Unknowns|Difference|G+Smo, s|Ours, s|Ratio|One thread, s|Ratio"
    table("Assembly", columns.split("|"), (row(*item) for item in WORKLOADS.items()))


def certified_step(workload):
    """One step with default settings, from the problem's statement on."""
    domain = curved(workload.dim)
    problem = iga.Problem(domain, **SMOOTH)
    result = iga.solve(problem, basis=our_basis(domain, workload), max_steps=1)
    assert result.guaranteed and result.upper <= 1.1 * result.lower
    return result.dofs, result.steps[0].seconds


def step():
    def row(threads):
        runs = [timed(lambda: certified_step(WORKLOADS["T1"])) for _ in range(4)]
        seconds, (_, parts) = min(runs, key=lambda run: run[0])
        return (
            threads,
            *(f"{parts[name]:.2f}" for name in ("assemble", "solve", "estimate")),
            f"{seconds:.2f}",
            f"{seconds / gismo_run('T1')[1]:.2f}",
            f"{parts['estimate'] / (parts['assemble'] + parts['solve']):.2f}",
        )

    rows = [row("all")]
    with one_thread():
        rows.append(row("one"))
    columns = (
        "Threads|Assemble, s|Solve, s|Both bounds, s|Whole step, s|Over G+Smo's assembly|"
        "Bounds over assemble + solve"
    )
    table("A certified step on T1's mesh", columns.split("|"), rows)


def cost_of_step(workload):
    certified_step(workload._replace(cells=96))
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or the step would reuse what the warm-up has freed
    before = gigabytes("VmRSS")
    seconds, (dofs, _) = timed(lambda: certified_step(workload))
    memory = gigabytes("VmHWM") - before
    return dofs, min(seconds, timed(lambda: certified_step(workload))[0]), memory


def scaling():
    def row(name, cells, steps):
        small, large = (in_fresh_process(cost_of_step, Workload(2, 2, n, steps)) for n in cells)
        return (
            name,
            f"{small[0]:,} → {large[0]:,}",
            f"{small[1]:.2f} → {large[1]:.2f}",
            f"{large[1] / small[1]:.1f}×",
            f"{small[2]:.2f} → {large[2]:.2f}",
            f"{large[2] / small[2]:.1f}×",
        )

    columns = "Space|Unknowns|Seconds|Ratio|Added memory, GB|Ratio"
    rows = (row(*case) for case in [("Tensor", (320, 1016), 0), ("THB", (160, 508), 4)])
    table("A certified step with ten times the unknowns", columns.split("|"), rows)


def patches():
    def block(count, dim):
        """The unit square or cube as count^dim patches."""
        corners = np.moveaxis(np.indices((2,) * dim), 0, -1)
        nets = ((corners + index) / count for index in np.ndindex((count,) * dim))
        return [iga.Patch([[0, 0, 1, 1]] * dim, net) for net in nets]

    def certified(domain, cells):
        problem = iga.Problem(domain, **SMOOTH)
        result = iga.solve(problem, basis={"name": "thb", "cells": cells}, max_steps=1)
        assert result.guaranteed
        return result

    def rows():
        for dim, cells, counts in (2, 32, (1, 16)), (2, 100, (50,)), (3, 12, (1, 6)):
            for count in counts:
                given = block(count, dim)
                checks, _ = timed(lambda given=given: iga.Domain(given), 3)
                runs = [timed(partial(certified, iga.Domain(given), cells // count)) for _ in "abc"]
                seconds, result = min(runs, key=lambda run: run[0])
                last = result.steps[-1]
                sizes = (f"{n:,}" for n in (count**dim, last.cells, last.dofs))
                yield (
                    f"{dim}D",
                    *sizes,
                    f"{checks:.2f}",
                    f"{seconds:.2f}",
                    f"{last.upper / last.lower:.2f}",
                )

    columns = ["Dimension", "Patches", "Cells", "Unknowns", "Domain, s", "Step, s", "Upper / lower"]
    table("A certified step on many patches", columns, rows())


def depth():
    def row(cells, steps):
        workload = Workload(2, 2, cells, steps)
        count = len(our_basis(curved(2), workload).mesh)
        times = our_assembly(workload)[0], timed(lambda: certified_step(workload), 2)[0]
        return steps + 1, f"{count:,}", *(f"{1e6 * seconds / count:.1f}" for seconds in times)

    columns = "Levels|Cells|Build and assemble, µs per cell|Certified step, µs per cell"
    table("Depth", columns.split("|"), [row(128, 4), row(58, 24)])


def uniform_example(name, cells):
    problem = read_problem(PAPER / name).problem
    basis = THB(problem.domain, 2, cells)
    seconds, result = timed(lambda: iga.solve(problem, basis=basis, max_steps=1))
    assert result.guaranteed and result.lower <= result.error <= result.upper
    return f"{result.dofs:,}", f"{result.error:.4e}", f"{seconds:.0f}", f"{gigabytes('VmHWM'):.2f}"


def memory():
    cases = [("1", "1-uniform-a.toml", 1024), ("6", "6-uniform.toml", 128)]
    rows = ((n, *in_fresh_process(uniform_example, *case)) for n, *case in cases)
    columns = "Example|Unknowns|Error|Seconds|Peak, GB"
    table("Uniform meshes with both bounds and the true error", columns.split("|"), rows)


def adaptive():
    def row(name, dofs):
        file = read_problem(PAPER / f"{name}-adaptive.toml")
        run = iga.adapt(file.problem, **{**file.options, "max_steps": 100})
        seconds, last = timed(lambda: next(step for step in run if step.dofs >= dofs))
        return (
            name,
            len(run.steps),
            f"{last.dofs:,}",
            f"{seconds:.1f}",
            f"{seconds / gismo_run('T1')[1]:.1f}",
        )

    columns = "Example|Steps|Unknowns|Seconds|In G+Smo's T1 assemblies"
    rows = (row(*case) for case in [("1", 400_000), ("6", 127_000)])
    table("The paper's largest adaptive runs, with its three estimators", columns.split("|"), rows)


def startup():
    def seconds(*command):
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 4)[0]

    with tempfile.TemporaryDirectory() as folder:
        file, program = str(Path(folder, "p.toml")), str(Path(sys.executable).with_name("igaframe"))
        subprocess.run([program, "init", file], check=True, capture_output=True)
        ours = seconds(program, "solve", file)
    imports = seconds(sys.executable, "-c", "import numba, sympy, pyvista")
    columns = "`igaframe solve`, s|Importing numba, sympy and pyvista, s|Ratio"
    row = f"{ours:.2f}", f"{imports:.2f}", f"{ours / imports:.1f}"
    table("The starter problem from the command line", columns.split("|"), [row])


class Counted(iga.Solver):
    """Finds the fewest iterations with which a solver converges from zero."""

    def __init__(self, solver):
        self.solver, self.iterations = solver, 0

    def solve(self, system):
        low, high = 0, 64
        while high - low > 1:
            try:
                self.solver((low + high) // 2).solve(system)
                high = (low + high) // 2
            except iga.NotConverged:
                low = (low + high) // 2
        self.iterations = high
        return self.solver(high).solve(system)


def iterations():
    def count(solver, workload):
        domain, counted = curved(workload.dim), Counted(solver)
        options = {"solver": counted, "estimators": ["residual"], "max_steps": 1}
        result = iga.solve(
            iga.Problem(domain, source=1), basis=our_basis(domain, workload), **options
        )
        return counted.iterations, result.dofs

    def row(name, solver, dim, cells, steps):
        counts = [count(solver, Workload(dim, degree, cells, steps)) for degree in (2, 3, 4)]
        return name, f"{counts[0][1]:,}", *(iterations for iterations, _ in counts)

    cases = [
        *(("Fast diagonalisation, 2D", FastDiagonalisation, 2, n, 0) for n in (128, 512)),
        *(("Multigrid, THB, 2D", Multigrid, 2, n, 4) for n in (64, 256)),
        *(("Multigrid, THB, 3D", Multigrid, 3, n, 2) for n in (12, 24)),
    ]
    columns = "Solver|Unknowns at degree 2|Degree 2|Degree 3|Degree 4"
    table("Iterations from zero to eleven digits", columns.split("|"), (row(*c) for c in cases))


def flux():
    def cost(dim, degree, cells):
        problem, majorant = (
            iga.Problem(curved(dim), source=1),
            Majorant(degree=degree, lag=0, iterations=1),
        )
        result = iga.solve(problem, basis={"cells": cells}, estimators=[majorant], max_steps=1)
        return result.estimates["majorant"].details["dofs"], result.steps[0].seconds["estimate"]

    def row(dim, degree, cells):
        (few, small), (many, large) = (cost(dim, degree, count) for count in cells)
        sizes, seconds = f"{few:,} → {many:,}", f"{small:.1f} → {large:.1f}"
        return f"{dim}D", degree, sizes, f"{many / few:.1f}×", seconds, f"{large / small:.1f}×"

    columns = "Dimension|Degree|Flux unknowns|Ratio|Seconds|Ratio"
    rows = (row(*case) for case in [(2, 3, (100, 320)), (3, 2, (12, 28))])
    table("One flux solve and its majorant on the solution's own mesh", columns.split("|"), rows)


def tolerance():
    def row(name, shape, tol, degree):
        problem = iga.Problem(shape(), source=1)
        seconds, result = timed(lambda: iga.solve(problem, basis={"degree": degree}, tol=tol))
        assert result.guaranteed
        upper = f"{result.upper:.2e}" + ("" if result.converged else " (not met)")
        ratio = f"{result.upper / result.lower:.2f}"
        return name, degree, len(result.steps), f"{result.dofs:,}", upper, ratio, f"{seconds:.1f}"

    cases = [
        ("L-shape to 1e-4", iga.shapes.l_shape, 1e-4),
        ("Fichera to 1e-2", iga.shapes.fichera, 1e-2),
    ]
    columns = "Problem|Degree|Steps|Unknowns|Upper bound|Upper / lower|Seconds"
    rows = (row(*case, degree) for case in cases for degree in (2, 3, 4))
    table("Time to a certified tolerance, f = 1", columns.split("|"), rows)


SECTIONS = [
    assembly,
    step,
    scaling,
    patches,
    depth,
    memory,
    adaptive,
    startup,
    iterations,
    flux,
    tolerance,
]

if __name__ == "__main__":
    known = {section.__name__: section for section in SECTIONS}
    if unknown := set(sys.argv[1:]) - set(known):
        raise SystemExit(f"Unknown section {unknown.pop()!r}. Known: {', '.join(known)}.")
    certified_step(Workload(2, 2, 96, 1))
    for name in sys.argv[1:] or known:
        known[name]()
