"""The errors that igaframe raises on purpose, and help in wording them."""

import difflib
import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used. The message says what, where, and what would do."""


class PluginError(InputError):
    """A plugin failed to load or broke its contract. The message names the plugin."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that matches nothing, with the nearest match and the known names."""
    names = sorted(known)
    near = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return f"Unknown {kind} {str(name)[:80]!r}.{hint} Known: {', '.join(names) or 'none'}."


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int, or an `InputError` if it is not a whole number in the range."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    wanted = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {wanted}, but {value!r} was given.")


def real_number(name: str, value: object, above: float, below: float = float("inf")) -> float:
    """`value` as a float, or an `InputError` if it is not strictly between the two limits."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if above < number < below:
            return number
    wanted = f"above {above:g}" + (f" and below {below:g}" if below < float("inf") else "")
    raise InputError(f"{name} must be a finite number {wanted}, but {value!r} was given.")


def place(x: Iterable[float]) -> str:
    """A point as it appears in messages."""
    return "(" + ", ".join(f"{float(c) + 0.0:.6g}" for c in x) + ")"
