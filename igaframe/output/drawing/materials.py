"""Where the materials of a problem are: their outlines, and the small ones."""

from collections import defaultdict
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Side
from igaframe.output.drawing import lattices
from igaframe.problem import Problem
from igaframe.problem.groups import MaterialGroup

SMALL = 0.05  # of the domain's bounding box, by area or volume
FLAT = np.cos(np.radians(5))  # faces that meet at a smaller angle show no edge


def contacts(problem: Problem) -> list[tuple[Side, Side]]:
    """The interfaces between different materials."""
    pairs = ((face.a, face.b) for face in problem.domain.interfaces)
    return [
        (a, b) for a, b in pairs if problem.materials[a.patch] is not problem.materials[b.patch]
    ]


def sheets(problem: Problem, sides: list[Side]) -> list[Array]:
    """Each side as a polyline (m, 2), or in a solid as a lattice (m, m', 3)."""
    domain = problem.domain
    parts = int(np.clip((40_000 / max(len(sides), 1)) ** (1 / (domain.dim - 1)), 2, 96))
    found = (lattices.on_side(domain.patches[patch], side, parts) for patch, side in sides)
    return [np.moveaxis(x, 0, -1) for x in found]


def creases(problem: Problem) -> list[Array]:
    """The edges of a solid and of its materials as polylines (m, 3), without those of patches."""
    domain, size = problem.domain, np.ptp(problem.domain.bounds, axis=0).max()
    sides = [*domain.boundary_sides, *(side for pair in contacts(problem) for side in pair)]
    meeting = defaultdict(list)
    for side, sheet in zip(sides, sheets(problem, sides)):
        tangents = [k for k in range(3) if k != side.direction]
        for which, end in product(range(2), range(2)):
            middle = np.full((3, 1), 0.5)
            middle[side.direction], middle[tangents[which]] = side.end, end
            x, jacobian = (a[..., 0] for a in domain.patches[side.patch].evaluate(middle))
            normal = np.cross(*jacobian[:, tangents].T / size)
            at = np.rint((x - domain.bounds[0]) / size * 1e6 + 0.123)  # round numbers do not tie
            face = normal / (np.linalg.norm(normal) or 1.0), sheet.take(-end, which)
            meeting[problem.materials[side.patch], *at].append(face)
    edges = [
        faces[0][1]
        for faces in meeting.values()
        if len(faces) != 2 or abs(faces[0][0] @ faces[1][0]) < FLAT
    ]
    return edges or lattices.edges(domain.patches)


def extent(problem: Problem, group: MaterialGroup) -> Array:
    """A box (2, d) around a material."""
    patches = (problem.domain.patches[number] for number in group.patches)
    points = np.concatenate([patch.points.reshape(-1, problem.dim) for patch in patches])
    return np.array([points.min(axis=0), points.max(axis=0)])


def small(problem: Problem) -> list[MaterialGroup]:
    """The materials that a picture of the whole may hide, the smallest first."""
    whole = np.ptp(problem.domain.bounds, axis=0)
    groups = problem.material_groups
    shares = {group: (np.ptp(extent(problem, group), axis=0) / whole).prod() for group in groups}
    return sorted((group for group in groups if shares[group] < SMALL), key=shares.__getitem__)


def embedded_point(problem: Problem, group: MaterialGroup) -> Array:
    """The centre of that patch of a material which touches other materials most."""
    touching = np.bincount(
        [side.patch for pair in contacts(problem) for side in pair],
        minlength=len(problem.materials),
    )
    patch = problem.domain.patches[max(group.patches, key=touching.__getitem__)]
    return patch.evaluate(np.full((problem.dim, 1), 0.5))[0][:, 0]
