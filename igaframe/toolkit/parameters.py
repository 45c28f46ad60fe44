"""The argument `w` of the toolkit's integrands: the problem's data and the given functions."""

from collections.abc import Callable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

from igaframe.discretisation import Coefficients
from igaframe.discretisation.projection import finite
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.errors import InputError
from igaframe.integration import Batch
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux

Functions = Mapping[str, Field | Flux]
DATA = ("f", "c", "A", "resistance", "g", "alpha", "one")


class Parameters:
    """Values by name, each computed when it is first read."""

    def __init__(self, recipes: dict[str, Callable[[], Any]]) -> None:
        self._recipes = recipes

    def __getattr__(self, name: str) -> Any:
        if name not in self._recipes:
            raise AttributeError(f"w has no {name!r} here, but only {', '.join(self._recipes)}.")
        setattr(self, name, value := self._recipes[name]())
        return value


def require_functions(functions: Functions) -> None:
    for name, function in functions.items():
        if name in DATA:
            raise InputError(f"The keyword {name} names a datum of the problem. Choose another.")
        if not isinstance(function, Field | Flux) or function.coefficients.ndim != 1:
            raise InputError(
                f"The keyword {name} must be a scalar Field or a Flux, but {function!r:.80} was "
                "given."
            )


def as_arrays(data: Coefficients, functions: Functions) -> Parameters:
    """For assembly: numbers, or arrays that end in the axes (points, boxes)."""
    recipes: dict[str, Callable[[], Any]] = {"one": lambda: 1.0}
    if data.condition:
        recipes |= {"g": lambda: finite(data.f), "alpha": lambda: data.c}
    else:
        recipes |= {"f": lambda: finite(data.f), "c": lambda: data.c}
        recipes |= {"A": lambda: data.diffusion, "resistance": lambda: finite(data.resistance)}
    return Parameters(recipes | {k: partial(_values, data.batch, f) for k, f in functions.items()})


def as_operands(sample: SplineSample, functions: Functions) -> Parameters:
    """For bounded integrals: the same names, as operands and coefficients."""
    recipes: dict[str, Callable[[], Any]] = {"one": lambda: sample.one}
    if sample.on_face:
        recipes |= {"g": lambda: sample.source, "alpha": lambda: sample.reaction}
    else:
        recipes |= {"f": lambda: sample.source, "c": lambda: sample.reaction}
        recipes |= {"A": lambda: sample.diffusion, "resistance": lambda: sample.resistance}
    return Parameters(recipes | {k: partial(_operands, sample, f) for k, f in functions.items()})


def _values(batch: Batch, function: Field | Flux) -> SimpleNamespace:
    if batch.boxes.face is None:
        names: Any = ("value", "div" if isinstance(function, Flux) else "grad")
    else:
        names = ("normal" if isinstance(function, Flux) else "value",)
    return SimpleNamespace(**{name: batch.apply(name, function.spline) for name in names})


def _operands(sample: SplineSample, function: Field | Flux) -> SimpleNamespace:
    if isinstance(function, Flux):
        vector, divergence = sample.flux(function.spline)
        if sample.on_face:
            return SimpleNamespace(normal=-1.0 * divergence)
        return SimpleNamespace(value=vector, div=divergence)
    value, gradient = sample.function(function.spline)
    if sample.on_face:
        return SimpleNamespace(value=value)
    return SimpleNamespace(value=value, grad=gradient)
