"""The spaces in which bounds look for a flux and for a better solution."""

from dataclasses import dataclass

import numpy as np

from igaframe import registry
from igaframe.bounds.splines.reference import FLUXES, Spaces
from igaframe.errors import InputError, unknown_name, whole_number
from igaframe.geometry import Domain
from igaframe.interfaces.basis import MOST_DEGREE, Basis
from igaframe.interfaces.context import Context
from igaframe.interfaces.flux import FluxBasis
from igaframe.splines import Space


@dataclass(frozen=True)
class AuxiliarySpaces:
    """The kind of `flux`, "raviart-thomas" or "componentwise", and the `degree` of both spaces.

    Without a degree it is chosen above the solution's.
    """

    flux: str = "raviart-thomas"
    degree: int | None = None

    def __post_init__(self) -> None:
        if self.flux not in FLUXES:
            raise InputError(unknown_name("flux", self.flux, FLUXES))
        if self.degree is not None:
            object.__setattr__(self, "degree", whole_number("degree", self.degree, 1, MOST_DEGREE))

    def basis(self, context: Context, lag: int = 0) -> Basis:
        """THB-splines on the solution's mesh of `lag` steps ago."""
        space = with_degrees(self, context).of_potential(context.mesh(lag))
        return as_basis(context.problem.domain, space)

    def flux_basis(self, context: Context, lag: int = 0) -> FluxBasis:
        """Fluxes on the solution's mesh of `lag` steps ago."""
        space = with_degrees(self, context).of_flux(context.problem.domain, context.mesh(lag))
        return FluxBasis(context.problem.domain, space)


def with_degrees(spaces: AuxiliarySpaces, context: Context) -> Spaces:
    if spaces.degree:
        return Spaces(spaces.flux, spaces.degree, spaces.degree)
    # A higher degree costs splines few unknowns and lets their mesh be far coarser, but the work
    # per cell grows like its power 2 d.
    degree = context.basis.degree + (2 if context.problem.dim == 2 else 1)
    return Spaces(spaces.flux, degree, degree - (spaces.flux == "raviart-thomas"), spare=1)


def as_basis(domain: Domain, space: Space) -> Basis:
    """The THB basis of a truncated space that has been built already."""
    basis = registry.create("basis", {"name": "thb", "cells": 1}, domain).on(space.mesh)
    basis.degrees, basis.space = np.array(space.splines.degrees), space
    return basis
