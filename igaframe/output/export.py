"""Writes a result in the format that a file name asks for."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from igaframe.errors import InputError, unknown_name
from igaframe.files.atomic import replacing
from igaframe.interfaces.step import Step
from igaframe.output import pictures
from igaframe.output.page import page
from igaframe.output.report import as_json, history_csv, report
from igaframe.output.vtk import SAMPLED_FORMATS, write_collection, write_step
from igaframe.records.results import Record
from igaframe.storage import save
from igaframe.storage.archive import as_path

EXTENSIONS = (".json", ".csv", ".html", ".pvd", ".igaframe", ".vtu", *SAMPLED_FORMATS)
PICTURES = ("quantities", "convergence", "solution", "mesh")
MOST_DRAWN_CELLS = 200_000


def export(result: Record, path: str | os.PathLike[str]) -> None:
    target = as_path(path)
    match target.suffix.lower():
        case ".json":
            write_whole(target, as_json(report(result)))
        case ".csv":
            write_whole(target, history_csv(result))
        case ".html" | ".htm":
            write_whole(target, page(result, *draw(result)))
        case ".pvd":
            write_history(result, result.steps, target)
        case ".igaframe":
            save(result, target)
        case _:
            if target.suffix.lower() not in EXTENSIONS:
                known = unknown_name("file extension", target.suffix, EXTENSIONS)
                raise InputError(f"Cannot write {str(target)!r}. {known} For pictures, use plot.")
            write_step(result.problem, result.steps[-1], target)


def write_whole(path: Path, content: str | bytes) -> None:
    with replacing(path) as draft:
        data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
        draft.write_bytes(data)


def write_history(result: Record, steps: Sequence[Step], path: Path) -> list[Path]:
    """One .vtu per step beside the collection `path`, which plays them. Returns those files."""
    files = [path.with_name(f"{path.stem}-{index:03}.vtu") for index in range(len(steps))]
    for step, file in zip(steps, files):
        write_step(result.problem, step, file)
    write_collection(path, [file.name for file in files])
    return files


def draw(result: Record) -> tuple[dict[str, bytes], list[str]]:
    """The PNG pictures that can be made, by name, and a note on the others."""
    drawn, missing = {}, dict[str, list[str]]()
    wanted: dict[str, dict[str, Any]] = {kind: {"kind": kind} for kind in PICTURES}
    if not result.goals:
        wanted.pop("quantities", None)
    if "solution" in wanted:
        wanted |= pictures.telling_extras(result)
    for name, options in wanted.items():
        try:
            drawn[name] = _png(result, **options)
        except Exception as error:  # no failure of a graphics library is worth losing the report
            missing.setdefault(str(error) or type(error).__name__, []).append(name)
    return drawn, [f"No picture of the {' or '.join(k)}: {why}" for why, k in missing.items()]


def _png(result: Record, kind: str, **options: Any) -> bytes:
    if kind not in ("convergence", "quantities") and result.steps[-1].cells > MOST_DRAWN_CELLS:
        raise InputError(
            f"More than {MOST_DRAWN_CELLS:,} cells are drawn only on request, by Result.plot."
        )
    png = io.BytesIO()
    pictures.picture(result, kind, **options).savefig(png, format="png", dpi=130)
    return png.getvalue()
