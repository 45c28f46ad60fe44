"""The sample files of G+Smo, GeoPDEs and MFEM, against sizes that were computed independently."""

from math import pi
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.interpolate import BSpline

from igaframe.errors import InputError
from igaframe.files import read_domain, read_problem

TAGS = ("KnotVector", "coefs")
SIZES = {
    "square.xml": (1, 1),
    "squareTHB.xml": (1, 1),
    "ldomain.xml": (3, 3),
    "unitsquare.xml": (1, 2),
    "unitdisk.xml": (1, pi),
    "two_squares.xml": (2, 2),
    "lshape2d_3patches_thb.xml": (3, 3),
    "rectangle_with_disk_hole.xml": (11, 128 - pi),
    "cube.xml": (7, 27),
    "cylinder.xml": (1, 3 * pi),
    "GshapedVolume.xml": (1, 0.2977205),
    "fichera.xml": (7, 7),
    "poisson2d_bvp.xml": (2, 2 * pi),
    "geo_ring.txt": (1, 3 * pi / 4),
    "geo_thick_ring.txt": (1, 3 * pi / 4),
    "geo_plate_with_hole.txt": (1, 16 - pi / 4),
    "geo_Lshaped_C0.txt": (1, 3),
    "geo_Lshaped_C1.txt": (1, 3),
    "geo_pacman.txt": (1, 3 * pi / 4),
    "geo_Lshaped_mp_b.txt": (3, 3),
    "geo_Lshaped_8patches.txt": (8, 3),
    "geo_curvedL_3patches.txt": (3, 2.552544),
    "geo_3patch_ASG1.txt": (3, 50.38782),
    **{f"geo_2cubes{letter}.txt": (2, 1) for letter in "abcd"},
    "geo_fichera.txt": (7, 7),
    "geo_sphere.txt": (7, 4 * pi / 3),
    "ring.mat": (1, 3 * pi / 4),
    "square-disc-nurbs.mesh": (4, 0.8743363),
    "square-disc-nurbs-patch.mesh": (5, 199.2146),
    "3patch-nurbs-flipedge.mesh": (3, 3.5),
    "two-cubes-nurbs-rot.mesh": (2, 2),
    "pipe-nurbs.mesh": (4, 403.8197),
}
REFUSALS = {
    "lake.xml": "folds",
    "hexagon_5p.xml": "do not match",
    "thbs_face_3levels.xml": "surface in space",
    "geo_roof.txt": "surface in space",
    "geo_tesla.txt": "gap",
}


@pytest.mark.parametrize("name", SIZES)
def test_patches_and_size(samples, name):
    domain = read_domain(next(samples.rglob(name)))
    assert (len(domain.patches), domain.size) == pytest.approx(SIZES[name], rel=2e-7)


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals(samples, name):
    with pytest.raises(InputError, match=f"{name}: .*{REFUSALS[name]}"):
        read_domain(next(samples.rglob(name)))


@pytest.mark.parametrize("name", ["lake_pd.xml", "duck_BRep.xml"])
def test_outlines_enclose_the_area_of_their_polygons(samples, name):
    path, area = next(samples.rglob(name)), 0.0
    signs = {"lake_pd.xml": [1, 1, 1, 1], "duck_BRep.xml": [1, -1, 1, -1]}[name]
    for sign, curve in zip(
        signs, ElementTree.fromstring(path.read_text().strip()).iter("Geometry")
    ):
        knots, points = (np.array(curve.find(f".//{tag}").text.split(), float) for tag in TAGS)
        spline = BSpline(knots, points.reshape(-1, 2), len(knots) - len(points) // 2 - 1)
        x, y = spline(np.linspace(0, 1, 20_001)).T
        area += sign * (x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2
    assert read_domain(path).size == pytest.approx(abs(area), rel=1e-6)


def test_the_poisson_problem(samples):
    problem = read_problem(next(samples.rglob("poisson2d_bvp.xml"))).problem
    kinds = sorted(condition.kind for condition in problem.conditions.values())
    assert kinds == ["dirichlet"] * 3 + ["neumann"] * 3
    assert problem.has_exact
