"""The hooks that a plugin may implement. Mark each implementation with `hookimpl`.

All but `igaframe_step` return `{name: class}`. They are called once, when a name of their kind is
first needed, so a plugin may put its heavy imports inside them.
"""

from typing import Any

import pluggy

hookimpl = pluggy.HookimplMarker("igaframe")
_hookspec = pluggy.HookspecMarker("igaframe")


@_hookspec
def igaframe_equations() -> Any:
    """Subclasses of `Equation`, by name."""


@_hookspec
def igaframe_bases() -> Any:
    """Subclasses of `Basis`, by name."""


@_hookspec
def igaframe_estimators() -> Any:
    """Subclasses of `Estimator`, by name."""


@_hookspec
def igaframe_quantities() -> Any:
    """Subclasses of `Quantity`, by name."""


@_hookspec
def igaframe_markers() -> Any:
    """Subclasses of `Marker`, by name."""


@_hookspec
def igaframe_refiners() -> Any:
    """Subclasses of `Refiner`, by name."""


@_hookspec
def igaframe_solvers() -> Any:
    """Subclasses of `Solver`, by name."""


@_hookspec
def igaframe_formats() -> Any:
    """Subclasses of `igaframe.files.Format`, by name."""


@_hookspec
def igaframe_step(step: Any) -> None:
    """Observe a finished step of the adaptive loop. An installed plugin is given a copy."""
