"""The output folder of a run. It comes into being with the first finished step."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

from igaframe.errors import InputError
from igaframe.files.atomic import DRAFT, replacing
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.step import Step
from igaframe.output.export import PICTURES, draw, export, write_history, write_whole
from igaframe.output.page import page
from igaframe.problem import Problem
from igaframe.records.results import Record
from igaframe.storage.archive import as_path
from igaframe.storage.results import NAME, load, save

MOST_HISTORY_POINTS = 10_000_000  # in the ParaView files of all steps together
_DERIVED = re.compile(
    r"report\.(json|html)|history\.(csv|pvd)|history-\d{3,}\.vtu|solution\.vtu"
    r"|(quantities|convergence|solution|mesh)\.png"
)


class Folder:
    """Touches only the files that a run writes; anything else in the folder stays."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.steps = 0  # that this run has saved

    @staticmethod
    def claim(out: Any, resume: bool, overwrite: bool) -> "Folder | None":
        """The folder `out`, if one is given, once it is clear that a run may write there."""
        if resume and overwrite:
            raise InputError("Both resume and overwrite were given. Choose one.")
        if out is None:
            if resume or overwrite:
                raise InputError("To resume or overwrite, name the output folder (--out, or out=).")
            return None
        folder = Folder(as_path(out))
        whole = folder.path.absolute()
        nearest = next((path for path in (whole, *whole.parents) if os.path.lexists(path)), None)
        if nearest is None:
            raise InputError(f"Results cannot go to {out}: {whole.anchor} does not exist.")
        if not (os.path.isdir(nearest) and os.access(nearest, os.R_OK | os.W_OK | os.X_OK)):
            raise InputError(f"Results cannot go to {out}: {nearest} is not a writable folder.")
        found = [name for name in folder._names() if name == NAME or _DERIVED.fullmatch(name)]
        if found and not overwrite and not (resume and NAME in found):
            go_on = "go on from them (--resume, or resume=True), " * (NAME in found)
            raise InputError(
                f"{out} already holds results, such as {max(found)}. You can {go_on}replace them "
                "(--overwrite, or overwrite=True), or name another folder."
            )
        return folder

    def saved(self, problem: Problem, basis: Any) -> Record | None:
        """The result to go on from; None if no step was ever finished."""
        if NAME not in self._names():
            return None
        return load(self.path, problem=problem, basis=basis if isinstance(basis, Basis) else None)

    def keep(self, result: Record) -> None:
        """Put the steps so far on disk."""
        if not self.steps:
            self._clear()
        save(result, self.path / NAME)
        self.steps = len(result.steps)
        export(result, self.path / "report.json")
        export(result, self.path / "history.csv")

    def finish(self, result: Record) -> list[str]:
        """Add the ParaView files, the pictures and the page. Returns notes on what is left out."""
        notes = self._write_meshes(result)
        pictures, missing = draw(result)
        for kind in pictures.keys() & PICTURES:  # the others are only in the page
            write_whole(self.path / f"{kind}.png", pictures[kind])
        write_whole(self.path / "report.html", page(result, pictures, missing))
        return notes + missing

    def _names(self) -> list[str]:
        return os.listdir(self.path) if os.path.isdir(self.path) else []

    def _clear(self) -> None:
        """Files of an earlier run must not pass for this one's. The saved result is replaced."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            for name in self._names():
                if _DERIVED.fullmatch(name) or name.startswith(DRAFT):
                    (self.path / name).unlink()
        except OSError as error:
            reason = str(error.strerror).lower()
            raise InputError(f"{error.filename}: It cannot be written: {reason}.") from None

    def _write_meshes(self, result: Record) -> list[str]:
        steps, solution = list(result.steps), self.path / "solution.vtu"
        while len(steps) > 1 and sum(map(_points, steps)) > MOST_HISTORY_POINTS:
            steps.pop()
        files = write_history(result, steps, self.path / "history.pvd")
        if len(steps) == len(result.steps):
            with replacing(solution) as draft:
                shutil.copyfile(files[-1], draft)
            return []
        export(result, solution)
        return [
            f"history.pvd ends with step {len(steps) - 1}, as the later ones are large. "
            "To get all, use igaframe.load(folder).write('all.pvd')."
        ]


def _points(step: Step) -> int:
    return step.cells * (step.basis.degree + 1) ** step.basis.mesh.dim
