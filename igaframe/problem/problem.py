"""The boundary value problem: an equation on a domain, with its materials and conditions."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from igaframe import registry
from igaframe.arrays import Array
from igaframe.errors import InputError, real_number, unknown_name, whole_number
from igaframe.formulas.function import Function
from igaframe.geometry import Domain, Side
from igaframe.geometry.axis import about_axis
from igaframe.geometry.simplicial import MeshDomain, is_mesh
from igaframe.problem.boundary import Boundary, Condition, assign_sides
from igaframe.problem.data_reader import DataReader
from igaframe.problem.equation_data import EquationData
from igaframe.problem.groups import ConditionGroup, MaterialGroup
from igaframe.problem.material import Exact, Material
from igaframe.problem.parameters import Parameters
from igaframe.problem.sampling import patch_points, side_points

DEFAULT_EQUATION = "diffusion"
_KEYWORDS = [
    "equation",
    "axisymmetric",
    "exact",
    "dirichlet",
    "boundary",
    "material",
    "constants",
    "parameters",
    "title",
]
_CONSTANTS = ("friedrichs", "trace", "ellipticity")
_LISTS = (list, tuple, range, set, np.ndarray)

Table = dict[str, Any]


class Problem:
    """An `equation` on a domain, with boundary conditions. Further keywords are its own.

    The equation is a registered name or an `Equation`. By default it is "diffusion",
    -div(diffusion grad u) + reaction u = source, with the keywords `source`, `diffusion` (1) and
    `reaction` (0).

    Each datum is a number, formula text, a SymPy expression or a vectorised callable of x with
    shape (d, ...); `diffusion` may also be a matrix of them. Data left out are derived from
    `exact`, or else are 0.

    `boundary` holds `Boundary` objects or dicts with their fields; without it the whole boundary is
    Dirichlet. `dirichlet` is the value on Dirichlet sides that give none. `material` holds dicts
    that override the equation's data or `exact` on their "region" or "patches". `constants` may
    supply "friedrichs", "trace" and "ellipticity", which are then taken on trust.

    With `axisymmetric`, a planar domain is the section of a body of revolution about the y axis.
    Integrals and fluxes are then those of the whole body, and the axis takes no condition.

    `parameters` names numbers, or formulas in other parameters, which all formula text may use.
    `title` heads the reports, and is no part of the mathematical problem.

    For `certify`, the domain may be a scikit-fem mesh. Conditions are then on its named boundaries,
    and its subdomains are the regions.
    """

    equation: Any  # an `igaframe.Equation`, whose forms belong to later layers
    materials: tuple[Any, ...]  # per patch, the equation's own kind of `Material`

    def __init__(
        self,
        domain: Domain | Any,
        equation: str | EquationData = DEFAULT_EQUATION,
        *,
        axisymmetric: bool = False,
        exact: Any = None,
        dirichlet: Any = None,
        boundary: Sequence[Boundary | Mapping[str, Any]] = (),
        material: Sequence[Mapping[str, Any]] = (),
        constants: Mapping[str, float | str] | None = None,
        parameters: Mapping[str, float | str] | None = None,
        title: str | None = None,
        **data: Any,
    ) -> None:
        if not isinstance(title, str | None):
            raise InputError(f"The title must be text, but {title!r:.80} was given.")
        #: From another domain to the problem with the same data on it.
        self.restated_on: Callable[[Domain], Problem] = partial(
            Problem,
            equation=equation,
            axisymmetric=axisymmetric,
            exact=exact,
            dirichlet=dirichlet,
            boundary=boundary,
            material=material,
            constants=constants,
            parameters=parameters,
            title=title,
            **data,
        )
        self.title = (title or "").strip() or None
        self.parameters = Parameters(parameters)
        self.domain = _domain(domain)
        self.dim: int = self.domain.dim
        self._length = float(np.ptp(self.domain.bounds, axis=0).max())
        self.equation, options, data = _equation(equation, data)
        self.origin = registry.describe(self.equation)
        self.domain = self._revolved(axisymmetric)
        self.components = whole_number(
            "The number of components", self.equation.components(self.dim), 1
        )
        data["exact"] = exact
        keys = ("region", "patches", *data)
        tables = [_table("material", entry, keys) for entry in _listed("material", material)]
        boundaries = [self._boundary(entry) for entry in _listed("boundary", boundary)]
        self.constants = _constants(constants, self.parameters)
        self.material_groups = self._read_materials(data, tables)
        by_patch = {p: group.material for group in self.material_groups for p in group.patches}
        self.materials = tuple(by_patch[patch] for patch in sorted(by_patch))
        self.has_exact = self.materials[0].exact is not None
        whole = [self._boundary({"on": "rest"})]
        self.condition_groups = self._read_conditions(boundaries or whole, dirichlet)
        by_side = {s: group.condition for group in self.condition_groups for s in group.sides}
        self.conditions = {side: by_side[side] for side in self.domain.boundary_sides}
        name = equation if isinstance(equation, str) else f"<{self.origin.name}>"
        self.statement: dict[str, Any] = _plain(
            {
                "equation": None if name == DEFAULT_EQUATION else name,
                "parameters": self.parameters.stated or None,
                "axisymmetric": self.domain.axisymmetric or None,
                **options,
                **data,
                "dirichlet": dirichlet,
                "boundary": boundaries or None,
                "material": tables or None,
                "constants": self.constants or None,
            }
        )

    def __repr__(self) -> str:
        stated = "".join(f", {key}={value!r}" for key, value in self.statement.items())
        return f"Problem({self.domain!r}{stated})"

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """Why no result can be guaranteed, such as an exact solution that is seen to be none."""
        return tuple(self.equation.caveats(self))

    @property
    def equation_title(self) -> str:
        """The equation as messages refer to it."""
        return self.equation.title or f"the equation {self.origin.name!r}"

    def sides(self, on: Any) -> list[Side]:
        """The boundary sides that `on` names, as in a condition.

        "rest" means those that no condition names otherwise.
        """
        names = [on] if isinstance(on, str | Side) else on
        if not isinstance(names, list | tuple) or not names:
            raise InputError(
                f"on must be a boundary name or a list of them, but {on!r:.80} was given. "
                f"Known: {', '.join(self.domain.boundaries) or 'none'}."
            )
        selected = (self._rest() if name == "rest" else self.domain.select(name) for name in names)
        return list(dict.fromkeys(side for sides in selected for side in sides))

    def patches(self, region: Any) -> list[int]:
        """The patches of the region with this name, or of the regions in a list of names."""
        names = [region] if isinstance(region, str) else region
        if not isinstance(names, list | tuple) or not names:
            raise InputError(
                f"region must be a name or a list of names, but {region!r:.80} was given."
            )
        return sorted({patch for name in names for patch in self.domain.select_patches(name)})

    def _rest(self) -> list[Side]:
        names = {name for group in self.condition_groups for name in group.on} - {"rest"}
        named = {side for name in names for side in self.domain.select(name)}
        if not (
            sides := [
                side
                for side in self.domain.boundary_sides
                if side not in named and side not in self.domain.axis
            ]
        ):
            raise InputError("No side is left for 'rest': each has a condition that names it.")
        return sides

    def is_of(self, *names: str) -> bool:
        """Whether the equation is the class of one of these names. A subclass is another one."""
        reserved = {origin.name for origin in registry.offered("equation", builtin=True)}
        name = self.origin.name
        return name in names and (self.origin.builtin or name not in reserved)

    def _revolved(self, axisymmetric: Any) -> Domain:
        if not isinstance(axisymmetric, bool | np.bool_):
            raise InputError(
                f"axisymmetric must be true or false, but {axisymmetric!r:.80} was given."
            )
        if axisymmetric and not self.equation.revolves:
            raise InputError(f"There is no axisymmetric form of {self.equation_title}.")
        if axisymmetric and isinstance(self.domain, MeshDomain):
            raise InputError("An axisymmetric problem needs spline patches, not a scikit-fem mesh.")
        return about_axis(self.domain, bool(axisymmetric))

    def _reader(self, points: Array, where: str) -> DataReader:
        return DataReader(points, self._length, where, self.domain.axisymmetric)

    def _read_materials(self, data: Table, tables: list[Table]) -> tuple[MaterialGroup, ...]:
        count = len(self.domain.patches)
        groups = self._patch_groups(tables)
        rest = sorted(set(range(count)).difference(*groups))
        found = []
        for index, (patches, table) in enumerate(zip([rest, *groups], [{}, *tables])):
            if patches:
                points = patch_points(self.domain, patches)
                read = self._reader(points, f" of material {index}" if table else "")
                stated = {key: table.get(key, datum) for key, datum in data.items()}
                own = self._bound(stated)
                exact = self._read_exact(own.pop("exact"), read)
                material = self.equation.material(own, exact, read)
                found.append(MaterialGroup(tuple(sorted(patches)), stated, material))
        without = sorted(p for own in found if own.material.exact is None for p in own.patches)
        if 0 < len(without) < count:
            raise InputError(
                f"An exact solution is given on some patches but not on {without}. Give it on all "
                "patches or on none."
            )
        return tuple(found)

    def _patch_groups(self, tables: list[Table]) -> list[list[int]]:
        """The patches of each material table."""
        owner: dict[int, int] = {}
        groups = [self._patches_of(index, table) for index, table in enumerate(tables, start=1)]
        for index, patches in enumerate(groups, start=1):
            for patch in patches:
                if (other := owner.setdefault(patch, index)) != index:
                    region = tables[index - 1].get("region")
                    of = "" if region is None else f", of region {region!r},"
                    raise InputError(
                        f"Patch {patch}{of} is in materials {other} and {index}; keep it in one."
                    )
        return [sorted(set(patches)) for patches in groups]

    def _patches_of(self, index: int, table: Table) -> list[int]:
        if "region" in table:
            if "patches" in table:
                raise InputError(f"Material {index} has both region and patches. Keep one.")
            return self.patches(table["region"])
        given = table.get("patches", [])
        given = list(given) if isinstance(given, _LISTS) else [given]
        if not given:
            raise InputError(
                f"Material {index} names no patches. Add a region or, for example, patches = [0]."
            )
        if isinstance(self.domain, MeshDomain):
            return [patch for name in given for patch in self.domain.select_patches(name)]
        what, last = f"A patch number of material {index}", len(self.domain.patches) - 1
        return self.domain.pieces(whole_number(what, patch, 0, last) for patch in given)

    def _bound(self, data: Table) -> Table:
        return {key: self.parameters.bind(datum) for key, datum in data.items()}

    def _read_exact(self, datum: Any, read: DataReader) -> Exact:
        if datum is None:
            return None
        parts = read.vector(datum, "exact solution", self.components)
        return parts[0] if self.components == 1 else parts

    def _boundary(self, entry: Any) -> Table:
        """A condition as a table with its "type", and no keys but those of that type."""
        types = self.equation.conditions
        keys = dict.fromkeys(key for own in types.values() for key in own)
        if isinstance(entry, Boundary):
            entry = {key: value for key, value in vars(entry).items() if value is not None}
        table = _table("boundary", entry, ("on", "type", *keys))
        if "on" not in table:
            raise InputError(
                "A boundary table has no key 'on'. Name its sides, or write on = 'rest'."
            )
        sides, type = Boundary(table.pop("on")), table.pop("type", next(iter(types)))
        if not isinstance(type, str) or type not in types:
            raise InputError(unknown_name("boundary type", type, types))
        for key in table:
            if key not in types[type]:
                owners = " or ".join(repr(other) for other in types if key in types[other])
                raise InputError(
                    f"The {type} condition on {sides._label} has the key {key!r}, which only the "
                    f"type {owners} takes."
                )
        return {"on": sides.on, "type": type, **table}

    def _read_conditions(self, tables: list[Table], dirichlet: Any) -> tuple[ConditionGroup, ...]:
        prescribing = next(iter(self.equation.conditions))
        if dirichlet is not None and all(table["type"] != prescribing for table in tables):
            raise InputError(
                "A dirichlet value is given, but no boundary condition is of that type. Remove "
                "it, or add a Dirichlet condition, for example on 'rest'."
            )
        boundaries = [Boundary(table["on"]) for table in tables]
        self._refuse_conditions_on_axis(tables)
        groups: dict[tuple[int, Material], list[Side]] = {}
        for side, index in assign_sides(self.domain, boundaries).items():
            groups.setdefault((index, self.materials[side.patch]), []).append(side)
        found = []
        for (index, material), sides in groups.items():
            table, type = tables[index], tables[index]["type"]
            data = {key: table.get(key) for key in self.equation.conditions[type]}
            if type == prescribing and data.get("value") is None:
                data["value"] = material.exact if dirichlet is None else dirichlet
            points = side_points(self.domain, sides)
            where = "" if table["on"] == "rest" else f" on {boundaries[index]._label}"
            read = self._reader(points, where)
            condition = self.equation.condition(type, self._bound(data), material, read)
            names = boundaries[index]._names
            found.append((index, ConditionGroup(tuple(sides), names, type, data, condition)))
        if axis := self.domain.axis:
            insulated = Condition("neumann", (Function(0, "flux through the axis"),))
            found.append((len(tables), ConditionGroup(axis, (), "axis", {}, insulated)))
        return tuple(group for _, group in sorted(found, key=lambda pair: pair[0]))

    def _refuse_conditions_on_axis(self, tables: list[Table]) -> None:
        """To say that no flux passes there is true, and needless."""
        for table in tables if self.domain.axis else ():
            if table["type"] == "neumann" and str(table.get("value", 0)) in ("0", "0.0"):
                continue
            for name in set(Boundary(table["on"])._names) - {"rest"}:
                if set(self.domain.select(name)) <= set(self.domain.axis):
                    raise InputError(
                        f"{name!r} lies on the axis, which is inside the body and takes no "
                        f"condition. Leave it out of the {table['type']} condition."
                    )


def _equation(given: Any, keywords: Table) -> tuple[EquationData, Table, Table]:
    """The equation, the keywords that its constructor took, and its data with their defaults."""
    takes = registry.options("equation", given) if isinstance(given, str) else ()
    options = {key: value for key, value in keywords.items() if key in takes}
    equation: Any = given
    if isinstance(given, str):
        equation = registry.create("equation", {**options, "name": given})
    if not isinstance(equation, EquationData):
        raise InputError(
            "The equation must be a registered name or an instance of igaframe.Equation, but "
            f"{equation!r:.80} was given."
        )
    for key in keywords:
        if key not in equation.data and key not in options:
            raise InputError(unknown_name("keyword", key, [*equation.data, *takes, *_KEYWORDS]))
    data = {
        key: default if keywords.get(key) is None else keywords[key]
        for key, default in equation.data.items()
    }
    return equation, options, data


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


def _constants(given: Any, parameters: Parameters) -> dict[str, float]:
    table = _table("constants", {} if given is None else given, _CONSTANTS)
    values = {key: parameters.evaluate(datum, f"constant {key}") for key, datum in table.items()}
    return {key: real_number(f"The constant {key}", value, 0) for key, value in values.items()}


def _plain(datum: Any) -> Any:
    """The datum in the types of JSON."""
    if hasattr(datum, "tolist"):
        datum = datum.tolist()
    if isinstance(datum, Mapping):
        return {key: _plain(value) for key, value in datum.items() if value is not None}
    if isinstance(datum, _LISTS):
        return [_plain(entry) for entry in datum]
    if datum is None or isinstance(datum, str | float | bool):
        return datum
    if isinstance(datum, numbers.Integral):
        return int(datum)
    try:
        return Function(datum).text
    except InputError:  # an option that only Python code can state
        return f"<{type(datum).__name__}>"
