"""The option `of`, which names the solution or one of its derivatives."""

from igaframe import InputError, Problem
from igaframe.errors import unknown_name


def derivative(of: object, problem: Problem) -> int | None:
    """The coordinate to differentiate along, or None for the solution itself."""
    names = ["u", "dudx", "dudy", "dudz"][: 1 + problem.dim]
    if not isinstance(of, str) or of not in names:
        raise InputError(unknown_name("value for 'of'", of, names))
    return None if of == "u" else names.index(of) - 1
