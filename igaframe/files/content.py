"""The one place where files become bytes and text, and where bytes become files."""

import codecs
import gzip
import io
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from igaframe.errors import InputError
from igaframe.files.atomic import replacing

MAX_BYTES = 64 * 2**20
UNDECODED = "\N{REPLACEMENT CHARACTER}"

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED_CODE_PAGE = re.compile(
    rb"""<\?xml[^>]*encoding\s*=\s*["']((?:iso-8859-|windows-|cp|latin-?)\d+)["']""", re.I
)


@dataclass(frozen=True)
class Content:
    """What a file holds. `data` is its bytes, already unpacked if the file was gzipped."""

    path: Path
    data: bytes

    @cached_property
    def text(self) -> str:
        """The decoded text, with "\\n" for every line end and U+FFFD for undecodable bytes."""
        text = self.data.decode(_encoding(self.data), errors="replace")
        text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")  # joined files keep their marks
        return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_content(path: Path) -> Content:
    """Read and unpack a file. The caller adds the path to any message."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = str(getattr(error, "strerror", None) or error).lower()
        raise InputError(f"The file cannot be read: {reason}.") from None
    if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"The gzip data are truncated or damaged: {error}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"The file holds more than the limit of {MAX_BYTES >> 20} MiB.")
    return Content(path, data)


def write_content(path: Path, data: bytes) -> None:
    """Write all of `data` or nothing, gzipped if the name ends in ".gz"."""
    if path.suffix.lower() == ".gz":
        data = gzip.compress(data, mtime=0)
    with replacing(path) as draft:
        draft.write_bytes(data)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){2}", data):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){2}", data):
        return "utf-16-be"
    declared = _DECLARED_CODE_PAGE.search(data[:4096])
    try:
        return codecs.lookup(declared[1].decode()).name if declared else "utf-8"
    except LookupError:
        return "utf-8"
