"""Batches of cells, assembly and checked integrals: the tools that estimators are made of."""

from igaframe.integration.assembly import Form, assemble, assemble_vector
from igaframe.integration.batch import Batch
from igaframe.integration.checked import Accuracy, Integrals, integrate_checked
from igaframe.integration.energy import Data, floating_parts
from igaframe.integration.resolution import Resolution
from igaframe.integration.walk import walk

__all__ = [
    "Accuracy",
    "Batch",
    "Data",
    "Form",
    "Integrals",
    "Resolution",
    "assemble",
    "assemble_vector",
    "floating_parts",
    "integrate_checked",
    "walk",
]
