"""A result as plain data: report.json and history.csv."""

import csv
import io
import json
import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from igaframe.geometry import Domain
from igaframe.geometry.summary import summarise
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.step import Step
from igaframe.output.wording import printable, verdict, warnings_of
from igaframe.records.results import Result
from igaframe.records.stages import Stage

FORMAT = 1
_NUMBERS = ("dofs", "cells", "levels", "lower", "upper", "error", "energy_norm", "guaranteed")
_DOMAIN = ("dim", "patches", "interfaces", "size", "boundaries")


def report(result: Result) -> dict[str, Any]:
    """Everything that is claimed of a result, and what the claim rests on."""
    last, domain = result.steps[-1], result.problem.domain
    described = summarise(domain) if isinstance(domain, Domain) else {"dim": result.problem.dim}
    return plain(
        {
            "format": FORMAT,
            "verdict": verdict(result),
            "converged": result.converged,
            "reason": result.reason,
            **{key: getattr(last, key) for key in _NUMBERS},
            "caveats": result.caveats,
            "assumptions": result.assumptions,
            "warnings": warnings_of(result),
            "problem": result.problem.statement,
            "domain": {key: described[key] for key in _DOMAIN if key in described},
            "stop": result.options,
            "method": [
                {"kind": stage.kind, **stage.origin._asdict(), "options": stage.options}
                for stage in _stages(result)
            ],
            "steps": [_step(step) for step in result.steps],
            "versions": versions(result),
        }
    )


def versions(result: Result) -> dict[str, str]:
    """The installed versions of igaframe and what it computes with, and those of the plugins."""
    origins = [*(stage.origin for stage in _stages(result)), *result.steps[-1].origins.values()]
    return {
        **{origin.plugin: origin.version for origin in origins if origin.version},
        **{name: version(name) for name in ("igaframe", "numpy", "scipy", "numba")},
        "python": platform.python_version(),
    }


def plain(value: Any, strict: bool = True) -> Any:
    """The value in the types of JSON. If `strict`, a number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry, strict) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, strict) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) or not strict else None
    return value if value is None or isinstance(value, str | int) else str(value)


def as_json(data: Any) -> str:
    """Strict JSON in ASCII."""
    return json.dumps(plain(data), indent=2, allow_nan=False) + "\n"


def history_csv(result: Result) -> str:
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


def _stages(result: Result) -> list[Stage]:
    if not isinstance(result.basis, Basis):
        return list(result.stages)
    basis = Stage.of("basis", result.basis)
    options = {"degree": result.basis.degree, **(basis.options or {})}
    return [Stage("basis", basis.origin, options), *result.stages]


def _step(step: Step) -> dict[str, Any]:
    estimates = {
        name: {
            **estimate.details,
            "value": estimate.value,
            "bound": estimate.bound,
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
