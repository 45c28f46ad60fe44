"""Loose curves become loops of known areas, or a message with the place of the fault."""

from math import pi

import numpy as np
import pytest

from igaframe.drawing import Curve, DrawingError, fill
from igaframe.drawing.curves import signed_area
from igaframe.drawing.loops import MAX_SPANS, chain

line = Curve.line


def path(*points):
    return [line(a, b) for a, b in zip(points, points[1:])]


def rectangle(x0, y0, x1, y1):
    return path((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0))


def circle(centre, radius, start=0.0):
    return [Curve.arc(centre, radius, start, start + 2 * pi)]


def shuffled(curves, seed):
    rng = np.random.default_rng(seed)
    return [c.reversed() if rng.random() < 0.5 else c for c in rng.permutation(curves)]


PLATE = rectangle(0, 0, 4, 2)
CAP = [*path((0, 1), (0, 0), (2, 0), (2, 1)), Curve.arc((1, 1), 1, 0, pi)]
SOUND = {
    "duplicates": (PLATE + PLATE[:3], [8], 4),
    "a part drawn again": ([*PLATE, line((1, 0), (3, 0)), line((4, 1), (4, 2))], [8], 4),
    "overlapping": ([*PLATE[1:], line((0, 0), (3, 0)), line((1, 0), (4, 0))], [8], 5),
    "no length": ([*PLATE, line((0, 0), (0, 0)), line((1, 1), (1, 1))], [8], 4),
    "an arc drawn again in part": ([*CAP, Curve.arc((1, 1), 1, 0.3, 2)], [2 + pi / 2], 4),
    "a hole twice": (PLATE + circle((1, 1), 0.5) + circle((1, 1), 0.5, 1), [pi / 4, 8], None),
    "a tangent hole": (PLATE + circle((2, 0.5), 0.5, 0.4), [pi / 4, 8], 5),
    "tangent at its start": (PLATE + circle((3.5, 1), 0.5), [pi / 4, 8], 5),
    "touching corners": (PLATE + rectangle(4, 2, 5, 3), [1, 8], 8),
}


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize("shift", [0, 1e6])
def test_loose_curves_form_loops(name, shift):
    curves, areas, count = SOUND[name]
    turn = np.array([[0.8, -0.6], [0.6, 0.8]]) if shift else np.eye(2)
    loops, notes = chain(c.transformed(turn, (shift, shift)) for c in shuffled(curves, int(shift)))
    assert sorted(abs(signed_area(loop)) for loop in loops) == pytest.approx(areas, rel=1e-8)
    assert notes == [] and count in (None, sum(map(len, loops)))
    for loop in loops:
        assert all((a.ends[1] == b.ends[0]).all() for a, b in zip([loop[-1], *loop], loop))


@pytest.mark.parametrize("gap", [1e-9, 1e-6, 2e-4, -2e-4])
def test_a_small_gap_is_closed_along_its_line_and_listed(gap):
    (loop,), notes = chain([line((0, 0), (4 - gap, 0)), *PLATE[1:]])
    assert abs(signed_area(loop)) == pytest.approx(8, rel=1e-13)
    assert f"a gap of {abs(gap):.2g} at (4, 0) is closed" in notes or "left out" in notes[0]


def test_a_pinhole_that_is_left_out_is_listed():
    (_,), (note,) = chain(PLATE + circle((1, 1), 1e-7))
    assert "left out" in note and "(1, 1)" in note


def test_loops_that_share_a_side_are_united():
    (loop,), notes = chain(PLATE + rectangle(4, 0, 5, 1))
    assert abs(signed_area(loop)) == pytest.approx(9) and "(4, 0.5)" in notes[0]


FAR = rectangle(1e4, 0, 1e4 + 1, 1)
EIGHT = Curve([0, 0, 0, 0, 1, 2, 2, 2, 2], [(0, 0), (4, 3), (1, 4), (-1, 3), (3, 0)])
FAULTY = {
    "gap": ([line((0, 0), (3.99, 0)), *PLATE[1:]], "open between", (3.99, 0)),
    "gap beside a far part": ([line((0, 0), (3.7, 0)), *PLATE[1:], *FAR], "open", (3.7, 0)),
    "stray": ([*PLATE, line((1, 1), (2, 3))], "stray", (2, 3)),
    "whisker": ([*PLATE, line((4, 2), (5, 3))], "stray", (5, 3)),
    "dividing line": ([*PLATE, line((1, 0), (1, 2))], "branches", (1, 2)),
    "overlap in line": (PLATE + rectangle(3, 0, 6, 2), "branches", (3, 0)),
    "bow tie": (path((0, 0), (2, 2), (2, 0), (0, 2), (0, 0)), "crosses", (1, 1)),
    "two loops": (PLATE + circle((4, 1), 0.5, 0.3), "crosses", (4, 0.5)),
    "shallow": (PLATE + circle((2, 0.49995), 0.5, 0.3), "crosses", (2 + 0.007071, 0)),
    "at corners": (PLATE + path((1, 0), (2, -1), (3, 0), (2, 1), (1, 0)), "crosses", (1, 0)),
    "one spline": ([EIGHT, line((3, 0), (0, 0))], "crosses", None),
}


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_is_named_with_its_place(name):
    curves, words, where = FAULTY[name]
    with pytest.raises(DrawingError, match=words + r".*\(-?\d|\(-?\d.*" + words) as caught:
        chain(curves)
    assert len(caught.value.curves) == len(curves)
    assert where is None or np.abs(caught.value.points - where).max(axis=1).min() < 1e-6


def test_endless_curves_are_refused():
    with pytest.raises(DrawingError, match=f"limit of {MAX_SPANS:,} curves"):
        chain(iter(lambda: PLATE[0], None))


def test_a_heap_of_overlapping_lines_is_refused():
    with pytest.raises(DrawingError, match="Remove the overlapping duplicates"):
        chain(line((k, 0), (k + 200, 0)) for k in range(200))


def test_loops_within_loops_are_holes_and_islands_in_turn():
    squares = [curve for r in (4, 3, 2, 1) for curve in rectangle(-r, -r, r, r)]
    domain = fill(shuffled(squares, 0), ["as read"])
    assert domain.size == pytest.approx(64 - 36 + 16 - 4) and domain.assumptions[0] == "as read"
    for name, radii in ("outer", {4, 2}), ("holes", {3, 1}):
        nets = [(domain.patches[s.patch].points, s) for s in domain.boundaries[name]]
        assert {np.abs(net.take(-s.end, s.direction)).max() for net, s in nets} == radii


@pytest.mark.parametrize(("film", "listed"), [(0.0, False), (5e-7, True)])
def test_a_curve_that_nearly_repeats_another_is_listed(film, listed):
    loops, assumptions = chain([Curve.arc([0, 0], r, 0, 2 * np.pi) for r in (1, 1 + film)])
    assert len(loops) == 1 and any("count as one" in text for text in assumptions) == listed
