"""A result as plain data: report.json and history.csv."""

import csv
import io
import json
from typing import Any

from igaframe.geometry import Domain
from igaframe.geometry.summary import summarise
from igaframe.interfaces.step import Step
from igaframe.output.wording import printable, verdict, warnings_of
from igaframe.records.description import all_stages, plain, versions
from igaframe.records.results import Record

FORMAT = 1
_NUMBERS = ("dofs", "cells", "levels", "lower", "upper", "error", "energy_norm", "guaranteed")
_DOMAIN = ("dim", "patches", "interfaces", "size", "boundaries")


def report(result: Record) -> dict[str, Any]:
    """Everything that is claimed of a result, and what the claim rests on."""
    last, domain = result.steps[-1], result.problem.domain
    described = summarise(domain) if isinstance(domain, Domain) else {"dim": result.problem.dim}
    return plain(
        {
            "format": FORMAT,
            "title": result.problem.title,
            "verdict": verdict(result),
            "converged": result.converged,
            "reason": result.reason,
            **{key: getattr(last, key) for key in _NUMBERS},
            "caveats": result.caveats,
            "assumptions": result.assumptions,
            "warnings": warnings_of(result),
            "parameters": result.problem.parameters,
            "problem": result.problem.statement,
            "domain": {key: described[key] for key in _DOMAIN if key in described},
            "stop": result.options,
            "default_criterion": result.default_criterion,
            "method": [
                {"kind": stage.kind, **stage.origin._asdict(), "options": stage.options}
                for stage in all_stages(result)
            ],
            "steps": [_step(step) for step in result.steps],
            "versions": versions(result),
        }
    )


def as_json(data: Any) -> str:
    """Strict JSON in ASCII."""
    return json.dumps(plain(data), indent=2, allow_nan=False) + "\n"


def history_csv(result: Record) -> str:
    """One row per step. The only foreign text is in headings, which never begin with it."""
    rows = [
        {
            "step": index,
            **{key: getattr(step, key) for key in _NUMBERS},
            **{f"estimate_{_word(name)}": e.value for name, e in step.estimates.items()},
            **{f"seconds_{_word(task)}": seconds for task, seconds in step.seconds.items()},
        }
        for index, step in enumerate(result.steps)
    ]
    text = io.StringIO()
    headings = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.DictWriter(text, headings, lineterminator="\n")
    writer.writeheader()
    writer.writerows(plain(rows, strict=False))
    return text.getvalue()


def _word(name: str) -> str:
    """The name without what a spreadsheet in any locale takes for the start of a new cell."""
    return printable(name).translate(str.maketrans(',;" ', "____"))


def _step(step: Step) -> dict[str, Any]:
    estimates = {
        name: {
            **estimate.details,
            "value": estimate.value,
            "bound": estimate.bound,
            "quantity": estimate.quantity,
            "caveats": estimate.caveats,
            "plugin": step.origins[name].plugin,
            "version": step.origins[name].version,
        }
        for name, estimate in step.estimates.items()
    }
    return {
        **{key: getattr(step, key) for key in (*_NUMBERS, "caveats", "warnings", "seconds")},
        "marked": None if step.marked is None else step.marked.sum(),
        "estimates": estimates,
    }
