"""The constants of the majorant, proved from above."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.data_mesh import DataMesh
from igaframe.errors import InputError, place
from igaframe.formulas import Function
from igaframe.integration.quadrature import Pieces

MOST_BOXES = 20_000
CONTRASTS = 1e4, 1.0

Sampler = Callable[[Pieces], Iterable[Array]]  # values of the diffusion, (q, n) or (d, d, q, n)
Network = Callable[[Array], tuple[float, float]]  # both constants, from the ellipticity per patch


@dataclass(frozen=True)
class Constants:
    """||w|| <= friedrichs |||w||| and ||w||_N <= trace |||w||| for w zero on the Dirichlet sides.

    On a part of the domain where nothing fixes the additive constant, they hold for a suitable
    choice of it. `ellipticity` is a lower bound on the diffusion's eigenvalues, and `stiffest` is
    the largest that was sampled.
    """

    friedrichs: float
    trace: float
    ellipticity: float
    stiffest: float
    caveats: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


def prove_constants(data: DataMesh, sample: Sampler, network: Network) -> Constants:
    problem, given = data.problem, data.problem.constants
    assumptions = [
        f"The {name} constant {value:g} was supplied by the user and is not checked."
        for name, value in given.items()
    ]
    ellipticity, caveats = _ellipticity(data, sample)
    needs_trace = bool(data.natural_sides)
    friedrichs, trace = _closed_form(data, ellipticity)
    friedrichs, trace = given.get("friedrichs", friedrichs), given.get("trace", trace)
    wanted = {"friedrichs", "trace"} if needs_trace else {"friedrichs"}
    if wanted - set(given) and (needs_trace or ellipticity.max() > 4 * ellipticity.min()):
        # Lower conductances are safe, and spare the network the digits that a contrast costs.
        for contrast in CONTRASTS:
            found = network(np.minimum(ellipticity, contrast * ellipticity.min()))
            if np.isfinite(found).all() or ellipticity.max() <= CONTRASTS[-1] * ellipticity.min():
                break
        friedrichs = given.get("friedrichs", min(friedrichs, found[0]))
        trace = given.get("trace", min(trace, found[1]))
    if not np.isfinite(friedrichs + trace):
        caveats.append(
            f"The Friedrichs and trace constants could not be proved, since {_obstacle(data)}. "
            "Supply them as the constants 'friedrichs' and 'trace'."
        )
        extent = float(np.linalg.norm(np.ptp(problem.domain.bounds, axis=0)))
        friedrichs = min(friedrichs, 2 * extent / np.sqrt(ellipticity.min()))
        trace = min(trace, 2 * np.sqrt(extent / ellipticity.min()))
    return Constants(
        float(friedrichs),
        float(trace),
        float(ellipticity.min()),
        max(_sampled_eigenvalues(sample(pieces))[1] for pieces in data.region(None)),
        tuple(caveats),
        tuple(assumptions),
    )


def _obstacle(data: DataMesh) -> str:
    """The likeliest reason for a network that proves nothing."""
    domain = data.problem.domain
    if any(getattr(domain, "degenerate", ())):
        return f"det J vanishes in patch {domain.degenerate.index(True)}"
    if not data.dirichlet_sides:
        return "the reaction and the Robin coefficient, which alone fix the solution, may vanish"
    return "the cells are too distorted for double precision"


def _closed_form(data: DataMesh, ellipticity: Array) -> tuple[float, float]:
    """The constants that need no computation; infinite where there are none."""
    problem, nu = data.problem, float(ellipticity.min())
    sides = np.ptp(problem.domain.bounds, axis=0)
    if problem.domain.axisymmetric:  # the box of the whole body
        sides = np.array([sides[1], *[2 * problem.domain.bounds[1, 0]] * 2])
    reaction = min(
        least(data, problem.materials[b.leader].reaction, b).min() for b in data.region(None)
    )
    friedrichs = 1 / np.sqrt(reaction) if reaction > 0 else np.inf
    if not data.natural_sides:
        return min(friedrichs, 1 / (np.pi * np.sqrt(nu * (sides**-2.0).sum()))), 0.0
    alpha = min(
        least(data, data.condition(faces).alpha, faces).min()
        for faces in data.region(data.natural_sides)
    )
    if alpha <= 0:
        return friedrichs, np.inf
    # From div(x w^2) about the box's centre: d ||w||^2 <= R ||w||_N^2 + 2 R ||w|| ||grad w||.
    radius = float(np.linalg.norm(sides)) / 2 / len(sides)
    return min(friedrichs, np.sqrt(2 * radius / alpha + 4 * radius**2 / nu)), 1 / np.sqrt(alpha)


def _ellipticity(data: DataMesh, sample: Sampler) -> tuple[Array, list[str]]:
    """Per patch a lower bound on the diffusion's eigenvalues, and a caveat where it is a guess."""
    problem = data.problem
    caveats: list[str] = []
    if stated := problem.constants.get("ellipticity"):
        seen = min(_sampled_eigenvalues(sample(boxes))[0] for boxes in data.region(None))
        if stated > seen * (1 + 1e-9):
            raise InputError(
                f"The constant 'ellipticity' is {stated:g}, but the diffusion has an eigenvalue of "
                f"{seen:.6g} or less. Give a lower bound on its eigenvalues, or leave it out."
            )
        return np.full(len(problem.materials), stated), caveats
    found = np.empty(len(problem.materials))
    for boxes in data.region(None):
        diffusion = problem.materials[boxes.leader].diffusion
        sampled = _sampled_eigenvalues(sample(boxes))[0]
        if not all(entry.is_formula for entry in diffusion.entries):
            caveats.append(
                "The diffusion is a callable, so its smallest eigenvalue was only sampled. Give "
                "it as a formula, or state the constant 'ellipticity'."
            )
            found[boxes.patches] = sampled
            continue
        proved, where = _enclosed_eigenvalue(data, sample, boxes, sampled)
        if not proved > 0:
            caveats.append(
                f"The diffusion could not be proved positive near {where}; it may vanish there. "
                "If it does not, state a lower bound as the constant 'ellipticity'."
            )
        found[boxes.patches] = proved if proved > 0 else sampled
    return found, caveats


def _sampled_eigenvalues(samples: Iterable[Array]) -> tuple[float, float]:
    """About the least and the largest."""

    def eigenvalues(values: Array) -> Array:
        if values.ndim == 4:
            values = np.linalg.eigvalsh(np.moveaxis(np.nan_to_num(values), (0, 1), (-2, -1)))
        return values[(values > 0) & (values < np.inf)].ravel()

    positive = np.concatenate([eigenvalues(np.asarray(values)) for values in samples])
    largest = float(positive.max(initial=0.0)) or 1.0
    return max(float(positive.min(initial=largest)), 1e-8 * largest), largest


def _enclosed_eigenvalue(
    data: DataMesh, sample: Sampler, boxes: Pieces, sampled: float
) -> tuple[float, str]:
    """Bisect until the enclosure is within a factor two of the samples, or the effort is spent."""
    problem = data.problem
    diffusion = problem.materials[boxes.leader].diffusion
    settled = np.inf
    for remaining in reversed(range(40)):
        cover = data.cover(boxes)
        bounds = diffusion.smallest_eigenvalue(cover)
        poor = ~(bounds >= sampled / 2)
        if not remaining or not 0 < poor.sum() <= MOST_BOXES / 2**problem.dim:
            break
        settled = min(settled, bounds[~poor].min(initial=np.inf))
        boxes = boxes[poor].halved()
        sampled = min(sampled, _sampled_eigenvalues(sample(boxes))[0])
    worst = np.argmin(bounds)
    return float(np.minimum(settled, bounds[worst])), place(cover.centre[:, worst])


def least(data: DataMesh, function: Function, pieces: Pieces) -> Array:
    """Per piece a lower bound on a function that is at least 0; 0 itself for a callable."""
    if function.constant is not None or not function.is_formula:
        return np.full(len(pieces), function.constant or 0.0)
    return np.fmax(function.split(data.cover(pieces)).low, 0.0)
