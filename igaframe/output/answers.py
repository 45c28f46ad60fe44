"""The intervals of quantities in words. Whatever is printed as a bound is rounded outwards."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from igaframe.interfaces.quantity import Interval
from igaframe.interfaces.step import Step
from igaframe.records.goals import Goal

WIDTH_DIGITS = 2  # of the width that are shown, so that rounding adds at most a fifth to it
MOST_DIGITS = 18  # these tell any two floats apart
POSITIONAL = range(-4, 12)  # the powers of ten that are written without an exponent


def is_bounded(interval: Interval) -> bool:
    return math.isfinite(interval.lower) and math.isfinite(interval.upper)


def ends(interval: Interval) -> tuple[str, str]:
    """Two decimals that enclose a bounded interval, with as many digits as its width earns."""
    exact = Context(2 * MOST_DIGITS)
    lower, upper = Decimal(float(interval.lower)), Decimal(float(interval.upper))
    size, width = max(lower.copy_abs(), upper.copy_abs()), exact.subtract(upper, lower)
    if not size:
        return "0", "0"
    place = size.adjusted() - MOST_DIGITS + 1
    if width:
        place = max(place, width.adjusted() - WIDTH_DIGITS + 1)

    def text(end: Decimal, rounding: str) -> str:
        rounded = end.quantize(Decimal((0, (1,), place)), rounding, exact)
        return format(rounded, "f" if size.adjusted() in POSITIONAL else "e") if rounded else "0"

    return text(lower, ROUND_FLOOR), text(upper, ROUND_CEILING)


def answer(goal: Goal, interval: Interval) -> str:
    """Such as "heat loss between 9.4914472 and 9.4914483 W/m, guaranteed"."""
    return f"{goal.name} {finding(interval, goal.unit)}"


def finding(interval: Interval, unit: str = "") -> str:
    """The answer without the name."""
    unit = f" {unit}" if unit else ""
    if not is_bounded(interval):
        if not math.isfinite(interval.value):
            return "has no bounds and no value"
        return f"has no bounds; the computed solution gives {interval.value:.4g}{unit}, unchecked"
    span = "between {} and {}".format(*ends(interval)) + unit
    if not interval.guaranteed:
        return f"estimated {span}, not guaranteed"
    return f"{span}, guaranteed" + ("" if interval.met else " but wider than asked")


def answered(goals: Sequence[Goal], step: Step) -> list[tuple[Goal, Interval]]:
    """The goals with their intervals. A step from before a goal was set has none for it."""
    return [(goal, step.quantities[goal.name]) for goal in goals if goal.name in step.quantities]


def answers(goals: Sequence[Goal], step: Step) -> list[str]:
    return [answer(*pair) for pair in answered(goals, step)]


def hardest(goals: Sequence[Goal], step: Step) -> str:
    """The answer that is furthest from its tolerance, among those with bounds if there are any."""

    def excess(pair: tuple[Goal, Interval]) -> float:
        goal, interval = pair
        if not is_bounded(interval):
            return -1.0
        wanted = goal.wanted(interval.value)
        return interval.half_width / wanted if wanted else math.inf

    pairs = answered(goals, step)
    return answer(*max(pairs, key=excess)) if pairs else "-"
