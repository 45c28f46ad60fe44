"""The built-in equations."""

from igaframe_plugins.equations.diffusion import DiffusionEquation
from igaframe_plugins.equations.forms import FormEquation

__all__ = ["DiffusionEquation", "FormEquation"]
