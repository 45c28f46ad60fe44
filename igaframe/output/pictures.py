"""Pictures of a result or a domain, as matplotlib figures. Solids are rendered by PyVista."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from igaframe.errors import InputError, unknown_name, whole_number
from igaframe.files.atomic import replacing
from igaframe.geometry import Domain
from igaframe.output.rendering import CannotRender
from igaframe.records import statements
from igaframe.records.results import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["CannotRender", "domain_picture", "picture"]

OPTIONS = {
    "solution": ("step", "zoom", "points", "cut", "view", "title"),
    "flux": ("step", "zoom", "points", "cut", "view", "title"),
    "mesh": ("step", "zoom", "points", "color", "space", "cut", "view", "title"),
    "convergence": ("title",),
    "quantities": ("title",),
}
SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")

Target = str | os.PathLike[str] | None


def picture(result: Record, kind: str, path: Target = None, **options: Any) -> "Figure":
    """Draw the "solution", "flux", "mesh", "convergence" or "quantities"; save it if given `path`.

    `step` is an index into the result's steps. `zoom` is "auto" or two corners of a box, and
    `points` are pairs of a label and a point; a solution shows those of the quantities by default.
    A mesh has `color` "level" or an estimator's name, and `space` "physical" or "parameter". A
    solid is seen from the direction `view` and opened at the point `cut`; it raises `CannotRender`
    on a machine without OpenGL. `title` is plain text.
    """
    if not isinstance(kind, str) or kind not in OPTIONS:
        raise InputError(unknown_name("kind of picture", kind, OPTIONS))
    for name, value in options.items():
        if name not in OPTIONS[kind]:
            raise InputError(unknown_name(f"option of a {kind} picture", name, OPTIONS[kind]))
        if name in ("cut", "view") and value is not None and result.problem.dim == 2:
            raise InputError(f"The option {name!r} is for solids, but the domain is planar.")
    _check_suffix(path)
    if not result.steps:
        raise InputError("The result has no step to draw yet.")
    from igaframe.output.drawing import convergence, marks, mesh, quantities, solution, zoom

    title, count = options.pop("title", None), len(result.steps)
    step = result.steps[whole_number("step", options.pop("step", -1), -count, count - 1)]
    if kind == "convergence":
        figure = convergence.draw(result)
    elif kind == "quantities":
        figure = quantities.draw(result)
    else:
        problem = result.problem
        if kind == "solution" and options.get("points") is None:
            options["points"] = statements.points(result)
        box = zoom.checked(problem, step, options.pop("zoom", None))
        points = marks.checked(problem.domain, options.pop("points", None), box)
        if kind == "mesh":
            figure = mesh.draw(step, box, points, **options)
        else:
            figure = solution.draw(problem, step, kind, box, points, **options)
    if title is not None:
        figure.heading(str(title))
    return _saved(figure, path)


def telling_extras(result: Record) -> dict[str, dict[str, Any]]:
    """The further pictures that this problem calls for, as arguments of `picture` by name."""
    from igaframe.output.drawing import zoom

    problem, extras = result.problem, dict[str, dict[str, Any]]()
    box = zoom.automatic(problem, result.steps[-1])
    if box is not None:
        extras["solution in detail"] = {"kind": "solution", "zoom": box}
    if len(problem.material_groups) > 1:
        extras["flux" if box is None else "flux in detail"] = {"kind": "flux", "zoom": box}
    return extras


def domain_picture(domain: Domain, path: Target = None) -> "Figure":
    """Draw the regions and the sides with their names, and a few patches with their numbers."""
    _check_suffix(path)
    from igaframe.output.drawing.domain import planar, solid

    return _saved((planar if domain.dim == 2 else solid).draw(domain), path)


def _check_suffix(path: Target) -> None:
    if path is not None and Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"Cannot write the picture {str(path)!r}. "
            + unknown_name("file extension", Path(path).suffix, SUFFIXES)
        )


def _saved(figure: "Figure", path: Target) -> "Figure":
    if path is not None:
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=figure.dpi, bbox_inches="tight")
    return figure
