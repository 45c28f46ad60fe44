"""DXF drawings, through ezdxf: the visible curves of the model space, chained into loops."""

import re
from collections.abc import Sequence

from igaframe import Domain, InputError
from igaframe.drawing import Sketch, fill
from igaframe.files import Content, Format

BINARY = b"AutoCAD Binary DXF"
_TEXT = re.compile(r"\s*+(?:999[ \t]*+\n[^\n]*+\n\s*+)*+0++[ \t]*+\n\s*+SECTION", re.I)
_DWG = re.compile(rb"AC10\d\d\0")


class DXF(Format):
    """Planar drawings in DXF, text or binary, from R12 on."""

    def recognises(self, content: Content) -> bool:
        binary = content.data.startswith(BINARY) or _DWG.match(content.data)
        return bool(binary or _TEXT.match(content.text))

    def read(self, content: Content) -> Domain:
        return fill(*self.read_sketch(content, None))

    def read_sketch(self, content: Content, layers: Sequence[str] | None) -> Sketch:
        if _DWG.match(content.data):
            raise InputError("This is a DWG file. Save the drawing as DXF in the CAD program.")
        from igaframe_plugins.formats.dxf_document import damage, load  # ezdxf loads slowly
        from igaframe_plugins.formats.dxf_model import sketch

        with damage():
            return sketch(load(content, binary=content.data.startswith(BINARY)), layers)
