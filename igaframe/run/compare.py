"""Solve one problem in several ways, and set the runs side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from igaframe import registry
from igaframe.errors import InputError, unknown_name
from igaframe.interfaces.step import Step
from igaframe.problem import Problem
from igaframe.run.loop import adapt
from igaframe.run.result import Result

VARIED = ("estimator", "marker", "degree", "basis", "refiner", "solver")
STEPS = 6  # of each run, unless a criterion is given


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The `results` of the runs by label. A run's "estimate" is that of its first estimator."""

    varied: str
    results: Mapping[str, Result]

    def __repr__(self) -> str:
        return self.table()

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table as one dict per run, about its last step. What is not known is None."""
        return [{self.varied: name, **_row(result)} for name, result in self.results.items()]

    def table(self) -> str:
        """The rows as aligned text, without the columns that are empty."""
        rows = self.rows
        keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
        lines = [keys, *([_text(row[key]) for key in keys] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def plot(self, path: str | Path | None = None) -> Any:
        """The Matplotlib figure of estimates and true errors over unknowns, saved if asked."""
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        axes = figure.subplots()
        for name, result in self.results.items():
            dofs, steps = [step.dofs for step in result.steps], result.steps
            [line] = axes.loglog(dofs, [_estimate(step) for step in steps], "o-", label=name)
            if result.error is not None:
                axes.loglog(dofs, [step.error for step in steps], "--", color=line.get_color())
        dashed = " (solid), true error (dashed)" if len(axes.lines) > len(self.results) else ""
        axes.set(xlabel="unknowns", ylabel="estimate" + dashed)
        axes.grid(alpha=0.3)
        axes.legend(title=self.varied)
        if path is not None:
            try:
                figure.savefig(path, dpi=150)
            except (OSError, ValueError) as error:
                raise InputError(f"The plot cannot be saved as {str(path)!r}: {error}") from error
        return figure


def compare(
    problem: Problem, vary: str, among: Sequence[Any] | Mapping[str, Any], **options: Any
) -> Comparison:
    """One run for each choice `among` of the stage `vary`, with the `options` of `solve`.

    `vary` is "estimator", "marker", "degree", "basis", "refiner" or "solver". `among` is a list,
    or a dict that labels the choices. A compared estimator drives its own run; any given as
    `estimators` run beside it. With no tolerance and no `max_steps`, a run has six steps.
    """
    if vary not in VARIED:
        raise InputError(unknown_name("thing to vary", vary, VARIED))
    if not isinstance(among, Mapping | list | tuple | range) or not among:
        raise InputError(f"compare needs a list or dict of choices, but {among!r:.80} was given.")
    if vary in options:
        raise InputError(f"The {vary} is what varies, so it cannot be given as an option too.")
    if all(options.get(key) is None for key in ("tol", "rtol", "max_steps")):
        options["max_steps"] = STEPS
    choices = among if isinstance(among, Mapping) else _labelled(among)
    # All runs are set up first, so that a mistake in the last choice shows at once.
    runs = {str(n): adapt(problem, **_with(options, vary, c)) for n, c in choices.items()}
    for run in runs.values():
        for _ in run:
            pass
    return Comparison(vary, {name: run.result for name, run in runs.items()})


def _with(options: dict[str, Any], vary: str, choice: Any) -> dict[str, Any]:
    if vary == "estimator":
        others = options.get("estimators") or []
        others = others if isinstance(others, list | tuple) else [others]
        return {**options, "estimators": [choice, *others]}
    if vary != "degree":
        return {**options, vary: choice}
    basis = options.get("basis") or {}
    if not isinstance(basis, str | Mapping):
        raise InputError(
            "To vary the degree, give the basis as a name or a dict such as "
            f"{{'name': 'thb', 'cells': 4}}, but {basis!r:.80} was given."
        )
    basis = {"name": basis} if isinstance(basis, str) else basis
    return {**options, "basis": {**basis, "degree": choice}}


def _labelled(choices: Sequence[Any]) -> dict[str, Any]:
    labelled: dict[str, Any] = {}
    for number, choice in enumerate(choices, 1):
        if isinstance(choice, Mapping):
            name = " ".join(str(v) if k == "name" else f"{k}={v}" for k, v in choice.items())
        elif isinstance(choice, str | int | np.integer | list | tuple):
            name = str(choice)
        else:
            name = registry.describe(choice).name
        labelled[f"{name} #{number}" if name in labelled else name] = choice
    return labelled


def _estimate(step: Step) -> float:
    return next(iter(step.estimates.values())).value


def _row(result: Result) -> dict[str, Any]:
    last = result.steps[-1]
    origin = next(iter(last.origins.values()))
    return {
        "steps": len(result.steps),
        "dofs": last.dofs,
        "estimate": _estimate(last),
        "lower": last.lower or None,
        "upper": last.upper if last.upper < np.inf else None,
        "error": last.error,
        "effectivity": _estimate(last) / last.error if last.error else None,
        "rate": _rate(result.steps),
        "guaranteed": last.guaranteed,
        "seconds": sum(sum(step.seconds.values()) for step in result.steps),
        "plugin": f"{origin.plugin} {origin.version or ''}".strip(),
    }


def _rate(steps: Sequence[Step]) -> float | None:
    """The r in error ~ dofs^-r over the later half of the steps; by the estimate, if need be."""
    later = steps[(len(steps) - 1) // 2 :]
    sizes = [_estimate(step) if step.error is None else step.error for step in later]
    if len(later) < 2 or not all(0 < size < np.inf for size in sizes):
        return None
    return -float(np.polyfit(np.log([step.dofs for step in later]), np.log(sizes), 1)[0])


def _text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "-", True: "yes", False: "no"}[value]
    return f"{value:.3g}" if isinstance(value, float) else str(value)
