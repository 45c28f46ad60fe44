"""What saved results and reports both say of a run: its method and versions, as plain data."""

import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from igaframe.interfaces.basis import Basis
from igaframe.records.results import Record
from igaframe.records.stages import Stage


def versions(result: Record) -> dict[str, str]:
    """The installed versions of igaframe and what it computes with, and those of the plugins."""
    origins = [*(stage.origin for stage in all_stages(result)), *result.steps[-1].origins.values()]
    origins += [result.problem.origin, *(goal.stage.origin for goal in result.goals)]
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


def all_stages(result: Record) -> list[Stage]:
    """The basis, and the stages of the run."""
    if not isinstance(result.basis, Basis):
        return list(result.stages)
    basis = Stage.of("basis", result.basis)
    options = {"degree": result.basis.degree, **(basis.options or {})}
    return [Stage("basis", basis.origin, options), *result.stages]
