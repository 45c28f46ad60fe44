"""The flux through sides as the discrete equations have it, which balances the source.

Through a Neumann or Robin side it is the integral of h - alpha v. On Dirichlet sides each basis
function phi carries the reaction a(v, phi) - l(phi). One that lives on several such sides gives
each the flux of v that it weighs there, and shares out the rest by the size of its trace.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.galerkin import gauss_points
from igaframe.discretisation.projection import finite, solve_mass
from igaframe.discretisation.spline_data_mesh import SplineDataMesh
from igaframe.geometry import Side
from igaframe.integration import Batch, Form, assemble, assemble_vector
from igaframe.integration.assembly import Terms
from igaframe.splines import Region, Spline


def consistent_flux(data: SplineDataMesh, v: Spline, weights: Mapping[Side, float]) -> float:
    """The weighted sum of the integrals of A grad v . n over those sides."""
    space, mesh, domain = v.space, v.space.mesh, data.problem.domain
    points = gauss_points(space)

    def tested(region: Region, form: Callable[[Batch], Form]) -> Array:
        return assemble_vector(domain, space, region, points, form)

    def residual(batch: Batch) -> Form:
        at, (value, gradient) = data.on(batch), batch.value_and_gradient(v)
        supply: Terms = [("value", finite(at.f) - at.c * value)]
        return Form(vector=supply if at.condition else [*supply, ("grad", -at.flux(gradient))])

    def normal_flux(batch: Batch) -> Form:
        flux = data.on(batch, inside=True).flux(batch.apply("grad", v))
        return Form(vector=[("value", finite((flux * batch.normal).sum(axis=0)))])

    def unit(_: Batch) -> Form:
        return Form([("value", 1.0)], [("value", 1.0)])

    one = np.ones(space.size)  # the coefficients of the constant 1
    if space.mapping != "scalar" or np.abs(Spline(space, one).local - 1).max() > 1e-12:
        one = solve_mass(*assemble(domain, space, mesh.region(data.leaders), points, unit))

    def by_weight(sides: list[Side]) -> Iterator[tuple[float, Region]]:
        for weight in dict.fromkeys(weights.get(side, 0.0) for side in sides):
            yield weight, data.faces([s for s in sides if weights.get(s, 0.0) == weight], mesh)

    natural = by_weight([side for side in data.natural_sides if side in weights])
    total = sum(weight * (one @ tested(faces, residual)) for weight, faces in natural)
    if not any(side in weights for side in data.dirichlet_sides):
        return float(total)
    rest = -tested(data.cells(mesh) + data.faces(data.natural_sides, mesh), residual)
    traces, weighted_traces = np.zeros((2, space.size))
    for weight, faces in by_weight(data.dirichlet_sides):
        own, trace = tested(faces, normal_flux), np.abs(tested(faces, unit))
        total, rest = total + weight * (one @ own), rest - own
        traces, weighted_traces = traces + trace, weighted_traces + weight * trace
    return float(total + (one * rest) @ (weighted_traces / np.where(traces > 0, traces, 1.0)))
