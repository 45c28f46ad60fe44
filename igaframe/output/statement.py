"""A problem as tables of the data that are really used, in the words of its equation."""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import Any

from igaframe.errors import InputError
from igaframe.formulas import Function
from igaframe.geometry import Domain, Side
from igaframe.problem import Problem
from igaframe.problem.groups import ConditionGroup, MaterialGroup

MOST_LISTED = 8  # numbers of sides or of patches in one row; more are only counted
MOST_OPERATIONS = 120  # of a derived formula that is written out
DERIVED = "derived from the exact solution"
# The keys of a statement that have a table of their own, beside the equation's data.
_TABULATED = ("parameters", "exact", "dirichlet", "boundary", "material", "constants")

Row = dict[str, str]


def tables(problem: Problem) -> dict[str, list[Row]]:
    """The tables that have rows, by title."""
    tabulated = {*_TABULATED, *problem.equation.data}
    options = {key: str(value) for key, value in problem.statement.items() if key not in tabulated}
    parameters = problem.parameters.stated.items()
    found = {
        "Equation": [{"equation": problem.origin.name, **options}],
        "Parameters": [{"name": name, "value": _text(problem, d)} for name, d in parameters],
        "Materials": [_material(problem, group) for group in problem.material_groups],
        "Boundary conditions": _conditions(problem),
        "Constants taken on trust": [
            {"name": name, "value": f"{value:.12g}"} for name, value in problem.constants.items()
        ],
    }
    return {title: rows for title, rows in found.items() if rows}


def _material(problem: Problem, group: MaterialGroup) -> Row:
    where = _patches(problem, group.patches) if len(problem.material_groups) > 1 else "all"
    row = {"regions" if _names(problem, "regions") else "patches": where}
    for key, datum in group.data.items():
        if datum is not None:
            row[key] = _text(problem, datum)
        elif isinstance(filled := getattr(group.material, key, None), Function):
            row[key] = _formula(filled) + f" ({DERIVED})" * problem.has_exact
    return row


def _conditions(problem: Problem) -> list[Row]:
    """One row for the sides of a boundary table, or several if its data differ by material."""
    rows: dict[tuple[Any, ...], list[Side]] = {}
    for group in problem.condition_groups:
        data = {key: _datum(problem, group, key) for key in group.data}
        rows.setdefault((group.on, group.type, *data.items()), []).extend(group.sides)
    return [
        {
            "on": ", ".join(on) or "x = 0",
            "sides": _sides(problem, sides, on),
            "type": type,
            **dict(data),
        }
        for (on, type, *data), sides in rows.items()
    ]


def _datum(problem: Problem, group: ConditionGroup, key: str) -> str:
    if group.data[key] is not None:
        return _text(problem, group.data[key])
    if problem.has_exact:
        scalar, *vector = group.condition.values
        if key != "value" or group.condition.components > 1 or not vector:
            return DERIVED
        flux = f"[{', '.join(map(_formula, vector))}] · n"
        return f"{flux if scalar.constant == 0 else f'{_formula(scalar)} + {flux}'} ({DERIVED})"
    return "0" if all(part.constant == 0 for part in group.condition.values) else "the default"


def _text(problem: Problem, datum: Any) -> str:
    """A datum as it was stated, with its value if it is a constant formula."""
    if hasattr(datum, "tolist"):
        datum = datum.tolist()
    if isinstance(datum, list | tuple):
        return f"[{', '.join(_text(problem, entry) for entry in datum)}]"
    try:
        function = Function(problem.parameters.bind(datum))
    except InputError:  # an equation may take words too
        return str(datum)
    if isinstance(datum, str) and function.constant is not None and not _is_number(datum):
        return f"{datum} = {function.constant:.12g}"
    return function.text


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _formula(function: Function) -> str:
    """A datum that the equation filled in."""
    if function.constant is not None:
        return f"{function.constant:.12g}"
    if function.graph is None or function.graph.size > MOST_OPERATIONS:
        return "a long formula" if function.is_formula else "a callable"
    from igaframe.formulas.symbolic import to_text  # SymPy loads slowly

    return to_text(function.graph)


def domain_rows(problem: Problem, described: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The domain of a report, with counts in place of long lists of sides."""
    rows = {key: entry for key, entry in described.items() if entry != {}}
    if "boundaries" in rows:
        listed = rows["boundaries"].items()
        rows["boundaries"] = "; ".join(
            f"{name} ({_listed(problem, own, 'side')})" for name, own in listed
        )
    if "regions" in rows:
        sizes = rows["regions"].items()
        rows["regions"] = "; ".join(f"{name} (size {size:.6g})" for name, size in sizes)
    section = {"size": "area of the section"} if problem.domain.axisymmetric else {}
    return [(section.get(key, key), entry) for key, entry in rows.items()]


def _names(problem: Problem, kind: str) -> Mapping[str, Collection[Any]]:
    """The "regions" or the "boundaries" of a domain of patches."""
    return getattr(problem.domain, kind) if isinstance(problem.domain, Domain) else {}


def _named(
    members: Collection[Any], names: Mapping[str, Collection[Any]]
) -> tuple[list[str], list[Any]]:
    """Few names that stand for nothing but `members`, and the members that those leave over."""
    whole, left, found = set(members), set(members), []
    for name, own in sorted(names.items(), key=lambda item: -len(item[1])):
        if whole.issuperset(own) and not left.isdisjoint(own):
            found.append(name)
            left.difference_update(own)
    return [name for name in names if name in found], sorted(left)


def _patches(problem: Problem, patches: Sequence[int]) -> str:
    regions = _names(problem, "regions")
    names, left = _named(patches, regions)
    if isinstance(problem.domain, Domain):  # the pieces of a patch go by its number
        left = sorted({problem.domain.parents[patch] for patch in left})
    runs = [[p for _, p in run] for _, run in groupby(enumerate(left), lambda e: e[1] - e[0])]
    texts = [f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    if len(runs) > MOST_LISTED:
        texts = [f"{len(left):,} {'more ' * bool(names)}patches"]
    elif texts and regions:
        texts[0] = f"patch{'es' * (len(left) > 1)} {texts[0]}"
    return ", ".join(names + texts)


def _sides(problem: Problem, sides: Sequence[Side], on: Sequence[str]) -> str:
    """The "rest" is spelled out in names, as far as there are any."""
    names, left = _named(sides, _names(problem, "boundaries") if "rest" in on else {})
    if isinstance(problem.domain, Domain):
        left = list(map(problem.domain.spelling, left))
    noun = "more side" if names else "side"
    return ", ".join([*names, _listed(problem, left, noun)] if left else names)


def _listed(problem: Problem, sides: Sequence[Any], noun: str) -> str:
    """Whoever has names for the regions has no use for the numbers of sides."""
    if len(sides) <= MOST_LISTED and not _names(problem, "regions"):
        return ", ".join(map(str, sides))
    return f"{len(sides):,} {noun}{'s' * (len(sides) != 1)}"
