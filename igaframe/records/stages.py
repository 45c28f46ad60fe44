"""The stages of a run: made from names and options, and described so that they can be remade."""

import inspect
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from igaframe import registry
from igaframe.errors import InputError, PluginError
from igaframe.interfaces import Estimator
from igaframe.registry import Origin

Spec = str | Mapping[str, Any] | None  # a registered name, or {"name": ..., **options}

# What every basis has, and what its stored mesh and degrees stand for.
_OF_ANY_BASIS = {"domain", "degree", "cells", "knots", "degrees", "mesh", "space", "_start"}
_KEYWORDS = {"estimator": "estimators", "quantity": "quantities"}  # of `solve`, unless the kind


class SettingError(InputError):
    """A stage or a criterion cannot be used. `table` is where a problem file would state it."""

    table: str


@contextmanager
def setting(table: str) -> Iterator[None]:
    """Bad input in the block becomes a `SettingError` about `table`, with the same message."""
    try:
        yield
    except (PluginError, SettingError):
        raise
    except InputError as error:
        located = SettingError(*error.args)
        located.table = table
        raise located.with_traceback(error.__traceback__) from error.__cause__


@dataclass(frozen=True)
class Stage:
    """One stage as a result records it. `options` is None if it cannot be remade by name."""

    kind: str
    origin: Origin
    options: Mapping[str, Any] | None
    instance: Any = field(default=None, compare=False, repr=False)

    @staticmethod
    def of(kind: str, instance: Any, given: Any = None) -> "Stage":
        """The record of `instance`, which was made from `given` if that is a `Spec`."""
        origin = registry.describe(instance)
        options = _recovered_options(kind, origin.name, instance)
        if options is None and isinstance(given, str | Mapping):
            stated = {} if isinstance(given, str) else {k: given[k] for k in given if k != "name"}
            with suppress(TypeError, ValueError, AttributeError):
                options = json.loads(json.dumps(stated, default=lambda array: array.tolist()))
        return Stage(kind, origin, options, instance)

    def again(self) -> Any:
        """The stage itself if it is still there, or else its `Spec`."""
        if self.instance is not None:
            return self.instance
        if self.options is None:
            keyword = _KEYWORDS.get(self.kind, self.kind)
            raise InputError(
                f"The {self.kind} {self.origin.name!r} was an object that a file cannot hold. "
                f"Pass it again from Python, as {keyword}=..."
            )
        return {**self.options, "name": self.origin.name}


def make_stage(interface: type, spec: Any, default: str, *args: Any) -> Any:
    """An instance of `interface` from an object or a `Spec`, whose name may be left out."""
    kind = interface.__name__.lower()
    if spec is None or isinstance(spec, Mapping):
        spec = {"name": default, **(spec or {})}
    stage = registry.create(kind, spec, *args)
    if not isinstance(stage, interface):
        raise InputError(
            f"The {kind} must be a registered name or an instance of igaframe."
            f"{interface.__name__}, but {stage!r:.80} was given."
        )
    return stage


def choose_estimators(given: Sequence[Estimator | Spec] | None) -> list[Stage]:
    """The estimators of a list or of a single choice; by default the two bounds."""
    if given is None:
        given = ["majorant", "minorant"]
    listed: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not listed:
        raise InputError("estimators is empty. Give at least one, such as 'majorant'.")
    stages = []
    for spec in listed:
        name = spec.get("name") if isinstance(spec, Mapping) else None
        with setting(f"estimators.{name}" if name else "estimators"):
            stages.append(Stage.of("estimator", make_stage(Estimator, spec, "majorant"), spec))
    return stages


def _recovered_options(kind: str, name: str, instance: Any) -> dict[str, Any] | None:
    """The attributes named like the constructor's options, if they give an equal object."""
    leading, skipped = ([instance.domain], _OF_ANY_BASIS) if kind == "basis" else ([], set())

    def state(stage: object) -> dict[str, Any]:
        return {key: value for key, value in vars(stage).items() if key not in skipped}

    # Whatever goes wrong in a foreign class, it only means that the stage cannot be stored.
    with suppress(Exception):
        known = state(instance)
        names = [key for key in inspect.signature(type(instance)).parameters if key in known]
        options = json.loads(json.dumps({key: known[key] for key in names}))
        twin = registry.create(kind, {**options, "name": name}, *leading)
        if type(twin) is type(instance) and state(twin) == known:
            return options
    return None
