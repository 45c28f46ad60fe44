"""Formulas: their grammar, graph, calculus and enclosures. Knows no equation."""

from igaframe.formulas.enclosure import Enclosure
from igaframe.formulas.function import Function

__all__ = ["Enclosure", "Function"]
