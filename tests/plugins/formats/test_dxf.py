"""DXF files give the loops of elementary geometry, or of ezdxf's own flattening."""

import json
import os
from math import pi
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from ezdxf import path
from scipy.interpolate import BSpline

import igaframe as iga
from igaframe.cli import main
from igaframe.drawing.curves import signed_area
from igaframe.drawing.loops import chain
from igaframe.files.content import read_content
from igaframe_plugins.formats.dxf import DXF

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
DOWN = {"extrusion": (0, 0, -1)}


@pytest.fixture
def doc():
    return ezdxf.new("R2018")


@pytest.fixture
def saved(doc, tmp_path):
    def save(document=doc, **options):
        document.saveas(tmp_path / "part.dxf", **options)
        return tmp_path / "part.dxf"

    return save


def read(file, layers=None):
    sketch = DXF().read_sketch(read_content(file), layers)
    return chain(sketch.curves)[0], " ".join(sketch.assumptions)


def areas(file, layers=None):
    return pytest.approx(sorted(abs(signed_area(loop)) for loop in read(file, layers)[0]))


def square(layout, size=1, at=(0, 0), **attributes):
    points = np.multiply(SQUARE, size) + at
    return layout.add_polyline2d(points.tolist(), close=True, dxfattribs=attributes)


@pytest.mark.parametrize("version", ["R12", "R2000", "R2018"])
@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_versions_with_bulges_arcs_and_text(saved, version, fmt):
    doc = ezdxf.new(version, units=4)
    space = doc.modelspace()
    space.add_polyline2d([(0, 0, 0), (4, 0, 1), (4, 2, 0), (0, 2, 0)], "xyb", close=True)
    space.add_arc((2, 1), 0.5, 270, 90)
    space.add_line((2, 0.5), (2, 1.5))
    space.add_text("Maß")
    file = saved(doc, fmt=fmt)
    assert areas(file) == [pi / 8, 8 + pi / 2] and "1 TEXT" in read(file)[1]
    assert ("millimeters" in read(file)[1]) == (version != "R12")


def test_all_curves_lie_where_ezdxf_and_the_insertions_put_them(doc, saved):
    part = doc.blocks.new("part", base_point=(1, 2))
    part.add_lwpolyline([(0, 0, -0.2), (2, 0, 3), (2, 1, 0), (0, 1, 0)], "xyb", close=True)
    part.add_circle((3, 5), 0.5, dxfattribs=DOWN)
    part.add_arc((6, 0), 1, 20, 200, dxfattribs=DOWN)
    part.add_arc((-6, 0), 1, 160, 340)
    part.add_ellipse((0, 5), (1, 1), 0.5, 0, pi, dxfattribs=DOWN)
    part.add_line((1, 6), (-1, 4))
    part.add_rational_spline([(5, 5), (7, 5), (7, 7), (5, 7), (5, 5)], [1, 2, 3, 1, 1])
    part.add_spline([(0, -5), (1, -4), (3, -4.5), (2, -6)])
    part.add_polyline3d([(2, -6, 0), (0, -7, 0), (0, -5, 0)])
    doc.blocks.new("pair").add_blockref("part", (3, 1), {"xscale": -2, "rotation": 90, **DOWN})
    outer = doc.modelspace().add_blockref("pair", (7, 8), {"yscale": 1.5, "rotation": 25})
    outer.grid((1, 2), (0, 60))

    def placed(points, column):
        z = (-2 * (points[:, 0] - 1) + 1j * (points[:, 1] - 2)) * 1j + (3 + 1j)
        z = (-z.real + 1.5j * z.imag + 60 * column) * np.exp(1j * np.radians(25)) + (7 + 8j)
        return np.c_[z.real, z.imag]

    drawn = [np.array(list(path.make_path(entity).flattening(0.001))) for entity in part]
    periodic = part.add_spline()
    periodic.set_closed([(5, -5, 0), (7, -5, 0), (8, -3, 0), (5, -2, 0)])
    t = np.array(periodic.knots)
    drawn.append(BSpline(t, list(periodic.control_points), 3)(np.linspace(t[3], t[-4], 200)))
    theirs = shapely.MultiLineString([placed(points, k) for points in drawn for k in (0, 1)])
    loops = read(saved())[0]
    ours = shapely.MultiLineString([c.flattened(0.002) for loop in loops for c in loop])
    assert len(loops) == 14 and ours.hausdorff_distance(theirs) < 0.02


def test_a_closed_spline_through_fit_points_is_smooth_and_said_to_be_assumed(doc, saved):
    angles = np.arange(12) * pi / 6
    doc.modelspace().add_spline(np.c_[np.cos(angles), np.sin(angles)].tolist()).closed = True
    ((curve,),), notes = read(saved())
    assert abs(signed_area([curve])) == pytest.approx(pi, rel=1e-3) and "fit points" in notes
    assert np.allclose(*curve.evaluate([0, 1])[1])


def test_layers_that_are_off_frozen_or_inherited(doc, saved):
    doc.layers.add("off").off()
    doc.layers.add("frozen").freeze()
    space, block = doc.modelspace(), doc.blocks.new("b")
    square(block, 1)
    square(block, 2, (2, 0), layer="Detail")
    for k, layer in enumerate(["steel", "off", "frozen"]):
        space.add_blockref("b", (0, 5 * k), {"layer": layer})
    square(space, 3, (9, 9), invisible=1)
    square(doc.paperspace(), 7)
    file = saved()
    assert areas(file) == [1, 4, 4] and "hidden layer 'off'" in read(file)[1]
    assert areas(file, ["STEEL"]) == [1] and areas(file, ["detail", "off"]) == [1, 4, 4]
    with pytest.raises(iga.InputError, match="Did you mean 'steel'"):
        iga.read_domain(file, layers="stell")


@pytest.mark.parametrize(
    ("version", "encoding", "layer"),
    [("R12", "cp1251", "сталь"), ("R2000", "cp932", "鋼ソ"), ("R2000", "cp1252", "Maß钢")],
)
@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_code_pages(saved, version, encoding, layer, fmt):
    doc = ezdxf.new(version)
    doc.encoding = encoding
    square(doc.modelspace(), 2, layer=layer)
    square(doc.modelspace(), 5, (9, 0))
    assert areas(saved(doc, fmt=fmt), [layer]) == [4]


def nested(doc, count, copies, closing):
    blocks = [doc.blocks.new(f"b{k}") for k in range(count)]
    for outer, inner in zip([doc.modelspace(), *blocks], blocks + blocks[:closing]):
        for k in range(copies):
            outer.add_blockref(inner.name, (k, 0))
    square(blocks[-1])


def array(doc):
    square(doc.blocks.new("b"))
    doc.modelspace().add_blockref("b", (0, 0)).grid((30000, 30000), (2, 2))


def external(doc):
    doc.add_xref_def("other.dxf", "other")
    doc.modelspace().add_blockref("other", (0, 0))


FAULTS = {
    "refers to another file": external,
    "nested without end: B0 holds B1 holds B0": lambda doc: nested(doc, 2, 1, True),
    "nested deeper": lambda doc: nested(doc, 70, 1, False),
    "limit of 4,000 curves;": lambda doc: nested(doc, 30, 10, False),
    "limit of 4,000 curves": array,
    "does not define": lambda doc: doc.modelspace().add_blockref("none", (0, 0)),
    r"not planar.*\(5, 6, 1\)": lambda doc: doc.modelspace().add_line((5, 5, 0), (5, 6, 1)),
    "not planar": lambda doc: doc.modelspace().add_circle((0, 0), 1, {"extrusion": (0, 1, 1)}),
    "3DFACE.*Explode": lambda doc: doc.modelspace().add_3dface(SQUARE),
    "CIRCLE.*finite": lambda doc: doc.modelspace().add_circle((np.nan, 0), 1),
    r"\(0, 3\).*stray.*'0', 'axis'": lambda doc: doc.modelspace().add_line(
        (0, 3), (1, 3), {"layer": "axis"}
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults(doc, saved, message):
    square(doc.modelspace())
    FAULTS[message](doc)
    with pytest.raises(iga.InputError, match=message):
        iga.read_domain(saved())


@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_a_truncated_file_is_refused(doc, saved, fmt):
    square(doc.modelspace())
    file = saved(fmt=fmt)
    data = file.read_bytes()
    for share in 0.05, 0.5, 0.7, 0.99:
        file.write_bytes(data[: int(share * len(data))])
        with pytest.raises(iga.InputError, match="truncated or damaged"):
            iga.read_domain(file)


def test_the_commands_inspect_convert_and_show_a_fault(doc, saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    square(doc.modelspace(), 4, layer="wood")
    square(doc.modelspace(), 1, (1, 1), layer="steel")
    saved()
    tables = '[[domain.region]]\nname = "{0}"\nfile = "part.dxf"\nlayers = ["{0}"]\n'
    Path("both.toml").write_text(tables.format("wood") + tables.format("steel"))

    def run(*words, status=0):
        outcome = CliRunner().invoke(main, words)
        assert outcome.exit_code == status, outcome.output
        return outcome.output

    regions = json.loads(run("inspect", "both.toml", "--json"))["regions"]
    assert regions == pytest.approx({"wood": 15, "steel": 1})
    run("convert", "part.dxf", "part.xml")
    assert iga.read_domain("part.xml").size == pytest.approx(15)
    assert "exists" in run("convert", "part.dxf", "part.xml", status=2)
    run("convert", "part.dxf", "part.xml", "--overwrite", "--layer", "wood")
    assert iga.read_domain("part.xml").size == pytest.approx(16)
    assert "no layers" in run("inspect", "part.xml", "--layer", "wood", status=2)
    doc.modelspace().add_line((2, 3), (3, 3), {"layer": "steel"})
    saved()
    assert "(2, 3)" in run("inspect", "both.toml", "--picture", "fault.png", status=2)
    assert Path("fault.png").stat().st_size > 1000


SAMPLES = Path(os.environ.get("IGAFRAME_SAMPLES", "missing"), "dxf")
published = pytest.mark.skipif(not SAMPLES.is_dir(), reason="IGAFRAME_SAMPLES has no dxf folder")


@published
@pytest.mark.parametrize(
    ("name", "size"),
    {
        "wrench.dxf": 1.667222,
        "box_section.dxf": 354.3777,
        "single_arc.dxf": 9.570796,
        "spline.DXF": 9596.665,
        "1002_tray_bottom.DXF": 169.8207,
        "insert.dxf": 54075,
        "uc.r12a.dxf": 1,
        "uc.r12b.dxf": 1,
        "uc.r2013b.dxf": 1,
    }.items(),
)
def test_published_drawings_enclose_their_areas(name, size):
    loops = read(SAMPLES / name)[0]
    rings = [shapely.Polygon(np.vstack([c.flattened(1e-3) for c in loop])) for loop in loops]
    signs = [(-1) ** sum(o.contains(ring) for o in rings if o is not ring) for ring in rings]
    assert np.abs([signed_area(loop) for loop in loops]) @ signs == pytest.approx(size, rel=3e-5)


@published
@pytest.mark.parametrize(
    ("name", "message"),
    [("broken_pair.dxf", r"open between \(2, 4\) and \(1.96, 4\)"), ("loose.dxf", "380.75.*stray")],
)
def test_published_faults(name, message):
    with pytest.raises(iga.InputError, match=message):
        iga.read_domain(SAMPLES / name)
