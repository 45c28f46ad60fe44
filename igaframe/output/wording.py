"""Numbers and verdicts in words, the same in the terminal, the notebook and the report."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

from igaframe.interfaces.step import Step
from igaframe.output.answers import answered, answers, hardest
from igaframe.records.goals import Goal
from igaframe.records.results import Record


def number(value: float | None, rounding: str = ROUND_HALF_EVEN) -> str:
    """Four digits."""
    if value is None or not math.isfinite(value):
        return "-" if value is None else str(value)
    return f"{float(Context(4, rounding).create_decimal(repr(float(value)))):.3e}"


def interval(step: Step) -> tuple[str, str]:
    """The bounds rounded outwards, so that the printed ones hold too."""
    return number(step.lower, ROUND_FLOOR), number(step.upper, ROUND_CEILING)


def verdict(result: Record) -> str:
    """One sentence on the last step: on its quantities, or else on its energy error."""
    found = answers(result.goals, result.steps[-1])
    return "; ".join(found) + "." if found else energy_verdict(result)


def energy_verdict(result: Record) -> str:
    lower, upper = interval(result.steps[-1])
    if not result.steps[-1].caveats:
        if result.goals and not result.lower:
            return f"The energy error is guaranteed to be at most {upper}."
        return f"The energy error is guaranteed to lie between {lower} and {upper}."
    if math.isinf(result.upper):
        return "Not guaranteed: no upper bound on the energy error can be given."
    return f"Not guaranteed: the energy error is estimated to lie between {lower} and {upper}."


def warnings_of(result: Record) -> list[str]:
    return [f"Step {i}: {text}" for i, step in enumerate(result.steps) for text in step.warnings]


def remarks(result: Record) -> dict[str, Sequence[str]]:
    """The lists that go with the verdict, by title."""
    lists: dict[str, Sequence[str]] = {
        "Why there is no guarantee": result.caveats,
        "Assumed": result.assumptions,
        "Warnings": warnings_of(result),
    }
    return {title: entries for title, entries in lists.items() if entries}


def row(index: int, step: Step) -> dict[str, str]:
    """One line of the table of steps, by heading."""
    lower, upper = interval(step)
    return {
        "step": str(index),
        "unknowns": f"{step.dofs:,}",
        "levels": str(step.levels),
        "lower": lower,
        **({} if step.error is None else {"error": number(step.error)}),
        "upper": upper,
        "guaranteed": "yes" if step.guaranteed else "no",
        "seconds": f"{sum(step.seconds.values()):.2f}",
    }


def quantity_row(index: int, step: Step, goals: Sequence[Goal]) -> dict[str, str]:
    """One line of the progress of a run with quantities. The last cell has any length."""
    cells, pairs = row(index, step), answered(goals, step)
    return {
        **{key: cells[key] for key in ("step", "unknowns")},
        "met": f"{sum(found.met for _, found in pairs)}/{len(pairs)}",
        "energy error": f"<= {cells['upper']}" if not step.caveats else "no bound",
        "seconds": cells["seconds"],
        "quantity" if len(goals) == 1 else "hardest quantity": hardest(goals, step),
    }


def printable(text: object) -> str:
    """The text on one line, with escapes for the characters that a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
