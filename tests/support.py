"""Domains, random refinements and point values that several test files share."""

from itertools import permutations, product

import numpy as np
from scipy import sparse

import igaframe as iga
from igaframe.integration import Batch
from igaframe.integration.sampling import gauss, rules_for
from igaframe.splines import Boxes

LINEAR = [0, 0, 1, 1]
QUADRATIC = [0, 0, 0, 1, 1, 1]


def clamped(degree, inner=()):
    return np.r_[[0.0] * (degree + 1), inner, [1.0] * (degree + 1)]


def greville(knots, degree):
    return np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")


def block(lower, upper, degrees=None, inner=None):
    """An affine box, written with these degrees and inner knots."""
    degrees = degrees or [1] * len(lower)
    knots = [clamped(p, line) for p, line in zip(degrees, inner or [()] * len(lower))]
    lines = [a + (b - a) * greville(t, p) for a, b, t, p in zip(lower, upper, knots, degrees)]
    return iga.Patch(knots, np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))


def curved(dim):
    """A quadratic patch near the unit box whose map is no product of curves."""
    points = block([0] * dim, [1] * dim, [2] * dim).points
    shift = np.random.default_rng(dim).uniform(-0.07, 0.07, points.shape)
    return iga.Domain(iga.Patch([QUADRATIC] * dim, points + shift))


def orientations(dim):
    """Every order of the directions with every choice of reversed ones."""
    return list(product(permutations(range(dim)), product((False, True), repeat=dim)))


def reoriented(patch, order, flips):
    """The same set: direction k is the old direction order[k], reversed if flips[k]."""
    knots = [1 - patch.knots[k][::-1] if flip else patch.knots[k] for k, flip in zip(order, flips)]
    backwards = tuple(np.flatnonzero(flips))
    points = np.flip(patch.points.transpose(*order, patch.dim), backwards)
    weights = None if patch.weights is None else np.flip(patch.weights.transpose(order), backwards)
    return iga.Patch(knots, points, weights)


def star(count):
    """`count` rhombi around the origin, where each has its first corner."""
    angles = 2 * np.pi * np.arange(count) / count
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    nets = [[[0 * a, b], [a, a + b]] for a, b in zip(rays, np.roll(rays, -1, axis=0))]
    return iga.Domain([iga.Patch([LINEAR, LINEAR], net) for net in nets])


def ring(inner):
    """One NURBS patch with a seam, from radius `inner` to 2. At 0 the inner side is a point."""
    circle = np.array(
        [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)]
    )
    weights = np.where(np.arange(9) % 2, np.sqrt(0.5), 1.0)
    knots = [LINEAR, clamped(2, np.repeat([0.25, 0.5, 0.75], 2))]
    return iga.Domain(iga.Patch(knots, [inner * circle, 2 * circle], [weights, weights]))


def at(domain, patch, points):
    """A batch of parameter points (d, n). Its values have the shape (..., 1, n)."""
    boxes = Boxes.at(patch, points)
    return Batch(domain, boxes, rules_for(boxes, gauss(1)))


def values(field, points, patch=0):
    return at(field.basis.domain, patch, points).apply("value", field.spline)[0]


def collocation(basis, points, patch=0):
    """The dense matrix (n, dofs) of all functions of a basis at parameter points (d, n)."""
    batch, space, n = at(basis.domain, patch, points), basis.space, points.shape[1]
    [(splines, start)] = space.components(patch)
    [factor] = batch.operator(space, 0, "value").values()
    local = batch.moments(splines, {(0,) * len(points): factor[0]}).T
    columns = start + splines.functions[batch.cells(splines)]
    entries = local.ravel(), columns.ravel(), local.shape[1] * np.arange(n + 1)
    return (sparse.csr_array(entries, shape=(n, space.rows)) @ space.matrix).toarray()


def points_in_cells(mesh, count, patch=0):
    """count^d Gauss points in every cell of a patch, cell after cell, (d, n)."""
    boxes = mesh.region()[patch]
    fractions = np.array(list(product(gauss(count)[0], repeat=mesh.dim))).T
    points = boxes.lower[:, :, None] + boxes.width[:, :, None] * fractions[:, None]
    return points.reshape(mesh.dim, -1)


def cell_at(mesh, point, patch=0):
    """The mask of the cell that holds a parameter point."""
    return np.arange(len(mesh)) == mesh.locate(patch, np.array(point, float)[:, None])[0]


def random_marks(mesh, random):
    """A few scattered cells, and a clump: neighbours in the numbering are close in space."""
    marked = np.zeros(len(mesh), bool)
    marked[random.integers(len(mesh), size=2)] = True
    start = random.choice(np.flatnonzero(mesh.cells.level == mesh.levels - 1))
    marked[start : start + random.integers(3, 12)] = True
    return marked


def random_field(basis, seed=0):
    return iga.Field(basis, np.random.default_rng(seed).uniform(-1, 1, basis.dofs))


def levels_per_cell(basis):
    """The most levels, from coarsest to finest, that the functions on any cell span."""
    splines, selection = basis.space.splines, basis.space.splines.selection.tocoo()
    level = np.zeros(basis.dofs, int)
    level[selection.col] = splines.level[selection.row]
    entries = basis.space.matrix.tocoo()
    coarsest = np.full(splines.size, basis.mesh.levels)
    present = np.abs(entries.data) > 1e-13
    np.minimum.at(coarsest, entries.row[present], level[entries.col[present]])
    lowest = np.concatenate(
        [coarsest[s + b.functions].min(axis=1) for b, s in splines.each_block()]
    )
    return int((basis.mesh.cells.level - lowest).max()) + 1


def rate(steps):
    """The slope of the true error against 1 / unknowns."""
    return -np.polyfit(np.log([s.dofs for s in steps]), np.log([s.error for s in steps]), 1)[0]
