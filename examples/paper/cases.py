"""Runs the paper's examples and the rows of the reference table."""

import csv
import os
import time
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import igaframe as iga
from igaframe.arrays import Array
from igaframe.files import read_problem
from igaframe_plugins import BSpline, Majorant, Minorant, Residual

HERE = Path(__file__).parent
# The paper's own geometries, which are G+Smo's, below the folder that IGAFRAME_SAMPLES names.
SAMPLES = {"4-adaptive": "gismo/lshape_c1.xml", "7-adaptive": "gismo/GshapedVolume.xml"}

Row = dict[str, str]


def read_rows(name: str) -> list[Row]:
    lines = (HERE / name).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


@dataclass(frozen=True)
class Case:
    """A problem file of this folder, on its own domain or on the one in `geometry`."""

    name: str
    geometry: Path | None = None

    @property
    def path(self) -> Path:
        return HERE / f"{self.name}.toml"

    @property
    def title(self) -> str:
        return f"{self.name} on {self.geometry.name}" if self.geometry else self.name

    @property
    def description(self) -> str:
        """The comment that opens the file."""
        lines = self.path.read_text(encoding="utf-8").splitlines()
        return " ".join(line[2:] for line in takewhile(lambda line: line.startswith("#"), lines))

    def load(self) -> tuple[iga.Problem, dict[str, Any]]:
        problem, options = read_problem(self.path)
        if self.geometry:
            problem = iga.Problem(iga.read_domain(self.geometry), **problem.statement)
        return problem, dict(options)

    def published(self) -> dict[int, Row]:
        """The paper's figures, by step."""
        rows = read_rows("published.csv")
        return {int(row["step"]): row for row in rows if row["case"] == self.name}


def all_cases() -> list[Case]:
    cases, folder = [], os.environ.get("IGAFRAME_SAMPLES")
    for name in dict.fromkeys(row["case"] for row in read_rows("published.csv")):
        cases.append(Case(name))
        if folder and name in SAMPLES:
            cases.append(Case(name, Path(folder) / SAMPLES[name]))
    return cases


def run_case(case: Case, max_dofs: int | None, seconds: float) -> tuple[list[iga.Step], str]:
    """The steps made, and why they are fewer than the paper's (empty if they are not)."""
    problem, options = case.load()
    try:
        run = iga.adapt(problem, **options, max_dofs=max_dofs)
    except iga.InputError as error:
        return [], str(error)
    start = time.perf_counter()
    for step in run:
        expected = sum(step.seconds.values()) * run.basis.dofs / step.dofs
        if not run.ending and time.perf_counter() - start + expected > seconds:
            return run.steps, (
                f"The next step, with {run.basis.dofs:,} unknowns, was expected to take the case "
                f"past {seconds:g} s."
            )
    return run.steps, "" if len(run.steps) == options["max_steps"] else run.result.reason


class Jump(iga.Refiner):
    """Goes straight to a given basis, so that the mesh of one step ago is the starting mesh."""

    def __init__(self, target: iga.Basis) -> None:
        self.target = target

    def refine(self, basis: iga.Basis, marked: Array) -> iga.Basis:
        return self.target


def run_reference(row: Row) -> dict[str, float]:
    """Our values for a row of reference.csv: the error, and the estimates as ratios to it."""
    problem, _ = read_problem(min(HERE.glob(f"{row['example']}-uniform*.toml")))
    cells, flux_cells, degree = (int(row[key]) for key in ("cells", "flux_cells", "flux_degree"))
    result = iga.solve(
        problem,
        basis=BSpline(problem.domain, 2, flux_cells),
        estimators=[Majorant("componentwise", degree, lag=1), Minorant(degree, lag=1), Residual()],
        marker="uniform",
        refiner=Jump(BSpline(problem.domain, 2, cells)),
        max_steps=1 if cells == flux_cells else 2,
    )
    assert result.error is not None
    ratios = {name: estimate.value / result.error for name, estimate in result.estimates.items()}
    return {"error": result.error, **ratios}


def disagreements(row: Row, ours: dict[str, float]) -> list[str]:
    """The columns of a reference row that our values miss."""
    agrees = {
        name: abs(ours[name] / float(row[name]) - 1) <= tolerance
        for name, tolerance in {"error": 1e-4, "residual": 1e-4, "majorant": 1e-2}.items()
    }
    # Ours is scaled at its best, so it may only be larger, but for the table's rounding to four
    # decimals and the safety margin that our bound subtracts.
    agrees["minorant"] = float(row["minorant"]) - 1e-4 <= ours["minorant"] <= 1
    return [name for name, good in agrees.items() if not good]
