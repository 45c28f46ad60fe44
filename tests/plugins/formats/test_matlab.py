"""Structures of the NURBS toolbox, in MAT-files that SciPy writes."""

import io
import random
import struct
import zlib

import numpy as np
import pytest
from scipy.io import savemat

import igaframe as iga
from file_samples import RING_KNOTS, RING_POINTS, RING_WEIGHTS, assert_is_ring, read


def structure(knots, points, weights=None):
    points = np.asarray(points, float)
    weights = np.ones(points.shape[:-1]) if weights is None else weights
    coefs = np.zeros((4, *weights.shape))
    coefs[: points.shape[-1]], coefs[3] = np.moveaxis(points, -1, 0) * weights, weights
    orders = [len(vector) - size for vector, size in zip(knots, weights.shape)]
    given = cell(*map(np.array, knots)) if len(knots) > 1 else np.array(knots[0])
    return {"form": "B-NURBS", "order": orders, "knots": given, "coefs": coefs}


def cell(*entries):
    found = np.empty(len(entries), object)
    for k, entry in enumerate(entries):
        found[k] = entry
    return found


def array(*structures):
    rows = [tuple(each.values()) for each in structures]
    return np.array(rows, [(name, object) for name in structures[0]])


def cube(x):
    return structure([[0, 0, 1, 1]] * 3, np.moveaxis(np.indices((2, 2, 2)), 0, -1) + [x, 0, 0])


def mat(compressed=True, **variables):
    file = io.BytesIO()
    savemat(file, variables, do_compression=compressed)
    return file.getvalue()


RING = structure(RING_KNOTS, RING_POINTS, RING_WEIGHTS)
LINE = structure([[0, 0, 1, 1]], [[0, 0], [1, 1]])


@pytest.mark.parametrize(
    "data",
    [
        mat(geo=RING),
        mat(False, geo=RING, other=cube(0)),
        mat(edge=LINE, surface=RING, note="text", number=1j),
        mat(geometry={"rdim": 2, "nurbs": RING}),
    ],
    ids=["geo", "geo comes first", "the only patch", "a geometry of GeoPDEs"],
)
def test_the_ring(tmp_path, data):
    assert_is_ring(read(tmp_path, data))


@pytest.mark.parametrize("several", [array, cell])
def test_several_solids(tmp_path, several):
    domain = read(tmp_path, mat(nurbs=several(cube(1), cube(0))))
    assert (domain.size, len(domain.interfaces)) == (pytest.approx(2), 1)
    assert domain.patches[0].points[0, 1, 0].tolist() == [1, 1, 0]


def test_curves_in_several_variables_form_one_outline(tmp_path):
    corners = [[0, 0], [3, 0], [3, 2], [0, 2], [0, 0]]
    sides = {f"c{k}": structure([[0, 0, 1, 1]], corners[k : k + 2]) for k in range(4)}
    assert read(tmp_path, mat(**sides)).size == pytest.approx(6)


def nested(depth):
    return cell(nested(depth - 1), 0) if depth else 0


def packed_zeros(count):
    packed = zlib.compress(bytes(count), 1)
    return mat() + struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mat(a=RING, b=cube(0)), "'a', 'b' all hold patches"),
        (lambda: mat(x=np.eye(2)), "No variable is a structure.*'x'"),
        (lambda: mat(geo=RING | {"order": [3, 3]}), "'order' is"),
        (lambda: mat(geo=RING | {"coefs": RING["coefs"][:3]}), "size is 3 x 2 x 3"),
        (lambda: mat(geo=RING | {"coefs": RING["coefs"] * 1j}), "finite real"),
        (lambda: mat(geo=RING)[:-9], "truncated"),
        (lambda: mat(geo=nested(40)), "nested deeper"),
        (lambda: packed_zeros(65 * 2**20), "limit of 64 MiB"),
        (lambda: b"MATLAB 7.3 MAT-file" + bytes(600), "HDF5.*-v7"),
        (lambda: "# Created by Octave 9\n# name: geo\n", "Octave's own.*-v7"),
    ],
)
def test_refusals(tmp_path, make, message):
    with pytest.raises(iga.InputError, match=message):
        read(tmp_path, make())


def test_damaged_files_raise_nothing_else(tmp_path):
    sound, rng, refused = mat(False, geo=RING), random.Random(0), 0
    for position in range(128, len(sound), 4):
        data = bytearray(sound)
        data[position + rng.choice([0, 0, 2, 3])] = rng.choice([0, 1, 2, 14, 15, 127, 200])
        try:
            read(tmp_path, bytes(data))
        except iga.InputError:
            refused += 1
    assert refused > 30
