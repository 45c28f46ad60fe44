"""The motions that cost no energy and that no boundary condition prevents."""

from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.integration.maps import connected_parts
from igaframe.problem import Problem
from igaframe.problem.sampling import patch_points, side_points

HELD = 1e-7  # a motion is held if this share of it shows on the prescribed components


@dataclass(frozen=True)
class FreeMotions:
    """On the connected `patches`, each row of `weights` combines the `motions` into a free one."""

    patches: Array
    motions: list[tuple[Function, ...]]
    weights: Array


def free_motions(problem: Problem) -> list[FreeMotions]:
    """Those of each connected part of the domain that has any."""
    part, found = connected_parts(problem.domain), []
    held = {
        part[side.patch]
        for side, condition in problem.conditions.items()
        if all(map(condition.fixes, range(problem.components))) or condition.alpha.constant != 0
    }
    for label in np.unique(part):
        patches = np.flatnonzero(part == label)
        if label not in held and (motions := _common_motions(problem, patches)):
            sides = [side for side in problem.conditions if part[side.patch] == label]
            weights = _unconstrained(problem, patches, sides, motions)
            if len(weights):
                found.append(FreeMotions(patches, motions, weights))
    return found


def floating_parts(problem: Problem) -> list[Array]:
    """The connected sets of patches on which the solution is not unique."""
    return [free.patches for free in free_motions(problem)]


def _common_motions(problem: Problem, patches: Array) -> list[tuple[Function, ...]]:
    materials = dict.fromkeys(problem.materials[patch] for patch in patches)
    first, *others = (list(problem.equation.motions(m, problem.dim)) for m in materials)
    common = [motion for motion in first if all(motion in listed for listed in others)]
    rows = [[motion] for motion in common] if problem.components == 1 else common
    return [tuple(Function(part, "motion") for part in row) for row in rows]


def _unconstrained(
    problem: Problem, patches: Array, sides: list[Side], motions: list[tuple[Function, ...]]
) -> Array:
    """The combinations (free, motions) that vanish wherever a component is prescribed."""
    components = range(problem.components)
    fixed = [(s, k) for s in sides for k in components if problem.conditions[s].fixes(k)]
    if not fixed:
        return np.eye(len(motions))

    def sampled(places: list[tuple[Array, int]]) -> Array:
        values = np.array([np.hstack([r[k](x) for x, k in places]) for r in motions]).T
        return values / np.sqrt(len(values))

    # Measured in motions of size one, the answer does not depend on units or on the origin.
    inside = np.hstack([patch_points(problem.domain, patch) for patch in patches])
    unit = np.linalg.inv(np.linalg.qr(sampled([(inside, k) for k in components]), mode="r"))
    traces = sampled([(side_points(problem.domain, side), k) for side, k in fixed]) @ unit
    _, sizes, directions = np.linalg.svd(np.linalg.qr(traces, mode="r"))
    return directions[np.count_nonzero(sizes > HELD) :] @ unit.T
