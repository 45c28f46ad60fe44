"""Batches of boxes, assembly and quadrature on spline patches. Knows no equation."""

from igaframe.integration.assembly import Form, assemble, assemble_vector
from igaframe.integration.batch import Batch
from igaframe.integration.planning import Accuracy
from igaframe.integration.quadrature import Integrals, integrate_checked
from igaframe.integration.walk import walk

__all__ = [
    "Accuracy",
    "Batch",
    "Form",
    "Integrals",
    "assemble",
    "assemble_vector",
    "integrate_checked",
    "walk",
]
