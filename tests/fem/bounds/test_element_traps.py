"""Meshes and functions built to slip past the checks."""

from fractions import Fraction

import numpy as np
import pytest
import skfem
from skfem.assembly import Dofs

import igaframe as iga
from element_cases import Case, unit_basis

FLUXES = [iga.Boundary("rest", "neumann")]
SQUARE = np.array([[0.0, 1, 1, 0], [0, 0, 1, 1]])


def on_one_quadrilateral(corners, values):
    mesh = skfem.MeshQuad(np.array(corners, float).T.copy(), np.arange(4)[:, None])
    basis = skfem.Basis(mesh, skfem.ElementQuad1())
    return iga.certify(iga.Problem(mesh, boundary=FLUXES), (basis, values))


def test_energy_beside_a_short_edge_is_found():
    """The solution is constant, and v = x (1 - y) / width(y) + 10 y."""
    short = 1e-4
    found = on_one_quadrilateral([(0, 0), (short, 0), (1, 1), (0, 1)], [0, 1, 10, 10])
    points, weights = np.polynomial.legendre.leggauss(60)
    s, width = points[:, None] / 2 + 0.5, short ** (points / 2 + 0.5)
    dy = -np.log(short) * width / (1 - short)
    slopes = ((1 - width) / (1 - short) / width) ** 2 + (10 - s / width) ** 2
    error = np.sqrt(weights @ (slopes * width * dy) @ weights / 4)
    assert found.guaranteed and found.lower <= error <= found.upper <= 1.1 * found.lower


def test_quadrilateral_that_cannot_be_resolved_gets_no_guarantee(monkeypatch):
    monkeypatch.setattr("igaframe.fem.bounds.data_mesh.MOST_ADDED", {2: 200})
    found = on_one_quadrilateral([(0, 0), (1, 0), (0.500001, 0.500001), (0, 1)], [0, 0, 1, 0])
    assert any("close to a triangle" in caveat for caveat in found.caveats)


@pytest.mark.parametrize("offset", [1e12, 1e14])
def test_rounding_of_a_large_constant_is_allowed_for(offset):
    case = Case(unit_basis("Q2", 4), "sin(3*x) * y")
    v = case.galerkin() + offset
    found = iga.certify(case.problem, (case.basis, v))
    assert found.lower <= case.error(v - offset) <= found.upper


def test_function_whose_squares_underflow_gets_no_guarantee():
    basis = unit_basis("P1", 2)
    found = iga.certify(iga.Problem(basis.mesh), (basis, 1e-200 * basis.doflocs[0]))
    assert "underflow" in found.caveats[0]


def test_feature_that_only_the_exact_solution_has_is_found():
    """The pyramid has slope sqrt(2) on an area of 2e-6, and no trace in the derived source."""
    basis = unit_basis("P2", 2)
    exact = "x*y + max(0, 1e-3 - abs(x - 0.3) - abs(y - 0.41))"
    found = iga.certify(iga.Problem(basis.mesh, exact=exact), (basis, basis.doflocs.prod(axis=0)))
    assert "`exact` does not solve" in found.caveats[0]
    assert found.error == pytest.approx(2e-3, rel=1e-2)


def test_continuous_element_with_discontinuous_numbering_is_refused():
    mesh = skfem.MeshTri()
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), dofs=Dofs(mesh, skfem.ElementTriP1DG()))
    with pytest.raises(iga.InputError, match="do not share"):
        iga.certify(iga.Problem(mesh), (basis, np.arange(6) // 3))


def test_mesh_changed_in_place_and_ragged_coefficients_are_refused():
    basis = unit_basis("P1", 2)
    problem = iga.Problem(basis.mesh)
    with pytest.raises(iga.InputError, match="needs 9 real"):
        iga.certify(problem, (basis, [[1], [1, 2]]))
    basis.mesh.t[:] = basis.mesh.t[:, ::-1]
    with pytest.raises(iga.InputError, match="another mesh"):
        iga.certify(problem, (basis, basis.zeros()))


@pytest.mark.parametrize("shift", [(1, 0.8), (0.8, 0.8)])
def test_contact_beside_a_corner_is_refused(shift):
    mesh = skfem.MeshQuad(np.c_[SQUARE, SQUARE + np.c_[[*shift]]], np.arange(8).reshape(2, 4).T)
    with pytest.raises(iga.InputError, match="touch or overlap"):
        iga.Problem(mesh)


def test_hexahedra_joined_along_half_a_facet_are_refused():
    plain = skfem.MeshHex.init_tensor(np.arange(3.0), np.arange(2.0), np.arange(2.0))
    doubled, elements = np.intersect1d(*plain.t.T)[1], plain.t.copy()
    elements[elements[:, 1] == doubled, 1] = plain.nvertices
    mesh = skfem.MeshHex(np.c_[plain.p, plain.p[:, doubled]], elements)
    with pytest.raises(iga.InputError, match="only three vertices"):
        iga.Problem(mesh.with_boundaries({"slit": lambda x: x[0] == 1}))


def test_negative_vertex_number_is_refused():
    with pytest.raises(iga.InputError, match="vertex -1"):
        iga.Problem(skfem.MeshTri(SQUARE, np.array([[0, 0], [1, 2], [2, -1]]), validate=False))


@pytest.mark.parametrize("thickness", [1e-9, 1e-10, 1e-11])
def test_a_layer_so_thin_that_the_fluxes_of_its_cells_are_dependent(thickness):
    mesh = skfem.MeshTri.init_tensor([0, 0.5, 1], [0, 0.5, 0.5 + thickness, 1])
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    found = iga.certify(iga.Problem(mesh, exact="x*y"), (basis, basis.zeros()))
    assert found.guaranteed and found.lower <= (2 / 3) ** 0.5 <= found.upper


def test_a_material_with_a_switch_that_touches_no_dirichlet_side():
    mesh = skfem.MeshTri().refined(2)
    mesh = mesh.with_subdomains({"core": lambda x: (np.abs(x - 0.5) < 0.25).all(axis=0)})
    core = {"patches": "core", "diffusion": "if(x + y > 0.1, 1, 5)"}
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    found = iga.certify(iga.Problem(mesh, dirichlet="x", material=[core]), (basis, basis.zeros()))
    assert found.guaranteed and found.lower <= 1 <= found.upper


@pytest.mark.parametrize(("thickness", "angle"), [(1e-10, 0.6), (2e-10, 0.3)])
def test_a_step_across_a_thin_slanted_layer_far_from_the_origin(thickness, angle):
    """Rounded points shift its values by 1e-3. The solution is constant; the error is rational."""
    plain = skfem.MeshTri.init_tensor([0, 0.5, 1], [0, 0.5, 0.5 + thickness, 1])
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    mesh, step = skfem.MeshTri(turn @ plain.p + 1000, plain.t), 1 * (plain.p[1] > 0.5)
    energy = 0
    for corners in mesh.t.T:
        x, y = (np.array([*map(Fraction, row[1:] - row[0])]) for row in mesh.p[:, corners])
        a, b = (step[corners[1:]] - step[corners[0]]).tolist()
        twice_area = abs(x[0] * y[1] - x[1] * y[0])
        energy += ((a * y[1] - b * y[0]) ** 2 + (a * x[1] - b * x[0]) ** 2) / twice_area / 2
    field = skfem.Basis(mesh, skfem.ElementTriP2()), np.r_[step, step[mesh.facets].mean(axis=0)]
    found = iga.certify(iga.Problem(mesh, boundary=FLUXES), field)
    assert found.guaranteed and 0.5 * energy**0.5 <= found.lower <= energy**0.5 <= found.upper
