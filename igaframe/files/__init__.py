"""Geometry files and problem files. The readers of the single formats are plugins."""

from igaframe.files.access import draw, read_domain, read_problem, write_domain
from igaframe.files.content import Content
from igaframe.files.format import Format, ProblemFile

__all__ = [
    "Content",
    "Format",
    "ProblemFile",
    "draw",
    "read_domain",
    "read_problem",
    "write_domain",
]
