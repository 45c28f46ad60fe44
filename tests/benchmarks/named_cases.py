"""The problems on which the default settings must give close bounds, and what is asked of a run."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from true_errors import Manufactured, UnitLoad

import igaframe as iga
from igaframe import shapes
from igaframe.files import read_problem

RATIO = {2: 1.1, 3: 1.25}  # upper / lower at the last step, by dimension
RULES_AGREE = 1e-4  # on a squared true error; more is costly where det J vanishes along a line
RATE_SHARE = 0.85  # of the optimal rate, over the second half of a run

WAVE = "sin(pi*x)*sin(pi*y)"
CORNER = "(x**2+y**2)**(1/3)*cos(2*atan2(x-y, -x-y)/3)"
SLIT = "(x**2+y**2)**(1/4)*cos(atan2(y, -x)/2)"
SQUARE_ENERGY = 1 / 12 - 16 / math.pi**5 * math.fsum(
    math.tanh(n * math.pi / 2) / n**5 for n in range(1, 20_000, 2)
)
# Sample files that hold no valid planar or solid domain.
UNSOLVABLE = {
    "duck_BRep",
    "lake",
    "lake_pd",
    "hexagon_5p",
    "thbs_face_3levels",
    "geo_roof",
    "geo_tesla",
}


class Case(NamedTuple):
    """`known()` gives the problem and its true errors. The demanding tolerance is `rtol`.

    The tests use `loose`, and leave out the cases that have none. At the demanding tolerance a
    run must reach `levels`; with `optimal`, the error must fall like unknowns^(-degree / d).
    """

    known: Callable
    rtol: float
    loose: float | None = None
    degree: int = 2
    cells: int | None = None
    levels: int = 1
    optimal: bool = False
    ratio: float | None = None  # instead of `RATIO`


def on(shape, exact, conditions=None, **coefficients):
    return lambda: Manufactured.of(shape(), exact, conditions, **coefficients)


def rotated(ratio, angle):
    c, s = math.cos(angle), math.sin(angle)
    mixed = (ratio - 1) * c * s
    return [[ratio * c**2 + s**2, mixed], [mixed, ratio * s**2 + c**2]]


def moved(length, origin):
    """One problem with all three kinds of condition, on a square of any size and place."""
    x, y = (f"(({name}-{origin})/{length})" for name in "xy")
    square = partial(shapes.rectangle, (length, length), (origin, origin))
    return on(square, f"cos(3*{x})*exp({y})", {"top": "neumann", "right": 2 / length})


def checkerboard(contrast=100):
    """Kellogg's solution r^g m(angle) with tan(g pi / 4)^2 = 1 / contrast, so g = 0.127 at 100.

    Every patch has the parameters (0, 0) at the singular point, so that the true error can be
    followed far below the rounding of numbers near 1.
    """
    power, patches, materials = 4 / math.pi * math.atan(contrast**-0.5), [], []
    quadrants = [(1, 1, 1), (-1, 1, -(contrast**0.5)), (-1, -1, -1), (1, -1, contrast**0.5)]
    for a, b, amplitude in quadrants:
        patches.append(iga.Patch([[0, 0, 1, 1]] * 2, [[(0, 0), (0, b)], [(a, 0), (a, b)]]))
        angle = f"atan2(({a})*y-({b})*x, ({a})*x+({b})*y)"
        wave, diffusion = ("cos", contrast) if a == b else ("sin", 1)
        exact = f"{amplitude}*(x**2+y**2)**{power / 2}*{wave}({power}*{angle})"
        materials.append({"exact": exact, "diffusion": diffusion, "source": 0})
    return Manufactured(iga.Domain(patches), materials)


def _paper():
    square, wide = shapes.rectangle, partial(shapes.rectangle, (2, 1))
    peak = "(x**2-2*x)*(y**2-y)*exp(-100*((x-1.4)**2+(y-0.95)**2))"
    bubble = "(1-x)*x**2*(1-y)*y**2*(1-z)*z**2"
    examples = {  # the problem, then the demanding and the loose tolerance by degree
        "1": (on(square, "(1-x)*x**2*(1-y)*y"), {1: (1e-2, 0.1), 2: (1e-4, 1e-2), 3: (1e-6, 1e-2)}),
        "2a": (on(square, WAVE), {1: (1e-2,), 2: (1e-4,), 3: (1e-5, 1e-3), 4: (1e-6, 1e-4)}),
        "2b": (on(square, "sin(6*pi*x)*sin(3*pi*y)"), {2: (3e-3, 0.2), 3: (1e-3,)}),
        "3": (on(wide, peak), {2: (1e-3, 0.1), 3: (3e-4,)}),
        "4": (on(shapes.l_shape_c1, CORNER), {2: (1e-3, 5e-2), 3: (3e-4,)}),
        "5": (
            on(shapes.quarter_annulus, "cos(x)*exp(y)"),
            {2: (1e-4, 1e-2), 3: (1e-5,), 4: (1e-6,)},
        ),
        "6": (on(shapes.box, bubble), {2: (5e-3, 0.1), 3: (1e-6, 1e-2)}),
        "7": (on(shapes.g_shape, "10*cos(x)*exp(y)*z"), {2: (5e-3,), 3: (2e-3,)}),
    }
    return {
        f"paper-{name}-p{degree}": Case(known, *tolerances, degree=degree)
        for name, (known, by_degree) in examples.items()
        for degree, tolerances in by_degree.items()
    }


MIXED = {"inner": "neumann", "outer": "2+x"}
ALL_BUT_LEFT = dict.fromkeys(["right", "top", "bottom"], "neumann")
CASES = _paper() | {
    "load-square": Case(lambda: UnitLoad(shapes.rectangle(), SQUARE_ENERGY), 1e-4, 1e-2),
    "load-disc": Case(lambda: UnitLoad(shapes.disc(), math.pi / 8), 1e-4, 3e-3),
    "mixed": Case(on(shapes.quarter_annulus, "cos(x)*exp(y/2)", MIXED), 1e-4, 1e-2),
    "neumann": Case(on(shapes.disc, "cos(x)*exp(y/2)", {"outer": "neumann"}), 1e-4, 1e-2),
    "strip": Case(
        on(partial(shapes.rectangle, (100, 1)), "sin(x/7)*cos(y)", ALL_BUT_LEFT), 1e-3, 3e-2
    ),
    "anisotropy": Case(on(shapes.rectangle, WAVE, diffusion=rotated(100, 0.5)), 1e-4, 1e-2),
    "layers": Case(on(shapes.rectangle, "exp(-100*x)+exp(-100*y)", reaction=1e4), 3e-3, 0.2),
    "atan": Case(on(shapes.rectangle, "atan(25*(x-y))"), 3e-3, 0.2, cells=2),
    "moved-not": Case(moved(1, 0), 1e-4, 1e-2),
    "moved-small": Case(moved(1e-3, 0), 1e-4, 1e-2),
    "moved-large": Case(moved(1e3, 0), 1e-4, 1e-2),
    "moved-far": Case(moved(1, 10**6), 1e-4, 1e-2),
    "l-shape-p1": Case(on(shapes.l_shape, CORNER), 1e-2, degree=1, optimal=True),
    "l-shape-p2": Case(on(shapes.l_shape, CORNER), 3e-4, 4e-3, optimal=True),
    "l-shape-deep": Case(on(shapes.l_shape, CORNER), 3e-6, degree=4, levels=20),
    "l-shape-c1-deep": Case(on(shapes.l_shape_c1, CORNER), 3.5e-5, levels=20),
    "slit": Case(on(shapes.slit_square, SLIT), 1e-3, 1e-2, optimal=True),
    "fichera": Case(lambda: UnitLoad(shapes.fichera()), 6e-2, 0.2),
    "checkerboard": Case(checkerboard, 0.2, 0.8, ratio=1.25),
}


def _on_sample(path):
    domain = iga.read_domain(path)
    size = f"{np.ptp(domain.bounds, axis=0).max():.3g}"
    exact = f"sin(3*x/{size}+1)*cos(2*y/{size})" + f"*exp(z/{size})" * (domain.dim == 3)
    return Manufactured.of(domain, exact)


class _ProblemFile(NamedTuple):
    """A G+Smo problem file as it is. It states the Laplace equation, and its solution is `WAVE`."""

    path: Path

    def problem(self):
        return read_problem(self.path).problem

    def error(self, v, **options):
        return Manufactured.of(v.basis.domain, WAVE).error(v, **options)


def sample_cases(folder):
    """A manufactured solution on every solvable file in the folder of sample geometries."""
    paths = [*Path(folder).glob("gismo/*.xml"), *Path(folder).glob("geopdes/geo_*.txt")]
    cases = {
        f"file-{path.stem}": Case(partial(_on_sample, path), 2e-2)
        for path in sorted(paths)
        if path.stem not in UNSOLVABLE
    }
    stated = partial(_ProblemFile, Path(folder) / "gismo" / "poisson2d_bvp.xml")
    return cases | {"file-poisson2d_bvp-as-stated": Case(stated, 1e-4, 1e-2)}


class Outcome(NamedTuple):
    """`errors` holds None where no true error is known. `faults` is empty for a good run."""

    result: iga.Result
    errors: list
    seconds: float
    faults: list


def run(case, rtol):
    """Solve with the default settings, and check every step against its true error."""
    known = case.known()
    problem, start = known.problem(), time.perf_counter()
    result = iga.solve(problem, rtol=rtol, basis={"degree": case.degree, "cells": case.cells})
    seconds = time.perf_counter() - start
    errors = [
        None if _at_rounding(s) else known.error(s.solution, rtol=RULES_AGREE) for s in result.steps
    ]
    faults = [*_step_faults(result.steps, errors), *_final_faults(case, result, rtol)]
    if isinstance(known, UnitLoad):
        faults += _energy_faults(known, result.steps)
    if _at_rounding(result):
        faults += _rounding_faults(known, result)
    return Outcome(result, errors, seconds, faults)


def _at_rounding(step):
    """Whether the space holds the solution: an error is then noise, and a ratio means nothing."""
    return step.upper < 1e-11 * step.energy_norm


def _rounding_faults(known, result):
    error = known.error(result.solution, rtol=np.inf)
    return [] if result.lower <= error <= result.upper else [f"the error {error:g} lies outside"]


def _step_faults(steps, errors):
    for number, (step, error) in enumerate(zip(steps, errors)):
        if error is not None and not step.lower <= error <= step.upper:
            yield f"step {number}: {error:.8g} lies outside [{step.lower:.8g}, {step.upper:.8g}]"
        if not step.guaranteed:
            yield f"step {number} is not guaranteed: {step.caveats[0]}"


def _final_faults(case, result, rtol):
    dim, levels = result.problem.dim, result.steps[-1].levels
    if not (result.converged and result.upper <= rtol * result.energy_norm):
        yield result.reason
    if not (result.upper <= (case.ratio or RATIO[dim]) * result.lower or _at_rounding(result)):
        yield f"the last bounds {result.lower:.4g} and {result.upper:.4g} are too far apart"
    if rtol <= case.rtol and levels < case.levels:
        yield f"only {levels} levels were reached"
    if case.optimal:
        late = result.steps[len(result.steps) // 2 :]
        rate = -np.polyfit(*np.log([(step.dofs, step.lower) for step in late]).T, 1)[0]
        if rate < RATE_SHARE * case.degree / dim:
            yield f"the rate is only {rate:.3f}"


def _energy_faults(known, steps):
    """Each step brackets the solution's energy, so all those brackets must share a point."""
    captured = np.array([known.captured(step.solution) for step in steps])
    low, high = captured + np.array([(step.lower, step.upper) for step in steps]).T ** 2
    return [] if low.max() <= high.min() else ["the steps contradict each other on the energy"]
