"""Where the materials of a problem are: their outlines, and the small ones."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain, Side
from igaframe.output.drawing import lattices
from igaframe.problem import Problem
from igaframe.problem.groups import MaterialGroup

SMALL = 0.05  # of the domain's bounding box, by area or volume
FLAT = np.cos(np.radians(5))  # faces that meet at a smaller angle show no edge


def contacts(domain: Domain, kinds: Sequence[Hashable]) -> list[tuple[Side, Side]]:
    """The interfaces between patches of different `kinds`, such as their materials."""
    pairs = ((face.a, face.b) for face in domain.interfaces)
    return [(a, b) for a, b in pairs if kinds[a.patch] != kinds[b.patch]]


def sheets(domain: Domain, sides: Sequence[Side]) -> list[Array]:
    """Each side as a polyline (m, 2), or in a solid as a lattice (m, m', 3)."""
    parts = int(np.clip((40_000 / max(len(sides), 1)) ** (1 / (domain.dim - 1)), 4, 96))
    return lattices.on_sides(domain, sides, parts)


def walls(problem: Problem) -> list[Array]:
    """The `sheets` between different materials."""
    return sheets(problem.domain, [a for a, _ in contacts(problem.domain, problem.materials)])


def creases(domain: Domain, kinds: Sequence[Hashable]) -> list[Array]:
    """The edges of a solid and of its `kinds` as polylines (m, 3), without those of patches."""
    size = np.ptp(domain.bounds, axis=0).max()
    sides = [*domain.boundary_sides, *(side for pair in contacts(domain, kinds) for side in pair)]
    patches, numbers = np.array(sides).T
    tangents, each = np.array([[1, 2], [0, 2], [0, 1]])[numbers // 2].T, np.arange(len(sides))
    faces, meeting = sheets(domain, sides), defaultdict(list)
    for which, end in product(range(2), range(2)):
        middles = np.full((3, len(sides)), 0.5)
        middles[numbers // 2, each], middles[tangents[which], each] = numbers % 2, end
        x, jacobian = domain.atlas.evaluate(patches, middles)
        normals = np.cross(*(jacobian[:, k, each].T / size for k in tangents))
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        places = np.rint((x.T - domain.bounds[0]) / size * 1e6 + 0.123)  # round numbers do not tie
        for side, sheet, normal, at in zip(sides, faces, normals, places.tolist()):
            meeting[kinds[side.patch], *at].append((normal, sheet.take(-end, which)))
    edges = [
        met[0][1] for met in meeting.values() if len(met) != 2 or abs(met[0][0] @ met[1][0]) < FLAT
    ]
    return edges or lattices.edges(domain)


def extent(problem: Problem, group: MaterialGroup) -> Array:
    """A box (2, d) around a material."""
    boxes = problem.domain.atlas.net_boxes[list(group.patches)]
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def small(problem: Problem) -> list[MaterialGroup]:
    """The materials that a picture of the whole may hide, the smallest first."""
    whole = np.ptp(problem.domain.bounds, axis=0)
    groups = problem.material_groups
    shares = {group: (np.ptp(extent(problem, group), axis=0) / whole).prod() for group in groups}
    return sorted((group for group in groups if shares[group] < SMALL), key=shares.__getitem__)


def embedded_point(problem: Problem, group: MaterialGroup) -> Array:
    """The centre of that patch of a material which touches other materials most."""
    touching = np.bincount(
        [side.patch for pair in contacts(problem.domain, problem.materials) for side in pair],
        minlength=len(problem.materials),
    )
    patch = problem.domain.patches[max(group.patches, key=touching.__getitem__)]
    return patch.evaluate(np.full((problem.dim, 1), 0.5))[0][:, 0]
