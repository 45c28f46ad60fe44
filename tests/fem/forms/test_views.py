"""scikit-fem's forms on spline bases, against the compiled kernels and against scikit-fem."""

import numpy as np
import pytest
import skfem
from skfem import BilinearForm, Functional, LinearForm, asm, condense, solve
from skfem.helpers import dd, div, dot, grad, mul, trace
from skfem.models import laplace, linear_elasticity, mass, unit_load

import igaframe as iga
from igaframe import shapes
from igaframe.fem.forms import CellBasis, FacetBasis
from igaframe.integration import Form, assemble
from igaframe_plugins import NURBS, THB, BSpline


def graded(domain, degree=2):
    basis = THB(domain, degree, cells=4 if domain.dim == 2 else 2)
    for corner in (0.25, 0.5)[: 4 - domain.dim]:
        basis = basis.refine_box([corner] * domain.dim, [1] * domain.dim)
    return basis


BASES = {
    "B-splines": lambda: BSpline(shapes.rectangle((2, 1)), (2, 3), cells=(3, 2)),
    "NURBS": lambda: NURBS(shapes.disc(), 2, cells=2),
    "THB": lambda: graded(shapes.disc()),
    "degrees that differ by patch": lambda: graded(shapes.disc(), (1, 2)),
    "THB in 3D": lambda: graded(shapes.extrude(shapes.plate_with_hole()), (2, 1, 1)),
}


def tensor(x):
    return np.eye(len(x)).reshape(len(x), len(x), 1, 1) * (3 + x[0]) + x[:, None] * x / 9


@pytest.mark.parametrize("name", BASES)
def test_the_compiled_kernels_agree_with_scikit_fem(name):
    basis = BASES[name]()
    cells, sides = CellBasis(basis, points=4), basis.domain.boundary_sides

    def compiled(batch):
        return Form([("grad", tensor(batch.x)), ("value", batch.x[1])], [("grad", batch.x)])

    operator = BilinearForm(
        lambda u, v, w: dot(mul(tensor(np.array(w.x)), grad(u)), grad(v)) + w.x[1] * u * v
    )
    load = LinearForm(lambda v, w: dot(w.x, grad(v)))
    faces = [basis.mesh.side(*side) for side in sides]
    for view, region in (cells, basis.mesh.region()), (cells.boundary(), faces):
        matrix, vector = assemble(basis.domain, basis.space, region, 4, compiled)
        assert abs(operator.assemble(view) - matrix).max() < 1e-12 * abs(matrix).max()
        assert asm(load, view) == pytest.approx(vector, abs=1e-12)
    assert abs(asm(laplace, cells) - iga.stiffness(basis, 4)).max() < 1e-12


def test_bilinear_splines_give_scikit_fems_own_matrices():
    ours = CellBasis(BSpline(shapes.rectangle((2, 1)), 1, cells=(3, 2)), components=2)
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 2, 4), np.linspace(0, 1, 3)).with_defaults()
    theirs = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))
    nodes = ours.project(lambda x: x).reshape(-1, 2)
    node = np.linalg.norm(nodes[:, :, None] - mesh.p, axis=1).argmin(axis=1)
    order = theirs.nodal_dofs[:, node].T.ravel()
    skew = BilinearForm(lambda u, v, w: w.x[0] * u[0] * div(v) + grad(u)[0, 1] * v[1])
    for form in linear_elasticity(2.0, 3.0), skew:
        assert abs(form.assemble(ours) - form.assemble(theirs)[order][:, order]).max() < 1e-13
    push = LinearForm(lambda v, w: w.x[1] * dot(w.n, v))
    expected = push.assemble(theirs.boundary("right"))[order]
    assert push.assemble(ours.boundary("right")) == pytest.approx(expected)
    assert sorted(order[ours.get_dofs("top", 1)]) == sorted(theirs.get_dofs("top").all("u^2"))


def test_condense_and_solve_reproduce_a_polynomial():
    def exact(x):
        return x[0] ** 2 * x[1] - x[1] ** 2

    view = CellBasis(graded(shapes.l_shape()))
    load = LinearForm(lambda v, w: (2 - 2 * w.x[1]) * v).assemble(view)
    flux = LinearForm(lambda v, w: dot(w.n, [2 * w.x[0] * w.x[1], w.x[0] ** 2 - 2 * w.x[1]]) * v)
    load += flux.assemble(view.boundary("reentrant"))
    lift = view.boundary("outer").project(exact)
    u = solve(*condense(laplace.assemble(view), load, x=lift, D=view.get_dofs("outer")))
    assert Functional(lambda w: (w.u - exact(w.x)) ** 2).assemble(view, u=u) < 1e-24
    assert view.interpolate(u).hess[0, 0] == pytest.approx(2 * view.global_coordinates()[1])
    assert view.fields(u)[0].basis is view.splines


def test_second_derivatives_of_shape_functions_obey_greens_formula():
    view = CellBasis(NURBS(shapes.quarter_annulus(), 3, cells=3), points=9)
    strong = BilinearForm(lambda u, v, _: -trace(dd(u)) * v).assemble(view)
    outflow = BilinearForm(lambda u, v, w: dot(grad(u), w.n) * v).assemble(view.boundary())
    assert abs(strong + outflow - laplace.assemble(view)).max() < 1e-10


def test_two_views_make_a_mixed_form():
    velocity = CellBasis(graded(shapes.l_shape(), 3), components=2, points=4)
    pressure = CellBasis(graded(shapes.l_shape(), 2), points=4)
    coupling = asm(BilinearForm(lambda u, q, _: div(u) * q), velocity, pressure)
    assert coupling @ velocity.project(lambda x: x) == pytest.approx(2 * asm(unit_load, pressure))


def test_named_boundaries_have_their_lengths():
    basis = graded(shapes.plate_with_hole())
    assert mass.assemble(FacetBasis(basis, "hole")).sum() == pytest.approx(np.pi / 2)
    assert mass.assemble(FacetBasis(basis, ["top", "left", "top"])).sum() == pytest.approx(7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda view: CellBasis(view.splines.domain), "needs an igaframe Basis"),
        (lambda view: view.boundary("lefft"), "left"),
        (lambda view: view.boundary([]), "at least one side"),
        (lambda view: view.get_dofs(lambda x: x[0] == 0), "boundary name"),
        (lambda view: view.get_dofs("left", 2), "from 0 to 1"),
        (lambda view: view.interpolate(np.ones(3)), "72 real coefficients"),
        (lambda view: view.project(lambda x: x[0]), "2 finite component"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(iga.InputError, match=message):
        call(CellBasis(THB(shapes.rectangle()), components=2))
