"""The object under test."""

from typing import Any

from igaframe import registry
from igaframe.bounds.verdict import label
from igaframe.geometry import Domain
from igaframe.interfaces.basis import Basis


class Subject:
    """An instance of an interface, made from `given`, and a way to find fault with it."""

    def __init__(self, interface: type, given: Any, *args: Any) -> None:
        kind = interface.__name__.lower()
        self.stage = (
            given(*args) if isinstance(given, type) else registry.create(kind, given, *args)
        )
        self.who = f"The {kind} {label(registry.describe(self.stage))}"
        self.require(isinstance(self.stage, interface), f"is no instance of {interface.__name__}")

    def require(self, holds: Any, complaint: str) -> None:
        """Not an `assert` statement, which `python -O` would drop."""
        if not holds:
            raise AssertionError(f"{self.who} {complaint}.")


def graded(domain: Domain, degree: int = 2, cells: int = 4, times: int = 2) -> Basis:
    """THB splines, refined towards one corner of the first patch."""
    basis = registry.create("basis", {"name": "thb", "degree": degree, "cells": cells}, domain)
    return towards_corner(basis, times)


def towards_corner(basis: Basis, times: int) -> Basis:
    """The basis, refined in ever smaller boxes at the last corner of the first patch."""
    start, stop = basis.domain.patches[0].intervals.T
    for level in range(1, times + 1):
        basis = basis.refine_box(stop - (stop - start) * 0.75**level, stop)
    return basis
