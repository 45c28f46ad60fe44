"""Import paths of earlier releases, for modules that now live elsewhere."""

import sys

from igaframe.fem import forms
from igaframe.geometry import shapes

sys.modules["igaframe.forms"] = forms
sys.modules["igaframe.shapes"] = shapes

__all__ = ["forms", "shapes"]
