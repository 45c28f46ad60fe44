"""A result as plain data: report.json and history.csv."""

import csv
import io
import json
import math
from typing import Any

from igaframe.geometry import Domain
from igaframe.geometry.summary import summarise
from igaframe.interfaces.quantity import Interval
from igaframe.interfaces.step import Step
from igaframe.output.answers import answer, answered
from igaframe.output.wording import printable, verdict, warnings_of
from igaframe.records.description import all_stages, plain, versions
from igaframe.records.goals import Goal
from igaframe.records.results import Record

FORMAT = 1
_NUMBERS = ("dofs", "cells", "levels", "lower", "upper", "error", "energy_norm", "guaranteed")
_OF_INTERVAL = ("lower", "upper", "value", "guaranteed", "met")
_DOMAIN = ("dim", "patches", "interfaces", "size", "boundaries", "regions")


def report(result: Record) -> dict[str, Any]:
    """Everything that is claimed of a result, and what the claim rests on."""
    last, domain = result.steps[-1], result.problem.domain
    described = summarise(domain) if isinstance(domain, Domain) else {"dim": result.problem.dim}
    return plain(
        {
            "format": FORMAT,
            "title": result.problem.title,
            "verdict": verdict(result),
            "quantities": {
                goal.name: _quantity(goal, found) for goal, found in answered(result.goals, last)
            },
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
    words = _distinct_words([goal.name for goal in result.goals])
    rows = [
        {
            "step": index,
            **{
                f"quantity_{word}_{key}": _cell(step.quantities.get(name), key)
                for name, word in words.items()
                for key in _OF_INTERVAL
            },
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


def _distinct_words(names: list[str]) -> dict[str, str]:
    words: dict[str, str] = {}
    for name in names:
        word = _word(name)
        while word in words.values():
            word += "_"
        words[name] = word
    return words


def _cell(interval: Interval | None, key: str) -> float | None:
    """Empty for what is not there. A spreadsheet would take -inf for a formula."""
    value = getattr(interval, key, math.nan)
    return value if math.isfinite(value) else None


def _interval(interval: Interval) -> dict[str, Any]:
    return {key: getattr(interval, key) for key in (*_OF_INTERVAL, "caveats", "assumptions")}


def _quantity(goal: Goal, interval: Interval) -> dict[str, Any]:
    origin = goal.stage.origin
    return {
        **_interval(interval),
        "answer": answer(goal, interval),
        **{key: getattr(goal, key) for key in ("unit", "tol", "rtol")},
        "type": origin.name,
        "options": goal.stage.options,
        "plugin": origin.plugin,
        "version": origin.version,
    }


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
        "quantities": {name: _interval(found) for name, found in step.quantities.items()},
        **{key: getattr(step, key) for key in (*_NUMBERS, "warnings", "seconds")},
        "caveats": step.all_caveats,
        "marked": None if step.marked is None else step.marked.sum(),
        "estimates": estimates,
    }
