"""CPU seconds of output for the same cells, in one patch and in many.

python tests/benchmarks/output_cost.py [DIMENSION CELLS_PER_SIDE PATCHES_PER_SIDE]
"""

import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import igaframe as iga
from igaframe.output.pictures import domain_picture
from igaframe_plugins import THB

CASES = [(2, 64, 16), (2, 100, 50), (3, 12, 6)]


def result_on(dim, cells, patches):
    """Output does not care whether the field solves anything."""
    domain = iga.shapes.grid((patches,) * dim, (1,) * dim)
    basis = THB(domain, 2, cells // patches)
    field = iga.Field(basis, np.ones(basis.dofs))
    step = iga.Step(field, 0.0, np.inf, None, 1.0, ("none",), (), {}, {})
    return iga.Result(iga.Problem(domain, source=1), (step,), False, "")


def tasks(result, folder):
    points = np.random.default_rng(0).random((result.problem.dim, 50_000))
    return {
        "to_pyvista": result.to_pyvista,
        ".vtu": lambda: result.write(folder / "a.vtu"),
        "to_meshio": result.to_meshio,
        "50,000 points": lambda: result.solution(points),
        "solution picture": lambda: result.plot("solution").savefig(io.BytesIO()),
        "mesh picture": lambda: result.plot("mesh").savefig(io.BytesIO()),
        "domain picture": lambda: domain_picture(result.problem.domain, folder / "a.png"),
        "report.json": lambda: result.write(folder / "a.json"),
    }


def seconds(result):
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, task in tasks(result, Path(folder)).items():
            start = time.process_time()
            task()
            found[name] = time.process_time() - start
    return found


if __name__ == "__main__":
    for dim, cells, patches in [map(int, sys.argv[1:])] if sys.argv[1:] else CASES:
        seconds(result_on(dim, 2, 2))  # imports and compiled kernels
        one, many = (seconds(result_on(dim, cells, count)) for count in (1, patches))
        print(f"{cells**dim:,} cells in {dim}D: 1 patch, {patches**dim:,} patches")
        for name in one:
            print(f"  {name:18}{one[name]:7.2f}{many[name]:7.2f}")
