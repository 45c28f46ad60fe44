"""Turns the TOML of a problem file into a problem and the options for solving it."""

import inspect
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from igaframe import registry
from igaframe.drawing.regions import Reader
from igaframe.errors import InputError, unknown_name
from igaframe.files.content import UNDECODED, Content
from igaframe.files.drawn import SWEEPS, finished, painted
from igaframe.files.format import ProblemFile
from igaframe.files.schema import DomainTable, QuantityTable, validated
from igaframe.geometry import Domain, Patch, shapes
from igaframe.problem import Problem
from igaframe.problem.parameters import Parameters
from igaframe.problem.problem import DEFAULT_EQUATION

MAX_CHARACTERS = 2**20
MAX_NESTING = 32

_STAGES = ("basis", "marker", "refiner", "solver")
_PROBLEM_KEYS = ("title", "material", "boundary", "constants")
_TOO_DEEP = f"Lists and tables are nested deeper than the limit of {MAX_NESTING}."
# The TOML parser takes quadratic time and memory over a key a.b.c.d..., so look for one first.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)
_SYNTAX_HINTS = {
    UNDECODED: "",  # the bytes of a code page can look like any other mistake
    "^```": "Remove the Markdown fence lines around the text.",
    r"=\s*[-+]?\d+,\d": "This looks like a decimal comma; write a point, as in 0.5.",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, as in 0.5.",
    "[\u2018\u2019\u201c\u201d\u201e]": 'Replace the typographic quotes by plain ones (").',
    "\xa0": "Replace the no-break spaces by plain ones.",
    r'"[^"]*\\': "Write / for \\ in a path, or put the path in single quotes.",
    r"""=\s*[^\s"'\[{]""": "Formulas and names go in quotes.",
}


def parse_problem(
    content: Content,
    read_domain: Callable[..., Domain],
    read_outline: Reader,
    replaced: Mapping[str, Any] | None,
) -> ProblemFile:
    """The problem in a TOML file, with some of its parameters `replaced`.

    `read_domain` and `read_outline` read the geometry files that it may name.
    """
    tables = _parse_toml(content.text)
    parameters = _parameters(tables.get("parameters"), replaced)
    tables = validated(tables, parameters)
    with _within("[domain]"):
        domain = _domain(
            tables["domain"],
            parameters,
            lambda name, layers: read_domain(_beside(content.path, name), layers=layers),
            lambda name, layers: read_outline(_beside(content.path, name), layers),
        )
    data = {"name": DEFAULT_EQUATION, **tables.get("equation", {})}
    options = {
        key: data[key]
        for key in ("name", *registry.options("equation", data["name"]))
        if key in data
    }
    with _within("[equation]"):
        data |= _with_numbers("equation", options, parameters)
    data |= {key: tables[key] for key in _PROBLEM_KEYS if key in tables}
    problem = Problem(domain, data.pop("name"), parameters=parameters, **data)
    return ProblemFile(problem, _options(tables, parameters))


def _parameters(stated: Any, replaced: Mapping[str, Any] | None) -> Parameters:
    if isinstance(stated, list):
        raise InputError("Write [parameters] with single brackets, and one NAME = VALUE per line.")
    return Parameters(stated, replaced)


def _parse_toml(text: str) -> dict[str, Any]:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"A problem file may have at most {MAX_CHARACTERS:,} characters.")
    if _LONG_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(_syntax_message(text, str(error))) from None
    _check_values(tables, depth=0)
    return tables


def _syntax_message(text: str, reason: str) -> str:
    message = f"This is not valid TOML: {reason[:200]}."
    number = re.search(r"at line (\d+)", reason)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
    line = line.strip()[:200]
    hint = next((hint for sign, hint in _SYNTAX_HINTS.items() if re.search(sign, line)), "")
    return f"{message} The line is {line!r}. {'' if 'overwrite' in reason else hint}".strip()


def _check_values(value: Any, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    if isinstance(value, int) and value.bit_length() > 64:
        raise InputError("A whole number has more than 64 bits; write it as in 1e30.")
    if isinstance(value, str) and UNDECODED in value:
        raise InputError(f"The text {value[:80]!r} is in an unknown encoding.")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_values(item, depth + 1)


@contextmanager
def _within(table: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"In {table}: {error}",)
        raise


def _beside(problem_file: Path, name: str) -> Path:
    """The file that a problem file names, also if the name was written on Windows."""
    path = problem_file.parent / os.path.expanduser(name) if "\0" not in name else Path(name)
    return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))


def _domain(
    table: dict[str, Any],
    parameters: Parameters,
    read_file: Callable[[str, Any], Domain],
    read_outline: Reader,
) -> Domain:
    sources = [key for key in ("shape", "file", "region", "patch") if key in table]
    arguments = {key: table[key] for key in table if key not in DomainTable.model_fields}
    if arguments and "shape" not in table:
        raise InputError(unknown_name("key", next(iter(arguments)), DomainTable.model_fields))
    if len(sources) != 1:
        given = " and ".join(sources) or "none"
        raise InputError(
            f"Give exactly one of shape, file and [[domain.patch]], or else [[domain.region]]; "
            f"found {given}."
        )
    if "layers" in table and "file" not in table:
        raise InputError("layers selects curves of a file, but no file is given beside it.")
    if "shape" in table:
        domain = _shape(table["shape"], arguments, parameters)
    elif "file" in table:
        domain = read_file(table["file"], table.get("layers"))
    elif "region" in table:
        domain = painted(table["region"], parameters, read_outline)
    else:
        domain = Domain([_patch(number, patch) for number, patch in enumerate(table["patch"])])
    return finished(domain, table, parameters)


def _shape(name: str, arguments: dict[str, Any], parameters: Parameters) -> Domain:
    names = [known for known in shapes.__all__ if known not in SWEEPS]
    if name.strip().lower() not in names:
        raise InputError(unknown_name("shape", name, names))
    shape = getattr(shapes, name.strip().lower())
    takes = inspect.signature(shape).parameters
    for key in arguments:
        if key not in takes:
            raise InputError(unknown_name("key", key, [*takes, "shape", "sides", *SWEEPS]))
    for key, argument in takes.items():
        if argument.default is argument.empty and key not in arguments:
            raise InputError(f"The shape {name!r} needs the key {key!r}.")
    return shape(**{k: parameters.evaluate(v, f"{k} formula") for k, v in arguments.items()})


def _patch(number: int, table: dict[str, Any]) -> Patch:
    with _within(f"patch {number}"):
        return Patch(**table)


def _options(tables: dict[str, Any], parameters: Parameters) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for kind in filter(tables.__contains__, _STAGES):
        with _within(f"[{kind}]"):
            options[kind] = _with_numbers(kind, tables[kind], parameters)
    for name, table in tables.get("estimators", {}).items():
        if "name" in table:
            raise InputError(f"In [estimators.{name}]: The title gives the name; remove the key.")
        with _within(f"[estimators.{name}]"):
            estimator = _with_numbers("estimator", {"name": name, **table}, parameters)
        options.setdefault("estimators", []).append(estimator)
    for number, table in enumerate(tables.get("quantity", ()), start=1):
        own = {key: table[key] for key in table if key not in QuantityTable.model_fields}
        with _within(f"[[quantity]] number {number}"):
            own = _with_numbers("quantity", own | {"name": table.get("type")}, parameters)
        options.setdefault("quantities", []).append(table | own | {"name": table["name"]})
    return options | tables.get("stop", {})


def _with_numbers(kind: str, table: dict[str, Any], parameters: Parameters) -> dict[str, Any]:
    """A plugin's options, with the formulas in the parameters evaluated.

    Only the plugin knows which options are words, so all other text is left to it.
    """
    keys = [key for key, value in table.items() if key != "name" and parameters.used_in(value)]
    if keys and isinstance(table.get("name"), str):
        takes = inspect.signature(registry.lookup(kind, table["name"])).parameters
        keys = [key for key in keys if key not in takes or not _is_word(takes[key])]
    return table | {key: parameters.evaluate(table[key], f"{key} formula") for key in keys}


def _is_word(option: inspect.Parameter) -> bool:
    declared = re.search(r"\b(str|Literal)\b", str(option.annotation))
    return isinstance(option.default, str) or declared is not None
