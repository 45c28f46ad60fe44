import numpy as np
import pytest
from scipy.interpolate import NdBSpline

from igaframe import shapes
from igaframe.errors import InputError
from igaframe.geometry import Patch

LINEAR = [0, 0, 1, 1]
SQUARE = np.array([[[0.0, 0], [0, 1]], [[1, 0], [1, 1]]])
KNOTS = [
    np.array([0.2, 0.9, 1.4, 3, 3, 5.5, 7.9, 8, 9]),  # unclamped, with a double knot
    1e-6 * np.array([0, 0, 0, 0, 0.3, 1, 1, 1, 1]),
    np.array([-1, -1, 0.5, 2, 2]),
]
DEGREES = (2, 3, 1)


def random_patch(dim, rational):
    """A patch, and its map on [0, 1]^d by SciPy."""
    rng = np.random.default_rng(dim)
    shape = (6, 5, 3)[:dim]
    points = rng.normal(size=(*shape, dim))
    weights = rng.uniform(0.5, 2, shape) if rational else np.ones(shape)
    net = np.concatenate([points * weights[..., None], weights[..., None]], axis=-1)
    spline = NdBSpline(tuple(KNOTS[:dim]), net, DEGREES[:dim])
    start, stop = np.array([[t[p], t[-p - 1]] for t, p in zip(KNOTS[:dim], DEGREES)]).T

    def reference(params):
        at = start + params.T * (stop - start)
        value = spline(at).T
        x = value[:-1] / value[-1]
        slopes = [spline(at, nu=nu).T * h for nu, h in zip(np.eye(dim, dtype=int), stop - start)]
        return x, np.stack([(s[:-1] - x * s[-1]) / value[-1] for s in slopes], axis=1)

    return Patch(KNOTS[:dim], points, weights), reference


every_kind = pytest.mark.parametrize(
    ("dim", "rational"), [(2, False), (2, True), (3, False), (3, True)]
)


@every_kind
def test_map_agrees_with_scipy_before_and_after_knot_insertion(dim, rational):
    patch, reference = random_patch(dim, rational)
    assert patch.degrees == DEGREES[:dim]
    assert patch.intervals[0].tolist() == [1.4, 7.9]
    assert (patch.weights is not None) == rational
    params = np.hstack([np.random.default_rng(0).random((dim, 200)), np.eye(dim)])
    finer = patch.insert_knots(1, [0.3, 0.1, 0.7, 0.7]).insert_knots(0, [0.5])
    assert finer.points.shape[:2] == (7, 9)
    for each in (patch, finer):
        for ours, theirs in zip(each.evaluate(params), reference(params)):
            np.testing.assert_allclose(ours, theirs, atol=1e-11)


@every_kind
@pytest.mark.parametrize("width", [0.5, 2.0**-40])
def test_enclosures_hold_the_map_and_shrink_with_the_box(dim, rational, width):
    patch, reference = random_patch(dim, rational)
    rng = np.random.default_rng(1)
    spans = [(t, rng.integers(len(t) - 1, size=40)) for t in patch.breaks]
    start, length = np.array([(t[i], np.diff(t)[i]) for t, i in spans]).swapaxes(0, 1)
    lower = start + length * rng.uniform(0, 0.5, start.shape)
    upper = lower + width * length * (rng.random(start.shape) < 0.8)
    box = patch.enclose(lower, upper)
    ranges = [
        (box.x_low, box.x_high),
        (box.jacobian_low, box.jacobian_high),
        (box.det_low, box.det_high),
    ]
    for _ in range(20):
        x, jacobian = reference(lower + rng.random(lower.shape).round(1) * (upper - lower))
        for value, (low, high) in zip((x, jacobian, np.linalg.det(jacobian.T)), ranges):
            size = np.abs(value).max()
            assert (low - 1e-13 * size <= value).all() and (value <= high + 1e-13 * size).all()
            assert (high - low).max() < 100 * width * size


def test_a_constant_coordinate_is_enclosed_exactly():
    quarter = shapes.quarter_annulus().patches[0]
    patch = Patch(quarter.knots, quarter.points + [0.1, 0.7], quarter.weights)
    low, high = patch.bounding_boxes([[0.13, 0.3], [0, 1]], [[0.77, 0.9], [0, 1]])
    assert low[1, 0] == high[1, 0] == 0.7
    assert low[0, 1] == high[0, 1] == 0.1
    low, high = (
        shapes.box((0.7, 1, 3)).patches[0].bounding_boxes([[0.1], [0.3], [0]], [[1], [0.3], [1]])
    )
    assert low[1] == high[1]


def test_constant_z_is_dropped_and_the_patch_is_immutable():
    patch = Patch([LINEAR, LINEAR], np.insert(SQUARE, 2, 5, axis=-1))
    assert np.array_equal(patch.points, SQUARE)
    with pytest.raises(ValueError, match="read-only"):
        patch.points[0] = 1


@pytest.mark.parametrize(
    ("knots", "points", "weights", "message"),
    [
        ([[0, 1, 0.5, 1], LINEAR], SQUARE, None, "direction u decrease from 1 to 0.5"),
        ([LINEAR, [0, 0, 0, 1, 1]], np.ones((2, 3, 2)).cumsum(1), None, "end knot 0 .* 3 times"),
        ([[0, 0, 1, 1, 2, 2], LINEAR], np.vstack([SQUARE] * 2), None, "tears"),
        ([[0, 0, 1, 1 + 1e-15, 2, 2], LINEAR], np.vstack([SQUARE] * 2), None, "tears"),
        ([[0, 1, 1, 2], LINEAR], SQUARE, None, "empty span"),
        ([[0, 0, 0, 1, 1, 1], LINEAR], SQUARE, None, "6 knots and 2 control points"),
        ([LINEAR, LINEAR], SQUARE.reshape(4, 2), None, r"shape \(4, 2\)"),
        ([LINEAR, LINEAR], SQUARE, [[1, 1], [0, 1]], r"weight at index \[1, 0\] is 0"),
        ([LINEAR, LINEAR], SQUARE, [1, 1, 1, 1], "weights have shape"),
        ([LINEAR, LINEAR], SQUARE * [1, np.nan], None, "control points hold nan"),
        ([LINEAR, [0, 0, np.inf, np.inf]], SQUARE, None, "direction v hold inf"),
        ([LINEAR, LINEAR], [[[0, 0], [1]], "ab"], None, "regular array"),
        ([LINEAR, LINEAR], 0 * SQUARE, None, "coincide"),
        ([LINEAR, LINEAR], np.dstack([SQUARE, np.eye(2)]), None, "surface in space"),
        ([LINEAR], SQUARE[0], None, "curve"),
        (None, SQUARE, None, "two knot vectors"),
        ([np.repeat([0, 1], 31), LINEAR], np.ones((31, 2, 2)).cumsum(0), None, "from 1 to 20"),
    ],
)
def test_bad_patches_are_refused(knots, points, weights, message):
    with pytest.raises(InputError, match=message):
        Patch(knots, points, weights)


@pytest.mark.parametrize(("knots", "message"), [([1], "between 0 and 1"), ([0.5, 0.5], "tears")])
def test_bad_knots_are_not_inserted(knots, message):
    with pytest.raises(InputError, match=message):
        Patch([LINEAR, LINEAR], SQUARE).insert_knots(0, knots)
