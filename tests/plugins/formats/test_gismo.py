import base64

import numpy as np
import pytest

from file_samples import (
    FLAT_POINTS,
    GISMO,
    HIERARCHICAL,
    POISSON,
    assert_is_ring,
    read,
    saved,
    tensor_basis,
    two_squares,
    words,
)
from igaframe import shapes
from igaframe.errors import InputError
from igaframe.files import read_domain, read_problem, write_domain
from igaframe.geometry import Domain, Patch, Side
from igaframe_plugins.formats.gismo.hierarchy import Box, flatten
from igaframe_plugins.formats.nets import Net

COEFS = f'<coefs geoDim="2">{words(FLAT_POINTS)}'
SINGLES = base64.b64encode(FLAT_POINTS.astype("<f4").tobytes()).decode()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<?xml", "\n<!-- ---- a ruler ---- -->\n<?xml"),
        ("<weights>", "<!-- <weights>1</weights> --><weights>"),
        ("0 0 2 2", "0 0<!-- -->4/2 2"),
        ("<xml>", "<!DOCTYPE xml><xml>"),
        ('degree="2">0 0 0 1 1 1', 'degree="2" mode="uniform" csize="3">'),
        (COEFS, f'<coefs geoDim="2" order="coordinates">{words(FLAT_POINTS.T)}'),
        (COEFS, f'<coefs geoDim="2" format="B64FLOAT32">\n {SINGLES}\n'),
    ],
)
def test_other_spellings_give_the_same_map(tmp_path, old, new):
    assert old in GISMO
    assert_is_ring(read(tmp_path, GISMO.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<xml>", '<!DOCTYPE xml [<!ENTITY a "1">]><xml>', "entities"),
        ("<xml>", '<!DOCTYPE xml [<!ENTITY a SYSTEM "other.xml">]><xml>', "entities"),
        ("<xml>", "<xml>" + "<a>" * 40, "nested deeper"),
        ("<coefs", "<transform/><coefs", "transform"),
        ("</coefs>", " 1 1</coefs>", "Patch 0: .* 2 x 3 control points, but there are 7"),
        ("0 0 2 2", "0 0 2 x", "'x' is not a finite number"),
        ("0 0 2 2", "0 0 2 nan", "'nan' is not a finite number"),
        ("TensorNurbs2", "TensorNURBS2", "Unknown geometry type"),
        ("TensorNurbs2", "Nurbs", "needs one <KnotVector>, but has 2"),
        ("5 5", "5 6", "id 6, but no <Geometry>"),
        ("5 5", "5 99999999999", "1 to 10,000"),
        ("5 1", "5 5", "side 5 of id 5"),
        ('degree="2">', 'degree="2" mode="uniform" csize="9999999999">', "limit"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, GISMO.replace(old, new))


def test_topology_refers_to_ids_and_is_checked(tmp_path):
    joint = "<interfaces>9 2 4 1 0 1 {} {}</interfaces>"
    for normal in (0, 1):
        domain = read(
            tmp_path, two_squares(joint.format(normal, 1) + '<boundary name="a">4 2</boundary>')
        )
        assert len(domain.interfaces) == 1
        assert domain.select("a") == domain.select("right") == (Side(1, 1),)
    with pytest.raises(InputError, match="0:2 and 1:1"):
        read(tmp_path, two_squares(joint.format(1, 0)))


def test_sides_declared_as_boundary_stay_open_without_a_name(tmp_path):
    assert len(read(tmp_path, two_squares("")).interfaces) == 1
    assert not read(tmp_path, two_squares("<boundary>9 2 4 1</boundary>")).interfaces


@pytest.mark.parametrize("family", ["THB", "HB"])
@pytest.mark.parametrize("seed", range(8))
def test_hierarchical_patches_agree_with_gismo(family, seed):
    gismo = pytest.importorskip("pygismo")
    random, d = np.random.default_rng(seed), 2 + seed % 2
    degrees = random.integers(2, 4, d).tolist()
    knots = [np.r_[[0] * p, 0, 0.3, 0.3, 0.5, 1, [1] * p] for p in degrees]
    lines = [gismo.nurbs.gsKnotVector(t, p) for t, p in zip(knots, degrees)]
    tensor = getattr(gismo.nurbs, f"gsTensorBSplineBasis{d}")(*lines)
    basis = getattr(gismo.hsplines, f"gs{family}SplineBasis{d}")(tensor)
    boxes = []
    for level in (1, 3, 2, 3):
        lower = random.integers(0, (3 << level) - 1, d)
        upper = np.minimum(lower + random.integers(1, 9, d), 3 << level)
        boxes.append(Box(level, lower.tolist(), upper.tolist()))
        basis.refineElements([level, *lower, *upper])
    points, params = random.random((basis.size(), d)), random.random((d, 300))
    expected = getattr(gismo.hsplines, f"gs{family}Spline{d}")(basis, points).eval(params)

    net = flatten(Net(degrees, knots, points), boxes, truncated=family == "THB")
    shape = [len(t) - p - 1 for t, p in zip(net.knots, degrees)]
    patch = Patch(net.knots, net.points.reshape(*shape, d, order="F"))
    np.testing.assert_allclose(patch.evaluate(params)[0], expected, atol=1e-13)


def test_a_deep_corner_refinement_stays_small(tmp_path):
    """Bilinear hat functions: each level replaces the corner's function by four."""
    levels = 12
    points = [(i, j) for j in range(3) for i in range(3) if i or j]
    for h in 0.5 ** np.arange(1, levels + 1):
        points += [(h, 0), (0, h), (h, h)]
    points.insert(-3, (0, 0))
    text = f"""<xml><Geometry type="THBSpline2"><Basis type="THBSplineBasis2">
        {tensor_basis([1, 1], [[0, 0, 1, 2, 2]] * 2)}<box level="{levels}">0 0 2 2</box></Basis>
        <coefs geoDim="2">{words(points)}</coefs></Geometry></xml>"""
    (patch,) = read(tmp_path, text).patches
    params = np.random.default_rng(0).random((2, 50)) ** 8
    np.testing.assert_allclose(patch.evaluate(params)[0], 2 * params, atol=1e-14)
    assert patch.points.shape == (levels + 3, levels + 3, 2)


def test_a_hierarchical_patch_needs_one_point_per_active_function(tmp_path):
    assert read(tmp_path, HIERARCHICAL).size == pytest.approx(4)
    with pytest.raises(InputError, match=r"activate 25 functions \(\[0, 0, 25\] by level\)"):
        read(tmp_path, HIERARCHICAL.replace('level="1">0 0 2 2', 'level="2">0 0 4 4'))


@pytest.mark.parametrize("name", ["out.xml", "out.XML.GZ"])
@pytest.mark.parametrize(
    "make", [shapes.disc, shapes.slit_square, lambda: shapes.extrude(shapes.annulus())]
)
def test_written_files_are_read_back_by_us_and_by_gismo(tmp_path, make, name):
    domain, path = make(), tmp_path / name
    write_domain(domain, path)
    again = read_domain(path)
    assert set(again.interfaces) == set(domain.interfaces)
    assert all(set(again.select(n)) == set(sides) for n, sides in domain.boundaries.items())
    for ours, read_back in zip(domain.patches, again.patches, strict=True):
        np.testing.assert_array_equal(ours.points, read_back.points)

    gismo = pytest.importorskip("pygismo")
    theirs = gismo.core.gsMultiPatch()
    assert gismo.io.gsFileData(str(path.rename(tmp_path / name.lower()))).getAnyFirst(theirs)
    assert len(theirs.interfaces()) == len(domain.interfaces)
    params = np.random.default_rng(0).random((domain.dim, 7))
    for k, patch in enumerate(domain.patches):
        box = patch.intervals[:, :1] + params * np.diff(patch.intervals)
        np.testing.assert_allclose(theirs.patch(k).eval(box), patch.evaluate(params)[0], atol=1e-13)


def test_the_ring_as_gismo_writes_it(tmp_path):
    gismo = pytest.importorskip("pygismo")
    multipatch, output = gismo.core.gsMultiPatch(), gismo.io.gsFileData()
    gismo.io.gsFileData(str(saved(tmp_path, GISMO, "in.xml"))).getAnyFirst(multipatch)
    output.add(multipatch)
    output.save(str(tmp_path / "out.xml"), False)
    assert_is_ring(read_domain(tmp_path / "out.xml"))


def test_a_failed_write_leaves_nothing(tmp_path):
    (tmp_path / "folder").mkdir()
    for name in ("folder", "missing/part.xml", "a\0b"):
        with pytest.raises(InputError, match="cannot be written"):
            write_domain(shapes.rectangle(), tmp_path / name)
    with pytest.raises(InputError, match="XML cannot hold"):
        write_domain(Domain(shapes.box().patches, boundaries={"\a": ["0:1"]}), tmp_path / "a")
    assert [path.name for path in tmp_path.rglob("*")] == ["folder"]


def test_a_poisson_file_runs_as_it_is(tmp_path):
    problem, options = read_problem(saved(tmp_path, POISSON))
    x = np.array([[2.0], [0.25]])
    assert options == {}
    assert problem.materials[1].source(x) == pytest.approx([-0.5])
    assert problem.materials[1].exact(x) == pytest.approx([1])
    flux = problem.conditions[Side(1, 1)]
    assert flux.kind == "neumann"
    assert flux.value(x, np.array([[0.6], [0.8]])) == pytest.approx([0.6 * 1 + 0.8 * 4])
    assert problem.conditions[Side(0, 2)].kind == "dirichlet"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Neumann"', '"Robin"', "coefficient"),
        ('"Neumann"', '"Dirichlet"', "2 components"),
        ('"Neumann"', '"Neumann" parametric="1"', "parametric"),
        ('name="ends"/>', 'name="end"/>', "Did you mean 'ends'"),
        ('function="7"', 'function="8"', "function 8"),
        ("1 3 1 4<", "1 3<", "1:4"),
        ('id="1"', 'id="11"', "source is missing"),
        ("</boundaryC", '<cv patch="0" corner="1">0</cv></boundaryC', "corners"),
    ],
)
def test_refusals_of_poisson_files(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_problem(saved(tmp_path, POISSON.replace(old, new)))


@pytest.mark.parametrize("flags", ["1 16843009", "16843009 1", "1 -1", "0 2"])
def test_a_meaningless_orientation_flag_is_reported(tmp_path, flags):
    text = two_squares(f"<interfaces>9 2 4 1 0 1 {flags}</interfaces>")
    turned = text.replace(">1 0 2 0 1 1 2 1<", ">1 1 2 1 1 0 2 0<")
    for content, flip in (text, False), (turned, True):
        domain = read(tmp_path, content)
        assert domain.interfaces[0].flips[1] == flip
        assert "sides 0:2 and 1:1 has the orientation flag" in domain.assumptions[0]


@pytest.mark.parametrize("shape", [shapes.l_shape, shapes.fichera, lambda: shapes.grid((3, 3))])
def test_a_boundary_that_pygismo_numbered_by_position_is_explained(tmp_path, shape):
    gismo = pytest.importorskip("pygismo")
    domain, multipatch = shape(), gismo.core.gsMultiPatch()
    d, count = domain.dim, len(domain.patches)
    for index in np.roll(np.arange(count), -(count // 2)):  # in the grid, an inner one is first
        patch = domain.patches[index]
        lines = [gismo.nurbs.gsKnotVector(t.tolist(), 1) for t in patch.knots]
        basis = getattr(gismo.nurbs, f"gsTensorBSplineBasis{d}")(*lines)
        points = patch.points.reshape(-1, d, order="F")
        multipatch.addPatch(getattr(gismo.nurbs, f"gsTensorBSpline{d}")(basis, points))
    multipatch.computeTopology(1e-4, False, False)

    def written(*objects):
        file = gismo.io.gsFileData()
        for each in objects:
            file.add(each)
        file.save(str(tmp_path / "part.xml"))
        return tmp_path / "part.xml"

    function = gismo.core.gsFunctionExpr("x", d)
    assert read_domain(written(multipatch, function)).size == pytest.approx(domain.size)
    with pytest.raises(InputError, match="by position.*pygismo.*multipatch first"):
        read_domain(written(function, multipatch))
