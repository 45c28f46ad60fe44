"""Named numbers, which the formulas of a problem may use."""

import numbers
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from igaframe.errors import InputError, unknown_name
from igaframe.formulas.function import Function
from igaframe.formulas.grammar import Scoped, names_in, why_reserved
from igaframe.formulas.graph import AXES, ZERO


class Parameters(Mapping[str, float]):
    """The values by name, from numbers or from formulas in one another, in any order.

    `replaced` overrides some of those `stated`. As everywhere in formulas, case is ignored.
    """

    def __init__(self, stated: Any = None, replaced: Any = None) -> None:
        self.stated = _table(stated)
        self._names = _checked_names(self.stated)
        for name, datum in _table(replaced).items():
            if name.lower() not in self._names:
                raise InputError(unknown_name("parameter", name, self.stated))
            self.stated[self._names[name.lower()]] = datum
        # Graphs, not floats, so that a formula is the same as with the definition written out.
        # Each is filled in before it is needed; all names are there for hints on misspelt ones.
        self._graphs = dict.fromkeys(self._names, ZERO)
        self._values = dict.fromkeys(self.stated, 0.0)
        for name in self._in_order():
            function = self._constant(self.stated[name], f"parameter {name}")
            assert function.graph is not None
            self._graphs[name.lower()], self._values[name] = function.graph, _value(function)

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)

    def bind(self, datum: Any) -> Any:
        """The datum, with each formula in it ready for a `Function` to read the parameters."""
        if not self._graphs:
            return datum
        if isinstance(datum, np.ndarray) and datum.dtype.kind in "UO":
            datum = datum.tolist()
        if isinstance(datum, list | tuple):
            return [self.bind(entry) for entry in datum]
        return Scoped(datum, self._graphs) if isinstance(datum, str) else datum

    def evaluate(self, datum: Any, name: str) -> Any:
        """The datum, with each formula in it replaced by its value, an int if that is whole."""
        if isinstance(datum, list | tuple):
            return [self.evaluate(entry, name) for entry in datum]
        if not isinstance(datum, str):
            return datum
        value = _value(self._constant(datum, name))
        return int(value) if value.is_integer() and abs(value) <= 2**53 else value

    def used_in(self, datum: Any) -> list[str]:
        """The parameters that the formulas in a datum name."""
        if isinstance(datum, list | tuple):
            return [name for entry in datum for name in self.used_in(entry)]
        found = names_in(datum) if isinstance(datum, str) else ()
        return [self._names[name] for name in found if name in self._names]

    def _in_order(self) -> list[str]:
        needs = {name: self.used_in(datum) for name, datum in self.stated.items()}
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            raise InputError(
                f"The parameter {circle[0]} is defined in a circle: {' needs '.join(circle):.300}. "
                "Give one of these as a number."
            ) from None

    def _constant(self, datum: Any, name: str) -> Function:
        function = Function(self.bind(datum), name)
        assert function.graph is not None
        if function.graph.axes:
            raise InputError(
                f"The {name} {datum!r:.80} depends on the coordinate "
                f"{AXES[min(function.graph.axes)]}, but it must be one number."
            )
        return function


def _value(function: Function) -> float:
    return float(function(np.zeros(3)))


def _table(given: Any) -> dict[str, Any]:
    if isinstance(given, Parameters):
        return dict(given.stated)
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"parameters must be a table of names and values, but {given!r:.80} was given."
        )
    for name, datum in (given or {}).items():
        if isinstance(datum, bool) or not isinstance(datum, str | numbers.Real):
            raise InputError(
                f"The parameter {name!s:.80} must be a number or a formula in quotes, but "
                f"{datum!r:.80} was given."
            )
    return {str(name): _plain(datum) for name, datum in (given or {}).items()}


def _plain(datum: Any) -> str | int | float:
    """In a type that a file holds without loss."""
    if isinstance(datum, numbers.Integral):
        return int(datum)
    return str(datum) if isinstance(datum, str | numbers.Rational) else float(datum)


def _checked_names(stated: Mapping[str, Any]) -> dict[str, str]:
    """The names by their lower case."""
    names: dict[str, str] = {}
    for name in stated:
        if reason := why_reserved(name):
            raise InputError(f"A parameter cannot be called {name[:80]!r}: {reason}. Rename it.")
        if names.setdefault(name.lower(), name) != name:
            raise InputError(
                f"The parameters {names[name.lower()]} and {name} differ only in case, which "
                "formulas ignore. Rename one."
            )
    return names
