"""The verdict on a scikit-fem solution."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.hypotheses import as_estimate, contradictions, far_apart
from igaframe.errors import InputError, unknown_name
from igaframe.fem.bounds.approximation import Approximation
from igaframe.fem.bounds.batch import Batch
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.fem.bounds.hypotheses import SimplexHypotheses
from igaframe.fem.bounds.two_sided import SimplexSharpening
from igaframe.geometry.simplicial import MeshDomain, Simplices
from igaframe.integration.assembly import times
from igaframe.integration.quadrature import Accuracy, Counts, to_tolerance
from igaframe.interfaces import Estimate, Interval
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
    warnings: tuple[str, ...] = ()
    quantities: Mapping[str, Interval] = field(default_factory=dict)
    _answers: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        verdict = "guaranteed" if self.guaranteed else "not guaranteed"
        return f"<Certificate: error in [{self.lower:.4g}, {self.upper:.4g}], {verdict}>"

    @property
    def guaranteed(self) -> bool:
        """Whether every hypothesis of the bounds was checked. If not, `caveats` says why."""
        return not self.caveats

    @property
    def converged(self) -> bool:
        """Whether every quantity meets its tolerance. If not, `warnings` or `caveats` say why."""
        return all(interval.met for interval in self.quantities.values())

    def answer(self, name: str | None = None) -> str:
        """The interval of that quantity in words, rounded outwards; or of all, one a line."""
        if not self._answers:
            raise InputError("This certificate has no quantities. Certify with quantities=[...].")
        if name is not None and name not in self._answers:
            raise InputError(unknown_name("quantity", name, self._answers))
        return "\n".join(self._answers.values()) if name is None else self._answers[name]


def certify_elements(problem: Problem, domain: MeshDomain, v: Approximation) -> Certificate:
    """Both bounds on the energy error of `v`."""
    with np.errstate(all="ignore"):  # undefined data end in a caveat
        data = SimplexDataMesh(problem, domain)
        degenerate = data.grade(v.steep_cells)
        hypotheses = SimplexHypotheses(data)
        upper, lower, norm = _estimates(hypotheses, v)
        squared = (
            _squared_norm(hypotheses, v, 1e-13 * norm, of_error=True) if problem.has_exact else None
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
        () if caveats else far_apart(lower.value, upper),
    )


def _estimates(hypotheses: SimplexHypotheses, v: Approximation) -> tuple[Estimate, Estimate, float]:
    """The upper bound, the lower bound, and the energy norm of v."""
    if hypotheses.ill_posed:
        norm = float(np.sqrt(_squared_norm(hypotheses, v, 0.0, of_error=False).value))
        return as_estimate(hypotheses, "upper", np.inf), as_estimate(hypotheses, "lower", 0.0), norm
    sharpening = SimplexSharpening(hypotheses, v)
    bounds = sharpening.run()
    shared: dict[str, Any] = {
        "rounding": bounds.rounding,
        "estimated_share": bounds.estimated_share,
    }
    upper = as_estimate(
        hypotheses,
        "upper",
        bounds.upper,
        bounds.indicators,
        limit=sharpening.limit,
        of_zero=v.is_zero,
        cells=len(bounds.reference.indicators),
        **bounds.details | shared,
    )
    lower = as_estimate(hypotheses, "lower", bounds.lower, **shared)
    return upper, lower, sharpening.reference.energy_norm


def _squared_norm(
    hypotheses: SimplexHypotheses, v: Approximation, noise: float, of_error: bool
) -> Measured:
    """The energy of v, or of exact - v. Norms below `noise` are not worth integrating well."""
    data = hypotheses.data
    if of_error:
        data.resolve_exact()

    def integrand(batch: Batch) -> Array:
        value, gradient = v(batch.x, data.volume.element[batch.cells])
        if of_error and (exact := batch.material.exact):
            value, gradient = value - exact(batch.x), gradient - exact.gradient(batch.x)
        density = batch.c * value**2
        if batch.condition is None:
            density = density + (times(batch.diffusion, gradient) * gradient).sum(axis=0)
        return batch.integral(density)

    def evaluate(pieces: Simplices, points: Counts) -> Array:
        return np.concatenate(list(map(integrand, data.batches([pieces], points[0]))))[None]

    accuracy = Accuracy(max(v.order + 2, (v.degree or 0) + 1), 2e-6, noise**2)
    found = to_tolerance(data.support(), evaluate, (1, 1), accuracy, bounded=False)
    return Measured(found.total[0], found.quadrature_error[0])
