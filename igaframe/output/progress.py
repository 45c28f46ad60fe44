"""The steps of a run as they are finished: a growing table on a terminal, plain lines in a log."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, TextIO

from numba.core import event

from igaframe.errors import InputError
from igaframe.interfaces.step import Step
from igaframe.output.wording import printable, quantity_row, row
from igaframe.records.goals import Goal

COMPILING = "Compiling a kernel, which later runs reuse."
COMPILING_MANY = "Compiling more kernels. This takes a while."
COMPILING_AGAIN = (
    "Compiling a kernel. Every run has to, as no folder for the cache can be written; "
    "name one in NUMBA_CACHE_DIR."
)
_MANY = 4  # kernels
_WIDTHS = {"step": 4, "levels": 6, "guaranteed": 10, "seconds": 7, "met": 5, "energy error": 12}
_WIDTHS |= {"quantity": 0, "hardest quantity": 0}


class Progress:
    """Writes to standard error if `where` is True, to a given stream, or nowhere."""

    def __init__(self, where: bool | TextIO, title: str | None = None) -> None:
        if not isinstance(where, bool | None) and not hasattr(where, "write"):
            raise InputError(f"progress must be True, False or a stream, not {where!r:.80}.")
        self._stream: Any = sys.stderr if where is True else where
        self._console: Any = None
        self._title = title
        self._shown, self._compilation = 0, _Compilation(self.note)
        if self._stream and self._stream.isatty():
            from rich.console import Console

            self._console = Console(file=self._stream, markup=False, highlight=False, emoji=False)

    @contextmanager
    def working(self, task: str) -> Iterator[None]:
        """Show `task` while the block runs, and say so if it has to compile."""
        if not self._stream:
            yield
            return
        spinner = self._console.status(task, spinner="line") if self._console else nullcontext()
        with spinner, event.install_listener("numba:compile", self._compilation):
            yield

    def show(self, steps: Sequence[Step], goals: Sequence[Goal] = ()) -> None:
        """Add the rows that are not yet there."""
        for index in range(self._shown, len(steps)) if self._stream else ():
            cells = quantity_row(index, steps[index], goals) if goals else row(index, steps[index])
            if index == 0:
                if self._title:
                    self._print(printable(self._title) + "\n", "bold")
                self._line(cells, cells, "bold underline")
            self._line(cells, cells.values(), "" if steps[index].guaranteed else "yellow")
        self._shown = len(steps)

    def note(self, text: str) -> None:
        """Tell the user something, as a Python warning if progress is not shown."""
        if self._stream:
            print(printable(text), file=sys.stderr, flush=True)
        else:
            warnings.warn(text, stacklevel=2)

    def _line(self, headings: Iterable[str], cells: Iterable[str], style: str) -> None:
        line = "  ".join(cell.rjust(_WIDTHS.get(key, 9)) for key, cell in zip(headings, cells))
        self._print(printable(line), style)

    def _print(self, line: str, style: str) -> None:
        if self._console:
            self._console.print(line, style=style, soft_wrap=True)
        else:
            print(line, file=self._stream, flush=True)


class _Compilation(event.Listener):
    """Numba raises this event only for a function that is not in its cache."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._kernels = self._depth = 0  # what a kernel calls is compiled within it

    def on_start(self, event: Any) -> None:
        if _is_ours(event):
            self._depth += 1
            if self._depth == 1:
                self._kernels += 1
                if self._kernels == 1:
                    cached = event.data["dispatcher"].stats.cache_path is not None
                    self._note(COMPILING if cached else COMPILING_AGAIN)
                elif self._kernels == _MANY:
                    self._note(COMPILING_MANY)

    def on_end(self, event: Any) -> None:
        if _is_ours(event):
            self._depth -= 1


def _is_ours(compilation: Any) -> bool:
    return compilation.data["dispatcher"].py_func.__module__.startswith("igaframe")
