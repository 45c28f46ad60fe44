"""The constants of the majorant, proved from above."""

from dataclasses import dataclass

import numpy as np

from igaframe import Problem
from igaframe.arrays import Array
from igaframe.errors import place
from igaframe.integration import Batch, Data, Resolution, walk
from igaframe.splines import Boxes
from igaframe_plugins.estimators.network import least, network_constants

MOST_BOXES = 20_000


@dataclass(frozen=True)
class Constants:
    """||w|| <= friedrichs |||w||| and ||w||_N <= trace |||w||| for w zero on the Dirichlet sides.

    On a part of the domain where nothing fixes the additive constant, they hold for a suitable
    choice of it. `ellipticity` is a lower bound on the diffusion's eigenvalues.
    """

    friedrichs: float
    trace: float
    ellipticity: float
    caveats: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


def prove_constants(data: Resolution) -> Constants:
    problem, given = data.problem, data.problem.constants
    assumptions = [
        f"The {name} constant {value:g} was supplied by the user and is not checked."
        for name, value in given.items()
    ]
    ellipticity, caveats = _ellipticity(data)
    needs_trace = bool(data.natural_sides)
    friedrichs, trace = _closed_form(data, ellipticity)
    friedrichs, trace = given.get("friedrichs", friedrichs), given.get("trace", trace)
    wanted = {"friedrichs", "trace"} if needs_trace else {"friedrichs"}
    if wanted - set(given) and (needs_trace or ellipticity.max() > 4 * ellipticity.min()):
        found = network_constants(data, ellipticity)
        friedrichs = given.get("friedrichs", min(friedrichs, found[0]))
        trace = given.get("trace", min(trace, found[1]))
    if not np.isfinite(friedrichs + trace):
        caveats.append(
            "The Friedrichs and trace constants could not be proved for these boundary conditions, "
            "as happens where the geometry's Jacobian vanishes; rough guesses were used. Supply "
            "them as constants 'friedrichs' and 'trace', or use a regular parametrisation."
        )
        extent = float(np.linalg.norm(np.ptp(problem.domain.bounds, axis=0)))
        friedrichs = min(friedrichs, 2 * extent / np.sqrt(ellipticity.min()))
        trace = min(trace, 2 * np.sqrt(extent / ellipticity.min()))
    return Constants(
        float(friedrichs),
        float(trace),
        float(ellipticity.min()),
        tuple(caveats),
        tuple(assumptions),
    )


def _closed_form(data: Resolution, ellipticity: Array) -> tuple[float, float]:
    """The constants that need no computation; infinite where there are none."""
    problem, nu = data.problem, float(ellipticity.min())
    sides = np.ptp(problem.domain.bounds, axis=0)
    reaction = min(
        least(problem, problem.materials[b.patch].reaction, b).min() for b in data.volume.region()
    )
    friedrichs = 1 / np.sqrt(reaction) if reaction > 0 else np.inf
    if not data.natural_sides:
        return min(friedrichs, 1 / (np.pi * np.sqrt(nu * (sides**-2.0).sum()))), 0.0
    alpha = min(
        least(problem, problem.conditions[side].alpha, data.boundary.side(*side)).min()
        for side in data.natural_sides
    )
    if alpha <= 0:
        return friedrichs, np.inf
    # Integrating div(x w^2) about the box's centre: d ||w||^2 <= R ||w||_N^2 + 2 R ||w|| ||grad w||.
    radius = float(np.linalg.norm(sides)) / 2 / problem.dim
    return min(friedrichs, np.sqrt(2 * radius / alpha + 4 * radius**2 / nu)), 1 / np.sqrt(alpha)


def _ellipticity(data: Resolution) -> tuple[Array, list[str]]:
    """Per patch a lower bound on the diffusion's eigenvalues, and a caveat where it is a guess."""
    problem, caveats = data.problem, []
    if "ellipticity" in problem.constants:
        return np.full(len(problem.materials), problem.constants["ellipticity"]), caveats
    found = []
    for boxes in data.volume.region():
        diffusion = problem.materials[boxes.patch].diffusion
        sampled = _sampled_eigenvalue(problem, boxes)
        if not all(entry.is_formula for entry in diffusion.entries):
            caveats.append(
                "The diffusion is a callable, so its smallest eigenvalue was only sampled. Give "
                "it as a formula, or state the constant 'ellipticity'."
            )
            found.append(sampled)
            continue
        proved, where = _enclosed_eigenvalue(problem, boxes, sampled)
        if not proved > 0:
            caveats.append(
                f"The diffusion could not be proved positive near {where}; it may vanish there. "
                "If it does not, state a lower bound as the constant 'ellipticity'."
            )
        found.append(proved if proved > 0 else sampled)
    return np.array(found), caveats


def _sampled_eigenvalue(problem: Problem, boxes: Boxes) -> float:
    def work(batch: Batch) -> Array:
        values = np.asarray(Data(problem, batch).diffusion)
        if values.ndim == 4:
            values = np.linalg.eigvalsh(np.moveaxis(np.nan_to_num(values), (0, 1), (-2, -1)))
        return values[values > 0].ravel()

    positive = np.concatenate([values for _, values in walk(problem.domain, [boxes], 4, work)])
    return float(max(positive.min(), 1e-8 * positive.max())) if len(positive) else 1.0


def _enclosed_eigenvalue(problem: Problem, boxes: Boxes, sampled: float) -> tuple[float, str]:
    """Bisect until the enclosure is within a factor two of the samples, or the effort is spent."""
    diffusion, patch = problem.materials[boxes.patch].diffusion, problem.domain.patches[boxes.patch]
    settled, scale = np.inf, np.abs(problem.domain.bounds).max(axis=0)
    for remaining in reversed(range(40)):
        low, high = patch.bounding_boxes(boxes.lower, boxes.upper)
        bounds = diffusion.smallest_eigenvalue(low, high, scale)
        poor = ~(bounds >= sampled / 2)
        if not remaining or not 0 < poor.sum() <= MOST_BOXES / 2**problem.dim:
            break
        settled = min(settled, bounds[~poor].min(initial=np.inf))
        boxes = boxes[poor].halved()
        sampled = min(sampled, _sampled_eigenvalue(problem, boxes))
    worst = np.argmin(bounds)
    return float(np.minimum(settled, bounds[worst])), place((low + high)[:, worst] / 2)
