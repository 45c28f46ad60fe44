"""The boundary value problem: a domain, its materials and its boundary conditions."""

import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from igaframe.errors import InputError, real_number, unknown_name, whole_number
from igaframe.formulas.function import Function
from igaframe.geometry import Domain, Side
from igaframe.geometry.simplicial import MeshDomain, is_mesh
from igaframe.problem.boundary import Boundary, Condition, assign_sides, read_condition
from igaframe.problem.consistency import exact_solution_caveats
from igaframe.problem.material import Material, read_material
from igaframe.problem.sampling import patch_points, side_points

_BOUNDARY_KEYS = ("on", "type", "value", "alpha")
_MATERIAL_KEYS = ("patches", "diffusion", "reaction", "source", "exact")
_CONSTANTS = ("friedrichs", "trace", "ellipticity")
_LISTS = (list, tuple, range, set, np.ndarray)


class Problem:
    """-div(diffusion grad u) + reaction u = source on a domain, with boundary conditions.

    Each datum is a number, formula text, a SymPy expression or a vectorised callable of x with
    shape (d, ...); `diffusion` may also be a matrix of them. Data left out are derived from
    `exact`, or else are 0.

    `boundary` holds `Boundary` objects or dicts with their fields; without it the whole boundary is
    Dirichlet. `dirichlet` is the value on Dirichlet sides that give none. `material` holds dicts
    that override diffusion, reaction, source or exact on their "patches". `constants` may supply
    "friedrichs", "trace" and "ellipticity", which are then taken on trust.

    For `certify`, the domain may be a scikit-fem mesh. Conditions are then on its named boundaries,
    and the "patches" of a material are names of its subdomains.
    """

    def __init__(
        self,
        domain: Domain | Any,
        *,
        source: Any = None,
        diffusion: Any = 1,
        reaction: Any = 0,
        exact: Any = None,
        dirichlet: Any = None,
        boundary: Sequence[Boundary | Mapping[str, Any]] = (),
        material: Sequence[Mapping[str, Any]] = (),
        constants: Mapping[str, float] | None = None,
    ) -> None:
        self.domain = _domain(domain)
        self.dim: int = self.domain.dim
        self._length = float(np.ptp(self.domain.bounds, axis=0).max())
        equation = {"source": source, "diffusion": diffusion, "reaction": reaction, "exact": exact}
        tables = [_table("material", m, _MATERIAL_KEYS) for m in _listed("material", material)]
        boundaries = [_boundary(entry) for entry in _listed("boundary", boundary)]
        self.constants = _constants(constants)
        self.materials = self._read_materials(equation, tables)
        self.has_exact = self.materials[0].exact is not None
        self.conditions = self._read_conditions(boundaries or [Boundary("rest")], dirichlet)
        self.statement: dict[str, Any] = _plain(
            {
                **equation,
                "dirichlet": dirichlet,
                "boundary": [vars(entry) for entry in boundaries] or None,
                "material": tables or None,
                "constants": self.constants or None,
            }
        )

    def __repr__(self) -> str:
        stated = "".join(f", {key}={value!r}" for key, value in self.statement.items())
        return f"Problem({self.domain!r}{stated})"

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """The ways in which the exact solution was seen not to solve this problem."""
        if not self.has_exact:
            return ()
        return exact_solution_caveats(self.domain, self.materials, self.conditions)

    def _read_materials(
        self, equation: dict[str, Any], tables: list[dict[str, Any]]
    ) -> tuple[Material, ...]:
        count = len(self.domain.patches)
        groups = _patch_groups(tables, self.domain)
        rest = sorted(set(range(count)).difference(*groups))
        materials: dict[int, Material] = {}
        for index, (patches, table) in enumerate(zip([rest, *groups], [{}, *tables])):
            if patches:
                points = np.hstack([patch_points(self.domain, patch) for patch in patches])
                where = f" of material {index}" if table else ""
                material = read_material(equation | table, points, self._length, where)
                materials.update(dict.fromkeys(patches, material))
        without = sorted(patch for patch, material in materials.items() if material.exact is None)
        if 0 < len(without) < count:
            raise InputError(
                f"An exact solution is given on some patches but not on {without}. Give it on all "
                "patches or on none."
            )
        return tuple(materials[patch] for patch in range(count))

    def _read_conditions(self, boundaries: list[Boundary], dirichlet: Any) -> dict[Side, Condition]:
        if dirichlet is not None and all(entry.type != "dirichlet" for entry in boundaries):
            raise InputError(
                "A dirichlet value is given, but no boundary condition is of that type. Remove "
                "it, or add a Dirichlet condition, for example on 'rest'."
            )
        groups: dict[tuple[int, Material], list[Side]] = {}
        for side, index in assign_sides(self.domain, boundaries).items():
            groups.setdefault((index, self.materials[side.patch]), []).append(side)
        conditions: dict[Side, Condition] = {}
        for (index, material), sides in groups.items():
            points = np.hstack([side_points(self.domain, side) for side in sides])
            condition = read_condition(boundaries[index], dirichlet, material, points, self._length)
            conditions.update(dict.fromkeys(sides, condition))
        return {side: conditions[side] for side in self.domain.boundary_sides}


def _domain(given: Any) -> Domain:
    if is_mesh(given):
        given = MeshDomain(given)
    # A mesh has what a problem reads of a domain, and a spline basis refuses to be built on it.
    return cast(Domain, given) if isinstance(given, Domain | MeshDomain) else Domain(given)


def _listed(name: str, entries: Any) -> list[Any]:
    if isinstance(entries, Mapping | Boundary):
        return [entries]
    if entries is None or isinstance(entries, list | tuple):
        return list(entries or ())
    raise InputError(f"{name} must be a list of tables (dicts), but {entries!r:.80} was given.")


def _table(name: str, entry: Any, keys: Sequence[str]) -> dict[str, Any]:
    """The entries of a table that are not None, once its keys are known to be right."""
    if not isinstance(entry, Mapping):
        raise InputError(
            f"A {name} table must be a dict with keys among {', '.join(keys)}, but "
            f"{entry!r:.80} was given."
        )
    for key in entry:
        if key not in keys:
            raise InputError(unknown_name(f"{name} key", key, keys))
    return {key: value for key, value in entry.items() if value is not None}


def _boundary(entry: Any) -> Boundary:
    if isinstance(entry, Boundary):
        return entry
    table = _table("boundary", entry, _BOUNDARY_KEYS)
    if "on" not in table:
        raise InputError("A boundary table has no key 'on'. Name its sides, or write on = 'rest'.")
    return Boundary(**table)


def _constants(given: Any) -> dict[str, float]:
    table = _table("constants", {} if given is None else given, _CONSTANTS)
    return {key: real_number(f"The constant {key}", value, 0) for key, value in table.items()}


def _patch_groups(tables: list[dict[str, Any]], domain: Domain) -> list[list[int]]:
    """The patches of each material table."""
    owner: dict[int, int] = {}
    count = len(domain.patches)
    for index, table in enumerate(tables, start=1):
        patches = table.get("patches", [])
        patches = list(patches) if isinstance(patches, _LISTS) else [patches]
        if not patches:
            raise InputError(f"Material {index} names no patches. Add, for example, patches = [0].")
        if isinstance(domain, MeshDomain):
            patches = [patch for name in patches for patch in domain.select_patches(name)]
        for given in patches:
            patch = whole_number(f"A patch number of material {index}", given, 0, count - 1)
            if owner.setdefault(patch, index) != index:
                raise InputError(
                    f"Patch {patch} is in materials {owner[patch]} and {index}; keep it in one."
                )
    return [[p for p in owner if owner[p] == index + 1] for index in range(len(tables))]


def _plain(datum: Any) -> Any:
    """The datum in the types of JSON."""
    if hasattr(datum, "tolist"):
        datum = datum.tolist()
    if isinstance(datum, Mapping):
        return {key: _plain(value) for key, value in datum.items() if value is not None}
    if isinstance(datum, _LISTS):
        return [_plain(entry) for entry in datum]
    if isinstance(datum, str | float):
        return datum
    return int(datum) if isinstance(datum, numbers.Integral) else Function(datum).text
