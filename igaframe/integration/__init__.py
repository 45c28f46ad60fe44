"""Batches of boxes, assembly and quadrature on spline patches. Knows no equation."""

from igaframe.integration.assembly import Form, assemble, assemble_vector
from igaframe.integration.batch import Batch
from igaframe.integration.product_space import factor_of, per_component, product_space
from igaframe.integration.quadrature import Accuracy, Integrals, integrate_checked
from igaframe.integration.walk import walk

__all__ = [
    "Accuracy",
    "Batch",
    "Form",
    "Integrals",
    "assemble",
    "assemble_vector",
    "factor_of",
    "integrate_checked",
    "per_component",
    "product_space",
    "walk",
]
