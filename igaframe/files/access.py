"""Reading and writing by path: finds the format, and puts the file's name in every message."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from igaframe import registry
from igaframe.drawing import fill
from igaframe.drawing.curves import Outline
from igaframe.drawing.loops import chain
from igaframe.errors import InputError, PluginError
from igaframe.files.content import UNDECODED, Content, read_content, write_content
from igaframe.files.drawn import finished, painted
from igaframe.files.format import Format, ProblemFile
from igaframe.geometry import Domain
from igaframe.problem.parameters import Parameters
from igaframe.registry import Origin

# Every way in which TOML can open the one table that a problem file must have.
_DOMAIN_TABLE = re.compile(r"""^[ \t\[]*+["']?domain["']?[ \t]*+[\].=]""", re.M | re.I)


class NotGeometry(InputError):
    """A problem file was given where a geometry file is needed."""


def read_domain(
    path: str | os.PathLike[str], *, layers: str | Sequence[str] | None = None
) -> Domain:
    """The domain in a geometry file. The format is recognised from the content.

    Of a drawing, the curves on `layers` are taken; by default, all that are visible.
    """
    with _reading(path) as content:
        origin, reader = _geometry_format(content)
        if layers is None:
            domain = _blaming(origin, reader.read, content)
        else:
            domain = fill(*_blaming(origin, reader.read_sketch, content, _layer_names(layers)))
        _check_names(domain)
        return domain


def draw(
    region: Sequence[Mapping[str, Any]] | Mapping[str, Any],
    *,
    sides: Mapping[str, Any] | None = None,
    revolve: float | str | None = None,
    extrude: float | str | None = None,
    parameters: Mapping[str, float | str] | None = None,
) -> Domain:
    """The domain of regions that are painted in order, so that a later one covers the earlier.

    Each region is a dict with one of `rectangle`, `polygon`, `circle`, `ellipse`, `curves`, `file`
    and `box`, and perhaps `name`, `void`, `z` and `layers`. `sides` maps names to boxes that select
    parts of the boundary. A planar domain may `revolve` by some degrees about the y axis, or
    `extrude` to a height. Any number may be a formula in the `parameters`.
    """
    known = Parameters(parameters)
    keys = {"sides": sides, "revolve": revolve, "extrude": extrude}
    return finished(painted(region, known, _read_outline), keys, known)


def _read_outline(path: object, layers: Any) -> tuple[Outline, list[str]]:
    with _reading(path) as content:
        origin, reader = _geometry_format(content)
        chosen = None if layers is None else _layer_names(layers)
        sketch = _blaming(origin, reader.read_sketch, content, chosen)
        loops, mended = chain(sketch.curves, sketch.advice)
        return loops, [*sketch.assumptions, *mended]


def _layer_names(layers: Any) -> list[str]:
    names = list(layers) if isinstance(layers, list | tuple | set) else [layers]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            f'layers must be names in quotes, as in ["steel"], but {layers!r:.80} was given.'
        )
    return names


def read_problem(
    path: str | os.PathLike[str], *, parameters: Mapping[str, float | str] | None = None
) -> ProblemFile:
    """The problem in a TOML problem file, or in a file of a format that states problems.

    `parameters` replace those of the same names in the file's `[parameters]`.
    """
    from igaframe.files.problem_file import parse_problem  # pydantic loads slowly

    with _reading(path) as content:
        found = None
        if not _DOMAIN_TABLE.search(content.text):
            found = _builtin_format(content) or _third_party_format(content)
        if found is None:
            return parse_problem(content, read_domain, _read_outline, parameters)
        Parameters(None, parameters)  # other formats have none to replace
        origin, reader = found
        stated = _blaming(origin, reader.read_problem, content)
        if stated is None:
            raise InputError(
                "The file holds geometry but no problem. Write a problem file with the lines "
                f'[domain] and file = "{content.path.name}", and solve that.'
            )
        _check_names(stated.problem.domain)
        return stated


def write_domain(domain: Domain, path: str | os.PathLike[str], format: str = "gismo") -> None:
    """Write a domain with its interfaces and boundary names, gzipped if the name ends in ".gz"."""
    if not isinstance(domain, Domain):
        raise InputError(f"write_domain needs a Domain, but a {type(domain).__name__} was given.")
    target = _as_path(path)
    with _naming(target):
        data = registry.create("format", format).write(domain)
    write_content(target, data)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path of a file is needed, but {path!r:.80} was given.")
    return Path(os.path.expanduser(path))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise


@contextmanager
def _reading(path: object) -> Iterator[Content]:
    """The content of a file. A code page is never guessed: it matters only if reading fails."""
    source = _as_path(path)
    with _naming(source):
        content = read_content(source)
        try:
            yield content
        except InputError as error:
            if UNDECODED in str(error) and UNDECODED in content.text and b"\0" not in content.data:
                line = content.text.count("\n", 0, content.text.index(UNDECODED)) + 1
                error.args = (f"{error} Line {line} is not valid UTF-8; save the file as UTF-8.",)
            raise


def _check_names(domain: Domain) -> None:
    for name in domain.boundaries:
        if UNDECODED in name:
            raise InputError(f"The boundary name {name!r} is in an unknown encoding.")


def _geometry_format(content: Content) -> tuple[Origin, Format]:
    found = _builtin_format(content) or _third_party_format(content)
    if found is None:
        kind = NotGeometry if _DOMAIN_TABLE.search(content.text) else InputError
        raise kind(_unrecognised(content))
    return found


def _builtin_format(content: Content) -> tuple[Origin, Format] | None:
    if not content.text.strip():
        raise InputError("The file is empty.")
    readers = ((origin, cls()) for origin, cls in registry.offered("format", builtin=True).items())
    return next((pair for pair in readers if pair[1].recognises(content)), None)


def _third_party_format(content: Content) -> tuple[Origin, Format] | None:
    """The one further format that claims the content. One that fails to answer stops no other."""
    claims, failures = [], []
    for origin, cls in registry.offered("format", builtin=False).items():
        try:
            reader = _blaming(origin, cls)
            if _blaming(origin, reader.recognises, content):
                claims.append((origin, reader))
        except InputError as error:
            failures.append(str(error))
    if len(claims) > 1:
        names = " and ".join(f"{origin.name!r} of plugin {origin.plugin!r}" for origin, _ in claims)
        raise PluginError(f"The formats {names} all claim this file. Keep only one of them.")
    if failures and not claims and not _DOMAIN_TABLE.search(content.text):
        raise PluginError(" ".join([_unrecognised(content), *failures]))
    return claims[0] if claims else None


def _blaming(origin: Origin, action: Callable[..., Any], *args: Any) -> Any:
    """`action(*args)`. If a third party's code crashes, the message names its plugin."""
    try:
        return action(*args)
    except Exception as error:
        if origin.builtin or isinstance(error, InputError):
            raise
        raise PluginError(
            f"The format {origin.name!r} of plugin {origin.plugin!r} failed: "
            f"{type(error).__name__}: {error}"
        ) from error


def _unrecognised(content: Content) -> str:
    if _DOMAIN_TABLE.search(content.text):
        return "This is a problem file, but a geometry file is needed."
    offers = (*registry.offered("format", builtin=True), *registry.offered("format", builtin=False))
    return (
        f"The content, which begins {content.text.lstrip()[:40]!r}, is in no known geometry "
        f"format. Known: {', '.join(origin.name for origin in offers)}."
    )
