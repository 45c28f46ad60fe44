"""Boundary conditions: as the user states them, and as they hold on each side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, unknown_name
from igaframe.formulas.evaluation import Reading
from igaframe.formulas.function import Function
from igaframe.formulas.graph import ZERO
from igaframe.geometry import Domain, Side
from igaframe.geometry.simplicial import MeshDomain
from igaframe.problem import derivation
from igaframe.problem.material import (
    Material,
    check_not_negative,
    formulas_to_derive,
    plus_product,
    read_function,
)

_KINDS = ("dirichlet", "neumann", "robin")


@dataclass(frozen=True)
class Boundary:
    """A condition on the sides named in `on`: a name, a list of names, or "rest".

    "dirichlet" is u = value, "neumann" is A grad u . n = value, and "robin" is
    A grad u . n + alpha u = value. For the last two, a list of d values is a vector whose outward
    normal component is meant. A value left out is derived from the exact solution, or else is 0.
    """

    on: str | Sequence[str]
    type: str = "dirichlet"
    value: Any = None
    alpha: Any = None

    def __post_init__(self) -> None:
        names = [self.on] if isinstance(self.on, str) else self.on
        if not (
            isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)
        ):
            raise InputError(
                "A boundary's 'on' must be a name such as 'left', '0:1' or 'rest', or a list of "
                f"names, but {self.on!r:.80} was given."
            )
        if not isinstance(self.type, str) or self.type not in _KINDS:
            raise InputError(unknown_name("boundary type", self.type, _KINDS))
        if self.type == "robin" and self.alpha is None:
            raise InputError(f"The robin condition on {self._label} needs an alpha, such as 1.")
        if self.type != "robin" and self.alpha is not None:
            raise InputError(
                f"The {self.type} condition on {self._label} has an alpha, which only the type "
                "'robin' takes."
            )

    @property
    def _names(self) -> tuple[str, ...]:
        return (self.on,) if isinstance(self.on, str) else tuple(self.on)

    @property
    def _label(self) -> str:
        return ", ".join(repr(name) for name in self._names)


@dataclass(frozen=True)
class Condition:
    """The condition on one side. `alpha` is 0 unless the kind is "robin"."""

    kind: str
    values: tuple[Function, ...]  # a scalar, and then either nothing or the d parts of a vector
    alpha: Function

    def value(self, x: Array, normal: Array | None = None, reading: Reading | None = None) -> Array:
        """The data (...) at the points x (d, ...), with outward unit normals (d, ...)."""
        scalar, *vector = self.values
        if not vector:
            return scalar(x, reading)
        if normal is None:
            raise ValueError("These boundary data are a vector, so they need the normal.")
        with np.errstate(all="ignore"):
            return scalar(x, reading) + sum(part(x, reading) * n for part, n in zip(vector, normal))


def assign_sides(domain: Domain, boundaries: Sequence[Boundary]) -> dict[Side, int]:
    """For every boundary side, the index of the one entry of `boundaries` that covers it."""
    owner: dict[Side, int] = {}
    for index, boundary in enumerate(boundaries):
        for side in (s for n in boundary._names if n != "rest" for s in _select(domain, n)):
            if owner.setdefault(side, index) != index:
                raise InputError(
                    f"Side {describe(domain, side)} has two conditions: that on "
                    f"{boundaries[owner[side]]._label} and that on {boundary._label}. Keep one."
                )
    rest = [index for index, boundary in enumerate(boundaries) if "rest" in boundary._names]
    if len(rest) > 1:
        raise InputError(f"{len(rest)} boundary conditions are on 'rest'; only one may be.")
    missing = [describe(domain, side) for side in domain.boundary_sides if side not in owner]
    if missing and not rest:
        listed = ", ".join(missing[:8]) + (", ..." if len(missing) > 8 else "")
        raise InputError(
            f"These sides have no boundary condition: {listed}. Name them, or add a condition "
            "on 'rest'."
        )
    return {side: owner[side] if side in owner else rest[0] for side in domain.boundary_sides}


def describe(domain: Domain, side: Side) -> str:
    """A side as it appears in messages, with the most specific name it has."""
    names = [name for name, sides in domain.boundaries.items() if side in sides]
    names.sort(key=lambda name: len(domain.boundaries[name]))
    label = domain.locate(side) if isinstance(domain, MeshDomain) else str(side)
    return f"{label} ({names[0]})" if names else label


def _select(domain: Domain, name: str) -> list[Side]:
    sides = [side for side in domain.select(name) if side in domain.boundary_sides]
    if not sides:
        raise InputError(
            f"{name!r} cannot carry a boundary condition: it is joined to another side or "
            "collapsed. Name a side on the boundary."
        )
    return sides


def read_condition(
    boundary: Boundary, dirichlet: Any, material: Material, points: Array, length: float
) -> Condition:
    """The condition on sides of one material, checked at their points (d, n).

    `dirichlet` is the value for a Dirichlet condition that gives none, or None.
    """
    kind, value = boundary.type, boundary.value
    where = "" if boundary.on == "rest" else f" on {boundary._label}"
    name = f"{kind.capitalize()} value{where}"
    alpha = read_function(boundary.alpha if kind == "robin" else 0, f"alpha{where}", points, length)
    check_not_negative(alpha, points)
    if value is None and kind == "dirichlet":
        value = material.exact if dirichlet is None else dirichlet
    if value is None and material.exact is not None:
        matrix, u = formulas_to_derive(name, material.diffusion, material.exact)
        scalar = plus_product(ZERO, alpha, material.exact, f"derived {name}")
        vector = [Function(part, f"derived {name}") for part in derivation.flux(matrix, u)]
        return Condition(kind, (scalar, *vector), alpha)
    parts = _parts(0 if value is None else value, kind, name, len(points))
    return Condition(kind, tuple(read_function(p, name, points, length) for p in parts), alpha)


def _parts(value: Any, kind: str, name: str, dim: int) -> list[Any]:
    if not isinstance(value, list | tuple) and not getattr(value, "shape", ()):
        return [value]
    if kind == "dirichlet" or len(value) != dim:
        wanted = "one value" if kind == "dirichlet" else f"one value or a vector of {dim}"
        raise InputError(f"The {name} must be {wanted}, but a list of {len(value)} was given.")
    return [0, *value]
