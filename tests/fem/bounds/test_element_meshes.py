"""Meshes and bases that are mended or refused, and the refinement of triangulations."""

import meshio
import numpy as np
import pytest
import skfem

import igaframe as iga
from element_cases import Case, unit_basis
from igaframe.geometry import Side
from igaframe.geometry.simplicial import MeshDomain
from igaframe.geometry.simplicial.triangulation import INTERIOR

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def mesh_of(kind, points, cells):
    return kind(np.array(points, float).T.copy(), np.array(cells).T.copy(), validate=False)


def bracketed(case):
    u = case.galerkin()
    found = iga.certify(case.problem, (case.basis, u))
    return found.guaranteed and found.lower <= case.error(u) <= found.upper <= 1.1 * found.lower


def test_unsorted_triangles_are_mended():
    mesh = skfem.MeshTri.init_circle(1).oriented()
    assert (np.diff(mesh.t, axis=0) < 0).any()
    assert bracketed(Case(skfem.Basis(mesh, skfem.ElementTriP2()), "sin(2*x) * exp(y)"))


def test_mesh_read_through_meshio_keeps_its_names(tmp_path):
    plain = unit_basis("P1", 3).mesh
    lines = plain.facets.T[plain.boundary_facets()]
    tags = [np.where((plain.p[0, lines] == 0).all(axis=1), 1, 2), np.full(plain.nelements, 3)]
    meshio.Mesh(
        np.c_[plain.p.T, np.zeros(plain.nvertices)],
        [("line", lines), ("triangle", plain.t.T)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"inlet": np.array([1, 1]), "wall": np.array([2, 1]), "all": np.array([3, 2])},
    ).write(tmp_path / "square.msh", "gmsh22", binary=False)
    basis = skfem.Basis(skfem.Mesh.load(tmp_path / "square.msh"), skfem.ElementTriP1())
    assert bracketed(
        Case(basis, "sin(2*x) * exp(y)", kinds={"inlet": "dirichlet", "wall": "robin"})
    )


def test_unused_vertex_may_carry_anything():
    mesh = mesh_of(skfem.MeshTri, [(9, 9), *SQUARE], [(1, 2, 3), (1, 3, 4)])
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    found = iga.certify(iga.Problem(mesh, exact="x"), (basis, [np.nan, 0, 0, 0, 0]))
    assert found.guaranteed and found.lower <= 1 <= found.upper


def test_separate_parts_float_on_their_own():
    points = [*SQUARE, *np.add(SQUARE, (2, 0))]
    mesh = mesh_of(skfem.MeshQuad, points, [(0, 1, 2, 3), (4, 5, 6, 7)]).refined(1)
    basis, fluxes = skfem.Basis(mesh, skfem.ElementQuad1()), [iga.Boundary("rest", "neumann")]
    field = basis, 1.0 * (basis.doflocs[0] > 1.5)
    found = iga.certify(iga.Problem(mesh, source="cos(pi*x)", boundary=fluxes), field)
    assert found.guaranteed and found.lower <= 1 / np.pi <= found.upper <= 1.1 * found.lower
    found = iga.certify(iga.Problem(mesh, source="x - 1.5", boundary=fluxes), field)
    assert "must balance" in found.caveats[0]


def cracked():
    return mesh_of(skfem.MeshTri, [*SQUARE, (1, 1)], [(0, 1, 2), (0, 4, 3)])


def bent_hexahedra():
    mesh = skfem.MeshHex().refined(1)
    return skfem.MeshHex(mesh.p + 0.1 * mesh.p.prod(axis=0), mesh.t)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: mesh_of(
                skfem.MeshTri, [*SQUARE, (0.5, 0.5)], [(0, 1, 2), (0, 4, 3), (4, 2, 3)]
            ),
            "hanging node",
        ),
        (
            lambda: mesh_of(
                skfem.MeshQuad,
                [*SQUARE, (2, 0), (2, 0.5), (1, 0.5), (2, 1)],
                [(0, 1, 2, 3), (1, 4, 5, 6), (6, 5, 7, 2)],
            ),
            "hanging node",
        ),
        (cracked, "duplicated vertex"),
        (lambda: mesh_of(skfem.MeshTri, SQUARE, [(0, 1, 2), (0, 1, 3)]), "overlap"),
        (lambda: mesh_of(skfem.MeshTri, [(0, 0), (1, 1), (2, 2)], [(0, 1, 2)]), "flat"),
        (lambda: mesh_of(skfem.MeshQuad, SQUARE, [(0, 1, 3, 2)]), "convex"),
        (lambda: skfem.MeshTri2.init_circle(1), "curved"),
        (skfem.MeshLine, "one-dimensional"),
        (bent_hexahedra, "parallelepiped"),
    ],
)
def test_meshes_that_are_no_domain_are_refused(make, message):
    with pytest.raises(iga.InputError, match=message):
        iga.Problem(make())


def test_named_crack_is_a_slit():
    mesh = cracked().with_boundaries({"banks": lambda x: x[0] == x[1]})
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    found = iga.certify(iga.Problem(mesh, source=1), (basis, basis.zeros()))
    assert found.guaranteed and "slit" in found.assumptions[0]


@pytest.mark.parametrize("kind", ["P1", "tet P1"])
def test_tags_from_before_a_refinement_are_refused(kind):
    mesh = unit_basis(kind, 3).mesh.refined(np.arange(5))
    with pytest.raises(iga.InputError, match="tag the mesh after refining"):
        iga.Problem(mesh, boundary=[iga.Boundary("top"), iga.Boundary("rest", "neumann")])


@pytest.mark.parametrize(
    "element",
    [
        skfem.ElementTriCR(),
        skfem.ElementTriP0(),
        skfem.ElementTriP1DG(),
        skfem.ElementDG(skfem.ElementTriP2()),
        skfem.ElementVector(skfem.ElementTriP1()),
    ],
)
def test_other_elements_are_refused(element):
    basis = skfem.Basis(skfem.MeshTri(), element)
    with pytest.raises(iga.InputError, match="continuous scalar"):
        iga.certify(iga.Problem(basis.mesh), (basis, basis.zeros()))


def test_mismatched_input_is_refused():
    basis, finer = unit_basis("P1", 2), unit_basis("P1", 3)
    problem, zeros = iga.Problem(basis.mesh), basis.zeros()
    for field, message in [
        ((finer, finer.zeros()), "another mesh"),
        ((basis, zeros[1:]), "needs 9 real"),
        ((basis, zeros + 0j), "needs 9 real"),
        ((basis, zeros + np.nan), "must be finite"),
        ((basis.boundary(), zeros), "FacetBasis"),
        ((skfem.Basis(basis.mesh, basis.elem, elements=np.arange(2)), zeros), "only some"),
        (zeros, "needs a pair"),
    ]:
        with pytest.raises(iga.InputError, match=message):
            iga.certify(problem, field)
    with pytest.raises(iga.InputError, match="state the problem on its mesh"):
        iga.certify(iga.Problem(iga.shapes.rectangle()), (basis, zeros))
    with pytest.raises(iga.InputError, match="Domain|certify"):
        iga.solve(problem, tol=1)


@pytest.mark.parametrize("kind", ["Q1", "tet P1", "hex Q1"])
def test_bisection_keeps_the_mesh_conforming(kind):
    mesh, random = MeshDomain(unit_basis(kind, 2).mesh).triangulation, np.random.default_rng(1)
    for _ in range(5):
        mesh = mesh.refined(random.choice(len(mesh), 4))
    holders = np.bincount(mesh.faces.ravel())[mesh.faces]
    assert np.array_equal(holders, 1 + (mesh.side == INTERIOR))
    assert np.bincount(mesh.element, mesh.volumes) == pytest.approx(1 / (mesh.element.max() + 1))
    areas = [mesh.on_side(Side(0, side)).measures.sum() for side in range(2 * mesh.dim)]
    assert areas == pytest.approx(np.ones(2 * mesh.dim))
