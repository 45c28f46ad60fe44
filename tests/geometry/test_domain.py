import copy
import json
import pickle
import re
from itertools import permutations, product
from math import comb

import numpy as np
import pytest

from igaframe import shapes
from igaframe.errors import InputError
from igaframe.geometry import Domain, Interface, Patch, Side
from igaframe.geometry.sides import across
from igaframe.geometry.summary import summarise

LINEAR = [0, 0, 1, 1]


def block(*lines):
    """A patch with one span whose control points are the product of the lines."""
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    return Patch([np.repeat([0, 1], len(line)) for line in lines], points)


def mapped(patch, function):
    return Patch(patch.knots, function(patch.points.copy()), patch.weights)


def nudged(patch, index, step):
    points = patch.points.copy()
    points[index] += step
    return Patch(patch.knots, points, patch.weights)


def bent(patch):
    """The image of a `block` of degree 1 in u under x -> x + y² / 4: its sides x = c bend."""
    degree = 2 * patch.degrees[1]
    t, i = np.linspace(0, 1, degree + 1), np.arange(degree + 1)
    basis = [comb(degree, k) for k in i] * t[:, None] ** i * (1 - t[:, None]) ** i[::-1]
    x, y = patch.evaluate(np.array(np.meshgrid([0, 1], t, indexing="ij")).reshape(2, -1))[0]
    values = np.stack([x + y**2 / 4, y], axis=-1).reshape(2, -1, 2)
    return Patch([LINEAR, np.repeat([0, 1], degree + 1)], np.linalg.inv(basis) @ values)


def reoriented(patch, axes, flips):
    flipped = tuple(np.flatnonzero(flips))
    knots = [1 - patch.knots[k][::-1] if flip else patch.knots[k] for k, flip in zip(axes, flips)]
    return Patch(knots, np.flip(patch.points.transpose(*axes, patch.dim), flipped))


def rotation(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def ring(turns, growth=0.0):
    """One patch of degree 1 that goes round in steps of a quarter turn."""
    steps = int(4 * turns)
    points = [
        [[1 + growth * i, 0], [2 + growth * i, 0]] @ rotation(i * np.pi / 2)
        for i in range(steps + 1)
    ]
    return Patch([np.r_[0, np.arange(steps + 1), steps], LINEAR], points)


@pytest.mark.parametrize("dim", [2, 3])
def test_every_relative_orientation_is_found(dim):
    first = block(*[[0, 0.5, 1]] * dim).insert_knots(1, [0.3])
    second = block([1, 2], *[[0, 1]] * (dim - 1)).insert_knots(dim - 1, [0.6])
    params = np.random.default_rng(0).random((dim, 5))
    params[0] = 1
    for axes, flips in product(permutations(range(dim)), product([0, 1], repeat=dim)):
        domain = Domain([first, reoriented(second, axes, flips)])
        (face,) = domain.interfaces
        a, b = domain.patches
        np.testing.assert_allclose(a.evaluate(params)[0], b.evaluate(across(face, params))[0])
        assert domain.caveats == domain.assumptions == ()
        assert domain.orientation[1] == np.sign(np.linalg.det(b.evaluate(params)[1][..., 0]))
        assert len(set(domain.direction_class.ravel())) == dim + 1
        for k in range(1, dim):
            theirs = domain.breaks[1][face.axes[k]]
            theirs = 1 - theirs[::-1] if face.flips[k] else theirs
            np.testing.assert_allclose(domain.breaks[0][k], theirs, atol=1e-15)
            assert domain.direction_class[0, k] == domain.direction_class[1, face.axes[k]]
            assert np.isin(b.knots[face.axes[k]], domain.breaks[1][face.axes[k]]).all()
        assert domain.smoothness[0][1].tolist() == ([-1, 1, 0, -1] if dim == 2 else [-1, 1, -1])


def test_rounded_knots_are_snapped_in_the_patches_too():
    first = block([0, 1], [0, 0.5, 1]).insert_knots(1, [1 / 3])
    second = block([1, 2], [1, 0.5, 0]).insert_knots(1, [0.6666667] * 2)
    domain = Domain([first, second])
    assert domain.breaks[0][1].tolist() == [0, 1 / 3, 1]
    assert np.array_equal(domain.patches[1].breaks[1], domain.breaks[1][1])
    assert domain.smoothness[0][1].tolist() == [-1, 0, -1]
    assert "knots of patch 1 in direction v" in domain.assumptions[0]


@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1e-3, 0), (1e3, 0), (1, 1e6)])
def test_seven_decimals_are_ordinary_at_any_scale(factor, shift):
    patches = [p.insert_knots(1, [1 / (i + 3)]) for i, p in enumerate(shapes.disc().patches)]
    rounded = [
        Patch(
            [t.round(7) for t in p.knots],
            (p.points @ rotation(0.3)).round(7) * factor + shift,
            None if p.weights is None else p.weights.round(7),
        )
        for p in patches
    ]
    domain = Domain(rounded)
    assert (len(domain.interfaces), domain.caveats) == (8, ())
    assert any("treated as joined" in text for text in domain.assumptions)
    assert domain.size == pytest.approx(np.pi * factor**2, rel=1e-6)
    overshoot = (domain.bounds - shift) / factor * [[-1], [1]] - 1
    assert (overshoot > -1e-6).all() and (overshoot < 1e-3).all()


def test_a_closed_patch_is_joined_along_its_seam():
    domain = Domain(ring(1))
    assert domain.interfaces == (Interface(Side(0, 0), Side(0, 1), (0, 1), (False, False)),)
    assert Domain(ring(1), boundaries={"cut": "0:1"}).interfaces == ()


def test_a_twisted_ring_gets_symmetric_breaks():
    angles = np.linspace(0, 2 * np.pi, 13)
    section = block([-0.5, 0.5], [-0.5, 0.5]).points
    turned = [(section @ rotation(a / 2), a) for a in angles]
    points = [
        np.dstack([(3 + s[..., 0]) * np.cos(a), (3 + s[..., 0]) * np.sin(a), s[..., 1]])
        for s, a in turned
    ]
    patch = Patch([np.r_[0, angles, angles[-1]], LINEAR, LINEAR], points).insert_knots(1, [0.2])
    domain = Domain(patch)
    assert domain.interfaces[0].flips == (False, True, True) and domain.caveats == ()
    np.testing.assert_allclose(domain.breaks[0][1], [0, 0.2, 0.8, 1])


def test_collapsed_sides_are_never_joined():
    sectors = [mapped(p, lambda x: x * [[[0]], [[1]]]) for p in shapes.annulus().patches]
    disc = Domain(sectors, interfaces=[("0:1", "2:1")])
    assert disc.collapsed == {Side(i, 0): (1,) for i in range(4)}
    assert (len(disc.interfaces), disc.caveats, disc.degenerate) == (4, (), (True,) * 4)
    cylinder = shapes.extrude(disc)
    assert (cylinder.collapsed, cylinder.caveats) == (disc.collapsed, ())
    pyramid = Domain(mapped(block([-1, 1], [-1, 1], [0, 1]), lambda x: x * x[..., 2:]))
    assert (pyramid.collapsed, pyramid.caveats) == ({Side(0, 4): (0, 1)}, ())
    assert pyramid.size == pytest.approx(4 / 3)
    with pytest.raises(InputError, match="collapsed"):
        disc.select("0:1")


def test_a_named_pinhole_is_not_closed_silently():
    assert shapes.annulus(1e-4, 1).caveats == ()
    assert "treated as collapsed" in shapes.annulus(1e-7, 1).caveats[0]


def test_a_thin_patch_keeps_its_sides_apart():
    domain = shapes.grid((2, 2), size=(1, 1e-8))
    assert (len(domain.interfaces), domain.collapsed, domain.caveats) == (4, {}, ())
    assert domain.select("top") == (Side(2, 3), Side(3, 3))


UNIT, NEXT = block([0, 1], [0, 1]), block([1, 2], [0, 1])
FINE = block([1, 2], [0, 1]).insert_knots(1, np.linspace(0, 1, 41)[1:-1])


@pytest.mark.parametrize(
    ("patches", "message"),
    [
        (
            [bent(UNIT), bent(block([1, 2], [0, 0.5])), bent(block([1, 2], [0.5, 1]))],
            "0:2 and 1:1 touch .*T-junction",
        ),
        ([bent(UNIT), bent(block([1, 2], [0.98, 2]))], "0:2 and 1:1 touch"),
        ([bent(UNIT), bent(block([1, 2], [0, 0.3, 1]))], "0:2 and 1:1 touch"),
        ([bent(UNIT), bent(block([1, 2], [0, 0.2, 0.8, 1]))], "0:2 and 1:1 touch"),  # same centre
        ([UNIT, nudged(FINE, (0, 7), [1e-4, 0])], "0:2 and 1:1 touch"),
        ([UNIT, block([1.0001, 2], [0, 1])], "0:2 and 1:1 leave a gap of 1.0e-04"),
        ([UNIT, block([1.1, 2], [0, 1])], "gap of 1.0e-01"),
        ([UNIT, nudged(NEXT, (0, 1), [0.01, 0])], "gap"),
        ([nudged(ring(1), (-1, slice(None)), [0, -1e-3])], "0:1 and 0:2 leave a gap"),
        (
            [
                block([0, 1], [0, 1], [0, 1]),
                nudged(block([1, 2], *[[0.2, 0.4]] * 2), (0, 0, 0, 1), 0.05),
            ],
            "0:2 and 1:1",
        ),
    ],
)
def test_no_crack_is_silent(patches, message):
    assert re.search(message, Domain(patches).caveats[0])


def test_declared_cracks_and_distant_parts_keep_the_guarantee():
    domain = Domain([UNIT, block([1, 2], [0, 0.5])], boundaries={"crack": ["1:1"]})
    assert domain.caveats == () and "stay open" in domain.assumptions[0]
    domain = Domain([UNIT, block([2, 3], [0, 1])])
    assert domain.caveats == () and "2 separate parts" in domain.assumptions[0]


@pytest.mark.parametrize(
    "patches",
    [
        [UNIT, UNIT],
        [UNIT, NEXT, NEXT],
        [UNIT, block([0, 0.3, 1], [0, 0.3, 1])],
        [UNIT, block([0.4, 0.41], [0.4, 0.41])],
        [UNIT, block([0.999, 2], [0, 1])],
        [UNIT, block([0.999, 2], [0.999, 2])],
        [UNIT, block([0.5, 1], [0, 1])],
        [block([-1, 2], [0, 0.01]), block([0, 0.01], [-1, 2])],
        [ring(1.25, growth=0.1)],
        [ring(2)],
        [block([0, 1], [0, 1], [0, 1]), block([0.9, 2], [0.9, 2], [0.9, 2])],
    ],
)
def test_overlaps_are_refused(patches):
    with pytest.raises(InputError, match=r"overlap.*near \(|near \(.*overlap"):
        Domain(patches)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interfaces": [("0:2", "1:2")]}, "0:2 and 1:2 .* do not match"),
        ({"interfaces": [Interface(Side(0, 1), Side(1, 0), (0, 1), (False, True))]}, "flips"),
        ({"interfaces": [("0:2", "2:1")]}, "2:1, which does not exist"),
        ({"interfaces": [("0:2", "0:2")]}, "itself"),
        ({"interfaces": ["0:2"]}, "pair of sides"),
        ({"interfaces": [("0:2", "1:1")], "boundaries": {"a": ["1:1"]}}, "both as boundary"),
        ({"boundaries": {"a": ["0:5"]}}, "side from 1 to 4"),
        ({"boundaries": ["0:1"]}, "map names to sides"),
    ],
)
def test_bad_declarations_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Domain([UNIT, NEXT], **options)


def test_patches_must_share_one_space():
    with pytest.raises(InputError, match="all planar or all solid"):
        Domain([UNIT, block([0, 1], [0, 1], [0, 1])])
    with pytest.raises(InputError, match="plane z = 1"):
        Domain([UNIT, mapped(NEXT, lambda x: np.insert(x, 2, 1, axis=-1))])
    with pytest.raises(InputError, match="0 were given"):
        Domain([])


def test_names_and_summary():
    domain = Domain([UNIT, NEXT], boundaries={"Top": ["0:1"]})
    assert domain.select("top") == domain.select("LEFT") == domain.select("0:1") == (Side(0, 0),)
    with pytest.raises(InputError, match="Did you mean 'bottom'"):
        domain.select("botom")
    with pytest.raises(InputError, match="joined"):
        domain.select("0:2")
    summary = json.loads(json.dumps(summarise(domain)))
    assert [summary[key] for key in ("dim", "patches", "interfaces", "size")] == [2, 2, 1, 2]
    assert summary["boundaries"]["bottom"] == ["0:3", "1:3"]
    assert summary["unnamed_sides"] == ["0:4", "1:4"]


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("widths", [[1e-6], [1e-11], [1e-6, 1e-10]])
def test_thin_films_are_joined_to_their_own_neighbours(dim, widths):
    x = [0, *(1 + np.cumsum([0, *widths])), 2]
    layers = [block([a, b], *[[0, 1]] * (dim - 1)) for a, b in zip(x, x[1:])]
    expected = {(f"{i}:2", f"{i + 1}:1") for i in range(len(widths) + 1)}
    domain = Domain(layers)
    assert {(str(face.a), str(face.b)) for face in domain.interfaces} == expected
    assert domain.caveats == domain.assumptions == ()
    assert len(Domain(layers[::-1]).interfaces) == len(expected)
    with pytest.raises(InputError, match="overlap"):
        Domain([*layers, layers[1]])


def test_sides_are_never_joined_through_a_film():
    beyond, film = block([1 + 1e-6, 2], [0, 1]), [1, 1 + 1e-6]
    assert len(Domain([UNIT, beyond]).interfaces) == 1
    halves = Domain([UNIT, block(film, [0, 0.5]), block(film, [0.5, 1]), beyond])
    joined = {frozenset(halves.parents[s.patch] for s in (f.a, f.b)) for f in halves.interfaces}
    assert {0, 3} not in joined and {0, 1} in joined and {2, 3} in joined and not halves.caveats
    loose = Domain([UNIT, block(film, [0, 1]), beyond], boundaries={"film": ["1:1", "1:2"]})
    assert loose.interfaces == ()


@pytest.mark.parametrize(
    "duplicate", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x, 4))]
)
def test_geometry_stays_read_only(duplicate):
    domain = duplicate(shapes.quarter_annulus())
    (patch,) = domain.patches
    assert domain.size == pytest.approx(3 * np.pi / 4)
    for array in (
        *(patch.points, patch.weights, patch.intervals, *patch.knots, *patch.breaks),
        *(domain.bounds, domain.direction_class, *domain.breaks[0], *domain.smoothness[0]),
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_sides_are_shown_from_one():
    assert repr(shapes.rectangle().select("left")) == "(<Side 0:1>,)"
    assert "a=<Side 0:2>, b=<Side 1:1>" in repr(Domain([UNIT, NEXT]).interfaces)
    with pytest.raises(InputError, match=r"side 0:5 \(a pair counts both from 0\)"):
        Domain(UNIT, boundaries={"top": [(0, 4)]})


def test_given_assumptions_are_kept():
    assert Domain(UNIT, assumptions=["in metres"]).assumptions == ("in metres",)
    with pytest.raises(InputError, match="list of texts"):
        Domain(UNIT, assumptions="in metres")


def test_accents_match_however_they_are_stored():
    domain = Domain(UNIT, boundaries={"c\u00f4t\u00e9": "0:1"})
    assert domain.select("co\u0302te\u0301") == (Side(0, 0),)
