"""The tables and keys of a problem file. What their values mean is checked where they are used."""

from functools import cache
from types import GenericAlias
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    create_model,
)
from pydantic_core import ErrorDetails

from igaframe import registry
from igaframe.errors import InputError, unknown_name
from igaframe.problem.parameters import Parameters
from igaframe.problem.problem import DEFAULT_EQUATION


def _made_of(kinds: tuple[type, ...], wanted: str) -> AfterValidator:
    """Accepts a value of these types or nested lists of them, with one message for all else."""

    def fits(value: Any) -> bool:
        return all(map(fits, value)) if isinstance(value, list) else type(value) in kinds

    def check(value: Any) -> Any:
        if not fits(value):
            raise ValueError(wanted)
        return value

    return AfterValidator(check)


def _evaluated(value: Any, info: ValidationInfo) -> Any:
    assert isinstance(info.context, Parameters)
    return info.context.evaluate(value, f"{info.field_name} formula")


# A key with this mark may be given as formulas in the parameters, and arrives as numbers.
EVALUATED = BeforeValidator(_evaluated)

Number = Annotated[float, EVALUATED]
Criterion = Annotated[Any, EVALUATED]  # the run checks its type and range
Datum = Annotated[Any, _made_of((int, float, str), "a number or a formula in quotes")]
Numbers = Annotated[list[Any], _made_of((int, float), "a list of numbers"), EVALUATED]
Names = Annotated[Any, _made_of((str,), 'a name in quotes such as "left" or "0:1", or a list')]
Regions = Annotated[Any, _made_of((str,), "the name of a region in quotes, or a list of them")]
Indices = Annotated[Any, _made_of((int,), "a list of patch numbers"), EVALUATED]
Options = dict[str, Any]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class PatchTable(Table):
    knots: Numbers
    points: Numbers
    weights: Numbers | None = None


class DomainTable(Table):
    model_config = ConfigDict(extra="allow")  # the arguments of the shape

    shape: str | None = None
    file: str | None = None
    patch: list[PatchTable] | None = None
    region: list[Options] | None = None
    layers: Any = None
    sides: Options | None = None
    extrude: Number | None = None
    revolve: Number | None = None


class EquationTable(Table):
    name: str | None = None
    axisymmetric: bool | None = None
    exact: Datum = None
    dirichlet: Datum = None


class MaterialTable(Table):
    patches: Indices = None
    region: Regions = None
    exact: Datum = None


class BoundaryTable(Table):
    on: Names
    type: str | None = None


class ConstantsTable(Table):
    friedrichs: Number | None = None
    trace: Number | None = None
    ellipticity: Number | None = None


class StopTable(Table):
    tol: Criterion = None
    rtol: Criterion = None
    max_steps: Criterion = None
    max_dofs: Criterion = None


class QuantityTable(Table):
    model_config = ConfigDict(extra="allow")  # the options of the type

    name: str
    type: str | None = None
    unit: str | None = None
    tol: Criterion = None
    rtol: Criterion = None


class Document(Table):
    """The tables that do not depend on the equation."""

    title: str | None = None
    parameters: Options | None = None
    domain: DomainTable
    constants: ConstantsTable | None = None
    quantity: list[QuantityTable] | None = None
    basis: Options | None = None
    estimators: dict[str, Options] | None = None
    marker: Options | None = None
    refiner: Options | None = None
    solver: Options | None = None
    stop: StopTable | None = None


_WANTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "float_type": "a number",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}


def validated(tables: dict[str, Any], parameters: Parameters) -> dict[str, Any]:
    """The tables, with numbers where a formula stands for one; or an error on the first fault."""
    stated = tables.get("equation")
    name = stated.get("name") if isinstance(stated, dict) else None
    name = name if isinstance(name, str) else DEFAULT_EQUATION
    document = _document(registry.lookup("equation", name), registry.options("equation", name))
    try:
        return document.model_validate(tables, context=parameters).model_dump(exclude_unset=True)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling says more.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_message(fault, document)) from None


@cache
def _document(equation: Any, options: tuple[str, ...]) -> type[Table]:
    """The whole file, with the keys of that equation."""

    def extended(table: type[Table], **fields: Any) -> Any:
        return create_model(table.__name__, __base__=table, **fields)

    data = dict.fromkeys(equation.data, (Datum, None))
    keys = {key: (Datum, None) for own in equation.conditions.values() for key in own}
    stated = extended(EquationTable, **data, **dict.fromkeys(options, (Any, None)))
    material, boundary = extended(MaterialTable, **data), extended(BoundaryTable, **keys)
    return extended(
        Document,
        equation=(stated | None, None),
        material=(GenericAlias(list, material) | None, None),
        boundary=(GenericAlias(list, boundary) | None, None),
    )


def _message(fault: ErrorDetails, document: type[Table]) -> str:
    *parents, key = fault["loc"]
    if isinstance(key, int):
        return f"{_title(fault['loc'])} must be a table, but {fault['input']!r:.80} was given."
    where = f"In {_title(tuple(parents))}: " if parents else ""
    if fault["type"] == "extra_forbidden":
        return where + _unknown_key(key, _table_at(parents, document), document)
    if fault["type"] == "missing":
        return (
            f"{where}The key {key!r} is missing." if parents else f"The table [{key}] is missing."
        )
    name = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "list_type" and isinstance(fault["input"], dict):
        return f"Write [[{name}]] with two brackets, since there may be several such tables."
    if fault["type"] == "value_error":
        if isinstance(fault["ctx"]["error"], InputError):
            return f"{where}{fault['ctx']['error']}"
        wanted = str(fault["ctx"]["error"])
    else:
        wanted = _WANTED.get(fault["type"], "of another type")
    if wanted == "a table":
        wanted += f" such as [{name}{'.majorant' if name == 'estimators' else ''}]"
    return f"{where}{key} must be {wanted}, but {fault['input']!r:.80} was given."


def _unknown_key(key: str, table: type[Table], document: type[Table]) -> str:
    homes = [
        name
        for name in ("domain", "equation", "constants", "stop")
        if key != "name" and key in _table_at([name], document).model_fields
    ]
    if key == "title":
        return "The key 'title' belongs at the top of the file, before the first table."
    if homes:
        return f"The key {key!r} belongs in [{homes[0]}]."
    return unknown_name("table" if table is document else "key", key, table.model_fields)


def _title(location: tuple[int | str, ...]) -> str:
    name = ".".join(part for part in location if isinstance(part, str))
    last = location[-1]
    return f"[[{name}]] number {last + 1}" if isinstance(last, int) else f"[{name}]"


def _table_at(location: list[Any], document: type[Table]) -> type[Table]:
    table: Any = document
    for name in (part for part in location if isinstance(part, str)):
        table = table.model_fields[name].annotation
        while get_args(table):  # look through `| None` and `list[...]`
            table = get_args(table)[0]
    return table
