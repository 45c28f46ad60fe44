"""The XML files of G+Smo."""

import re

from igaframe import Domain
from igaframe.drawing import Sketch
from igaframe.files import Content, ProblemFile
from igaframe_plugins.formats.gismo.document import parse, without_comments
from igaframe_plugins.formats.gismo.multipatch import read_multipatch
from igaframe_plugins.formats.gismo.poisson import read_poisson
from igaframe_plugins.formats.gismo.writer import write_multipatch
from igaframe_plugins.formats.outlines import SplineFormat


class Gismo(SplineFormat):
    """G+Smo XML: B-spline, NURBS and hierarchical patches, outlines, and Poisson problems."""

    def recognises(self, content: Content) -> bool:
        if not content.text.lstrip().startswith("<"):
            return False
        first_element = re.search(r"<(\w+)", without_comments(content.text))
        return first_element is None or first_element[1].lower() == "xml"

    def shapes(self, content: Content) -> Domain | Sketch:
        root = parse(content.text)
        return read_multipatch(root, root.find("MultiPatch"))

    def read_problem(self, content: Content) -> ProblemFile | None:
        problem = read_poisson(parse(content.text))
        return None if problem is None else ProblemFile(problem, {})

    def write(self, domain: Domain) -> bytes:
        return write_multipatch(domain)
