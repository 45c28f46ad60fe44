"""From the bytes of a DXF file to ezdxf's document.

ezdxf's `recover` is not used: it drops what it cannot read, and that may be a hole.
"""

import codecs
import io
import logging
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from ezdxf import DXFError
from ezdxf.document import Drawing
from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader

from igaframe import InputError
from igaframe.files import Content

MAX_TAGS = 1_000_000
_CODE_PAGE = re.compile(r"\$DWGCODEPAGE\s+3\s+(?:ANSI_|DOS)?([\w-]+)", re.I)
_UNICODE_VERSION = re.compile(r"\$ACADVER\s+1\s+AC10(?:2[1-9]|[3-9])")
_ALIASES = {"macintosh": "mac_roman", "ksc5601": "cp949", "gb2312": "gbk"}
# ezdxf answers damage with its own errors, and also with whatever Python raises.
_DAMAGE = (DXFError, ValueError, LookupError, ArithmeticError, AttributeError, TypeError)


@contextmanager
def damage() -> Iterator[None]:
    """Turns ezdxf's failures into one message, and keeps its log off the terminal."""
    log, quiet = logging.getLogger("ezdxf"), logging.NullHandler()
    log.addHandler(quiet)
    try:
        with np.errstate(all="ignore"):  # `Curve` refuses what is not finite
            yield
    except InputError:
        raise
    except (*_DAMAGE, AssertionError, StopIteration, struct.error) as error:
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(f"The DXF data are truncated or damaged: {reason:.200}.") from None
    finally:
        log.removeHandler(quiet)


def load(content: Content, binary: bool) -> Drawing:
    """The document. Bytes that its code page does not explain stay distinct, as in \\xe4."""
    if binary:
        return Drawing.load(_tidy(binary_tags_loader(content.data, errors="backslashreplace")))
    return Drawing.load(_tidy(ascii_tags_loader(io.StringIO(_text(content).strip() + "\n"))))


def _tidy(tags: Iterable[Any]) -> Iterator[Any]:
    for count, tag in enumerate(tags):
        if count == MAX_TAGS:
            raise InputError(
                f"The file has more than the limit of {MAX_TAGS:,} DXF groups. Export only the "
                "outlines that are needed."
            )
        padded = isinstance(tag.value, str) and tag.value != tag.value.strip()
        yield type(tag)(tag.code, tag.value.strip()) if padded else tag


def _text(content: Content) -> str:
    """Before R2007 the header names a code page. Many programs name 1252 and write UTF-8."""
    text = content.text
    marked = content.data.startswith(codecs.BOM_UTF8) or b"\0" in content.data[:8]
    if marked or text.isascii():
        return text
    declared = _CODE_PAGE.search(text)
    name = declared[1].lower() if declared else "1252"
    page = "cp1252"
    with suppress(LookupError):
        page = codecs.lookup(f"cp{name}" if name.isdigit() else _ALIASES.get(name, name)).name
    trusted = page != "cp1252" and not _UNICODE_VERSION.search(text)
    for encoding in (page, "utf-8") if trusted else ("utf-8", page):
        with suppress(UnicodeError):
            return _with_plain_line_ends(content.data.decode(encoding))
    return _with_plain_line_ends(content.data.decode(page, errors="backslashreplace"))


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
