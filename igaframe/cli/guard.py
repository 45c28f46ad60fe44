"""How a command ends: with one message and a status, never with a traceback for bad input."""

import io
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import NoReturn, TextIO

from igaframe.errors import InputError
from igaframe.output.wording import printable

OUT_OF_MEMORY, BAD_INPUT, NOT_CERTIFIED, INTERRUPTED = 1, 2, 3, 130


class Guard:
    """`stdout` is the real standard output. `advice` gives what to add to a last message."""

    def __init__(self) -> None:
        self.stdout: TextIO = sys.stdout
        self.advice: Callable[[], str] = lambda: ""
        self.interrupted = False

    def say(self, *lines: str) -> None:
        for line in lines:
            print(printable(line), file=self.stdout)

    def check(self) -> None:
        """Compiled code can swallow a KeyboardInterrupt, so raise it again."""
        if self.interrupted:
            raise KeyboardInterrupt

    def on_interrupt(self, *_: object) -> NoReturn:
        self.interrupted = True
        raise KeyboardInterrupt

    def end(self, message: str, status: int) -> NoReturn:
        print(printable(f"{message} {self.advice()}".strip()), file=sys.stderr)
        sys.exit(status)


@contextmanager
def guarded() -> Iterator[Guard]:
    """Runs a command. What plugins print goes to standard error, to keep the output clean."""
    guard = Guard()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGINT, guard.on_interrupt)
    try:
        with redirect_stdout(sys.stderr):
            yield guard
    except (Exception, KeyboardInterrupt) as error:
        if guard.interrupted or isinstance(error, KeyboardInterrupt):  # numba may have wrapped it
            guard.end("Interrupted.", INTERRUPTED)
        if isinstance(error, InputError):
            guard.end(f"Error: {error}", BAD_INPUT)
        if isinstance(error, MemoryError):
            guard.end("Error: The memory ran out. Give a lower --max-dofs.", OUT_OF_MEMORY)
        raise
    finally:
        signal.signal(signal.SIGINT, previous)
