"""What a file format implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from igaframe.errors import InputError

if TYPE_CHECKING:
    from igaframe.drawing import Sketch
    from igaframe.files.content import Content
    from igaframe.geometry import Domain
    from igaframe.problem import Problem


class ProblemFile(NamedTuple):
    """A problem, and those keyword arguments of `solve` that its file gave, as plain data."""

    problem: Problem
    options: dict[str, Any]


class Format(ABC):
    """A kind of geometry file. Raise `InputError` for bad content; the path is added for you."""

    @abstractmethod
    def recognises(self, content: Content) -> bool:
        """Whether the content is meant to be of this format, even if it is damaged."""

    @abstractmethod
    def read(self, content: Content) -> Domain:
        """The domain that the content describes."""

    def read_problem(self, content: Content) -> ProblemFile | None:
        """The problem that the content states, or None if it holds geometry only."""
        return None

    def read_sketch(self, content: Content, layers: Sequence[str] | None) -> Sketch:
        """The curves of the content's outlines: all that are visible, or those on some `layers`."""
        raise InputError(
            f"The format {type(self).__name__} gives no outlines, so it has no layers and cannot "
            "be a region. Give a drawing, such as a DXF file."
        )

    def write(self, domain: Domain) -> bytes:
        """The content of a file that describes the domain."""
        raise InputError(f"The format {type(self).__name__} can be read but not written.")
