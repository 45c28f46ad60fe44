"""Files that are written whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from igaframe.errors import InputError

DRAFT = ".igaframe-"  # how the name of an unfinished file begins


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffix, which becomes `path` if the block succeeds.

    A failure of the file system, such as a full disk, raises an `InputError` that names `path`.
    """
    target = Path(os.path.expanduser(path))
    if "\0" in str(target):
        raise InputError(f"{target}: The file cannot be written: embedded null byte.")
    draft = target.parent / f"{DRAFT}{secrets.token_hex(8)}{target.suffix}"
    try:
        yield draft
        with open(draft, "r+b") as file:
            os.fsync(file.fileno())  # some file systems report a full disk only now
        os.replace(draft, target)
    except OSError as error:
        reason = str(error.strerror or error).lower()
        raise InputError(f"{target}: The file cannot be written: {reason}.") from None
    finally:
        with suppress(OSError, ValueError):
            draft.unlink()
