"""The check for quantities."""

from typing import Any

from igaframe.errors import InputError
from igaframe.geometry import shapes
from igaframe.interfaces import Energy, Interval, PointValue, Quantity, WeightedSum
from igaframe.problem import Boundary, Problem
from igaframe.records.description import plain
from igaframe.records.stages import Stage, make_stage
from igaframe.run.loop import solve
from igaframe.testing.subject import Subject

EXACT = "1 + x^2 + x*y"


def check_quantity(
    quantity: Any, expected: float | None = None, problem: Problem | None = None
) -> Interval:
    """Check that a quantity states one thing, which gets a guaranteed interval, and return that.

    The interval must hold `expected`, a value that you know by other means. The default problem
    has the solution 1 + x² + xy on the unit square, with diffusion 1.
    """
    subject, problem = Subject(Quantity, quantity), problem or _square()
    saved = Stage.of("quantity", subject.stage, quantity)
    stated = _statement(subject, subject.stage, problem)
    again = _statement(subject, subject.stage, problem)
    subject.require(again == stated, "states something else each time")
    if saved.options is not None:
        remade = make_stage(Quantity, {**saved.options, "name": saved.origin.name}, "")
        subject.require(
            _statement(subject, remade, problem) == stated,
            f"states something else when made again from its saved options {saved.options}",
        )
    asked = {"name": "checked", "type": subject.stage, "tol": 1e-8, "rtol": 1e-6}
    try:
        found = solve(problem, quantities=[asked], max_steps=3).quantities["checked"]
    except InputError as error:
        raise AssertionError(f"{subject.who} states what cannot be used. {error}") from error
    subject.require(found.guaranteed, f"gets no guarantee: {' '.join(found.caveats).rstrip('.')}")
    subject.require(
        expected is None or found.lower <= expected <= found.upper,
        f"lies between {found.lower!r} and {found.upper!r}, but {expected!r} was expected",
    )
    return found


def _square() -> Problem:
    """Dirichlet sides that do not touch, so that the flux through any side has bounds."""
    boundary = [
        Boundary(["left", "right"]),
        Boundary("bottom", "neumann"),
        Boundary("top", "robin", alpha=2),
    ]
    return Problem(shapes.rectangle(), exact=EXACT, boundary=boundary)


def _statement(subject: Subject, quantity: Quantity, problem: Problem) -> tuple[type, Any]:
    """As plain data, which later changes to the quantity's own lists do not reach."""
    stated = quantity.state(problem)
    subject.require(
        isinstance(stated, WeightedSum | PointValue | Energy),
        f"states no WeightedSum, PointValue or Energy, but {stated!r:.80}",
    )
    return type(stated), _content(stated)


def _content(stated: object) -> Any:
    parts = vars(stated).items()
    return plain({k: _content(v) if isinstance(v, WeightedSum) else v for k, v in parts})
