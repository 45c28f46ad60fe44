"""The quantities that a run is asked for, each with its name and its tolerance."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from igaframe import registry
from igaframe.errors import InputError, real_number
from igaframe.interfaces.quantity import Quantity
from igaframe.records.stages import Stage, make_stage, setting

RTOL = 1e-4
OWN_KEYS = ("name", "type", "unit", "tol", "rtol")  # all others are options of the type


@dataclass(frozen=True)
class Goal:
    """One quantity of a run. `stage` records its type and options; `unit` is only a label.

    It is met once the half-width of its interval is at most `tol`, or `rtol` times its value.
    """

    name: str
    unit: str
    tol: float | None
    rtol: float | None
    stage: Stage

    def wanted(self, value: float) -> float:
        """The largest half-width that meets it."""
        return max(self.tol or 0.0, (self.rtol or 0.0) * abs(value))

    def again(self) -> dict[str, Any]:
        """The entry of `quantities` that asks for it."""
        made = self.stage.again()
        options = {**made, "type": made["name"]} if isinstance(made, dict) else {"type": made}
        return options | {"name": self.name, "unit": self.unit, "tol": self.tol, "rtol": self.rtol}


def choose_goals(given: Any) -> tuple[Goal, ...]:
    """The goals of a list of tables, or of a single one."""
    entries = [given] if isinstance(given, Mapping) else given
    with setting("quantity"):
        if not isinstance(entries, list | tuple):
            raise InputError(f"quantities must be a list of dicts, but {given!r:.80} was given.")
        goals = tuple(_goal(number, entry) for number, entry in enumerate(entries, start=1))
        names = [goal.name for goal in goals]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two quantities have the name {twice[0]!r:.80}. Rename one.")
    return goals


@contextmanager
def about(name: str) -> Iterator[None]:
    """Bad input in the block is said to belong to the quantity of that name."""
    with setting("quantity"):
        try:
            yield
        except InputError as error:
            error.args = (f"The quantity {name!r:.80}: {error}",)
            raise


def _goal(number: int, entry: Any) -> Goal:
    if not isinstance(entry, Mapping):
        raise InputError(
            f"Quantity {number} must be a dict such as {{'name': 'T', 'type': 'value', 'at': "
            f"[0, 0]}}, but {entry!r:.80} was given."
        )
    name, type, unit, tol, rtol = map(entry.get, OWN_KEYS)
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"Quantity {number} needs a name, such as name = 'heat loss'.")
    options = {key: value for key, value in entry.items() if key not in OWN_KEYS}
    with about(name):
        if type is None:
            known = ", ".join(origin.name for origin in registry.offered("quantity", builtin=True))
            raise InputError(f"It needs a type, such as one of {known}.")
        if not isinstance(unit, str | None):
            raise InputError(f"The unit must be text, but {unit!r:.80} was given.")
        if options and not isinstance(type, str):
            raise InputError(f"Its type is an object, so it takes no key {next(iter(options))!r}.")
        spec = {**options, "name": type} if isinstance(type, str) else type
        stage = Stage.of("quantity", make_stage(Quantity, spec, ""), spec)
        rtol = RTOL if tol is None and rtol is None else rtol
        tol = None if tol is None else real_number("tol", tol, 0)
        rtol = None if rtol is None else real_number("rtol", rtol, 0)
    return Goal(name, unit or "", tol, rtol, stage)
