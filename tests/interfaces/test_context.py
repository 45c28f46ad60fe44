"""The context's integrals, held against identities and closed forms."""

import itertools
import threading

import numpy as np
import pytest
from skfem import Functional
from skfem.helpers import dd, div, dot, grad, mul, trace

import igaframe as iga
from igaframe.interfaces.context import resolve
from igaframe_plugins import NURBS, THB


def context_of(basis, problem=None, seed=0):
    field = iga.Field(basis, np.random.default_rng(seed).uniform(-1, 1, basis.dofs))
    return iga.Context(resolve(problem or iga.Problem(basis.domain), basis), field)


def hanging(domain, degree=2, cells=2):
    """Faces that hang by two levels, within the first patch and on its interfaces."""
    dim, basis = domain.dim, THB(domain, degree, cells)
    return basis.refine_box([0.5] + [0] * (dim - 1), [1] + [0.5] * (dim - 1)).refine_box(
        [0.5] + [0] * (dim - 1), [1] + [0.25] + [0.5] * (dim - 2)
    )


def two_patches(axes, flips):
    """Two distorted cubes side by side; the second has its directions permuted and reversed."""
    dim = len(axes)
    net = np.moveaxis(np.indices((3,) + (2,) * (dim - 1)), 0, -1).astype(float)
    net += np.random.default_rng(1).uniform(-0.1, 0.1, net.shape)
    second = np.flip(net[1:].transpose(*axes, dim), tuple(np.flatnonzero(flips)))
    return iga.Domain([iga.Patch([[0, 0, 1, 1]] * dim, points) for points in (net[:2], second)])


def outflow(w):
    return dot(w.n, grad(w.u))


def assert_green(context, tolerance):
    """Cell by cell, the Laplacian integrates to the outflow; summed, what is left is the jumps."""
    sides = context.problem.domain.boundary_sides
    volume = context.integrate(lambda w: w.u * trace(dd(w.u)) + dot(grad(w.u), grad(w.u))).sum()
    jumps = context.integrate_jumps(lambda w: w.u * (outflow(w) + outflow(w.other)), True).sum()
    boundary = context.integrate_boundary(lambda w: w.u * outflow(w), sides).sum()
    assert volume == pytest.approx(jumps + boundary, abs=tolerance * context.energy_norm**2)
    return jumps


@pytest.mark.parametrize("dim", [2, 3])
def test_both_sides_of_a_face_agree_in_every_orientation(dim):
    def mismatch(w):
        far = w.other
        return np.abs(np.concatenate([w.x - far.x, w.n + far.n, [w.u - far.u]]))

    for axes in itertools.permutations(range(dim)):
        for flips in itertools.product([False, True], repeat=dim):
            context = context_of(hanging(two_patches(axes, flips), degree=1))
            assert len(context.problem.domain.interfaces) == 1
            assert context.integrate_jumps(mismatch).max() < 1e-13, (axes, flips)


@pytest.mark.parametrize(
    "basis",
    [
        lambda: hanging(two_patches((1, 0), (True, False)), degree=1),
        lambda: hanging(two_patches((2, 0, 1), (True, False, True))),
        lambda: hanging(iga.shapes.disc(), degree=3),
        lambda: NURBS(iga.shapes.plate_with_hole(), 2, cells=3),
        lambda: NURBS(iga.shapes.extrude(iga.shapes.annulus()), 2, cells=2),
        lambda: THB(iga.shapes.quarter_annulus(), 2, 2, knots=[[0.3, 0.3], []]),
    ],
)
def test_greens_identity_ties_cells_jumps_and_boundary_together(basis):
    assert abs(assert_green(context_of(basis()), 1e-9)) > 1e-3


def test_a_patch_joined_to_itself_has_jumps_on_its_seam():
    corners = np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]], float)
    ring = iga.Patch([[0, 0, 1, 1], [0, 0, 0.25, 0.5, 0.75, 1, 1]], [corners, 2 * corners])
    assert_green(context_of(hanging(iga.Domain(ring))), 1e-9)


def test_each_cell_gets_half_of_its_inner_faces_and_all_of_its_outer_ones():
    context = context_of(hanging(iga.shapes.l_shape()))
    sides = context.basis.mesh.widths[0]
    inner = context.integrate_jumps(lambda w: 1.0)
    outer = context.integrate_boundary(lambda w: 1.0, ["outer", "reentrant", "outer"])
    assert 2 * inner + outer == pytest.approx(4 * sides)
    assert context.integrate(lambda w: w.h) == pytest.approx(np.sqrt(2) * sides**3)
    assert outer.sum() == pytest.approx(8)


def test_hessians_on_rational_geometry():
    """NURBS of degree 2 hold the linear functions, whose Hessians vanish; the rest converge."""
    context = context_of(NURBS(iga.shapes.quarter_annulus(), 2, cells=2))
    linear = context.project(lambda w: 3 * w.x[0] - w.x[1])
    assert context.integrate(lambda w: (dd(w.p) ** 2).sum((0, 1)), p=linear).sum() < 1e-20

    def miss(w):
        x, y = w.x
        return ((dd(w.p) - np.array([[2 * y, 2 * x], [2 * x, 0 * x]])) ** 2).sum((0, 1))

    for kind in NURBS, THB:
        context = context_of(kind(iga.shapes.quarter_annulus(), 6, cells=8))
        cubic = context.project(lambda w: w.x[0] ** 2 * w.x[1])
        assert context.integrate(miss, p=cubic).sum() < 1e-5


def test_the_data_in_w_satisfy_the_stated_problem():
    boundary = [iga.Boundary("top", "robin", alpha="1 + x"), iga.Boundary("rest", "neumann")]
    problem = iga.Problem(
        iga.shapes.rectangle((2, 1)),
        diffusion=[["2 + x", "y/4"], ["y/4", 1]],
        reaction="1 + y",
        exact="x^2*y + y^2",
        boundary=boundary,
    )
    result = iga.solve(problem, estimators=["residual"], max_steps=1)
    assert result.estimates["residual"].value < 1e-9
    context = iga.Context(resolve(problem, result.basis), result.solution)
    inflow = context.integrate_boundary(lambda w: w.g - w.alpha * w.u).sum()
    assert inflow == pytest.approx(context.integrate(lambda w: w.c * w.u - w.f).sum())
    assert inflow == pytest.approx(
        context.integrate_boundary(lambda w: dot(w.n, mul(w.A, grad(w.u)))).sum()
    )


def test_a_functional_gives_what_it_gives_on_the_view():
    @Functional
    def functional(w):
        assert "x" in w and "n" not in w and w.get("absent") is None
        return w["k"] * w["x"][0] * w["z"] * grad(w["u"]) + w.h * w.u.hess[0] + w.u.T.T

    context = context_of(hanging(iga.shapes.l_shape()))
    u, v = context.solution.coefficients, np.arange(context.basis.dofs, dtype=float)
    expected = functional.elemental(iga.forms.CellBasis(context.basis), u=u, z=v, k=2.5)
    assert context.integrate(functional, z=v, k=2.5) == pytest.approx(expected)


def test_projection_onto_a_lagging_auxiliary_basis_is_orthogonal():
    problem = iga.Problem(iga.shapes.l_shape(), source=1)
    *history, last = iga.solve(problem, estimators=["residual"], max_steps=3).steps
    context = iga.Context(resolve(problem, last.basis), last.solution, history)
    auxiliary = context.auxiliary_basis(degree=3, lag=1)
    assert auxiliary.mesh is history[-1].basis.mesh and (auxiliary.degree, last.basis.degree) == (
        3,
        2,
    )
    y, test = context.project(lambda w: grad(w.u), auxiliary), context_of(auxiliary).solution
    missed = context.integrate(lambda w: (w.y - grad(w.u)) * w.t, y=y, t=test)
    assert np.abs(missed.sum(axis=1)).max() < 1e-12 < np.abs(missed).max()
    flux = context.integrate_boundary(lambda w: dot(w.y, w.n), problem.domain.boundary_sides, y=y)
    assert context.integrate(lambda w: div(w.y), y=y).sum() == pytest.approx(flux.sum())


def test_a_field_on_a_finer_mesh_is_integrated_exactly_or_refused():
    coarse = context_of(THB(iga.shapes.rectangle(), 1, cells=2))
    fine = context_of(coarse.basis.refine())
    expected = fine.integrate(lambda w: w.u**2).sum()
    assert coarse.integrate(lambda w: w.p**2, p=fine.solution).sum() == pytest.approx(expected)
    with pytest.raises(iga.InputError, match="finer mesh"):
        coarse.integrate_jumps(lambda w: w.p, p=fine.solution)


def test_integrands_run_in_the_callers_thread(monkeypatch):
    monkeypatch.setenv("IGAFRAME_THREADS", "2")
    context, threads = context_of(THB(iga.shapes.rectangle(), 1, cells=200)), []

    def integrand(w):
        threads.append(threading.current_thread())
        return w.u

    for method in context.integrate, context.integrate_jumps, context.project:
        method(integrand)
    assert len(threads) > 12 and set(threads) == {threading.current_thread()}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.integrate(lambda w: w.u.hess), "number or vector"),
        (lambda c: c.integrate(lambda w: None), "number or vector"),
        (lambda c: c.integrate(lambda w: w.u[:, 0]), "number or vector"),
        (lambda c: c.integrate(lambda w: w.p, p="x"), "keyword p"),
        (lambda c: c.integrate_boundary(lambda w: 1, "lfet"), "left"),
        (lambda c: c.project(lambda w: np.log(-w.h)), "not finite"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(iga.InputError, match=message):
        call(context_of(THB(iga.shapes.rectangle())))
