"""XML as lenient as G+Smo reads it, within limits, and the numbers in its elements."""

import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from igaframe import InputError
from igaframe.arrays import Array
from igaframe.errors import unknown_name
from igaframe_plugins.formats.numbers import from_base64, integers, reals

MAX_NESTING = 32
MAX_ELEMENTS = 500_000

# G+Smo accepts "--" inside a comment and a declaration after one, which XML parsers do not.
_COMMENT_OR_DECLARATION = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.S)
_BASE64_TYPES = {"b64float64": "<f8", "b64float32": "<f4"}


def without_comments(text: str) -> str:
    """The text without comments and declarations; the line numbers stay."""
    return _COMMENT_OR_DECLARATION.sub(lambda match: "\n" * match[0].count("\n") or " ", text)


def parse(text: str) -> Element:
    """The root element. Entities are refused, so none is ever expanded or fetched."""
    builder = _LimitedBuilder()
    parser = DefusedXMLParser(target=builder, forbid_entities=True, forbid_external=True)
    try:
        parser.feed(without_comments(text).replace("\xa0", " "))
        return parser.close()
    except DefusedXmlException:
        raise InputError(
            "The file declares XML entities or refers to an external DTD; neither is ever "
            "expanded. Remove the DOCTYPE and write the values in place."
        ) from None
    except ParseError as error:
        complete = text.rstrip().lower().endswith("</xml>")
        cause = "" if complete else " It does not end with </xml>, so it may be truncated."
        raise InputError(f"The file is not well-formed XML: {error}.{cause}") from None


def child(parent: Element, tag: str) -> Element:
    found = parent.findall(tag)
    if len(found) != 1:
        raise InputError(f"{title(parent)} needs one <{tag.lstrip('./')}>, but has {len(found)}.")
    return found[0]


def whole_attribute(element: Element, name: str, default: int | None = None) -> int:
    if name in element.attrib:
        return integers([element.attrib[name].strip()], f"the {name} of {title(element)}")[0]
    if default is None:
        raise InputError(f"{title(element)} needs the attribute {name}.")
    return default


def by_id(root: Element, tag: str) -> dict[int, Element]:
    """The children with that tag and an id. Where an id is repeated, the first one counts."""
    numbered = [element for element in root.findall(tag) if "id" in element.attrib]
    return {whole_attribute(element, "id"): element for element in reversed(numbered)}


def real_list(element: Element) -> Array:
    encoding = element.get("format", "ascii").lower()
    if encoding == "ascii":
        return reals(_text(element).split(), title(element))
    if encoding not in _BASE64_TYPES:
        raise InputError(unknown_name("number format", encoding, ["ascii", *_BASE64_TYPES]))
    return from_base64(_text(element), _BASE64_TYPES[encoding], title(element))


def integer_rows(element: Element, width: int) -> list[list[int]]:
    values = integers(_text(element).split(), title(element))
    if len(values) % width:
        raise InputError(
            f"{title(element)} must hold groups of {width} numbers, but has {len(values)}."
        )
    return [values[start : start + width] for start in range(0, len(values), width)]


def title(element: Element) -> str:
    """The element as it appears in messages."""
    shown = (key for key in ("type", "id", "name") if key in element.attrib)
    return f"<{element.tag}" + "".join(f' {k}="{element.attrib[k][:40]}"' for k in shown) + ">"


def _text(element: Element) -> str:
    if len(element):
        raise InputError(f"{title(element)} must hold numbers only, but has a <{element[0].tag}>.")
    return element.text or ""


class _LimitedBuilder(TreeBuilder):
    depth = 0
    count = 0

    def start(self, tag: Any, attributes: Any, /) -> Element:
        self.depth += 1
        self.count += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"The XML is nested deeper than the limit of {MAX_NESTING}.")
        if self.count > MAX_ELEMENTS:
            raise InputError(f"The XML has more elements than the limit of {MAX_ELEMENTS:,}.")
        return super().start(tag, attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag)
