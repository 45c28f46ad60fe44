"""Closed curves in the formats that otherwise hold patches."""

import json

import numpy as np
import pytest

import igaframe as iga
from file_samples import W, read, saved, words
from igaframe.files import write_domain

# The quarter disc of radius 2, as (degree, knots, points, weights), in no order or direction.
QUARTER = [
    (1, [0, 0, 1, 1], [[0, 0], [2, 0]], [1, 1]),
    (1, [3, 3, 5, 5], [[0, 0], [0, 2]], [1, 1]),
    (2, [0, 0, 0, 1, 1, 1], [[2, 0], [2, 2], [0, 2]], [1, W, 1]),
]


def square(low, high):
    corners = [[low, low], [high, low], [high, high], [low, high], [low, low]]
    return 1, [0, 0, 1, 2, 3, 4, 4], corners, [1] * 5


def weighted(points, weights):
    return np.c_[np.multiply(points, np.c_[weights]), weights]


def geometries(curves):
    return "".join(
        f'<Geometry type="Nurbs" id="{k}"><Basis type="NurbsBasis"><Basis type="BSplineBasis">'
        f'<KnotVector degree="{p}">{words(t)}</KnotVector></Basis><weights>{words(w)}</weights>'
        f'</Basis><coefs geoDim="{len(x[0])}">{words(x)}</coefs></Geometry>'
        for k, (p, t, x, w) in enumerate(curves)
    )


def planar_domain(*loops):
    inner = "".join(f"<CurveLoop>{geometries(loop)}</CurveLoop>" for loop in loops)
    return f"<PlanarDomain>{inner}</PlanarDomain>"


def g2(curves):
    return "".join(
        f"100 1 0 0\n{len(x[0])} 1\n{len(x)} {p + 1}\n{words(t)}\n{words(weighted(x, w))}\n"
        for p, t, x, w in curves
    )


def geopdes(curves):
    records = (
        f"CURVE\n{p}\n{len(x)}\n{words(t)}\n" + "\n".join(map(words, weighted(x, w).T))
        for p, t, x, w in curves
    )
    return f"1 2 {len(curves)} 0 0\n" + "\n".join(records)


def geomdl(curves):
    data = [
        {"degree": p, "knotvector": t, "control_points": {"points": x, "weights": w}}
        for p, t, x, w in curves
    ]
    return json.dumps({"shape": {"type": "curve", "data": data}})


def splinepy(curves):
    keys = "degrees", "knot_vectors", "control_points", "weights"
    data = [dict(zip(keys, ([p], [t], x, w)), dim=2) for p, t, x, w in curves]
    return json.dumps({"SplineList": data})


MULTIPATCH = '<MultiPatch parDim="1"><patches type="id_range">0 2</patches></MultiPatch>'
FILES = {
    "gismo": f"<xml>{geometries(QUARTER)}</xml>",
    "loop": f"<xml><CurveLoop>{geometries(QUARTER)}</CurveLoop></xml>",
    "multipatch": f"<xml>{geometries([*QUARTER, square(5, 6)])}{MULTIPATCH}</xml>",
    **{write.__name__: write(QUARTER) for write in (g2, geopdes, geomdl, splinepy)},
}


@pytest.mark.parametrize("name", FILES)
def test_the_quarter_disc(tmp_path, name):
    assert read(tmp_path, FILES[name]).size == pytest.approx(np.pi, rel=1e-12)


def test_the_first_planar_domain_is_read_with_its_holes(tmp_path):
    both = planar_domain([square(0, 4)], [square(1, 2)]) + planar_domain([square(7, 8)])
    domain = read(tmp_path, f"<xml>{both}</xml>")
    assert domain.size == pytest.approx(15) and "first of the file's 2" in domain.assumptions[0]


def test_curves_need_one_plane(tmp_path):
    def lifted(curve, z):
        return *curve[:2], [[*x, z] for x in curve[2]], curve[3]

    assert read(tmp_path, g2([lifted(square(0, 2), 7)])).size == pytest.approx(4)
    with pytest.raises(iga.InputError, match="z runs from 0 to 7"):
        read(tmp_path, g2([lifted(square(0, 4), 7), square(1, 2)]))


def test_an_outline_is_a_region_and_a_drawing_survives_as_xml(tmp_path):
    drawn = iga.draw(
        [
            {"name": "plate", "rectangle": [[-1, -1], [4, 3]]},
            {"name": "<stahl> & é", "file": str(saved(tmp_path, FILES["g2"]))},
            {"name": "drain", "circle": {"centre": [3, 0], "radius": 0.3}, "void": True},
        ]
    )
    write_domain(drawn, tmp_path / "drawn.xml")
    again = iga.read_domain(tmp_path / "drawn.xml")
    assert again.patch_sizes[again.select_patches("<stahl> & é")].sum() == pytest.approx(np.pi)
    assert again.regions == drawn.regions and set(again.interfaces) == set(drawn.interfaces)
    assert {name: set(again.select(name)) for name in drawn.boundaries} == {
        name: set(sides) for name, sides in drawn.boundaries.items()
    }
    for new, old in zip(again.patches, drawn.patches, strict=True):
        assert np.array_equal(new.points, old.points) and np.array_equal(new.weights, old.weights)
    with pytest.raises(iga.InputError, match="holds patches and no outlines"):
        iga.draw({"file": str(tmp_path / "drawn.xml")})
