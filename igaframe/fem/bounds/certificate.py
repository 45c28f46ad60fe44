"""The verdict on a scikit-fem solution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.hypotheses import as_estimate, contradictions
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.batch import Batch, integrate_subdividing
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.fem.bounds.two_sided import sharp_bounds
from igaframe.geometry.simplicial import MeshDomain
from igaframe.interfaces import Estimate
from igaframe.problem import Problem


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """`lower <= true energy error <= upper` if `guaranteed`; the fields are those of a `Result`.

    `indicators` estimate the squared error on each element of the mesh. They are zero where the
    problem may have no solution, and `upper` is infinite.
    """

    lower: float
    upper: float
    error: float | None
    energy_norm: float
    caveats: tuple[str, ...]
    assumptions: tuple[str, ...]
    estimates: Mapping[str, Estimate]
    indicators: Array

    def __repr__(self) -> str:
        verdict = "guaranteed" if self.guaranteed else "not guaranteed"
        return f"<Certificate: error in [{self.lower:.4g}, {self.upper:.4g}], {verdict}>"

    @property
    def guaranteed(self) -> bool:
        """Whether every hypothesis of the bounds was checked. If not, `caveats` says why."""
        return not self.caveats


def certify_elements(
    problem: Problem, domain: MeshDomain, basis: Any, coefficients: Any
) -> Certificate:
    """Both bounds for the function with those `coefficients` in a scikit-fem `basis`."""
    v = Approximation(domain, basis, coefficients)
    with np.errstate(all="ignore"):  # undefined data end in a caveat
        data = SimplexDataMesh(problem, domain)
        degenerate = data.grade(v.steep_cells)
        given = SimplexHypotheses(data)
        upper, lower, norm = _estimates(given, v)
        squared = (
            _squared_norm(given, v, 1e-13 * norm, of_error=True) if problem.has_exact else None
        )
    caveats = [*problem.caveats, *upper.caveats, *lower.caveats]
    if len(degenerate):
        caveats.append(
            f"Element {degenerate[0]} is so close to a triangle that the integrals on it cannot be "
            "trusted. Move its vertices, or solve on triangles, such as mesh.to_meshtri()."
        )
    return Certificate(
        lower.value,
        upper.value,
        None if squared is None else float(np.sqrt(squared.value)),
        norm,
        tuple(dict.fromkeys(caveats or contradictions(lower.value, upper.value, squared))),
        (*domain.assumptions, *upper.assumptions),
        {"majorant": upper, "minorant": lower},
        np.zeros(domain.mesh.nelements) if upper.indicators is None else upper.indicators,
    )


def _estimates(given: SimplexHypotheses, v: Approximation) -> tuple[Estimate, Estimate, float]:
    """The upper bound, the lower bound, and the energy norm of v."""
    if given.ill_posed:
        norm = float(np.sqrt(_squared_norm(given, v, 0.0, of_error=False).value))
        return as_estimate(given, "upper", np.inf), as_estimate(given, "lower", 0.0), norm
    found = sharp_bounds(given, v)
    details: dict[str, Any] = {"reference_bound": found.bound, "cells": len(found.shares)}
    details |= {**found.parts, "rounding": found.rounding}
    upper = as_estimate(
        given,
        "upper",
        float(found.upper),
        found.doubtful,
        found.indicators,
        found.rounding,
        v.is_zero,
        **details,
    )
    return upper, as_estimate(given, "lower", float(found.lower), found.doubtful), found.energy_norm


def _squared_norm(
    given: SimplexHypotheses, v: Approximation, noise: float, of_error: bool
) -> Measured:
    """The energy of v, or of exact - v. Norms below `noise` are not worth integrating well."""
    data = given.data
    if of_error:
        data.resolve_exact()

    def integrand(batch: Batch) -> Array:
        value, gradient = v(batch.x, data.volume.element[batch.cells])
        if of_error and (exact := batch.material.exact):
            value, gradient = value - exact(batch.x), gradient - exact.gradient(batch.x)
        return batch.energy((value, gradient), (value, gradient))

    def tolerance(total: float) -> float:
        return 1e-5 * total + noise**2

    count = max(v.order + 2, (v.degree or 0) + 1)
    return integrate_subdividing(
        given.problem, data.volume, data.support(), integrand, count, tolerance
    )
