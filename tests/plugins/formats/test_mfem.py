"""MFEM's NURBS meshes: both forms, their attributes, and what is refused."""

from pathlib import Path

import numpy as np
import pytest

import igaframe as iga
from file_samples import MFEM_GLOBAL, MFEM_PATCHES, assert_is_ring, read

BOXES = Path(__file__).with_name("two-boxes.mesh")


def squares(second="1 4 5 2", boundary=("7 1 0 3", "8 1 4 5"), vertices=6):
    """(0, 1) x (0, 1) of attribute 1 beside (1, 2) x (0, 1) of attribute 5."""
    patch = "knotvectors 2\n1 2 0 0 1 1\n1 2 0 0 1 1\ndimension 2\ncontrolpoints\n"
    nets = "".join(f"{patch}{x} 0 1 {x + 1} 0 1 {x} 1 1 {x + 1} 1 1\n" for x in (0, 1))
    return (
        f"MFEM NURBS mesh v1.0\ndimension 2\nelements 2\n1 3 0 1 2 3\n5 3 {second}\n"
        f"boundary {len(boundary)} {' '.join(boundary)}\nedges 0\nvertices {vertices}\n"
        f"patches\n{nets}"
    )


def names(domain):
    return {name: list(map(str, sides)) for name, sides in domain.boundaries.items()}


def test_the_global_order_of_edges_and_faces_in_a_solid():
    domain = iga.read_domain(BOXES)
    for patch in domain.patches:  # a point out of place would bend the map
        jacobian = patch.evaluate(np.random.default_rng(0).random((3, 200)))[1]
        assert np.ptp(jacobian, axis=-1).max() < 1e-10
    assert (domain.size, len(domain.interfaces)) == (pytest.approx(24 * 8 * 3), 1)
    assert domain.regions == {"1": (0,), "2": (1,)}
    assert "knots of edge 8 5 run from vertex 8" in domain.assumptions[0]


def test_coordinates_may_come_one_after_another(tmp_path):
    head, _, points = MFEM_GLOBAL.partition("Ordering: 1")
    columns = np.reshape(points.split(), (-1, 2)).T
    assert_is_ring(read(tmp_path, f"{head}Ordering: 0\n{' '.join(columns.ravel())}"))


def test_formulas_for_the_spacing_of_knots_are_passed_over(tmp_path):
    spacing = "refinements 2 2\nspacing\n1\n0 1 2 1 1 0 0.5\nweights"
    assert_is_ring(read(tmp_path, MFEM_GLOBAL.replace("v1.0", "v1.1").replace("weights", spacing)))


def test_attributes_name_sides_and_regions(tmp_path):
    domain = read(tmp_path, squares())
    assert (names(domain)["7"], names(domain)["8"]) == (["0:1"], ["1:2"])
    assert names(domain)["unnamed"] == ["0:3", "0:4", "1:3", "1:4"]
    walls = [iga.Boundary("7", "dirichlet", 0), iga.Boundary("8", "dirichlet", 1)]
    problem = iga.Problem(
        domain,
        material=[{"region": "5", "diffusion": 3}],
        boundary=[*walls, iga.Boundary("unnamed", "neumann", 0)],
    )
    assert iga.solve(problem, max_steps=1).solution([1, 0.5]) == pytest.approx(3 / 4)


def test_without_a_boundary_section_all_free_sides_are_1(tmp_path):
    assert len(read(tmp_path, squares(boundary=())).select("1")) == 6


def test_patches_without_common_vertices_leave_a_slit(tmp_path):
    assert not read(tmp_path, squares("6 4 5 7", vertices=8)).interfaces


def test_an_attribute_between_two_patches_is_reported(tmp_path):
    domain = read(tmp_path, squares(boundary=["3 1 1 2"]))
    assert len(domain.interfaces) == 1 and "attribute 3" in domain.assumptions[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MFEM mesh v1.0\ndimension 2", "no NURBS patches"),
        ("MFEM NC mesh v1.0\n", "non-conforming"),
        ("MFEM NURBS NC-patch mesh v1.0\n", "non-conforming"),
        ("MFEM NURBS mesh v2.0\n", "unknown version"),
        ("MFEM NURBS mesh v1.0\ndimension 1", "dimension 1"),
        (squares("4 5 2 1"), "do not match"),
        (squares("1 4 9 2"), "from 0 to 5"),
        (squares(boundary=["1 1 0 5"]), "form no side"),
        (MFEM_PATCHES[:-20], "truncated"),
        (MFEM_PATCHES + " 1", "'1' stands where"),
        (MFEM_GLOBAL.replace("weights", "periodic 1 1 1 2 weights"), "periodic"),
        (MFEM_GLOBAL.replace("weights", "mesh_elements 1 0 weights"), "part of a mesh"),
        (MFEM_GLOBAL.replace("0 3 2", "1 3 2"), "edge 3 2 has other knots"),
        (MFEM_GLOBAL.replace("0 3 2", "0 0 2"), "lacks the edge 3 2"),
        (MFEM_GLOBAL.replace("NURBS2", "H1_2D_P2"), "collection 'H1_2D_P2'"),
    ],
    ids=lambda value: value[:22],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(iga.InputError, match=message):
        read(tmp_path, text)
