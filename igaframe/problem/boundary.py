"""Boundary conditions: as the user states them, and as they hold on each side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.formulas.evaluation import Reading
from igaframe.formulas.function import Function
from igaframe.geometry import Domain, Side
from igaframe.geometry.simplicial import MeshDomain


@dataclass(frozen=True)
class Boundary:
    """A condition on the sides named in `on`: a name, a list of names, or "rest".

    The types are the equation's. For diffusion "dirichlet" is u = value, "neumann" is
    A grad u . n = value, and "robin" is A grad u . n + alpha u = value. For the last two, a list of
    d values is a vector whose outward normal component is meant. A value left out is derived from
    the exact solution, or else is 0. "convection" is A grad u . n = h (ambient - u).
    """

    on: str | Sequence[str]
    type: str = "dirichlet"
    value: Any = None
    alpha: Any = None
    h: Any = None
    ambient: Any = None

    def __post_init__(self) -> None:
        names = [self.on] if isinstance(self.on, str) else self.on
        if not (
            isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)
        ):
            raise InputError(
                "A boundary's 'on' must be a name such as 'left', '0:1' or 'rest', or a list of "
                f"names, but {self.on!r:.80} was given."
            )

    @property
    def _names(self) -> tuple[str, ...]:
        return (self.on,) if isinstance(self.on, str) else tuple(self.on)

    @property
    def _label(self) -> str:
        return ", ".join(repr(name) for name in self._names)


@dataclass(frozen=True)
class Condition:
    """On one side, u = value if `kind` is "dirichlet", and else flux . n + alpha u = value.

    `values` holds, for each of the `components` in turn, a scalar and then either nothing or the d
    parts of a vector, which is multiplied by the normal. A Dirichlet condition prescribes the
    components listed in `fixed`, by default all; the others have no flux through the side.
    """

    kind: str
    values: tuple[Function, ...]
    alpha: Function = Function(0, "alpha")
    components: int = 1
    fixed: tuple[int, ...] | None = None

    def fixes(self, component: int) -> bool:
        return self.kind == "dirichlet" and (self.fixed is None or component in self.fixed)

    def value(self, x: Array, normal: Array | None = None, reading: Reading | None = None) -> Array:
        """The data ([m,] ...) at the points x (d, ...), with outward unit normals (d, ...)."""
        size = len(self.values) // self.components
        if size > 1 and normal is None:
            raise ValueError("These boundary data are a vector, so they need the normal.")
        rows = []
        for start in range(0, len(self.values), size):
            scalar, *vector = (part(x, reading) for part in self.values[start : start + size])
            if vector and normal is not None:
                with np.errstate(all="ignore"):
                    scalar = scalar + sum(part * n for part, n in zip(vector, normal))
            rows.append(scalar)
        return rows[0] if self.components == 1 else np.stack(rows)


def assign_sides(domain: Domain, boundaries: Sequence[Boundary]) -> dict[Side, int]:
    """For every boundary side off the axis, the index of the one of `boundaries` that covers it."""
    owner: dict[Side, int] = {}
    sides = [side for side in domain.boundary_sides if side not in domain.axis]
    for index, boundary in enumerate(boundaries):
        for side in (s for n in boundary._names if n != "rest" for s in _select(domain, n)):
            if owner.setdefault(side, index) != index and side not in domain.axis:
                raise InputError(
                    f"Side {describe(domain, side)} has two conditions: that on "
                    f"{boundaries[owner[side]]._label} and that on {boundary._label}. Keep one."
                )
    rest = [index for index, boundary in enumerate(boundaries) if "rest" in boundary._names]
    if len(rest) > 1:
        raise InputError(f"{len(rest)} boundary conditions are on 'rest'; only one may be.")
    missing = [side for side in sides if side not in owner]
    if missing and not rest:
        listed = ", ".join(describe(domain, side) for side in missing[:8])
        listed += ", ..." if len(missing) > 8 else ""
        raise InputError(
            f"These sides have no boundary condition: {listed}. Name them, or add a condition "
            "on 'rest'."
        )
    return {side: owner[side] if side in owner else rest[0] for side in sides}


def describe(domain: Domain, side: Side) -> str:
    """A side as it appears in messages, with the most specific name it has."""
    names = [name for name, sides in domain.boundaries.items() if side in sides]
    names.sort(key=lambda name: len(domain.boundaries[name]))
    label = domain.locate(side) if isinstance(domain, MeshDomain) else str(side)
    return f"{label} ({names[0]})" if names else label


def _select(domain: Domain, name: str) -> list[Side]:
    boundary = set(domain.boundary_sides)
    sides = [side for side in domain.select(name) if side in boundary]
    if not sides:
        raise InputError(
            f"{name!r} cannot carry a boundary condition: it is joined to another side or "
            "collapsed. Name a side on the boundary."
        )
    return sides
