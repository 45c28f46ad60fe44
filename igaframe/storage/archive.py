"""The container: result.json and .npy members, uncompressed, so none is larger than the file."""

import io
import json
import os
import struct
import tokenize
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.files.atomic import replacing

FORMAT = 2  # the newest; it adds quantities, axisymmetry, regions and cuts to format 1
_INDEX = "result.json"
_KIND = "igaframe result"
# How content of the wrong shape shows itself, in zipfile, NumPy and our own reading.
_SYMPTOMS = (
    *(zipfile.BadZipFile, struct.error, tokenize.TokenError, EOFError, OSError, SyntaxError),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError),
)


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"The path of a file or folder is needed, but {path!r:.80} was given.")
    return Path(os.path.expanduser(path))


def write_archive(path: Path, index: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write the whole file or nothing. `index` may give an older "format" that suffices."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_INDEX, json.dumps({"kind": _KIND, "format": FORMAT, **index}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array, order="C"), (1, 0), allow_pickle=False)


class Archive:
    """An open file of a format that this version reads. `index` is its JSON."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._archive = archive
        members = archive.infolist()
        plain = all(member.compress_type == zipfile.ZIP_STORED for member in members)
        self.index = json.loads(self._bytes(_INDEX, size))
        if self.index["kind"] != _KIND:
            raise ValueError("it is of another kind")
        if self.index["format"] > FORMAT:
            raise InputError(
                f"The file has format {self.index['format']}, but this version of igaframe reads "
                f"only up to format {FORMAT}. Upgrade igaframe."
            )
        if not plain or sum(max(m.file_size, m.compress_size) for m in members) > size:
            raise ValueError("its members are compressed or larger than the file")
        self._size = size

    def array(self, name: str, kinds: str, shape: tuple[int | None, ...] | None = None) -> Array:
        """A read-only array of one of NumPy's dtype `kinds`. None in `shape` is any length."""
        data = self._bytes(f"{name}.npy", self._size)
        header = io.BytesIO(data)
        npy.read_magic(header)
        found, fortran, dtype = npy.read_array_header_1_0(header)
        shape = found if shape is None else shape
        fits = len(shape) == len(found) and all(n in (None, m) for n, m in zip(shape, found))
        if fortran or dtype.kind not in kinds or not fits:
            raise ValueError(f"{name} has the wrong type or shape")
        # The header's shape is only ever imposed on the bytes that are there.
        values = np.frombuffer(data, dtype, offset=header.tell()).reshape(found)
        return values.astype(dtype.newbyteorder("="), copy=False)

    def _bytes(self, name: str, most: int) -> bytes:
        member = self._archive.getinfo(name)
        if member.compress_type != zipfile.ZIP_STORED or member.compress_size > most:
            raise ValueError(f"{name} is compressed or larger than the file")
        return self._archive.read(member)


@contextmanager
def read_archive(path: Path) -> Iterator[Archive]:
    """The open file. Whatever is found wrong with it in the block becomes one `InputError`."""
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        reason = str(error.strerror).lower()
        raise InputError(f"{path}: The file cannot be read: {reason}.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            yield Archive(archive, os.fstat(file.fileno()).st_size)
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
    except _SYMPTOMS as error:
        raise InputError(
            f"{path}: The file is damaged, or is no saved result ({error!s:.200}). "
            "Use another copy, or solve again."
        ) from error
