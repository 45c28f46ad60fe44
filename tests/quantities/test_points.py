"""Values and gradients at points, and fluxes of sides that touch, against closed forms."""

import numpy as np
import pytest
from drawn_cases import sector
from true_errors import formula

import igaframe as iga
from igaframe import Boundary, Problem, shapes
from igaframe.discretisation import SplineDataMesh
from igaframe.integration import walk
from igaframe.quantities import kernel, pole, singular
from igaframe.quantities.frame import Frame
from igaframe.quantities.point import PointFunctional
from igaframe.quantities.site import Site
from igaframe.quantities.sized import NOTHING
from igaframe_plugins import THB

SQUARE, ARCH = shapes.rectangle(), shapes.quarter_annulus()
PLANE, SPACE = "exp(0.5*x) * sin(y + 0.7) + x*y", "1 + x*y + z^2 - x*z"
ROUND = "exp(-x^2) * sin(y + 0.7) + y"
COOLED = [Boundary("rest", "robin", None, 3)]
ON_ARC = [2 * np.cos(0.4), 2 * np.sin(0.4)]
ALWAYS_ZERO = property(lambda _: 0.0, lambda *_: None)


def intervals(problem, table, steps=1, **options):
    table = {"name": "Q", "rtol": 1e-9, **table}
    result = iga.solve(problem, quantities=[table], max_steps=steps, **options)
    return [step.quantities["Q"] for step in result.steps]


def at_point(domain, exact, at, of="u", table=None, **problem):
    """A problem, a quantity, and its value."""
    along = None if of == "u" else "xyz".index(of[-1])
    value = formula(exact, len(at), along)(np.array(at, float)[:, None])[0]
    table = {"type": "value", "at": at, "of": of, **(table or {})}
    return lambda: (Problem(domain, exact=exact, **problem), table, value)


def layered():
    """u = r^2 in the core of a pipe, where k = 5, and continued with k = 1."""
    patches = [shapes.quarter_annulus(r, r + 1).patches[0] for r in (1, 2)]
    materials = [
        {"patches": [0], "diffusion": 5, "exact": "x^2 + y^2"},
        {"patches": [1], "diffusion": 1, "exact": "5 * (x^2 + y^2) - 16"},
    ]
    return Problem(patches, material=materials, boundary=COOLED)


def two_materials(boundary):
    """u = 2 + exp(y) + x / k, on either side of x = 0."""
    patches = [shapes.rectangle(origin=(x, 0)).patches[0] for x in (-1, 0)]
    materials = [
        {"patches": [i], "diffusion": k, "exact": f"2 + exp(y) + x / {k}"}
        for i, k in enumerate((1, 4))
    ]
    return Problem(patches, material=materials, boundary=boundary)


def flux(problem, on, value):
    return lambda: (problem(), {"type": "flux", "on": on}, value)


CASES = {
    "off the axis": at_point(SQUARE, ROUND, [0.3, 0.4], axisymmetric=True),
    "on the axis": at_point(SQUARE, ROUND, [0, 0.4], axisymmetric=True, diffusion=[[2, 0], [0, 1]]),
    "end of the axis": at_point(SQUARE, ROUND, [0, 1], axisymmetric=True, boundary=COOLED),
    "pole of a shell": at_point(ARCH, ROUND, [0, 2], axisymmetric=True, boundary=COOLED),
    "arc": at_point(ARCH, PLANE, ON_ARC, boundary=COOLED),
    "seam": at_point(shapes.annulus(), PLANE, [1, 0], boundary=COOLED),
    "curved interface": lambda: (layered(), {"type": "value", "at": ON_ARC}, 4),
    "end of that": lambda: (layered(), {"type": "value", "at": [2, 0]}, 4),
    "cooled corner": at_point(SQUARE, PLANE, [1, 1], boundary=COOLED, diffusion=[[2, 1], [1, 1]]),
    "cooled junction": lambda: (two_materials(COOLED), {"type": "value", "at": [0, 0]}, 3),
    "cooled vertex": at_point(shapes.box(), SPACE, [1, 1, 1], boundary=COOLED),
    "collapsed side": at_point(sector(), PLANE, [0, 0], boundary=COOLED),
    "gradient": at_point(SQUARE, PLANE, [0.3, 0.4], "dudy", diffusion="1+x+y^2", reaction="9+x"),
    "radial gradient": at_point(SQUARE, ROUND, [0.5, 0.4], "dudx", axisymmetric=True, reaction=2),
    "gradient on a wall": at_point(
        SQUARE,
        "2 + y * exp(x + y)",
        [0.3, 0],
        "dudy",
        reaction=1,
        boundary=[Boundary("bottom", value=2), Boundary("rest")],
    ),
    "gradient along an interface": lambda: (
        two_materials(None),
        {"type": "value", "at": [0, 0.4], "of": "dudy"},
        np.exp(0.4),
    ),
    "stated mean": at_point(
        SQUARE,
        "cos(pi*x) + y^2",
        [0.3, 1],
        table={"domain_mean": "1 / 3"},
        boundary=[Boundary("rest", "neumann")],
    ),
    "side of a square": flux(lambda: Problem(SQUARE, source=1), "left", -0.25),
    "arc that touches": flux(lambda: Problem(ARCH, exact="x^2 + y^2 + 1"), "outer", 4 * np.pi),
    "half of a side": flux(lambda: two_materials(None), "1:3", -4),
    "mantle": flux(
        lambda: Problem(SQUARE, exact="x^2*y + 1", axisymmetric=True), "right", 2 * np.pi
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_every_step_encloses_the_closed_form(name):
    problem, table, value = CASES[name]()
    found = intervals(problem, table, steps=2 if name in ("arc", "seam", "pole of a shell") else 1)
    for interval in found:
        assert interval.guaranteed, interval.caveats
        assert interval.lower <= value <= interval.upper
    assert found[-1].half_width < 0.02 * abs(value)


def without_field(term, name):
    call = term.__call__
    return term, "__call__", lambda self, at: call(self, at)._replace(**{name: NOTHING})


def without_offset(name):
    on = Frame.on

    def changed(*arguments):
        at, far = on(*arguments)
        return at._replace(**{name: NOTHING}), far

    return Frame, "on", changed


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("arc", without_offset("shear")),
        ("arc", without_offset("coshear")),
        ("pole of a shell", without_offset("swell")),
        ("end of the axis", without_field(kernel.Drift, "excess")),
        ("end of the axis", without_field(kernel.Drift, "leak")),
        ("cooled corner", without_field(kernel.Bend, "leak")),
        ("off the axis", without_field(kernel.Source, "excess")),
        ("gradient", without_field(kernel.Source, "spill")),
        ("gradient", (pole.Pole, "_mismatch", lambda *_: ([], None))),
        ("half of a side", (singular.SingularFunctional, "offset", ALWAYS_ZERO)),
    ],
)
def test_without_a_term_the_interval_misses(name, change, monkeypatch):
    problem, table, value = CASES[name]()
    monkeypatch.setattr(*change)
    [found] = intervals(problem, table, basis={"cells": 8})
    assert not found.lower <= value <= found.upper


def test_without_the_bound_on_the_core_the_interval_misses(monkeypatch):
    """The solution is in the space, so the core is all that the interval has to allow for."""
    problem, table, value = at_point(SQUARE, "x^2 + y", [0.3, 0.4])()
    monkeypatch.setattr(singular, "FIRST_SHARE", {2: 1e30})
    [found] = intervals(problem, table)
    assert found.lower <= value <= found.upper
    monkeypatch.setattr(pole.Pole, "core", lambda *_: pole.Core(0.0, 0.0, 0.0))
    [found] = intervals(problem, table)
    assert not found.lower <= value <= found.upper


@pytest.mark.parametrize("at", [[-0.4, 0], [1, 1]])
def test_the_corrected_kernel_leaves_a_bounded_load_on_robin_sides(at):
    """Without the correction it grows like alpha ln r."""
    problem = two_materials(COOLED)
    basis = THB(problem.domain, 3, 1)
    data = SplineDataMesh(problem, basis.mesh.grid)
    functional = PointFunctional(data, Site.of(problem.domain, at), None, basis)
    functional.poles[0].radius = 1e-12
    for side in functional.site.boundary:
        faces = functional.site.faces(data, side, 1e-9)
        loads = walk(problem.domain, [faces], 2, lambda batch: functional.values(batch)[0])
        assert all(0 < np.abs(q).max() < 1e-5 for _, q in loads)


def test_a_datum_with_a_switch_on_its_side_is_read_there():
    problem = Problem(
        shapes.rectangle((1, 0.9)),
        boundary=[
            Boundary(["top", "bottom"], value="if(y == 0.9, 1, 0)"),
            Boundary("rest", "neumann"),
        ],
    )
    for at, value in ([0.4, 0.9], 1), ([0, 0.9], 1), ([0.4, 0], 0):
        [found] = intervals(problem, {"type": "value", "at": at})
        assert found.lower <= value <= found.upper and found.half_width < 1e-12


def test_a_stated_mean_fixes_other_means_and_is_refused_where_the_conditions_do():
    table = {"type": "mean", "on": "left", "domain_mean": 7}
    problem = Problem(SQUARE, exact="exp(x)", boundary=[Boundary("rest", "neumann")])
    [found] = intervals(problem, table)
    assert found.lower <= 9 - np.e <= found.upper and found.half_width < 1e-6
    with pytest.raises(iga.InputError, match="domain_mean is for"):
        intervals(Problem(SQUARE, source=1), table)


@pytest.mark.parametrize(
    ("problem", "table", "message"),
    [
        (
            {"domain": SQUARE, "dirichlet": "x^0.9"},
            {"type": "flux", "on": "left"},
            "infinitely steep",
        ),
        ({"domain": shapes.box()}, {"type": "flux", "on": "left"}, "touch a Dirichlet side"),
        ({"domain": sector()}, {"type": "flux", "on": "left"}, "is singular"),
        ({"domain": ARCH}, {"type": "value", "at": ON_ARC, "of": "dudx"}, "flat side"),
        ({"domain": shapes.slit_square()}, {"type": "value", "at": [0, 0], "of": "dudy"}, "corner"),
    ],
)
def test_what_has_no_bounds_says_why(problem, table, message):
    [found] = intervals(Problem(**problem, source=1), table, basis={"degree": 1, "cells": 2})
    assert message in found.caveats[0] and np.isfinite(found.value)
