"""The commands: solve, inspect, convert, plugins and init."""

import os
import shlex
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TextIO

import click

from igaframe import registry
from igaframe.cli.guard import NOT_CERTIFIED, guarded
from igaframe.cli.listings import domain_lines, plugin_lines, result_lines
from igaframe.cli.starter import STARTER
from igaframe.drawing import FaultySketch
from igaframe.errors import InputError
from igaframe.files import read_domain, read_problem, write_domain
from igaframe.files.access import NotGeometry
from igaframe.geometry import Domain
from igaframe.geometry.summary import summarise
from igaframe.output.export import write_whole
from igaframe.output.report import as_json
from igaframe.problem import Problem
from igaframe.records.stages import SettingError
from igaframe.run.loop import Run
from igaframe.run.stopping import Stop

_CRITERIA = ("tol", "rtol", "max_steps", "max_dofs")
_json = click.option("--json", "json", is_flag=True, help="Print only JSON on standard output.")
_set = click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    help="Replace a parameter of the problem file. May be repeated.",
)
_layer = click.option(
    "--layer",
    "layers",
    metavar="NAME",
    multiple=True,
    help="Take only this layer of a drawing. May be repeated.",
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="igaframe", message="igaframe %(version)s")
def main() -> None:
    """Adaptive isogeometric analysis with guaranteed error bounds.

    To begin, run `igaframe init` and then `igaframe solve problem.toml --out out`.
    """


@main.command()
@click.argument("problem")
@click.option("--out", metavar="DIR", help="Write reports, ParaView files and pictures there.")
@_json
@_set
@click.option("--tol", type=float, help="Stop once the energy error is at most this.")
@click.option("--rtol", type=float, help="The same, as a share of the energy norm.")
@click.option("--max-steps", type=int, help="Solve at most this often.")
@click.option("--max-dofs", type=int, help="Use at most this many unknowns.")
@click.option("--resume", is_flag=True, help="Go on from the steps that are in DIR.")
@click.option("--overwrite", is_flag=True, help="Replace the results that are in DIR.")
def solve(problem: str, json: bool, settings: tuple[str, ...], **given: Any) -> None:
    """Solve a problem file, and bound its quantities and the error.

    The exit status is 0 if done as asked, 2 for bad input, and 3 if the run finished but a
    tolerance is not certified.
    """
    with guarded() as guard:
        run = _prepared(problem, _parameters(settings), given, progress=json or guard.stdout)
        out = given["out"]
        kept = f"The finished steps are in {out}; --resume goes on from them."
        guard.advice = lambda: kept if run.saved_steps else ""
        for _ in run:
            guard.check()
        result = run.result
        if json:
            guard.stdout.write(as_json(result.report()))
        else:
            guard.say(*result_lines(result))
            if out is not None:
                guard.say("", f"The results are in {out}; open {Path(out, 'report.html')}.")
    if run.stop.has_tolerance and not (result.converged and result.guaranteed):
        sys.exit(NOT_CERTIFIED)


@main.command()
@click.argument("file")
@_json
@_set
@_layer
@click.option("--picture", metavar="FILE", help="Draw the domain with its names, or its fault.")
def inspect(
    file: str, json: bool, settings: tuple[str, ...], layers: tuple[str, ...], picture: str | None
) -> None:
    """Describe the domain of a geometry file or a problem file."""
    with guarded() as guard:
        try:
            domain, problem = _read(file, _parameters(settings), layers)
        except FaultySketch as fault:
            if picture is None:
                raise
            raise InputError(f"{fault} {_show(fault, picture)}") from None
        summary = summarise(domain) if problem is None else _summary(problem)
        if picture is not None:
            _draw(domain, picture)
        if json:
            guard.stdout.write(as_json(summary))
        else:
            guard.say(*domain_lines(summary))


@main.command()
@click.argument("file")
@click.argument("target")
@_set
@_layer
@click.option("--format", default="gismo", show_default=True, help="The format to write.")
@click.option("--overwrite", is_flag=True, help="Replace TARGET if it exists.")
def convert(
    file: str,
    target: str,
    settings: tuple[str, ...],
    layers: tuple[str, ...],
    format: str,
    overwrite: bool,
) -> None:
    """Write the domain of a geometry file or a problem file as G+Smo XML."""
    with guarded() as guard:
        _protect(target, overwrite)
        domain, _ = _read(file, _parameters(settings), layers)
        write_domain(domain, target, format)
        guard.say(f"Wrote {target}; patches: {len(domain.patches):,}.")
        guard.say(*(f"Assumed: {assumption}" for assumption in domain.assumptions))


@main.command()
@_json
def plugins(json: bool) -> None:
    """List what can be chosen by name, with its options."""
    with guarded() as guard:
        catalogue = registry.catalogue()
        if json:
            entries = [asdict(e) | {"origin": e.origin._asdict()} for e in catalogue.entries]
            guard.stdout.write(as_json({"plugins": entries, "failures": catalogue.failures}))
        else:
            guard.say(*plugin_lines(catalogue))


@main.command()
@click.argument("file", default="problem.toml")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def init(file: str, overwrite: bool) -> None:
    """Write a commented problem file to start from."""
    with guarded() as guard:
        _protect(file, overwrite)
        write_whole(Path(file), STARTER)
        guard.say(f"Wrote {file}. Solve it with: igaframe solve {shlex.quote(file)} --out out")


def _protect(file: str, overwrite: bool) -> None:
    if os.path.lexists(os.path.expanduser(file)) and not overwrite:
        raise InputError(f"{file} exists. Give another name, or --overwrite to replace it.")


def _parameters(settings: tuple[str, ...]) -> dict[str, float | str]:
    """The values of --set. A number is read as it would be in the file; all else is a formula."""
    found: dict[str, float | str] = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.partition("="))
        if not (name and text):
            raise InputError(f"--set needs NAME=VALUE, such as room=20, not {setting!r:.80}.")
        if name.lower() in map(str.lower, found):
            raise InputError(f"--set gives the parameter {name!r:.80} twice. Keep one.")
        found[name] = text
        for kind in (float, int):
            with suppress(ValueError):
                found[name] = kind(text)
    return found


def _prepared(
    file: str, parameters: dict[str, float | str], flags: dict[str, Any], progress: bool | TextIO
) -> Run:
    """The run of a problem file, whose options give way to those of the command line."""
    problem, stated = read_problem(file, parameters=parameters)
    Stop.of(*(flags[key] for key in _CRITERIA))  # a bad flag must not be blamed on the file
    options = dict(stated)
    if flags["tol"] is not None or flags["rtol"] is not None:
        # Either tolerance ends a run, so the file's could cut the one asked for short.
        options |= {"tol": None, "rtol": None}
    options |= {key: value for key, value in flags.items() if value is not None}
    try:
        return Run(problem, **options, progress=progress)
    except SettingError as error:
        keys = _CRITERIA if error.table == "stop" else [error.table.partition(".")[0]]
        table = f"In [{error.table}]: " if stated.keys() & keys else ""
        if error.table == "quantity" and "quantities" in stated:
            table = "In [[quantity]]: "
        raise InputError(f"{file}: {table}{error}") from None


def _read(
    file: str, parameters: dict[str, float | str], layers: tuple[str, ...]
) -> tuple[Domain, Problem | None]:
    """The domain of a geometry file, or that of a problem file with its problem."""
    with suppress(NotGeometry):
        domain = read_domain(file, layers=layers or None)
        if parameters:
            raise InputError(f"{file}: --set needs a problem file with [parameters].")
        return domain, None
    if layers:
        raise InputError(f"{file}: --layer is for drawings; a problem file has the key layers.")
    problem = read_problem(file, parameters=parameters).problem
    return problem.domain, problem


def _summary(problem: Problem) -> dict[str, Any]:
    summary: dict[str, Any] = {"title": problem.title, "parameters": dict(problem.parameters)}
    summary |= summarise(problem.domain)
    summary["caveats"] += problem.caveats
    types = {side: group.type for group in problem.condition_groups for side in group.sides}
    for side in problem.conditions:
        summary.setdefault("conditions", {}).setdefault(types[side], []).append(str(side))
    return summary


def _show(fault: FaultySketch, path: str) -> str:
    """Draws a fault, and says what came of it."""
    from igaframe.cli.fault_picture import save

    try:
        save(fault, path)
    except InputError as error:
        return str(error)
    return f"{path} shows the place."


def _draw(domain: Domain, path: str) -> None:
    from igaframe.output.pictures import CannotRender, domain_picture

    try:
        domain_picture(domain, path)
    except CannotRender as error:
        raise InputError(f"{path}: {error}") from None
