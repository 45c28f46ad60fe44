import inspect
import io
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy

import igaframe as iga
from igaframe_plugins import THB, Doerfler, Majorant, Minorant

FORMAT_1 = Path(__file__).with_name("format-1.igaframe")
SQUARE = iga.shapes.rectangle()


def reloaded(result, tmp_path, **given):
    result.save(tmp_path / "r")
    return iga.load(tmp_path / "r", **given)


def assert_same_steps(found, expected, rel):
    assert [step.dofs for step in found.steps] == [step.dofs for step in expected.steps]
    for a, b in zip(found.steps, expected.steps):
        assert (a.lower, a.upper) == pytest.approx((b.lower, b.upper), rel=rel)
        assert a.solution.coefficients == pytest.approx(b.solution.coefficients, abs=1e-9)
        assert np.array_equal(a.marked, b.marked)


def test_a_file_of_format_1_opens_and_goes_on():
    """Never regenerate this file: it stands for those that users have."""
    result = iga.load(FORMAT_1)
    assert len(result.steps) == 3 and result.guaranteed and result.dofs == 176
    x = np.array([[-0.5, 0.3, -0.2], [-0.5, -0.7, 0.9]])
    assert result.solution(x) == pytest.approx(np.sin(3 * x[0]) * np.exp(x[1]), abs=0.05)
    again = iga.certify(result.problem, result.solution)
    assert again.guaranteed and again.error == pytest.approx(result.error, rel=1e-5)
    assert result.lower <= again.error <= result.upper
    finer = iga.solve(result.problem, start=result, tol=result.upper / 2)
    assert finer.converged and finer.lower <= finer.error <= finer.upper <= result.upper / 2


CASES = {
    "L": (iga.shapes.l_shape(), {"source": "1"}, {"marker": Doerfler(0.3)}),
    "nurbs": (iga.shapes.disc(), {"exact": "sin(x + y)"}, {"basis": {"name": "nurbs", "cells": 1}}),
    "slit": (
        iga.shapes.slit_square(),
        {"source": 1},
        {"estimators": [Majorant(lag=1), Minorant()]},
    ),
    "fluxes": (
        SQUARE,
        {"source": "cos(pi*x)", "boundary": [iga.Boundary("rest", "neumann")]},
        {"basis": {"degree": [1, 2], "knots": [[0.3], [0.6, 0.6]]}},
    ),
    "kink": (SQUARE, {"source": "abs(x - 0.3)"}, {"refiner": "admissible"}),
    "solid": (iga.shapes.box(), {"source": "x"}, {"estimators": "residual"}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_loaded_result_is_the_saved_one_and_goes_on_alike(case, tmp_path):
    domain, data, method = CASES[case]
    run = iga.adapt(iga.Problem(domain, **data), max_steps=3, **method)
    next(run), next(run)
    loaded = reloaded(run.result, tmp_path)
    assert loaded.report() == run.result.report()
    x = domain.patches[-1].evaluate(np.random.default_rng(0).random((domain.dim, 20)))[0]
    assert loaded.solution(x) == pytest.approx(run.result.solution(x), abs=1e-13)
    list(run)
    assert_same_steps(iga.solve(loaded.problem, start=loaded), run.result, rel=1e-6)


def test_a_finished_run_is_refined_further_or_left_alone():
    problem = iga.Problem(iga.shapes.l_shape(), source=1)
    rough = iga.solve(problem, max_steps=2, marker={"theta": 0.2})
    direct = iga.solve(problem, tol=0.01, marker={"theta": 0.2})
    assert_same_steps(iga.solve(problem, start=rough, tol=0.01), direct, rel=1e-9)
    assert rough.steps[-1].marked is None
    assert list(iga.adapt(problem, start=direct)) == []
    with pytest.raises(iga.InputError, match="differ in domain, source"):
        iga.solve(iga.Problem(SQUARE, source=2), start=rough)


def test_doubts_about_the_geometry_survive(tmp_path):
    net = [[[0, 0], [0, 1e-9]], [[1, -1], [1, 1]]]
    domain = iga.Domain(iga.Patch([[2, 2, 7, 7], [0, 0, 1, 1]], net), boundaries={"pin": "0:1"})
    assert domain.caveats
    result = iga.solve(iga.Problem(domain, source=1), estimators="residual", max_steps=1)
    loaded = reloaded(result, tmp_path).problem.domain
    assert loaded.caveats == domain.caveats
    assert loaded.patches[0].intervals.tolist() == [[2, 7], [0, 1]]


def test_code_is_not_stored_but_can_be_given_again(tmp_path):
    class Own(THB):
        pass

    class Everything(iga.Marker):
        def mark(self, indicators):
            return indicators >= 0

    problem = iga.Problem(SQUARE, source=lambda x: x[0])
    result = iga.solve(problem, basis=Own(SQUARE), marker=Everything(), max_steps=1)
    with pytest.raises(iga.InputError, match=r"\(source\).*problem="):
        reloaded(result, tmp_path)
    with pytest.raises(iga.InputError, match="'Own'.*basis="):
        reloaded(result, tmp_path, problem=problem)
    loaded = reloaded(result, tmp_path, problem=problem, basis=Own(SQUARE, degree=4))
    with pytest.raises(iga.InputError, match="'Everything'.*marker="):
        iga.solve(problem, start=loaded, max_steps=2)
    finer = iga.solve(problem, start=loaded, max_steps=2, marker=Everything())
    assert type(finer.basis) is Own and finer.dofs == 100


def altered(tmp_path, name, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(FORMAT_1) as old, zipfile.ZipFile(tmp_path / "r", "w", compression) as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return tmp_path / "r"


def as_npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def only_a_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("0/coefficients.npy", only_a_header((10**14,))),
        ("0/coefficients.npy", as_npy(np.array([print], object))),
        ("0/coefficients.npy", as_npy(np.zeros(7))),
        ("0/shape.npy", as_npy(np.full((3, 2), 2**40))),
        ("0/degrees.npy", as_npy(np.full((3, 2), 10**6))),
        ("1/splits.npy", as_npy(np.array([[0, 0, 99, 0]]))),
        ("1/splits.npy", as_npy(np.array([[7, 0, 0, 0]]))),
        ("result.json", b"[" * 100_000),
        ("result.json", b"{}"),
    ],
    ids=range(9),
)
def test_inconsistent_content_is_called_damaged(name, content, tmp_path):
    with pytest.raises(iga.InputError, match="damaged"):
        iga.load(altered(tmp_path, name, lambda _: content))


def test_truncated_flipped_and_compressed_files_are_called_damaged(tmp_path):
    data = FORMAT_1.read_bytes()
    for content in (b"", data[: len(data) // 2], data.replace(b'"upper": 0', b'"upper": 1')):
        (tmp_path / "r").write_bytes(content)
        with pytest.raises(iga.InputError, match="damaged"):
            iga.load(tmp_path / "r")
    with pytest.raises(iga.InputError, match="compressed"):
        iga.load(altered(tmp_path, None, None, zipfile.ZIP_DEFLATED))


def test_a_newer_format_is_named(tmp_path):
    newer = altered(tmp_path, "result.json", lambda t: json.dumps(json.loads(t) | {"format": 3}))
    with pytest.raises(iga.InputError, match="format 3.*Upgrade"):
        iga.load(newer)


def test_a_name_in_the_file_is_never_imported(tmp_path, monkeypatch):
    (tmp_path / "named_by_file.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    path = altered(tmp_path, "result.json", lambda t: t.replace(b'"thb"', b'"named_by_file"'))
    with pytest.raises(iga.InputError, match="Unknown basis"):
        iga.load(path)
    assert "named_by_file" not in sys.modules


def test_solve_and_adapt_show_their_keywords():
    for function in (iga.solve, iga.adapt):
        for name in inspect.signature(function).parameters:
            assert name in function.__doc__
        assert "max_dofs" in inspect.signature(function).parameters


def test_a_reference_that_was_graded_by_direction_is_resumed(tmp_path):
    problem = iga.Problem(iga.shapes.extrude(iga.shapes.l_shape()), source=1)
    iga.solve(problem, max_steps=1).save(tmp_path / "first.igaframe")
    start = iga.load(tmp_path / "first.igaframe")
    assert any(key.endswith("lines") for key in start.steps[-1].state)
    resumed, whole = iga.solve(problem, start=start, max_steps=2), iga.solve(problem, max_steps=2)
    assert resumed.reference.basis.dofs == whole.reference.basis.dofs
    assert resumed.upper == pytest.approx(whole.upper, rel=1e-9)
