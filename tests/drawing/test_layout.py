"""Layouts against closed forms for their areas, and against the checks of `Domain`."""

from cmath import rect
from math import acos, pi, sqrt

import numpy as np
import pytest
from random_drawings import (
    circle,
    drawing,
    ellipse,
    faults,
    has_cusp,
    painted,
    polygon,
    rectangle,
    xy,
)

import igaframe as iga
from igaframe.drawing.curves import Curve
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.layout import MAX_SPANS, Source, lay_out

SQUARE = rectangle(-1 - 1j, 1 + 1j)


def bezier(*points, weights=None):
    return Curve(np.repeat([0, 1], len(points)), xy(np.array(points, complex)), weights)


def moved(loop, turn, shift=0):
    return [c.transformed(xy(np.array([turn, 1j * turn])).T, xy(shift)) for c in loop]


def cubic_circle(start):
    """The unit circle as two rational cubics, which share no knot with `circle`."""
    half = [bezier(1, 1 + 2j, -1 + 2j, -1, weights=[1, 1 / 3, 1 / 3, 1])]
    return moved(half + moved(half, -1), rect(1, start))


def i_section():
    half = [75 - 150j, 75 - 139.3j, 3.55 - 139.3j, 3.55 + 139.3j, 75 + 139.3j, 75 + 150j]
    return polygon(half + [-z for z in half], [0, 0, 15, 15, 0, 0] * 2)


def checked(layout, areas, rel=1e-12):
    """The domain of a layout, which must have these areas by label and no side unaccounted for."""
    domain = iga.Domain(layout.patches)
    assert len(domain.patches) == len(layout.patches)
    assert set(domain.orientation) == {1}
    labels = np.array(layout.labels)
    found = {label: np.sum(domain.patch_sizes, where=labels == label) for label in layout.labels}
    assert found == pytest.approx(areas, rel=rel)
    borders = [f for f in domain.interfaces if labels[f.a.patch] != labels[f.b.patch]]
    drawn = {*domain.boundary_sides, *(side for face in borders for side in (face.a, face.b))}
    assert set(layout.sources) == drawn
    return domain


LENS = 2 * acos(1 / 2) - sqrt(3) / 2
#: Loops, their labels, the area of each label, and the most patches that it may take.
REGULAR = {
    "rectangle": ([SQUARE], [0], {0: 4}, 1),
    "disc": ([circle(0, 2)], [0], {0: 4 * pi}, 5),
    "annulus": ([circle(0, 2), circle(0, 1, 0.3)], [0, None], {0: 3 * pi}, 4),
    "coated pipe": (
        [circle(0, 1), circle(0, 0.999, 1), circle(0, 0.9, 2)],
        [0, 1, None],
        {0: pi * (1 - 0.999**2), 1: pi * (0.999**2 - 0.81)},
        8,
    ),
    "plate": ([SQUARE, circle(0, 0.4)], [0, None], {0: 4 - 0.16 * pi}, 4),
    "pinhole": ([SQUARE, circle(0.3, 1e-3)], [0, None], {0: 4 - 1e-6 * pi}, 30),
    "island": (
        [SQUARE, circle(0, 0.7), ellipse(0.1j, 0.4, 0.2, 1)],
        [0, 1, 0],
        {0: 4 - 0.41 * pi, 1: 0.41 * pi},
        30,
    ),
    "wedge": ([polygon([0, 1, rect(1, pi / 36)])], [0], {0: np.sin(pi / 36) / 2}, 3),
    "thin angle": (
        [moved(polygon([0, 3, 3 + 0.003j, 0.003 + 0.003j, 0.003 + 2j, 2j]), rect(1, 0.4))],
        [0],
        {0: 0.003 * 4.997},
        3,
    ),
    "fillets": ([i_section()], [0], {0: 300 * 10.7 + 278.6 * 7.1 + (4 - pi) * 225}, 20),
    "crossing discs": ([circle(0, 1), circle(rect(1, 1), 1)], [0, 1], {0: pi - LENS, 1: pi}, 25),
    "two parametrisations": ([circle(0, 1), cubic_circle(0.3)], [0, 1], {1: pi}, 12),
    "part of a slanted side": (
        [moved(SQUARE, rect(1, 1)), moved(rectangle(1 - 0.3j, 2 + 0.5j), rect(1, 1))],
        [0, 1],
        {0: 4, 1: 0.8},
        8,
    ),
    "neck": ([SQUARE, circle(0.5, 0.4999)], [0, None], {0: 4 - pi * 0.4999**2}, 40),
}


@pytest.mark.parametrize("name", REGULAR)
def test_regular_drawings_get_few_exact_patches(name):
    loops, labels, areas, most = REGULAR[name]
    layout = painted(loops, labels)
    domain = checked(layout, areas, rel=1e-11)
    assert len(layout.patches) <= most
    assert not any(domain.degenerate)
    assert (*domain.caveats, *domain.assumptions, *layout.assumptions) == ()


def test_splines_cross_to_rounding():
    """y = 1 - x² over y = 0, and y = x² - 1/4 under y = 3/4, cross at x² = 5/8."""
    arch = [bezier(-1, 2j, 1), bezier(1, -1)]
    layout = painted([arch, moved(arch, -1, 0.75j)], [0, None])
    x = sqrt(5 / 8)
    corners = np.vstack([patch.points[[0, 0, -1, -1], [0, -1, 0, -1]] for patch in layout.patches])
    assert np.abs(corners - (x, 3 / 8)).max(axis=1).min() < 1e-15
    # The cap above y = 3/4, and on each side the parts under the two parabolas.
    side = (x**3 / 3 - x / 4 + 1 / 12) + (2 / 3 - x + x**3 / 3)
    checked(layout, {0: 1 / 6 + 2 * side})


def test_a_far_origin_changes_nothing_but_the_rounding():
    loops, labels, areas, _ = REGULAR["island"]
    layout = painted([moved(loop, 1, 3e6 - 5e6j) for loop in loops], labels)
    domain = checked(layout, areas, rel=1e-8)
    assert (*domain.caveats, *domain.assumptions, *layout.assumptions) == ()


@pytest.mark.parametrize(
    ("loops", "labels", "areas", "cusps"),
    [
        ([SQUARE, circle(0, 1)], [0, 1], {0: 4 - pi, 1: pi}, 8),
        ([circle(0, 1), circle(rect(0.02, 1), 0.98)], [0, None], {0: pi * (1 - 0.98**2)}, 2),
        (
            [SQUARE, polygon([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j], [0.5, 0, 0, 0])],
            [0, 1],
            {0: (4 - pi) / 16, 1: 4 - (4 - pi) / 16},
            2,
        ),
    ],
    ids=["inscribed circle", "thin crescent", "fillet"],
)
def test_det_j_vanishes_in_cusps_alone_and_harmlessly(loops, labels, areas, cusps):
    layout = painted(loops, labels)
    domain = checked(layout, areas, rel=1e-11)
    assert list(domain.degenerate) == [has_cusp(patch) for patch in layout.patches]
    assert sum(domain.degenerate) == cusps
    assert (*domain.caveats, *domain.assumptions, *layout.assumptions) == ()


def test_doubled_control_points_are_followed():
    loop = [bezier(0, 0, 1 - 1j, 1), bezier(1, 1, 1 + 1j, 1 + 1j), bezier(1 + 1j, 0)]
    domain = checked(painted([loop], [0]), {0: 1 / 2 + 3 / 10})
    assert domain.caveats == ()


def test_axis_parallel_lines_give_boxes_as_far_as_the_material_goes():
    """A U, whose right arm has a notch that must not cut the left one; the merged seam is gone."""
    loops = [
        rectangle(0j, 3 + 3j),
        rectangle(1 + 1j, 2 + 4j),
        rectangle(2.5 + 2j, 4 + 4j),
        rectangle(0.2 + 0.2j, 0.7 + 0.6j),
    ]
    layout = painted(loops, [0, None, None, 0])
    checked(layout, {0: 6.5})
    boxes = {tuple(patch.points[[0, 1], [0, 1]].ravel()) for patch in layout.patches}
    lowest = {(0, 0, 1, 1), (1, 0, 2, 1), (2, 0, 2.5, 1), (2.5, 0, 3, 1)}
    assert boxes == lowest | {(0, 1, 1, 3), (2, 1, 2.5, 2), (2.5, 1, 3, 2), (2, 2, 2.5, 3)}


def test_a_film_is_kept_and_rounding_is_not():
    loops = [rectangle(0j, 1 + (0.1 + 0.2) * 1j), rectangle(0.3j, 1 + (0.3 + 1e-8) * 1j)]
    layout = painted(loops, [0, 1])
    assert (layout.labels, layout.assumptions) == ([0, 1], [])


def test_sides_know_the_curves_under_them():
    layout = lay_out([[SQUARE], [circle(9, 1), circle(9, 0.5)], [rectangle(1 - 1j, 2 + 1j)]], max)
    for side, sources in layout.sources.items():
        params = np.full((2, 1), 0.3)
        params[side.direction] = side.end
        z = layout.patches[side.patch].evaluate(params)[0][:, 0] @ [1, 1j]
        if z.real > 5:
            assert abs(z - 9) == pytest.approx({(1, 0, 0): 1, (1, 1, 0): 0.5}[min(sources)], 1e-14)
        else:
            assert (sources == {Source(0, 0, 2), Source(2, 0, 0)}) == (abs(z.real - 1) < 1e-14)


def test_every_run_gives_the_same_patches():
    first, second = (painted(*drawing(3)).patches for _ in range(2))
    assert [p.points.tolist() for p in first] == [p.points.tolist() for p in second]


def test_nothing_is_left_of_a_covered_part():
    assert painted([circle(0, 0.5), SQUARE], [0, None]).patches == []


@pytest.mark.parametrize("overlap", [-3e-8, 3e-8])
def test_a_near_tangent_is_snapped_and_said_to_be(overlap):
    layout = painted([SQUARE, circle(0.5 + 0.1j, 0.5 + overlap)], [0, 1])
    assert layout.assumptions[0].startswith("the drawing is moved by 3.0e-08 near (1, 0.1)")
    domain = checked(layout, {0: 4 - pi / 4, 1: pi / 4}, rel=1e-6)
    assert (*domain.caveats, *domain.assumptions) == ()


def test_a_tangent_just_short_of_a_corner_is_filled():
    """The corner is within the tolerance of the circle, which does not touch the side there."""
    tooth = polygon([-2e-3 - 1j, -1.1j, 5e-4 - 1j])
    layout = painted([rectangle(-2 - 2j, 2 + 2j), tooth, circle(0, 1, 1)], [0, 1, 2])
    assert "near (0.0005, -1)" in layout.assumptions[0]
    assert checked(layout, {0: 16 - pi - 1.25e-4, 1: 1.25e-4, 2: pi}, rel=1e-6).caveats == ()


def test_a_slit_of_no_width_is_not_dropped_silently():
    layout = painted([polygon([0, 1, 1 + 0.5j, 1, 2, 2 + 1j, 1j])], [0])
    assert "there and back through (1, 0.25)" in layout.assumptions[0]


@pytest.mark.parametrize(
    ("outline", "message", "where"),
    [
        ([polygon([0, 2 + 2j, 2, 2j])], "crosses itself", (1, 1)),
        ([[bezier(0, 3 + 1j, -2 + 1j, 1), bezier(1, 0)]], "crosses itself", (0.5, 0.1875)),
        ([SQUARE, polygon([0, 2, 2 + 2j])], "loops of one outline cross", (1, 0)),
        ([[bezier(0, 1), bezier(1, 1j), bezier(1j, 0.01j)]], "open", (0, 0.01)),
        ([[bezier(0, 1 + 1j, 1j, 1), bezier(1, 0)]], "turns back", (0.5, 0.75)),
        ([[bezier(0, 1, 2, 3 + 1j), bezier(3 + 1j, 3), bezier(3, 0)]], "no regular patch", (0, 0)),
    ],
    ids=["bow tie", "looped span", "crossing hole", "open", "cusp in a span", "osculating"],
)
def test_faults_are_named_with_their_place(outline, message, where):
    with pytest.raises(DrawingError, match=message) as caught:
        lay_out([outline], max)
    assert np.abs(caught.value.points - where).max(axis=1).min() < 1e-9
    assert "({:g}, {:g})".format(*where) in str(caught.value)


def test_too_many_curves_are_refused():
    with pytest.raises(DrawingError, match=f"limit is {MAX_SPANS:,}"):
        lay_out([[circle(0, 1)]] * (MAX_SPANS // 4 + 1), max)


@pytest.mark.parametrize("seed", range(8))
def test_random_drawings_agree_with_shapely(seed):
    loops, labels = drawing(seed)
    assert faults(loops, labels, painted(loops, labels)) == []
