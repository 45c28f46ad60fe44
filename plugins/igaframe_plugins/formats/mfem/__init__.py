"""The conforming NURBS meshes of MFEM. Each of their elements is a patch."""

import re

from igaframe import Domain, InputError
from igaframe.files import Content, Format
from igaframe_plugins.formats.mfem.control_points import own_nets, shared_nets
from igaframe_plugins.formats.mfem.topology import Topology
from igaframe_plugins.formats.nets import to_patches
from igaframe_plugins.formats.numbers import Words

_HEADER = re.compile(r"(?:\s|#.*+)*+(MFEM\s++(?:[\w-]++\s++){0,2}mesh\s++v[\d.]++)")


class MFEM(Format):
    """MFEM's NURBS meshes, versions 1.0 and 1.1. Attributes name the sides and the regions."""

    def recognises(self, content: Content) -> bool:
        return bool(_HEADER.match(content.text))

    def read(self, content: Content) -> Domain:
        header = _HEADER.match(content.text)
        assert header is not None
        _check_kind(" ".join(header[1].split()))
        words = Words(re.sub(r"#.*", "", content.text[header.end() :]))
        topology = Topology(words)
        if words.keyword("patches", "knotvectors") == "patches":
            patches, notes = to_patches(own_nets(words, topology)), list[str]()
        else:
            nets, notes = shared_nets(words, topology)
            patches = to_patches(nets)
        if words.remain():
            words.keyword("mfem_mesh_end")
        return Domain(
            patches,
            interfaces=topology.interfaces,
            boundaries=topology.boundaries(),
            regions=topology.regions(),
            assumptions=[*topology.assumptions(), *notes],
        )


def _check_kind(header: str) -> None:
    if " NC" in header:
        raise InputError(
            f"{header!r} is a non-conforming mesh, with hanging nodes. "
            "Give the conforming NURBS mesh from which it was refined."
        )
    if "NURBS" not in header:
        raise InputError(
            f"{header!r} holds finite elements and no NURBS patches. "
            "A mesh that begins with 'MFEM NURBS mesh' is needed."
        )
    if not header.endswith(("v1.0", "v1.1")):
        raise InputError(f"{header!r} is of an unknown version; 1.0 and 1.1 are read.")
