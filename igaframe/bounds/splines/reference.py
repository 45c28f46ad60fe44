"""A better approximation `w` and a flux `y`, on a mesh that refines itself.

Both solve the problem in spaces of higher degree and do not depend on the approximation that is
being certified. So one pair serves both bounds, and is kept for as long as it is good enough.
"""

from dataclasses import dataclass

import numpy as np

from igaframe import registry
from igaframe.bounds.majorisation import Majorisation
from igaframe.bounds.splines.flux import FluxSystem
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.majorisation import majorise
from igaframe.discretisation.galerkin import solve_galerkin
from igaframe.errors import InputError
from igaframe.geometry import Domain
from igaframe.splines import Mesh, Space, Spline
from igaframe.splines.marking import holding, largest

FLUXES = ("raviart-thomas", "componentwise")
PENALTY = 10.0
PEAK = 0.03


@dataclass(frozen=True)
class Spaces:
    """The kind of flux, the `degree` of w and the `flux_degree` of y.

    A Raviart-Thomas component has one degree more in its own direction. Where the solution
    proves smooth, both degrees may go up by `spare`.
    """

    flux: str
    degree: int
    flux_degree: int
    spare: int = 0

    def raised(self, by: int) -> "Spaces":
        return Spaces(self.flux, self.degree + by, self.flux_degree + by, self.spare - by)

    def of_potential(self, mesh: Mesh) -> Space:
        return Space.truncated(mesh, np.full(mesh.grid.shape.shape, self.degree))

    def of_flux(self, domain: Domain, mesh: Mesh) -> Space:
        degrees = np.full(mesh.grid.shape.shape, self.flux_degree)
        if self.flux == "componentwise":
            if domain.axisymmetric:
                raise InputError("An axisymmetric problem needs the flux 'raviart-thomas'.")
            return Space.componentwise(mesh, degrees)
        return Space.raviart_thomas(mesh, degrees + 1, domain.axis)


@dataclass(frozen=True)
class Reference:
    """`error.bound` >= |||u - w|||, by the majorant with the flux y."""

    spaces: Spaces
    w: Spline
    y: Spline
    error: Majorisation

    @staticmethod
    def on(
        hypotheses: SplineHypotheses,
        spaces: Spaces,
        mesh: Mesh,
        rtol: float,
        multilevel: bool = False,
    ) -> "Reference":
        space, solver = spaces.of_potential(mesh), registry.create("solver", "direct")
        w = solve_galerkin(hypotheses.data, space, solver, extra_points=1).spline
        y = FluxSystem(
            hypotheses, spaces.of_flux(hypotheses.problem.domain, mesh), PENALTY
        ).balanced(w)
        return Reference(spaces, w, y, majorise(hypotheses, w, y, rtol, multilevel))

    @property
    def mesh(self) -> Mesh:
        return self.w.space.mesh

    def mesh_for(self, wanted: float, most_cells: int, singular: bool) -> Mesh:
        """A finer mesh, on which the bound should come near `wanted`.

        It stays within `most_cells`, and is the same mesh if that leaves no room.
        """
        mesh, indicators = self.mesh, self.error.indicators
        share = float(np.clip(1 - (wanted / self.error.bound) ** 2, 0.6, 0.97))
        marked = holding(indicators, share)
        if singular:  # much of the error elsewhere is then pollution, which only its source mends
            marked &= largest(indicators, int((indicators >= PEAK * indicators.max()).sum()))
        # Enough neighbours go with a cell for it to carry new functions.
        rings = max((self.y.space.degree + 2) // 4, 1)
        while True:
            finer = mesh.split(mesh.cells[marked].with_neighbours(mesh.grid, rings))
            if len(finer) <= most_cells:
                return finer
            fewer = largest(indicators, int(marked.sum()) // 2)
            if fewer.sum() == marked.sum() or indicators[fewer].sum() < 0.5 * indicators.sum():
                return mesh
            marked = fewer
