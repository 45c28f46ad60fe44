"""A domain as G+Smo XML. The id of a patch is its position."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from igaframe import Domain, InputError, Patch
from igaframe.geometry import Interface, Side


def write_multipatch(domain: Domain) -> bytes:
    root = Element("xml")
    for number, patch in enumerate(domain.patches):
        _add_patch(root, number, patch)
    last = len(domain.patches) - 1
    multipatch = SubElement(root, "MultiPatch", parDim=str(domain.dim), id="0")
    SubElement(multipatch, "patches", type="id_range").text = f"0 {last}"
    if domain.interfaces:
        SubElement(multipatch, "interfaces").text = _lines(map(_interface_row, domain.interfaces))
    for name, sides in domain.boundaries.items():
        _named(multipatch, "boundary", name).text = _lines(map(_side_row, sides))
    if unnamed := sorted(set(domain.boundary_sides).difference(*domain.boundaries.values())):
        SubElement(multipatch, "boundary").text = _lines(map(_side_row, unnamed))
    for name, patches in domain.regions.items():  # G+Smo has no such element, and passes it over
        _named(multipatch, "region", name).text = _words(patches)
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


def _named(parent: Element, tag: str, name: str) -> Element:
    if re.search("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", name):
        raise InputError(f"The {tag} name {name!r} has a character that XML cannot hold.")
    return SubElement(parent, tag, name=name)


def _add_patch(root: Element, number: int, patch: Patch) -> None:
    d = patch.dim
    family = "TensorBSpline" if patch.weights is None else "TensorNurbs"
    geometry = SubElement(root, "Geometry", type=f"{family}{d}", id=str(number))
    basis = SubElement(geometry, "Basis", type=f"{family}Basis{d}")
    if patch.weights is not None:
        rational, basis = basis, SubElement(basis, "Basis", type=f"TensorBSplineBasis{d}")
        SubElement(rational, "weights").text = _words(patch.weights.ravel(order="F").tolist())
    for k, (degree, knots, (low, high)) in enumerate(
        zip(patch.degrees, patch.knots, patch.intervals)
    ):
        line = SubElement(basis, "Basis", type="BSplineBasis", index=str(k))
        vector = SubElement(line, "KnotVector", degree=str(degree))
        vector.text = _words((low + knots * (high - low)).tolist())
    points = patch.points.reshape(-1, d, order="F")
    SubElement(geometry, "coefs", geoDim=str(d)).text = _lines(points.tolist())


def _side_row(side: Side) -> list[int]:
    return [side.patch, side.side + 1]


def _interface_row(joint: Interface) -> list[int]:
    same = [int(not flip) for flip in joint.flips]
    return [*_side_row(joint.a), *_side_row(joint.b), *joint.axes, *same]


def _words(values: Iterable[float]) -> str:
    return " ".join(map(str, values))


def _lines(rows: Iterable[Iterable[float]]) -> str:
    return "".join(f"\n      {_words(row)}" for row in rows) + "\n    "
