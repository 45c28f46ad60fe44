"""The numbers, cells and structures in a MAT-file of level 5, as `save -v6` and `-v7` write it.

`scipy.io.loadmat` is not used: one wrong type code makes it end the process with a segmentation
fault, and it unpacks and allocates whatever a file asks for.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from igaframe import InputError
from igaframe.arrays import Array

MAX_BYTES = 64 * 2**20
MAX_NESTING = 32
MAX_ARRAYS = 200_000

_HEADER = 128
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCTURE, _NUMERIC, _OPAQUE = 1, 2, range(6, 16), 17
_COMPLEX = 0x800

Element = tuple[int, memoryview]  # a type code and its bytes


def read_variables(data: bytes) -> dict[str, Any]:
    """Numbers are arrays of floats, a cell array is a list, and a structure array a list of dicts.

    Anything else, such as a text or a function handle, is None.
    """
    reader = _Reader(">" if data[126:_HEADER] == b"MI" else "<")
    found = {}
    for code, body in reader.elements(memoryview(data)[_HEADER:]):
        for element in reader.unpacked(body) if code == _COMPRESSED else [(code, body)]:
            name, value = reader.matrix(element, 0)
            found[name] = value
    return found


def _damaged(cause: str) -> InputError:
    return InputError(f"The MAT-file is truncated or damaged: {cause}.")


class _Reader:
    def __init__(self, byte_order: str) -> None:
        self._order, self._bytes, self._arrays = byte_order, 0, 0

    def elements(self, data: memoryview) -> Iterator[Element]:
        """Each has a tag of 8 bytes, unless it is so small that tag and data share those."""
        start = 0
        while start + 8 <= len(data):
            code, size = struct.unpack_from(f"{self._order}II", data, start)
            if code >> 16:
                yield code & 0xFFFF, data[start + 4 : start + 8][: code >> 16]
                start += 8
                continue
            if size > len(data) - start - 8:
                raise _damaged(f"{size:,} bytes are due where {len(data) - start - 8:,} are left")
            yield code, data[start + 8 : start + 8 + size]
            start += 8 + size + (0 if code == _COMPRESSED else -size % 8)

    def unpacked(self, data: memoryview) -> Iterator[Element]:
        stream = zlib.decompressobj()
        try:
            plain = stream.decompress(data, MAX_BYTES - self._bytes + 1)
        except zlib.error as error:
            raise _damaged(str(error)) from None
        self._bytes += len(plain)
        if self._bytes > MAX_BYTES:
            raise InputError(f"Unpacked, the file exceeds the limit of {MAX_BYTES >> 20} MiB.")
        if not stream.eof:
            raise _damaged("compressed data end early")
        return self.elements(memoryview(plain))

    def matrix(self, element: Element, depth: int) -> tuple[str, Any]:
        """The name and the value of one array."""
        self._count(1)
        if depth > MAX_NESTING:
            raise InputError(f"Arrays are nested deeper than the limit of {MAX_NESTING}.")
        if element[0] != _MATRIX:
            raise _damaged(f"the type code {element[0]} stands for an array")
        if not element[1]:
            return "", None
        parts = self.elements(element[1])
        flags, *_ = self._sizes(parts)
        if flags & 0xFF == _OPAQUE:
            return "", None
        shape, name = self._sizes(parts), _text(_next(parts)[1])
        if flags & 0xFF == _CELL:
            return name, [self.matrix(_next(parts), depth + 1)[1] for _ in range(math.prod(shape))]
        if flags & 0xFF == _STRUCTURE:
            return name, self._structures(parts, math.prod(shape), depth + 1)
        if flags & 0xFF not in _NUMERIC or flags & _COMPLEX:
            return name, None
        values = self._numbers(parts)
        if len(values) != math.prod(shape):
            raise _damaged(f"an array of shape {shape} has {len(values):,} numbers")
        with np.errstate(invalid="ignore"):
            return name, values.astype(float).reshape(shape, order="F") if len(values) else None

    def _structures(self, parts: Iterator[Element], count: int, depth: int) -> list[dict[str, Any]]:
        width, names = max(self._sizes(parts)[0], 1), _next(parts)[1]
        self._count(count + len(names) // width)
        fields = [_text(names[start : start + width]) for start in range(0, len(names), width)]
        return [{key: self.matrix(_next(parts), depth)[1] for key in fields} for _ in range(count)]

    def _count(self, arrays: int) -> None:
        self._arrays += arrays
        if self._arrays > MAX_ARRAYS:
            raise InputError(f"The file holds more than the limit of {MAX_ARRAYS:,} arrays.")

    def _numbers(self, parts: Iterator[Element]) -> Array:
        code, data = _next(parts)
        if code not in _TYPES or len(data) % int(_TYPES[code][1]):
            raise _damaged(f"{len(data):,} bytes of type code {code} stand for numbers")
        return np.frombuffer(data, self._order + _TYPES[code])

    def _sizes(self, parts: Iterator[Element]) -> list[int]:
        values = self._numbers(parts)
        if values.dtype.kind == "f" or not 1 <= len(values) <= 32 or values.min() < 0:
            raise _damaged("an array has no valid size")
        return values.tolist()


def _next(parts: Iterator[Element]) -> Element:
    if (found := next(parts, None)) is None:
        raise _damaged("an array ends early")
    return found


def _text(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("ascii", "replace")
