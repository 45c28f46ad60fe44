"""THB spaces: their defining properties, a dense construction from SciPy's B-splines, and G+Smo."""

from functools import reduce

import numpy as np
import pytest
from scipy.interpolate import BSpline

import igaframe as iga
from igaframe.splines import prolongation, unity
from igaframe_plugins import THB, Dyadic
from support import (
    at,
    cell_at,
    clamped,
    collocation,
    curved,
    greville,
    points_in_cells,
    random_field,
    random_marks,
    values,
)


def unit(dim):
    return iga.shapes.rectangle() if dim == 2 else iga.shapes.box()


def assert_is_a_basis(basis):
    matrix = collocation(basis, points_in_cells(basis.mesh, basis.degree + 1))
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-13)
    assert matrix.min() >= -1e-15
    matrix /= np.linalg.norm(matrix, axis=0)
    assert np.linalg.eigvalsh(matrix.T @ matrix)[0] > 1e-10


def assert_is_nested(coarse, fine):
    points = points_in_cells(fine.mesh, fine.degree + 1)
    field = random_field(coarse)
    assert np.abs(values(field.refined(fine), points) - values(field, points)).max() < 1e-12


def random_bases(dim, seed, steps):
    """Nested bases with their own degree per direction, and uneven and repeated knots."""
    random = np.random.default_rng(seed)
    degrees = random.integers(1, 7 - dim - (dim == 3), dim).tolist()
    inner = [np.sort(random.choice(np.arange(1, 10) / 10, 4 - dim, False)) for _ in degrees]
    inner = [np.repeat(t, random.integers(1, p + 1, len(t))) for t, p in zip(inner, degrees)]
    bases = [THB(unit(dim), degrees, cells=1, knots=inner)]
    for _ in range(steps):
        bases.append(bases[-1].refine(random_marks(bases[-1].mesh, random)))
    return bases, [clamped(p, t) for p, t in zip(degrees, inner)]


def dense_thb(knots, degrees, mesh, points):
    """The THB functions at `points`, by the definition and from whole levels."""
    functions, coarser = None, None
    for level in range(mesh.levels):
        shape = [len(np.unique(t)) - 1 for t in knots]
        depth = np.zeros(shape, int)  # the level of the mesh on each cell, up to level + 1
        for own, index in zip(mesh.cells.level, mesh.cells.index):
            if own >= level:
                depth[tuple(index >> (own - level))] = 1 + (own > level)
        supports = reduce(np.kron, [touches(t, p) for t, p in zip(knots, degrees)])
        least = np.where(supports, depth.ravel(), 2).min(axis=1)
        new = np.eye(len(least))[:, least == 1]
        if coarser:
            subdivision = reduce(np.kron, map(insertion, coarser, knots, degrees))
            new = np.hstack([(least == 0)[:, None] * (subdivision @ functions), new])
        functions, coarser = new, knots
        knots = [np.sort(np.r_[t, middles(t)]) for t in knots]
    lines = [BSpline.design_matrix(x, t, p).toarray() for x, t, p in zip(points, coarser, degrees)]
    return np.array([reduce(np.kron, rows) for rows in zip(*lines)]) @ functions


def middles(knots):
    return np.convolve(np.unique(knots), [0.5, 0.5], "valid")


def touches(knots, degree):
    return BSpline.design_matrix(middles(knots), knots, degree).toarray().T > 0


def insertion(coarse, fine, degree):
    x = np.clip(greville(fine, degree), 0, 1)
    return np.linalg.solve(*(BSpline.design_matrix(x, t, degree).toarray() for t in (fine, coarse)))


@pytest.mark.parametrize(("dim", "seed"), [(2, s) for s in range(12)] + [(3, s) for s in range(5)])
def test_random_refinements_give_nested_bases(dim, seed):
    bases, _ = random_bases(dim, seed, steps=9 - 2 * dim)
    assert_is_a_basis(bases[-1])
    for coarse, fine in [*zip(bases, bases[1:]), (bases[0], bases[-1])]:
        assert_is_nested(coarse, fine)


@pytest.mark.parametrize(("dim", "seed"), [(2, s) for s in range(8)] + [(3, s) for s in range(3)])
def test_the_functions_are_those_of_the_definition(dim, seed):
    bases, knots = random_bases(dim, 100 + seed, steps=5 - dim)
    basis = bases[-1]
    points = points_in_cells(basis.mesh, 2)
    ours = collocation(basis, points)
    expected = dense_thb(knots, basis.degrees[0].tolist(), basis.mesh, points)
    assert ours.shape == expected.shape
    probe = np.random.default_rng(0).random(len(ours))
    ours, expected = (matrix[:, np.argsort(probe @ matrix)] for matrix in (ours, expected))
    np.testing.assert_allclose(ours, expected, atol=1e-12)


@pytest.mark.parametrize("degree", range(1, 11))
def test_every_degree_refines(degree):
    coarse = THB(unit(2), degree, cells=1, knots=[[0.2] * degree + [0.7], [0.4]])
    fine = coarse.refine_box([0, 0], [0.7, 0.4]).refine_box([0, 0], [0.2, 0.2])
    assert fine.dofs > coarse.dofs
    matrix = collocation(fine, points_in_cells(fine.mesh, 3))
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-13)
    assert matrix.min() >= -1e-15
    assert_is_nested(coarse, fine)
    assert prolongation(coarse.space, fine.space).min() >= -1e-12
    np.testing.assert_allclose(unity(fine.space), 1)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_split_cell_that_activates_no_function(dim):
    coarse = THB(unit(dim), 2, cells=3)
    fine = coarse.refine(cell_at(coarse.mesh, [0.5] * dim))
    assert (fine.dofs, len(fine.mesh)) == (coarse.dofs, len(coarse.mesh) + 2**dim - 1)
    assert_is_a_basis(fine)
    assert_is_nested(coarse, fine)
    assert abs(iga.stiffness(fine) - iga.stiffness(coarse)).max() < 1e-14


@pytest.mark.parametrize("dim", [2, 3])
def test_refinement_along_part_of_a_side(dim):
    coarse = THB(unit(dim), 2, cells=4)
    fine = coarse.refine_box([0] + [0.25] * (dim - 1), [0.25] + [0.75] * (dim - 1))
    assert fine.dofs == coarse.dofs + 2**dim  # two fine B-splines fit in each direction
    assert_is_a_basis(fine)
    assert_is_nested(coarse, fine)
    for side in range(2 * dim):
        points = points_in_cells(fine.mesh, 1)
        points[side // 2] = side % 2
        has_trace = collocation(fine, points).max(axis=0) > 1e-14
        assert np.array_equal(fine.space.dofs_on([(0, side)]), has_trace)


@pytest.mark.parametrize("point", [0.0, 1.0, 0.3141592653589793])
@pytest.mark.parametrize(("dim", "levels"), [(2, 30), (3, 18)])
def test_deep_refinement(dim, levels, point):
    start = basis = THB(unit(dim), 2, cells=3)
    for _ in range(levels):
        previous, basis = basis, Dyadic().refine(basis, cell_at(basis.mesh, [point] * dim))
        assert basis.mesh.levels == previous.mesh.levels + 1
    assert previous.dofs < basis.dofs and len(basis.mesh) <= 6**dim * levels

    points = points_in_cells(basis.mesh, 1)
    assert np.abs(values(iga.Field(basis, np.ones(basis.dofs)), points) - 1).max() < 1e-13
    assert basis.space.matrix.min() >= 0
    for coarse in (start, previous):
        field = random_field(coarse)
        assert np.abs(values(field.refined(basis), points) - values(field, points)).max() < 1e-12

    # The function x has the gradient (1, 0, ...), up to rounding over the cell's width.
    line = greville(clamped(2, [1 / 3, 2 / 3]), 2)
    x = iga.Field(start, np.repeat(line, 5 ** (dim - 1))).refined(basis)
    slope = at(basis.domain, 0, points).apply("grad", x.spline)[0, 0]
    assert (np.abs(slope - 1) * basis.mesh.widths[0]).max() < 1e-14
    assert x.coefficients @ iga.stiffness(basis) @ x.coefficients == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize(("dim", "seed"), [(2, 0), (2, 1), (2, 2), (2, 3), (3, 0), (3, 1)])
def test_sizes_and_stiffness_agree_with_gismo(dim, seed):
    gismo = pytest.importorskip("pygismo")
    random, domain = np.random.default_rng(seed), curved(dim)
    degree = 2 + seed % 2 * (dim == 2)
    inner = [[0.3, 0.3, 0.6], [0.5], [0.4]][:dim]

    def tensor(degree, inner):
        lines = [gismo.nurbs.gsKnotVector(clamped(degree, t), degree) for t in inner]
        return getattr(gismo.nurbs, f"gsTensorBSplineBasis{dim}")(*lines)

    ours = THB(domain, degree, cells=1, knots=inner)
    theirs = getattr(gismo.hsplines, f"gsTHBSplineBasis{dim}")(tensor(degree, inner))
    for _ in range(6 - dim - (dim == 3)):
        cells = ours.mesh.cells[random_marks(ours.mesh, random)]
        ours = ours.split(cells)
        for level, index in zip(cells.level, cells.index):
            theirs.refineElements([level + 1, *(2 * index), *(2 * index + 2)])
        assert ours.dofs == theirs.size()

    net = domain.patches[0].points.reshape(-1, dim, order="F")
    geometry = getattr(gismo.nurbs, f"gsTensorBSpline{dim}")(tensor(2, [()] * dim), net)
    expected = gismo.utils.gsH1Projection.matrix(theirs, geometry, 1, alpha=0.0, beta=1.0).toarray()
    found = iga.stiffness(ours).toarray()
    found, expected = (m[np.ix_(*[np.argsort(m.diagonal())] * 2)] for m in (found, expected))
    np.testing.assert_allclose(found, expected, atol=1e-12)
